"""Adding spools that never reached the hub to their session."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mindpin.collector.delivery.leftovers import RESTART_WITHIN
from mindpin.collector.delivery.spool_format import SUFFIX, Label, read_label, read_packets
from mindpin.core.errors import MindpinError
from mindpin.core.limits import check_subject
from mindpin.core.progress import progress
from mindpin.core.times import iso_time
from mindpin.hub.ledger import Ledger, StoredStream, session_id
from mindpin.hub.timeline.offset import given_trip, is_given
from mindpin.hub.timeline.quality import warn_of_clocks
from mindpin.hub.timeline.stored import session_span
from mindpin.link import wire
from mindpin.link.opening import UID_SIZE, Opening
from mindpin.run.carry_over import warn_of_return
from mindpin.store import raw
from mindpin.store.lock import session_lock
from mindpin.store.removal import replace_round_trips
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_PACKETS_PER_COMMIT = 20_000
_REFUSED = "the hub refused it under its name. Say whose it is with --subject."


class Merged(NamedTuple):
    path: Path
    subject: str
    seconds: float  # that the session lacked
    moved: bool = False  # whether --clock-offset changed the times of what it had


def merge_spools(
    session_path: Path,
    paths: Sequence[Path],
    *,
    subject: str | None = None,
    clock_offset: float | None = None,
    force: bool = False,
) -> list[Merged]:
    """Spools are only read. What the session already has is skipped, so merging twice does no harm."""
    labels = _labels(paths)
    if subject is not None:
        _check_renaming(subject, labels.values())
    if clock_offset is not None and not abs(clock_offset) < wire.MAX_TIME / 10:
        raise MindpinError(f"--clock-offset {clock_offset:g}: give a number of seconds.")
    if subject is None and all(label.refused for label in labels.values()):
        raise MindpinError(f"{next(iter(labels))}: {_REFUSED}")
    with session_lock(session_path), Session.open_or_create(session_path) as session:
        ledger = Ledger(session)
        objections = {
            path: _objection(session, ledger, label, subject, clock_offset or 0.0, force)
            for path, label in labels.items()
        }
        if all(objections.values()):
            path, objection = next(iter(objections.items()))
            raise MindpinError(f"{path}: {objection}")
        for path in filter(objections.get, labels):
            log.warning("%s is left out: %s", path, objections[path])
        openings = {path: _renamed(labels[path].opening, subject) for path in labels if not objections[path]}
        warn_of_return(session, (opening.subject for opening in openings.values()))
        had = set(ledger.streams)
        streams = {
            path: ledger.admit(opening, opening.began + (clock_offset or 0.0))
            for path, opening in openings.items()
        }
        ledger.commit()
        moved = set() if clock_offset is None else _set_offset(session, ledger, streams, clock_offset) & had
        merged: list[Merged] = []
        with progress("Merging", len(streams)) as advance_to:
            for path, stream in streams.items():
                seconds = _add_packets(ledger, stream, path, lambda: advance_to(len(merged)))
                merged.append(Merged(path, stream.opening.subject, seconds, stream.opening.uid in moved))
        if raw.last_block(session) and any(each.seconds or each.moved for each in merged):
            session.set("span", session_span(session))
            warn_of_clocks(session)
        return merged


def _labels(paths: Sequence[Path]) -> dict[Path, Label]:
    """The oldest first. In a folder, one damaged file does not hold up the others."""
    labels = {}
    for path in paths:
        if not path.is_dir():
            labels[path] = read_label(path)
            continue
        for inside in sorted(path.rglob(f"[!.]*{SUFFIX}")):
            try:
                labels[inside] = read_label(inside)
            except MindpinError as error:
                log.warning("%s", error)
    if not labels:
        raise MindpinError(
            f"{paths[0]}: this folder holds no spool. Name a collector's --spool folder; "
            "it is empty if the hub already has everything."
        )
    return dict(sorted(labels.items(), key=lambda item: item[1].opening.began))


def _check_renaming(subject: str, labels: Iterable[Label]) -> None:
    check_subject(subject)
    if len({label.opening.subject for label in labels}) > 1:
        raise MindpinError(
            f"--subject {subject}: these spools are of several people. Name one person's files."
        )


def _renamed(opening: Opening, subject: str | None) -> Opening:
    if subject is None or subject == opening.subject:
        return opening
    return replace(
        opening, subject=subject, uid=hashlib.sha256(opening.uid + subject.encode()).digest()[:UID_SIZE]
    )


def _objection(
    session: Session, ledger: Ledger, label: Label, subject: str | None, offset: float, force: bool
) -> str | None:
    if label.refused and subject is None:
        return _REFUSED
    known = {label.opening.uid, _renamed(label.opening, subject).uid} & ledger.streams.keys()
    if force or known or label.session == session_id(session):
        return None
    hub = session.get("hub")
    if hub is None and (session.get("span") is None or session.get("settings") is None):
        return None  # it was never scored: the walk's hub never worked, or its file is lost
    if label.session is not None:
        return "it was recorded for another session. Merge it into that one, or give --force."
    start, end = (hub["began"], hub["time"]) if hub else session.get("span")
    if label.opening.began + offset > end + RESTART_WITHIN or label.written + offset < start - RESTART_WITHIN:
        return (
            f"it begins at {iso_time(label.opening.began)}, and the session ran from {iso_time(start)} to "
            f"{iso_time(end)}. If its laptop's clock was wrong, give --clock-offset; else --force."
        )
    return None


def _set_offset(
    session: Session, ledger: Ledger, streams: dict[Path, StoredStream], offset: float
) -> set[bytes]:
    """Give the user's word, in place of any earlier one, to the streams that never met the hub.

    Returns the uids of those that it moved.
    """
    moved, replays = set(), {}
    with session.transaction():
        for path, stream in streams.items():
            opening, trips = stream.opening, raw.round_trips_of(session, stream.id)
            given = [given_trip(opening.began, offset)]
            if not all(map(is_given, trips)):
                log.warning("%s: the hub measured this stream's clock, so --clock-offset is not used.", path)
            elif trips != given:
                replace_round_trips(session, stream.id, given)
                moved.add(opening.uid)
                if opening.replay:
                    replays[opening.uid] = opening.began + offset
        ledger.place_again(replays)
    return moved


def _add_packets(ledger: Ledger, stream: StoredStream, path: Path, tick: Callable[[], None]) -> float:
    samples = following = lost = 0
    for index, (seq, packet) in enumerate(read_packets(path), 1):
        body = packet[wire.FRAME_HEAD.size :]
        lost, following = lost + seq - following, seq + 1
        try:
            if ledger.take(stream, packet[0], body) and packet[0] == wire.Frame.BLOCK:
                samples += (len(body) - wire.BLOCK_HEAD.size) // stream.sample_size
        except wire.Malformed:
            lost += 1
        if index % _PACKETS_PER_COMMIT == 0:
            ledger.commit()
            tick()
    ledger.commit()
    if lost:
        log.warning("%s: %d packet(s) are damaged or were never written. The rest is merged.", path, lost)
    return samples / stream.opening.layout.rate
