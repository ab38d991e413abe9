"""A session's EEG as EDF+, BDF+, FIF or BIDS, with stimuli, detections and gaps as annotations."""

import logging
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, replacing
from mindpin.store.session import Session

if TYPE_CHECKING:
    from mindpin.formats.writing import Annotated

log = logging.getLogger(__name__)

SUFFIXES = (".edf", ".bdf", ".fif")
_EDF_LABEL = 16  # characters


def export_eeg(session: Session, output: Path, subject: str | None = None) -> None:
    """One file, by its suffix: `subject` alone, or everyone side by side."""
    from mindpin.formats.writing import write_edf, write_fif
    from mindpin.run.export.people import People

    suffix = output.suffix.casefold()
    if suffix not in SUFFIXES:
        raise MindpinError(f"{output}: EEG cannot be written with this suffix. Use {', '.join(SUFFIXES)}.")
    check_output(output)
    people = People(session)
    if subject is not None or len(people.subjects) == 1:
        eeg = people.alone(people.person(people.subjects[0] if subject is None else subject))
    else:
        tags = _tags(people.subjects, longest=10)
        eeg = people.together(tags)
        renamed = "".join(f" {tag} is {name}." for name, tag in tags.items() if tag != name)
        log.info(
            f"Channels are named like {eeg.layout.eeg[0]}.{renamed} For one person alone, give --subject."
        )
    with replacing(output) as draft:
        if suffix == ".fif":
            write_fif(_with_plain_names(eeg), draft)
        else:
            write_edf(_with_plain_names(eeg), draft, bits=16 if suffix == ".edf" else 24)


def export_bids(session: Session, root: Path, subject: str | None = None) -> None:
    """Add each person, or `subject` alone, to the BIDS dataset in the folder `root`."""
    from mindpin.formats.bids import prepare_dataset, write_bids
    from mindpin.run.export.people import People

    people = People(session)
    tags = _tags(people.subjects, longest=40)
    for name in people.subjects if subject is None else [subject]:
        eeg = _with_plain_names(people.alone(people.person(name)))
        prepare_dataset(root)
        log.info(f"Writing {name} as sub-{tags[name]}.")
        write_bids(eeg, root, tags[name], people.start)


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


def _with_plain_names(eeg: "Annotated") -> "Annotated":
    """EDF has sixteen ASCII characters for a channel's name."""
    names = [_ascii(name)[:_EDF_LABEL].strip() for name in eeg.layout.channels]
    for k, (old, new) in enumerate(zip(eeg.layout.channels, names, strict=True)):
        if not new or new in names[:k]:
            names[k] = new[: _EDF_LABEL - 5] + _checksum(old)
    split = len(eeg.layout.eeg)
    return replace(eeg, layout=replace(eeg.layout, eeg=tuple(names[:split]), eog=tuple(names[split:])))
