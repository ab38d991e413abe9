"""`withdraw`: a session is written anew from everything but one person's part, and scored again."""

import json
import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.onsets import ONSET_LABEL
from mindpin.core.records import RawMarker
from mindpin.core.settings import Settings
from mindpin.core.wording import counted
from mindpin.hub.timeline.clocks import stream_times
from mindpin.processor.forgetting import without_person
from mindpin.processor.model import Model, model_from_bytes
from mindpin.run.scoring import Outcome, outcome, record_setup, score_session
from mindpin.store import counts, fixes, keys, moments, notes, ordered, raw
from mindpin.store.lock import session_lock
from mindpin.store.names import Renaming, without_entries
from mindpin.store.rewriting import Row, copy_rows, rewriting
from mindpin.store.session import Session, session_paths

log = logging.getLogger(__name__)

WITHDRAWN = "[withdrawn]"


@dataclass(frozen=True)
class Holding:
    """What one session holds of the person."""

    session: Path
    people: tuple[str, ...]  # everyone whom it knows, in its streams, counts or model
    seconds: float
    markers: int
    shared: int  # of those markers, which are the others' stimuli too
    counts: int
    in_model: bool
    mentions: tuple[str, ...]  # the notes, labels and names of tracks and files that have the name in them

    def parts(self) -> list[str]:
        """Each of the things that will go, in words."""
        listed = ", ".join(repr(text[:40]) for text in self.mentions[:5]) + ", ..." * (len(self.mentions) > 5)
        found = {
            f"{self.seconds:,.0f} s of EEG, with their share of every score and average": self.seconds,
            counted(self.markers - self.shared, "marker"): self.markers - self.shared,
            f"their name from {counted(self.shared, 'marker')}, which the others need": self.shared,
            f"{counted(self.counts, 'count')} of targets": self.counts,
            "their part of the stored model, which leaves only the others' templates": self.in_model,
            f"their name in {listed}": self.mentions,
        }
        return [words for words, amount in found.items() if amount]


def find_holdings(paths: Sequence[Path], name: str) -> list[Holding]:
    """For the sessions that hold anything of the person. Refuses now if any of those cannot be changed."""
    holdings = [_holding(path, name) for path in session_paths(paths)]
    everyone = sorted({person for each in holdings for person in each.people})
    if name not in everyone:
        known = f"Choose from: {', '.join(everyone[:50])}." if everyone else "They hold nobody."
        raise MindpinError(f"--subject {name}: nobody of that name is in these sessions. {known}")
    for other in everyone:
        if other != name and other.casefold() == name.casefold():
            log.warning(
                "%s is stored as another person, and stays. Withdraw that name as well if need be.", other
            )
    holdings = [each for each in holdings if name in each.people or each.mentions]
    for each in holdings:
        if not os.access(each.session, os.W_OK):
            raise MindpinError(f"{each.session}: this file is read-only. Allow writing to it, and try again.")
        with session_lock(each.session):
            pass
    return holdings


def _holding(path: Path, name: str) -> Holding:
    with Session.open(path) as session:
        streams, spans, model = raw.streams(session), ordered.sample_spans(session), _stored_model(session)
        theirs = {key for key, stream in streams.items() if stream.subject == name}
        markers, tallies = raw.markers_after(session)[1], counts.read_counts(session)
        people = [stream.subject for stream in streams.values()] + [count.subject for count in tallies]
        people += model.people if model else ()
        renaming = _renaming(name, people)
        texts = [note.text for note in notes.read_notes(session)]
        texts += dict.fromkeys(marker.label for key, marker in markers if key not in theirs)
        files = [*fixes.track_names(session), *session.get(keys.STIMULI, ())]
        # Where they took no part, `ann` in `Cannes.gpx` is no reason to write the session anew.
        in_file = renaming.identifier if name in people else renaming.text
        return Holding(
            path,
            tuple(dict.fromkeys(people)),
            seconds=sum(
                (spans[key][1] - spans[key][0]) / streams[key].layout.rate for key in theirs & set(spans)
            ),
            markers=sum(key in theirs for key, _ in markers),
            shared=len(_shared_markers(session, theirs)),
            counts=sum(count.subject == name for count in tallies),
            in_model=model is not None and name in model.people,
            mentions=(
                *(text for text in texts if renaming.text(text) != text),
                *(file for file in files if in_file(file) != file),
            ),
        )


