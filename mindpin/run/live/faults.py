"""Who comes and goes, and what their links show to be wrong, for the hub's terminal and the live page."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mindpin.hub.links import PersonLink
from mindpin.run.live.protocol.runs import Runs
from mindpin.store import raw
from mindpin.store.session import Session

log = logging.getLogger(__name__)

STALE_SECONDS = 2.0
_MARKER_SECONDS = 2.0  # by then a tone's marker has arrived, and a collector that joins has the plan
_MISSED_TONES = 2
_LOOK_BACK_SECONDS = 240.0


class Fault(NamedTuple):
    words: str
    remedy: str


STALE = Fault("stale trace", "The amplifier sends nothing. Check its battery and its plug.")
NOT_PLAYING = Fault("gets no tones", "Start their collector again with --play.")
MISSING_TONES = Fault("gets no tones", "Check their headphones, and that their collector has --play.")


class PeopleWatch:
    def __init__(self, session: Session) -> None:
        self.faults: dict[str, list[Fault]] = {}
        self._session = session
        self._last_stream = 0
        self._spellings: dict[str, str] = {}  # the first of each name, by its lower case
        self._whereabouts: dict[str, str] = {}

    def update(self, people: Sequence[PersonLink], runs: Runs | None, now: float) -> None:
        """Says what has changed. `runs` is None where there is no protocol."""
        for key, stream in raw.streams(self._session, self._last_stream).items():
            self._last_stream = key
            self._spellings.setdefault(stream.subject.casefold(), stream.subject)
        overdue = _overdue(runs, now) if runs and not runs.finished else None
        for person in people:
            if person.clock_error is None and person.subject not in self._whereabouts:
                continue  # known from the run before, or still joining
            self._tell_whereabouts(person)
            faults = list(self._faults(person, overdue)) if person.is_present and not person.left else []
            for fault in faults:
                if fault not in self.faults.get(person.subject, ()):
                    log.warning("%s: %s. %s", person.subject, *fault)
            self.faults[person.subject] = faults

    def _tell_whereabouts(self, person: PersonLink) -> None:
        before = self._whereabouts.get(person.subject)
        if person.is_present:
            words = "joined" if before in (None, "joined") else "is back"
        elif person.clock_error is None:
            return  # a new collector of theirs is joining
        else:
            words = "has left, and the hub holds everything" if person.left else "has gone quiet"
        if words != before:
            self._whereabouts[person.subject] = words
            log.info("%s %s.", person.subject, words)

    def _faults(self, person: PersonLink, overdue: float | None) -> Iterator[Fault]:
        if person.stale_for > STALE_SECONDS:
            yield STALE
        if overdue is not None:
            if person.plays is False and person.source != "simulated":  # which answers with no sound
                yield NOT_PLAYING
            elif person.unmarked_since < overdue and max(person.backlog, person.silent_for) < 0.5:
                yield MISSING_TONES
        first = self._spellings.get(person.subject.casefold(), person.subject)
        if first != person.subject:
            remedy = f"They count as two people. If they are one, use the name {first}; if not, another name."
            yield Fault(f"differs from {first} only in case", remedy)


def _overdue(runs: Runs, now: float) -> float:
    """Whoever has sent no marker since this time has missed several tones in a row."""
    plan = runs.plan
    if plan is None or runs.unheard_since is not None:
        return -math.inf
    due = plan.tones(now - _LOOK_BACK_SECONDS - plan.break_seconds, now - _MARKER_SECONDS)
    return due[-_MISSED_TONES].time - _MARKER_SECONDS if len(due) >= _MISSED_TONES else -math.inf
