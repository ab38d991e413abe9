"""`process --stimuli`: a table's times or a sound's onsets become markers for everyone."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

from mindpin.core.errors import MindpinError
from mindpin.core.labels import known_class
from mindpin.core.limits import MAX_LABEL_LENGTH
from mindpin.core.onsets import ONSET_LABEL
from mindpin.core.options import ReadOptions
from mindpin.core.records import RawMarker, Recording
from mindpin.core.times import iso_time, parse_time, time_zone, unix_time
from mindpin.formats.markers import label_classes, plain_label
from mindpin.formats.reading import open_recording
from mindpin.formats.sound import is_sound, sound_onsets
from mindpin.formats.tables import dates
from mindpin.formats.tables.stimuli import StimulusTable, TimedLabel, read_stimulus_table
from mindpin.hub.timeline.stored import session_span
from mindpin.run.stimuli_start import check_start
from mindpin.store import keys, raw
from mindpin.store.removal import remove_markers
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_DAY = 86_400
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?")

Span = tuple[float, float]


@dataclass(frozen=True)
class StimuliFile:
    """A file that has been read, and is not yet placed on a session's clock."""

    path: Path
    table: StimulusTable
    start: str | None  # as typed
    classes: dict[str, bool | None]  # of each label

    def open_recording(self, path: Path, options: ReadOptions) -> Recording:
        """A recording need not have the labels in --target and --nontarget that are this file's."""
        target, nontarget = (_split(each, self.classes)[1] for each in (options.target, options.nontarget))
        try:
            return open_recording(path, options)
        except MindpinError:
            if (target, nontarget) == (options.target, options.nontarget):
                raise
            return open_recording(path, replace(options, target=target, nontarget=nontarget))


def stimuli_request(path: Path | None, start: str | None, options: ReadOptions) -> StimuliFile | None:
    """Read what --stimuli and --stimuli-start name."""
    if path is None:
        if start is not None:
            raise MindpinError("--stimuli-start says when a file of stimuli begins. Add --stimuli FILE.")
        return None
    if start is not None:
        _start(start, (0, 0), UTC)  # refuse a mistyped time before the long work
    if not is_sound(path):
        table = read_stimulus_table(
            path, f"{options.target or ''},{options.nontarget or ''}".strip(",").split(",")
        )
        _warn_if_coarse(path, table)
    elif start is None:
        raise MindpinError(f"{path}: a sound file does not say when it began. Add --stimuli-start TIME.")
    else:
        table = StimulusTable([TimedLabel(at, ONSET_LABEL) for at in sound_onsets(path)], False)
    return StimuliFile(path, table, start, _classes(path, table, options))


def add_stimuli(session: Session, stimuli: StimuliFile) -> None:
    """They replace those from a file of the same name or content. No other marker is touched."""
    path, span = stimuli.path, session_span(session)
    zone = time_zone(session.get("tz"))
    times, start = _placed(stimuli, span, zone)
    placed = sorted({(round(at, 6), row.label) for at, row in zip(times, stimuli.table.rows, strict=True)})
    inside = [(at, label) for at, label in placed if span[0] <= at < span[1]]
    if len(inside) < len(placed):
        facts = (
            f"They run from {iso_time(placed[0][0])} to {iso_time(placed[-1][0])}, and the EEG from "
            f"{iso_time(span[0])} to {iso_time(span[1])}. Check --stimuli-start, and --tz (now {zone})."
        )
        if not inside:
            raise MindpinError(f"{path}: none of these stimuli falls within the recording. {facts}")
        log.warning(
            f"{path}: {len(placed) - len(inside)} stimuli miss the recording, and are left out. {facts}"
        )
    if start is not None:
        check_start(session, path, [at for at, _ in placed], start)

    digest = hashlib.sha256(repr(stimuli.table).encode()).hexdigest()[:16]
    added = session.get(keys.STIMULI, {})
    names = [name for name, each in added.items() if name == path.name or each["digest"] == digest]
    earlier = [(at, label) for name in names for at, label in added.pop(name)["markers"]]
    others = {(at, label) for file in added.values() for at, label in file["markers"]}  # stored once
    markers = [RawMarker(at, label[:MAX_LABEL_LENGTH], stimuli.classes[label], False) for at, label in inside]
    added[path.name] = {"digest": digest, "markers": [(marker.at, marker.label) for marker in markers]}
    with session.transaction():
        remove_markers(session, [each for each in earlier if each not in others])
        raw.add_markers(
            session, [(None, None, each) for each in markers if (each.at, each.label) not in others]
        )
        session.set(keys.STIMULI, added)
    replacing = f", in place of the {len(earlier)} from before" if earlier else ""
    log.info(f"{path}: {len(markers)} stimuli from {iso_time(markers[0].at)}{replacing}.")


