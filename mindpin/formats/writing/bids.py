"""BIDS-EEG. mne-bids writes each recording as a study of its own, which is then merged into the user's."""

import json
import re
import warnings
import zlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from mindpin.core.errors import MindpinError, import_extra
from mindpin.core.files import put_in_place
from mindpin.core.labels import NONTARGETS, TARGET
from mindpin.core.text import decode_text
from mindpin.formats.markers import DETECTION, GAP, PADDING
from mindpin.formats.tables.delimited import Row
from mindpin.formats.writing.annotated import Advance, Annotated
from mindpin.formats.writing.edf import write_edf

TASK = "p300"
UNKNOWN = "n/a"

_OWN_CODES = {label: 1001 + k for k, label in enumerate((TARGET, *NONTARGETS))}
_OWN_CODES |= {DETECTION: 1101, GAP: 1102, PADDING: 1103}
_LISTS = ("participants.tsv", "scans.tsv")  # they have a row for each person or recording in the study
_ROW_KEYS = {"channels.tsv": ("name",), "events.tsv": ("onset", "trial_type")}
_JUDGEMENTS = ("description", "status", "status_description")  # of channels; people change these


def prepare_dataset(root: Path) -> None:
    """Make the folder, or check that it is one to which recordings may be added."""
    _mne_bids()
    if root.is_file() or (
        root.is_dir() and any(root.glob("[!.]*")) and not (root / "dataset_description.json").exists()
    ):
        raise MindpinError(f"{root}: this exists and is not a BIDS dataset. Name a new folder, or a dataset.")
    root.mkdir(mode=0o700, exist_ok=True)


def event_code(label: str) -> int:
    """It depends on the label alone, so it is the same in every session and study."""
    if re.fullmatch(r"0|[1-9][0-9]{0,2}", label):
        return int(label)
    return _OWN_CODES.get(label) or 1_000_000 + zlib.crc32(label.encode(errors="replace")) % 1_000_000_000


def write_bids(
    eeg: Annotated, root: Path, subject: str, session_start: float, maker: str, advance_to: Advance
) -> None:
    """Sessions are named by their start, so many share a dataset and a second export replaces the first."""
    import mne

    mne_bids = _mne_bids()
    session = f"{datetime.fromtimestamp(session_start, UTC):%Y%m%dT%H%M%S}"
    with TemporaryDirectory(prefix=".", dir=root) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = Path(folder, "eeg.bdf")  # of the formats that BIDS allows and we write, the most precise
        write_edf(eeg, file, 24, advance_to)
        raw = mne.io.read_raw_bdf(file, eog=list(eeg.layout.eog), stim_channel=None, verbose="error")
        codes = {label: event_code(label) for label in set(raw.annotations.description.tolist())}
        study = Path(folder, "study")
        place = mne_bids.BIDSPath(subject=subject, session=session, task=TASK, datatype="eeg", root=study)
        mne_bids.write_raw_bids(raw, place, event_id=codes or None, verbose="error")
        _merge_study(study, root, maker)


def _merge_study(study: Path, root: Path, maker: str) -> None:
    """The samples and their descriptions take the place of earlier ones. What people wrote stays."""
    for data in study.rglob("*_eeg.bdf"):
        events = data.with_name(data.name.replace("_eeg.bdf", "_events.tsv"))
        if not events.exists():  # an earlier export's would not fit these samples
            (root / events.relative_to(study)).unlink(missing_ok=True)
    for new in sorted(path for path in study.rglob("[!.]*") if path.is_file() and path.suffix != ".lock"):
        old = root / new.relative_to(study)
        kind = new.name.rpartition("_")[2]
        if kind == "eeg.json":
            _merge_sidecar(old, new, maker)
        elif kind == "README" and any(root.glob("README.*")):
            continue
        elif old.exists() and kind in _ROW_KEYS:
            _write_table(new, _with_annotations(_read_table(new), _read_table(old), _ROW_KEYS[kind]))
        elif old.exists() and kind in _LISTS:
            if not (table := _with_rows(_read_table(old), _read_table(new))):
                continue
            _write_table(new, table)
            new.chmod(old.stat().st_mode)
        elif old.exists() and kind != "eeg.bdf":
            continue
        old.parent.mkdir(parents=True, exist_ok=True)
        put_in_place(new, old)


def _merge_sidecar(old: Path, new: Path, maker: str) -> None:
    # mne-bids names Biosemi as the maker of any BDF file.
    facts = json.loads(new.read_text("utf-8")) | {"Manufacturer": maker}
    with suppress(OSError, ValueError, AttributeError):
        for key, value in json.loads(decode_text(old.read_bytes(), old)).items():
            is_measured = key.endswith(("Count", "Duration")) or key == "SamplingFrequency"
            if not is_measured and value not in (UNKNOWN, "Biosemi"):
                facts[key] = value
    new.write_text(json.dumps(facts, indent=4, ensure_ascii=False) + "\n", "utf-8")


def _with_rows(old: list[Row], new: list[Row]) -> list[Row]:
    """The old table with the new one's row added, under the old columns. Nothing if it has that row."""
    if not old:
        return new
    added = dict(zip(new[0], new[1], strict=True))
    if any(new[1][0] in (cell.strip(' "') for cell in row) for row in old):
        return []
    return [*old, [added.get(name.strip(' "'), UNKNOWN) for name in old[0]]]


def _with_annotations(new: list[Row], old: list[Row], keys: Sequence[str]) -> list[Row]:
    """The new table, with the columns that people added or filled in for the rows that it still has."""
    header, *rows = new
    theirs = [name for name in (old or [[]])[0] if name not in header or name in _JUDGEMENTS]
    names = header + [name for name in theirs if name not in header]
    earlier = {
        _key(entry, keys): entry for entry in (dict(zip(old[0], row, strict=False)) for row in old[1:])
    }
    table = [names]
    for entry in (dict(zip(header, row, strict=True)) for row in rows):
        kept = earlier.get(_key(entry, keys), {})
        entry |= {name: kept[name] for name in theirs if name in kept}
        table.append([entry.get(name, UNKNOWN) for name in names])
    return table


def _key(entry: dict[str, str], keys: Sequence[str]) -> tuple[object, ...]:
    """A spreadsheet may have saved the onsets with other digits."""
    with suppress(KeyError, ValueError):
        return round(float(entry["onset"]), 3), *(entry.get(key) for key in keys[1:])
    return tuple(entry.get(key) for key in keys)


def _read_table(path: Path) -> list[Row]:
    """Cells exactly as they are written, quotes included."""
    return [line.split("\t") for line in decode_text(path.read_bytes(), path).split("\n") if line.strip()]


def _write_table(path: Path, rows: Sequence[Row]) -> None:
    path.write_text("".join("\t".join(row) + "\n" for row in rows), "utf-8", newline="\n")


def _mne_bids() -> ModuleType:
    return import_extra("mne_bids", "bids", "BIDS export")
