"""What the live page shows, as JSON."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from mindpin.core.quality import judge
from mindpin.core.records import WAVEFORM_RATE, PersonLink, Samples, Stream
from mindpin.mapping.locate import MAX_ACCURACY
from mindpin.run.live.positions import Phone
from mindpin.run.live.traces import Traces, drawable
from mindpin.store import fixes, moments, notes
from mindpin.store.session import Session

SILENT_PERSON_SECONDS = 3.0
SILENT_PHONE_SECONDS = 30.0
MOST_TRACES = 24
_JUDGED_SECONDS = 2
_MOST_PINS = 2000
_MOST_TRACK_POINTS = 1500


class PageState:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._traces = Traces(session)
        self._after = 0
        self._sums = {kind: np.zeros(WAVEFORM_RATE) for kind in ("target", "other")}
        self._counts = dict.fromkeys(self._sums, 0)

    def state(self, now: float, links: list[PersonLink], phones: Mapping[str, Phone]) -> dict[str, Any]:
        signals = self._traces.latest()
        people = [_person(link, *signals[link.subject]) for link in links if link.subject in signals]
        people.sort(key=lambda person: (not person["problems"], person["subject"]))
        for person in people[:MOST_TRACES]:
            person["traces"] = drawable(signals[person["subject"]][1])
        return {
            "session": self._session.path.name,
            "people": people,
            "phones": [_phone(name, phone, now) for name, phone in phones.items()],
            "waveforms": self._waveforms(),
            "detector": self._session.get("detector"),
        }

    def places(self) -> dict[str, Any]:
        return {
            "tracks": fixes.outlines(self._session, _MOST_TRACK_POINTS, MAX_ACCURACY),
            "detections": moments.latest_detections(self._session, _MOST_PINS),
            "notes": [
                {"time": note.time, "text": note.text} for note in notes.read_notes(self._session)[-5:]
            ],
        }

    def _waveforms(self) -> dict[str, Any]:
        """Means by the marker's class; where there is none, by what was detected."""
        self._after, new = moments.moments_after(self._session, self._after)
        for moment in new:
            if moment.waveform is not None and np.isfinite(moment.waveform).all():
                is_target = moment.detected if moment.is_target is None else moment.is_target
                kind = "target" if is_target else "other"
                self._sums[kind] += moment.waveform
                self._counts[kind] += 1
        return {
            kind: {"count": count, "mean": (self._sums[kind] / count).round(2).tolist() if count else []}
            for kind, count in self._counts.items()
        }


def _person(link: PersonLink, stream: Stream, window: Samples) -> dict[str, Any]:
    rate, names = stream.layout.rate, stream.layout.channels
    recent = window[:, -round(_JUDGED_SECONDS * rate) :]
    starting = np.isfinite(recent).any(axis=0).mean() < 0.25
    qualities = ["waiting"] * len(names) if starting else list(judge(recent, rate))
    channels = list(zip(names, qualities, strict=True))
    silent = link.silent_for > SILENT_PERSON_SECONDS
    problems = [f"no signal for {link.silent_for:.0f} s"] if silent else list(_faults(channels, starting))
    return asdict(link) | {
        "source": stream.source,
        "silent": silent,
        "channels": channels,
        "problems": problems,
    }


def _faults(channels: list[tuple[str, str]], starting: bool) -> Iterator[str]:
    if starting:
        yield "waiting for samples"
    else:
        yield from (f"{name} {quality}" for name, quality in channels if quality != "good")


def _phone(name: str, phone: Phone, now: float) -> dict[str, Any]:
    age = None if phone.last_fix is None else now - phone.last_fix
    problems = []
    if age is None:
        problems.append("no position yet")
    elif age > SILENT_PHONE_SECONDS:
        problems.append(f"silent for {age:.0f} s")
    if phone.clock_difference is not None:
        problems.append(f"clock differs by {phone.clock_difference:.0f} s")
    return {"name": name, "fixes": phone.fixes, "unusable": phone.unusable, "age": age, "problems": problems}
