"""Adding spools that never reached the hub to their session."""

import hashlib
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mindpin.collector.delivery.leftovers import RESTART_WITHIN
from mindpin.collector.delivery.spool import SUFFIX, Label, read_label, read_packets
from mindpin.core.errors import MindpinError
from mindpin.core.limits import check_subject
from mindpin.core.records import RoundTrip
from mindpin.core.times import iso_time
from mindpin.hub.ledger import Ledger, StoredStream, session_id
from mindpin.hub.timeline.stored import session_span
from mindpin.link import wire
from mindpin.link.opening import UID_SIZE, Opening
from mindpin.store import raw
from mindpin.store.lock import session_lock
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_PACKETS_PER_COMMIT = 20_000
_REFUSED = "the hub refused it under its name. Say whose it is with --subject."


class Merged(NamedTuple):
    path: Path
    subject: str
    seconds: float  # that the session lacked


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
        merged = []
        for path, label in labels.items():
            if objections[path]:
                log.warning("%s is left out: %s", path, objections[path])
                continue
            opening = _renamed(label.opening, subject)
            account = ledger.admit(opening, opening.began + (clock_offset or 0.0))
            _set_clock(session, ledger, account, clock_offset)
            merged.append(Merged(path, opening.subject, _add_packets(ledger, account, path)))
        if session.get("span") and any(each.seconds for each in merged):
            session.set("span", session_span(session))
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
    if force or label.opening.uid in ledger.accounts or label.session == session_id(session):
        return None
    hub = session.get("hub")
    if hub is None and session.get("span") is None:
        return None  # a new session, for a walk whose hub never worked or whose file is lost
    if label.session is not None:
        return "it was recorded for another session. Merge it into that one, or give --force."
    start, end = (hub["began"], hub["time"]) if hub else session.get("span")
    if label.opening.began + offset > end + RESTART_WITHIN or label.written + offset < start - RESTART_WITHIN:
        return (
            f"it begins at {iso_time(label.opening.began)}, and the session ran from {iso_time(start)} to "
            f"{iso_time(end)}. If its laptop's clock was wrong, give --clock-offset; else --force."
        )
    return None


def _set_clock(session: Session, ledger: Ledger, account: StoredStream, offset: float | None) -> None:
    """A stream that never met the hub takes the user's word, or the round trips of the same clock."""
    opening = account.opening
    if opening.replay or raw.round_trips_of(session, account.id):
        return
    trips = []
    if offset is not None:
        trips = [RoundTrip(opening.began, opening.began + offset, opening.began + offset, opening.began)]
    else:
        for other in ledger.accounts.values():
            if other.opening.subject == opening.subject and other.opening.clock.same_boot(opening.clock):
                shift = opening.clock.anchor - other.opening.clock.anchor
                trips += [
                    trip._replace(sent=trip.sent + shift, returned=trip.returned + shift)
                    for trip in raw.round_trips_of(session, other.id)
                ]
    if not trips and not account.receipts.top:
        log.warning(
            "%s's clock was never compared with the hub's, so it is taken as right. If it is off by more "
            "than a few hundredths of a second, their responses will not line up with the others'.",
            opening.subject,
        )
    for trip in trips:
        ledger.take_trip(account, trip)


def _add_packets(ledger: Ledger, account: StoredStream, path: Path) -> float:
    samples = following = lost = 0
    for index, (seq, packet) in enumerate(read_packets(path), 1):
        body = packet[wire.FRAME_HEAD.size :]
        lost, following = lost + seq - following, seq + 1
        try:
            if ledger.take(account, packet[0], body) and packet[0] == wire.Frame.BLOCK:
                samples += (len(body) - wire.BLOCK_HEAD.size) // account.sample_size
        except wire.Malformed:
            lost += 1
        if index % _PACKETS_PER_COMMIT == 0:
            ledger.commit()
    ledger.commit()
    if lost:
        log.warning("%s: %d packet(s) are damaged or were never written. The rest is merged.", path, lost)
    return samples / account.opening.layout.rate
