"""A session's EEG as MNE objects."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.run.export.people import People, Person
from mindpin.store import raw as raw_tables
from mindpin.store import session as store

if TYPE_CHECKING:
    import mne

_EVENT_IDS = {False: ("nontarget", 0), True: ("target", 1), None: ("unknown", 2)}


@dataclass(frozen=True)
class Session:
    """A session file, from `open_session`. It keeps nothing open, and it works wherever a path does."""

    path: Path
    subjects: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.path)

    def raw(self, subject: str | None = None) -> "mne.io.BaseRaw":
        """One person's samples as they were received: in volts, unfiltered, at their amplifier's rate.

        Stimuli, `detection` and `BAD_gap` are annotations. A straight line bridges each gap.
        `subject` may be left out where the session has only one.
        """
        return self._read(subject)[1]

    def epochs(self, subject: str | None = None, *, tmin: float = -0.2, tmax: float = 1.0) -> "mne.Epochs":
        """An epoch around each of one person's stimuli, unfiltered and with no baseline taken off.

        The event ids are `nontarget` 0, `target` 1 and `unknown` 2. Epochs that touch a gap or pass an end of
        the recording are dropped, as `drop_log` shows.
        """
        import mne

        person, raw = self._read(subject)
        if not person.markers:
            raise MindpinError(f"{self.path}: there are no stimuli to cut epochs at. Use raw() instead.")
        kinds = [_EVENT_IDS[marker.is_target] for marker in person.markers]
        places = [round(person.place_at(marker.time)) for marker in person.markers]
        events = np.array([(place, 0, code) for place, (_, code) in zip(places, kinds, strict=True)])
        return mne.Epochs(
            raw,
            events,
            dict(kinds),
            tmin,
            tmax,
            baseline=None,
            preload=True,
            event_repeated="drop",
            verbose="error",
        )

    def _read(self, subject: str | None) -> tuple[Person, "mne.io.BaseRaw"]:
        from mindpin.formats.writing.fif import to_raw

        if subject is None and len(self.subjects) > 1:
            raise MindpinError(f"{self.path}: name one of its people: {', '.join(self.subjects)}.")
        with store.Session.open(self.path) as session:
            people = People(session)
            person = people.person(people.subjects[0] if subject is None else subject)
            return person, to_raw(people.alone(person))


def open_session(path: str | os.PathLike[str]) -> Session:
    """Open a `.mindpin` file for reading. A hub may still be recording to it."""
    with store.Session.open(Path(path)) as session:
        subjects = dict.fromkeys(stream.subject for stream in raw_tables.streams(session).values())
    return Session(Path(path).absolute(), tuple(subjects))