def _shared_markers(session: Session, theirs: set[int]) -> list[tuple[int, RawMarker]]:
    """Theirs that the others are scored by: the sounds that their laptop heard, and all if nobody has any."""
    recorded = ordered.sample_spans(session).keys()
    if recorded <= theirs:
        return []
    markers = [(key, marker) for key, marker in raw.markers_after(session)[1] if key is not None]
    alone = all(key in theirs or marker.label == ONSET_LABEL for key, marker in markers)
    timed = theirs & recorded
    return [(key, each) for key, each in markers if key in timed and (alone or each.label == ONSET_LABEL)]


def withdraw(holding: Holding, name: str) -> Outcome:
    path, renaming = holding.session, _renaming(name, holding.people)
    with session_lock(path), rewriting(path) as (old, new), new.transaction():
        if old is None:
            raise MindpinError(f"{path}: this session is gone. Name those that are left.")
        _copy_received(old, new, name, renaming)
        tracks = _copy_added(old, new, renaming)
        for key, value in old.meta().items():
            if key not in keys.WORKED_OUT:
                new.set(key, _meta_without(key, value, name, renaming, tracks))
        new.set("withdrawals", old.get("withdrawals", 0) + 1)
        if model := _stored_model(old):
            _score_again(new, without_person(model, name))
        return outcome(new)


def _renaming(name: str, people: Sequence[str]) -> Renaming:
    return Renaming({name: WITHDRAWN}, kept=people)


def _stored_model(session: Session) -> Model | None:
    file = moments.read_model(session)
    return None if file is None else model_from_bytes(file, f"{session.path}: its model")


def _copy_received(old: Session, new: Session, name: str, renaming: Renaming) -> None:
    theirs = {key for key, stream in raw.streams(old).items() if stream.subject == name}

    def source(text: str) -> str:
        kind, colon, address = text.partition(":")
        return kind + colon + renaming.identifier(address)

    def stream(row: Row) -> Row | None:
        opening = json.loads(row["opening"] or "null")
        said = opening and json.dumps(opening | {"source": source(opening["source"])})
        return None if row["id"] in theirs else row | {"source": source(row["source"]), "opening": said}

    def others(row: Row) -> Row | None:
        return None if row["stream"] in theirs else row

    copy_rows(old, new, "streams", stream)
    copy_rows(old, new, "blocks", others)
    copy_rows(old, new, "round_trips", others)
    copy_rows(old, new, "markers", lambda row: others(row | {"label": renaming.text(row["label"])}))
    if shared := _shared_markers(old, theirs):
        times = stream_times(old)
        stimuli = (
            RawMarker(times[key].of_marker(marker), renaming.text(marker.label), marker.is_target, False)
            for key, marker in shared
        )
        raw.add_markers(new, ((None, None, marker) for marker in stimuli))


def _copy_added(old: Session, new: Session, renaming: Renaming) -> dict[str, str]:
    """Notes and fixes. Returns each track's new name."""
    tracks = _new_names(fixes.track_names(old), renaming)
    copy_rows(old, new, "fixes", lambda row: row | {"track": tracks[row["track"]]})
    copy_rows(old, new, "notes", lambda row: row | {"text": renaming.text(row["text"])})
    return tracks


def _new_names(files: Iterable[str], renaming: Renaming) -> dict[str, str]:
    names = {file: file for file in files}
    for file in list(names):
        renamed = renaming.identifier(file)
        while renamed != file and renamed in names.values():  # two must not become one
            renamed += "+"
        names[file] = renamed
    return names


def _meta_without(key: str, value: Any, name: str, renaming: Renaming, tracks: dict[str, str]) -> Any:
    if key in keys.NAMELESS:
        return value
    if key == "track_files":
        return sorted(tracks[track] for track in value if track in tracks)
    if key == keys.STIMULI:
        return {
            new: value[old] | {"markers": renaming.json(value[old]["markers"])}
            for old, new in _new_names(value, renaming).items()
        }
    if key == counts.KEY:
        return [count for count in value if count["subject"] != name]
    if key == "settings":
        return {field: without_entries(each, name) for field, each in value.items()}
    return renaming.json(without_entries(value, name))


def _score_again(session: Session, model: Model) -> None:
    """A session that cannot be scored without the person must still let them go."""
    settings = Settings.from_json(session.get("settings", {}))
    record_setup(session, model, settings)
    if not raw.last_block(session):
        return
    try:
        score_session(session, model, settings)
    except MindpinError as error:
        if not session.db.in_transaction:  # the disk has failed, and taken the copy with it
            raise
        moments.clear_results(session)
        log.warning("%s It is left without scores.", error)
