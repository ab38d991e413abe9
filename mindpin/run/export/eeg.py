"""A session's EEG as EDF+, BDF+, FIF or BIDS, with stimuli, detections and gaps as annotations."""

import logging
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, draft_beside, first_bytes, put_in_place, replacing
from mindpin.core.progress import progress
from mindpin.formats.writing.annotated import Advance, Annotated
from mindpin.formats.writing.bids import UNKNOWN, prepare_dataset, write_bids
from mindpin.formats.writing.edf import write_edf
from mindpin.hub.timeline.quality import warn_of_clocks
from mindpin.run.export.people import People
from mindpin.run.export.shown import AllHiddenError, Spans
from mindpin.store.session import Session

log = logging.getLogger(__name__)

SUFFIXES = (".edf", ".bdf", ".fif")
_EDF_LABEL = 16  # characters


def export_eeg(session: Session, output: Path, subject: str | None = None, hidden: Spans = ()) -> None:
    """One file, by its suffix: `subject` alone, or everyone side by side, without the `hidden` times."""
    suffix = output.suffix.casefold()
    if suffix not in SUFFIXES:
        raise MindpinError(f"{output}: EEG cannot be written with this suffix. Use {', '.join(SUFFIXES)}.")
    check_output(output)
    people = People(session, hidden)
    warn_of_clocks(session)
    if subject is not None or len(people.subjects) == 1:
        eeg = people.alone(people.person(people.subjects[0] if subject is None else subject))
    else:
        tags = _tags(people.subjects, longest=10)
        eeg = people.together(tags)
        renamed = "".join(f" {tag} is {name}." for name, tag in tags.items() if tag != name)
        log.info(
            f"Channels are named like {eeg.layout.eeg[0]}.{renamed} For one person alone, give --subject."
        )
    with progress(f"Writing {output.name}", 1) as advance_to:
        if suffix == ".fif":
            _write_fif_parts(_with_plain_names(eeg), output, advance_to)
        else:
            with replacing(output) as draft:
                write_edf(_with_plain_names(eeg), draft, 16 if suffix == ".edf" else 24, advance_to)


def _write_fif_parts(eeg: Annotated, output: Path, advance_to: Advance) -> None:
    """The parts of a long file name one another, so they are drafted under their own names, in a folder."""
    from mindpin.formats.writing.fif import write_fif

    # The unused draft turns a folder that cannot be written to, or a full disk, into the usual message.
    with draft_beside(output), TemporaryDirectory(prefix=".", dir=output.parent) as folder:
        first = Path(folder, output.name).with_suffix(".fif")
        write_fif(eeg, first, advance_to)
        further = {
            part: output.with_name(part.name) for part in sorted(first.parent.iterdir()) if part != first
        }
        for place in further.values():
            if place.exists() and b"mindpin" not in first_bytes(place, 4096):
                raise MindpinError(f"{output}: it would go on in {place}, which exists. Give another name.")
            log.info(f"A FIF file holds 2 GB, so it goes on in {place.name}. Keep the files together.")
        for part, place in {**further, first: output}.items():
            part.chmod(0o600)
            put_in_place(part, place)


def export_bids(session: Session, root: Path, subject: str | None = None, hidden: Spans = ()) -> None:
    """Add each person, or `subject` alone, to the BIDS dataset in the folder `root`."""
    people = People(session, hidden)
    warn_of_clocks(session)
    tags = _tags(people.subjects, longest=40)
    names = people.subjects if subject is None else [subject]
    unseen = []
    for name in names:
        person = people.person(name)
        try:
            eeg = _with_plain_names(people.alone(person))
        except AllHiddenError:
            unseen.append(name)
            if len(unseen) == len(names):
                raise
            continue
        prepare_dataset(root)
        log.info(f"Writing {name} as sub-{tags[name]}.")
        maker = "OpenBCI" if all(source.startswith("cyton") for source in person.sources) else UNKNOWN
        with progress(f"Writing sub-{tags[name]}", 1) as advance_to:
            write_bids(eeg, root, tags[name], people.start, maker, advance_to)
    if unseen:
        log.warning(f"--hide-near hides all the EEG of {', '.join(unseen)}, so none of it is written.")


def _ascii(name: str) -> str:
    return re.sub(r"[^ -~]", "", unicodedata.normalize("NFKD", name)).strip()


def _checksum(name: str) -> str:
    return f"{zlib.crc32(name.encode(errors='replace')):08x}"[:5]


def _tags(subjects: Sequence[str], longest: int) -> dict[str, str]:
    """Letters and digits for each name. A checksum tells apart those that would lose their difference."""
    plain = {name: re.sub(r"[\W_]", "", _ascii(name.removeprefix("sub-")))[:longest] for name in subjects}
    counts = Counter(tag.casefold() for tag in plain.values())
    return {
        name: tag if tag and counts[tag.casefold()] == 1 else tag[: longest - 5] + _checksum(name)
        for name, tag in plain.items()
    }


def _with_plain_names(eeg: Annotated) -> Annotated:
    """EDF has sixteen ASCII characters for a channel's name."""
    names = [_ascii(name)[:_EDF_LABEL].strip() for name in eeg.layout.channels]
    for k, (old, new) in enumerate(zip(eeg.layout.channels, names, strict=True)):
        if not new or new in names[:k]:
            names[k] = new[: _EDF_LABEL - 5] + _checksum(old)
    split = len(eeg.layout.eeg)
    return replace(eeg, layout=replace(eeg.layout, eeg=tuple(names[:split]), eog=tuple(names[split:])))
