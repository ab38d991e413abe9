"""A copy of a session to hand on. It is built from an empty file, out of what is known to be safe."""

import json
import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, is_database
from mindpin.core.records import RawMarker
from mindpin.core.settings import Settings
from mindpin.core.wording import counted
from mindpin.hub.timeline.clocks import stream_times
from mindpin.mapping.geo import Circle
from mindpin.mapping.privacy import is_hidden
from mindpin.processor.model import Model, model_from_bytes
from mindpin.store import counts, fixes, moments, notes, ordered, raw
from mindpin.store.lock import session_lock
from mindpin.store.names import Renaming
from mindpin.store.rewriting import Row, copy_rows, rewriting
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_KEPT_KEYS = ("span", "tz", "clock_offset", "oddball", "protocol", "withdrawals", "version", "channels")
_DETECTOR_FIELDS = ("method", "expected", "calibration", "targets_learnt")
_OPENING_FIELDS = ("uid", "eeg", "rate", "began")
_SOURCE_KIND = re.compile("(file|replay|simulated|cyton|serial|lsl|brainflow)(-upright)?(-inverted)?")


def export_anonymous(
    session: Session, output: Path, hidden: Sequence[tuple[float, float]] = (), areas: Sequence[Circle] = ()
) -> None:
    """All that lies in the `hidden` spans of the session's clock, or in the `areas`, is left out."""
    check_output(output, may_be_session=True)
    if is_database(output):
        _check_replaceable(session, output)
    with (
        session_lock(output),
        rewriting(output) as (_, draft),
        ordered.snapshot(session),
        draft.transaction(),
    ):
        copy = _Copy(session, draft, hidden, areas)
        copy.received()
        copy.added()
        copy.results()
        copy.meta()
        remaining = _what_identifies(draft)
    log.warning("%s has no names or secrets, but these can still identify people: %s.", output, remaining)


def _check_replaceable(session: Session, output: Path) -> None:
    """Only an earlier anonymous copy may go, and not if someone has written in it."""
    with Session.open(output) as older:
        noted = {note.time for note in notes.read_notes(older)} - {n.time for n in notes.read_notes(session)}
        if output.samefile(session.path) or older.get("hub") or not older.get("anonymous") or noted:
            raise MindpinError(
                f"{output}: this is a session, and writing would destroy it. Give another name."
            )


def _what_identifies(copy: Session) -> str:
    written = sum(bool(note.text) for note in notes.read_notes(copy))
    found = {
        "the route, which may start at someone's home (see --hide-near)": fixes.track_names(copy),
        f"the text of {counted(written, 'note')}": written,
        "the labels of markers": raw.last_marker(copy),
        "the date and times": True,
        "the EEG itself, for someone who has another recording of the same person": True,
    }
    return "; ".join(words for words, there in found.items() if there)


