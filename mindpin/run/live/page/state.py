"""What the live page shows, as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mindpin.core.quality import judge
from mindpin.core.records import WAVEFORM_RATE, Samples, Stream
from mindpin.hub.links import SILENT_SECONDS, PersonLink
from mindpin.mapping.locate import MAX_ACCURACY
from mindpin.run.live.faults import STALE, Fault
from mindpin.run.live.page import traces
from mindpin.run.live.positions import Phone
from mindpin.store import fixes, moments, notes
from mindpin.store.session import Session

SILENT_PHONE_SECONDS = 30.0
MOST_TRACES = 24
_JUDGED_SECONDS = 2
_MOST_PINS = 2000
_MOST_TRACK_POINTS = 1500
_CLASSES = {True: "target", False: "other", None: "unlabelled"}


class PageState:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._traces = traces.Traces(session)
        self._after = 0
        self._sums = {kind: np.zeros(WAVEFORM_RATE) for kind in _CLASSES.values()}
        self._counts = dict.fromkeys(self._sums, 0)

    def state(
        self,
        now: float,
        links: Sequence[PersonLink],
        phones: Mapping[str, Phone],
        faults: Mapping[str, Sequence[Fault]],
    ) -> dict[str, Any]:
        signals = self._traces.latest({link.subject: link.stream for link in links})
        people = [
            _person(link, *signals[link.subject], faults.get(link.subject, ()))
            for link in links
            if link.subject in signals
        ]
        people.sort(key=lambda person: (person["left"], not person["problems"], person["subject"]))
        for person in people[:MOST_TRACES]:
            person["traces"] = traces.drawable(signals[person["subject"]][1])
        return {
            "session": self._session.path.name,
            "time": now,
            "tz": self._session.get("tz") or "UTC",
            "trace_seconds": traces.SECONDS,
            "people": people,
            "phones": describe_phones(phones, now),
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
        """Means by the marker's class alone: what the detector picks looks like a P300 even in noise."""
        self._after, new = moments.moments_after(self._session, self._after)
        for moment in new:
            if not moment.scanned and moment.waveform is not None and np.isfinite(moment.waveform).all():
                self._sums[_CLASSES[moment.is_target]] += moment.waveform
                self._counts[_CLASSES[moment.is_target]] += 1
        return {
            kind: {"count": count, "mean": (self._sums[kind] / count).round(2).tolist() if count else []}
            for kind, count in self._counts.items()
        }


def _person(link: PersonLink, stream: Stream, window: Samples, faults: Sequence[Fault]) -> dict[str, Any]:
    """`window` is (channel, sample), in µV."""
    rate, names = stream.layout.rate, stream.layout.channels
    recent = window[:, -round(_JUDGED_SECONDS * rate) :]
    starting = np.isfinite(recent).any(axis=0).mean() < 0.25
    qualities = ["waiting"] * len(names) if starting else list(judge(recent, rate))
    channels = list(zip(names, qualities, strict=True))
    silent, stale = link.silent_for > SILENT_SECONDS and not link.left, STALE in faults
    problems = [fault.words for fault in faults]
    if link.left:
        problems = []
    elif silent:
        problems = [f"no signal for {link.silent_for:.0f} s"]
    elif starting and not stale:
        problems.append("waiting for samples")
    elif not stale:
        problems += [f"{name} {quality}" for name, quality in channels if quality != "good"]
    return {
        **{name: getattr(link, name) for name in ("subject", "silent_for", "loss", "backlog", "clock_error")},
        "source": stream.source,
        "silent": silent,
        "stale": stale,
        "left": link.left,
        "outdated": not link.knows_jitter,
        "eog": list(stream.layout.eog),
        "channels": channels,
        "problems": problems,
        "remedies": [fault.remedy for fault in faults],
    }


def describe_phones(phones: Mapping[str, Phone], now: float) -> list[dict[str, Any]]:
    return [_phone(name, phone, now) for name, phone in phones.items()]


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
