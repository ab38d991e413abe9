"""An export is easily given the name of a file that its session was made from, and holds less than that."""

from contextlib import suppress
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.mapping.exports import COLUMNS
from mindpin.mapping.join import is_attached
from mindpin.run.inputs import FILE_SOURCE
from mindpin.store import raw
from mindpin.store.session import Session, session_paths

_SIGNS_OF_AN_EXPORT = (",".join(COLUMNS[:8]).encode(), b"mindpin")
_RECORDING_SUFFIXES = (".csv", ".edf", ".bdf", ".fif")


def check_not_a_source(sessions: Path, output: Path) -> None:
    """For an `output` that exists."""
    head = first_bytes(output, 4096)
    may_be_recording = (
        bool(head)
        and output.suffix.lower() in _RECORDING_SUFFIXES
        and not any(sign in head for sign in _SIGNS_OF_AN_EXPORT)
    )
    for path in session_paths([sessions]):
        if _is_source(path, output, may_be_recording):
            raise MindpinError(
                f"{output}: {path} seems to be made from this file, and writing would destroy it. "
                "Give another name."
            )


def _is_source(path: Path, output: Path, may_be_recording: bool) -> bool:
    with suppress(MindpinError), Session.open(path) as session:  # the export itself reports a bad session
        stems = {each.subject for each in raw.streams(session).values() if each.source == FILE_SOURCE}
        return (may_be_recording and output.stem in stems) or is_attached(session, output)
    return False