class _Copy:
    def __init__(
        self, session: Session, draft: Session, hidden: Sequence[tuple[float, float]], areas: Sequence[Circle]
    ) -> None:
        self._session, self._draft, self._hidden, self._areas = session, draft, hidden, areas
        file = moments.read_model(session)
        self._model: Model | None = model_from_bytes(file) if file else None
        names = [stream.subject for stream in raw.streams(session).values()]
        names += [count.subject for count in counts.read_counts(session)]
        names += self._model.people if self._model else ()
        self._people = _Numbered("person")
        self._renaming = Renaming({name: self._people[name] for name in names})
        self._tracks, self._laptops, self._recordings = map(_Numbered, ("track", "laptop", "recording"))

    def _hides(self, start: float, end: float | None = None) -> bool:
        return any(low <= (start if end is None else end) and start <= high for low, high in self._hidden)

    def _shows(self, row: Row, shift: float = 0.0) -> bool:
        near = row.get("lat") is not None and is_hidden(row["lat"], row["lon"], self._areas)
        return not (near or self._hides(row["time"] + shift))

    def received(self) -> None:
        times = stream_times(self._session) if self._hidden else {}

        def block(row: Row) -> Row | None:
            if clock := times.get(row["stream"]):
                origin, rate = clock.line_at_sample(row["first"])
                if self._hides(origin + row["first"] / rate, origin + (row["first"] + row["count"]) / rate):
                    return None
            return row

        def marker(row: Row) -> Row | None:
            time = row["at"]
            if clock := times.get(row["stream"]):
                time = clock.of_marker(RawMarker(time, "", None, row["in_samples"]))
            return None if self._hides(time) else row | {"label": self._renaming.text(row["label"])}

        copy_rows(self._session, self._draft, "streams", self._stream)
        copy_rows(self._session, self._draft, "blocks", block)
        copy_rows(self._session, self._draft, "markers", marker)
        copy_rows(self._session, self._draft, "round_trips", lambda row: row)

    def _stream(self, row: Row) -> Row:
        """The uid stays: it is random, and shows that the copy is of the same walk."""
        kind = _SOURCE_KIND.match(row["source"])
        safe = {"subject": self._people[row["subject"]], "source": kind[0] if kind else "other"}
        eog = self._renaming.json(json.loads(row["eog"]))  # as in `ann VEOG`
        row |= safe | {"eog": json.dumps(eog)}
        if row["opening"] is None:
            return row
        said = json.loads(row["opening"])
        clock, replay = said["clock"], said.get("replay")
        opening = {key: said[key] for key in _OPENING_FIELDS} | safe | {"eog": eog}
        opening["clock"] = {"anchor": clock["anchor"], "boot": clock["boot"] and self._laptops[clock["boot"]]}
        if replay:
            digest = self._recordings[replay["digest"]]
            opening["replay"] = {"start": replay["start"], "seconds": replay["seconds"], "digest": digest}
        return row | {"opening": json.dumps(opening)}

    def added(self) -> None:
        offset = self._session.get("clock_offset", 0.0)

        def fix(row: Row) -> Row | None:
            return row | {"track": self._tracks[row["track"]]} if self._shows(row, offset) else None

        def note(row: Row) -> Row | None:
            return row | {"text": self._renaming.text(row["text"])} if self._shows(row) else None

        copy_rows(self._session, self._draft, "fixes", fix)
        copy_rows(self._session, self._draft, "notes", note)
        tallies = counts.read_counts(self._session)
        if kept := [each._replace(subject=self._people[each.subject]) for each in tallies]:
            counts.write_counts(self._draft, kept)

    def results(self) -> None:
        def by_person(stored: str) -> str:
            return json.dumps({self._people[name]: each for name, each in json.loads(stored).items()})

        def moment(row: Row) -> Row | None:
            renamed = {column: by_person(row[column]) for column in ("shares", "abstained")}
            return row | renamed | {"label": self._renaming.text(row["label"])} if self._shows(row) else None

        copy_rows(self._session, self._draft, "moments", moment)
        copy_rows(self._session, self._draft, "evidence", lambda row: row if self._shows(row, 0.5) else None)
        if model := self._model:
            people = tuple(self._people[name] for name in model.people)
            moments.set_model(self._draft, replace(model, people=people, trained_on=()).to_bytes())

    def meta(self) -> None:
        stored = {key: value for key, value in self._session.meta().items() if value is not None}
        kept: dict[str, Any] = {key: stored[key] for key in _KEPT_KEYS if key in stored}
        if "settings" in stored:
            settings = Settings.from_json(stored["settings"])
            invert = tuple(self._people[name] for name in settings.invert)
            kept["settings"] = replace(settings, invert=invert).to_json()
        if detector := stored.get("detector"):
            kept["detector"] = {field: detector[field] for field in _DETECTOR_FIELDS if field in detector}
        if files := [self._tracks[name] for name in stored.get("track_files", ()) if name in self._tracks]:
            kept["track_files"] = sorted(files)
        for key in {"chance", "attention"} & stored.keys():
            kept[key] = {field: self._renaming.json(value) for field, value in stored[key].items()}
        if attention := kept.get("attention"):
            attention["stretches"] = [
                s for s in stored["attention"]["stretches"] if not self._hides(s["start"], s["stop"])
            ]
        for key, value in (kept | {"anonymous": True}).items():
            self._draft.set(key, value)


class _Numbered(dict[str, str]):
    """Gives each name that it is asked for a number, as in person-1."""

    def __init__(self, word: str) -> None:
        self._word = word

    def __missing__(self, name: str) -> str:
        self[name] = f"{self._word}-{len(self) + 1}"
        return self[name]