def _placed(stimuli: StimuliFile, span: Span, zone: tzinfo) -> tuple[list[float], float | None]:
    """Each row's Unix time, and the start if it was used."""
    path, ats = stimuli.path, [row.at for row in stimuli.table.rows]

    def counted_from(start: float) -> list[float]:
        return [unix_time(at, zone) if isinstance(at, datetime) else start + at for at in ats]

    def hits(times: list[float]) -> int:
        return sum(span[0] <= at < span[1] for at in times)

    if far := [at for at in ats if not isinstance(at, datetime) and abs(at) > 365 * _DAY]:
        raise MindpinError(f"{path}: {far[0]:g} s is over a year from the start. Check the column of times.")
    start = None if stimuli.start is None else _start(stimuli.start, span, zone)
    counted = [] if start is None else counted_from(start)
    if all(isinstance(at, datetime) for at in ats):
        alone = counted_from(0)
    elif stimuli.table.may_be_times_of_day and span[1] - span[0] < _DAY:
        alone = [
            unix_time(at, zone) if isinstance(at, datetime) else _on_the_day(at, span, zone) for at in ats
        ]
        if hits(alone) <= hits(counted):
            alone = []
    else:
        alone = []
    if alone:
        if start is not None:
            log.warning(f"{path}: these are clock times, so --stimuli-start is not used.")
        return alone, None
    if start is None:
        instead = f" If they are times of day, check --tz (now {zone})." * stimuli.table.may_be_times_of_day
        raise MindpinError(
            f"{path}: its times need a start. Add --stimuli-start TIME; the EEG runs from "
            f"{iso_time(span[0])} to {iso_time(span[1])}.{instead}"
        )
    return counted, start


def _start(typed: str, span: Span, zone: tzinfo) -> float:
    if _TIME_OF_DAY.fullmatch(typed.strip()):
        return _on_the_day(dates.to_seconds(typed, zone), span, zone)
    moment = dates.read_time(typed)
    return unix_time(moment, zone) if moment else parse_time(typed, "--stimuli-start", zone)


def _on_the_day(seconds: float, span: Span, zone: tzinfo) -> float:
    """The moment with that time of day that is nearest to the recording, which may pass midnight."""
    middle = datetime.fromtimestamp(sum(span) / 2, zone)
    since_midnight = (middle - middle.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    return (middle + timedelta(seconds=(seconds - since_midnight + _DAY / 2) % _DAY - _DAY / 2)).timestamp()


def _warn_if_coarse(path: Path, table: StimulusTable) -> None:
    fractions = {at.microsecond if isinstance(at, datetime) else at % 1 for at, _ in table.rows}
    if len(table.rows) > 2 and fractions == {0}:
        log.warning(f"{path}: all times are whole seconds, and a P300 needs them right to 20 ms.")


def _split(asked: str | None, labels: Collection[str]) -> tuple[str | None, str | None]:
    """The parts of --target or --nontarget that are among the labels, and the rest."""
    plain, parts = set(map(plain_label, labels)), asked.split(",") if asked else []
    among = [part for part in parts if plain_label(part) in plain]
    return ",".join(among) or None, ",".join(part for part in parts if part not in among) or None


def _classes(path: Path, table: StimulusTable, options: ReadOptions) -> dict[str, bool | None]:
    counts = Counter(row.label for row in table.rows)
    (target, other), (nontarget, another) = _split(options.target, counts), _split(options.nontarget, counts)
    if absent := other or another:
        log.warning(f"{path}: no stimulus here is labelled {absent!r}, so that applies only to recordings.")
    known = {label: kind for label in counts if (kind := known_class(plain_label(label))) is not None}
    classes, otherwise = label_classes(
        path, counts, known, replace(options, target=target, nontarget=nontarget)
    )
    return {label: classes.get(label, otherwise) for label in counts}
