"""Live detection, in a process of its own: neither its work nor its faults can reach the recording."""

import json
import logging
import math
import os
import sys
import threading
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path

from mindpin.core.console import log_to_stderr
from mindpin.core.queued_output import never_wait_for_output
from mindpin.core.records import TIMELINE_RATE, Moment
from mindpin.core.settings import Settings
from mindpin.core.times import SteadyClock, time_zone
from mindpin.core.tuning import tune_process
from mindpin.hub.timeline.live import Follower, ReadPosition
from mindpin.hub.timeline.stored import session_timeline
from mindpin.mapping.join import place_moments
from mindpin.processor.model import Model, model_from_bytes
from mindpin.processor.pipeline import Findings, Processor
from mindpin.run.scoring import store_findings
from mindpin.store import moments
from mindpin.store.session import Session

log = logging.getLogger("mindpin.detector")

_ROUTINE_SECONDS = 0.3  # between slices when no stimulus is due
_EAGER_SECONDS = 0.005  # between looks at the log when one is
_IDLE_SECONDS = 0.1
_LAST_SLICE_SECONDS = 0.1
_HURRY_SECONDS = 0.2  # after it is due, new markers wait: they cannot be its own


class Detector:
    """Scores with the model and settings that the session holds."""

    def __init__(self, session: Session, start: ReadPosition) -> None:
        stored = moments.read_model(session)
        assert stored is not None, "the hub stores a model before it starts the detector"
        model, settings = model_from_bytes(stored), Settings.from_json(session.get("settings"))
        self._session = session
        self._processor = Processor(model, settings)
        subjects = self._relearn(model, start.time) if settings.learn and start.block else ()
        self._follower = Follower(session, model.channels, start, subjects)
        self._zone = time_zone(session.get("tz"))
        self._learning = settings.learn
        self._reported_tenths = -1

    def _relearn(self, model: Model, until: float) -> tuple[str, ...]:
        """After a restart, learn the calibration again from what was recorded before."""
        timeline = session_timeline(self._session, model.channels, until)
        for piece in timeline.slices():
            end = piece.stop / TIMELINE_RATE
            self._processor.feed(replace(piece, markers=tuple(m for m in piece.markers if m.time < end)))
        return timeline.subjects

    def step(self, now: float) -> float:
        """Do what can be done at `now`. Returns when to call again."""
        due = self._processor.due()
        while not self._follower.read(with_markers=due is None or not due <= now < due + _HURRY_SECONDS):
            pass
        if now >= (goal := self._goal()[0]):
            for piece in self._follower.slices(now, goal):
                if piece.subjects:
                    self._publish(self._processor.feed(piece))
        goal, awaited = self._goal()
        return min(now + _IDLE_SECONDS, max(goal, now + _EAGER_SECONDS) if awaited else math.inf)

    def _goal(self) -> tuple[float, bool]:
        """Where the next slice should reach, and whether a stimulus waits for it.

        The slice before a stimulus's last takes the heavy work: most samples, and any second that ends.
        """
        time, due = self._follower.time, self._processor.due()
        if due is None or due >= time + 2 * _ROUTINE_SECONDS:
            return time + _ROUTINE_SECONDS, False
        before = max(due - _LAST_SLICE_SECONDS, self._processor.second_before(due))
        return before if time < before else due, True

    def _publish(self, findings: Findings) -> None:
        if not (findings.moments or findings.evidence):
            return
        with self._session.transaction():
            store_findings(self._session, findings)
            if findings.moments:
                place_moments(self._session, min(moment.time for moment in findings.moments))
        for moment in findings.moments:
            if moment.detected:
                log.info("%s", describe_detection(moment, self._zone))
        if findings.evidence:
            self._report_progress()

    def _report_progress(self) -> None:
        summary = self._processor.summary()
        self._session.set("detector", summary)
        tenths = int(summary["calibration"] * 10)
        if self._learning and tenths > self._reported_tenths:
            self._reported_tenths = tenths
            log.info(
                "Calibration: %d%%, from %d targets.", 100 * summary["calibration"], summary["targets_learnt"]
            )


def describe_detection(moment: Moment, zone: tzinfo) -> str:
    probability = "" if moment.probability is None else f", probability {moment.probability:.2f}"
    when = datetime.fromtimestamp(moment.time, zone)
    return f"Detection at {when:%H:%M:%S %Z}: {moment.label!r}, by {len(moment.shares)}{probability}."


def main() -> None:
    """Orders come as a line of JSON. The end of the input means stop, so the hub's death ends this too."""
    orders = json.loads(sys.stdin.readline() or "null")
    if orders is None:
        return
    tune_process()
    never_wait_for_output()
    log_to_stderr(orders["log_level"])
    stop = threading.Event()

    def await_end() -> None:
        os.read(sys.stdin.fileno(), 1)  # not through its buffer, whose lock would abort our exit
        stop.set()

    threading.Thread(target=await_end, daemon=True).start()
    clock = SteadyClock()
    clock.anchor = orders["anchor"]
    with Session.open(Path(orders["session"])) as session:
        session.db.execute("PRAGMA synchronous = NORMAL")  # results can be worked out again
        detector = Detector(session, ReadPosition(*orders["start"]))
        while not stop.is_set():
            stop.wait(max(0.0, detector.step(clock()) - clock()))


if __name__ == "__main__":
    try:
        main()
    except Exception as error:
        print(str(error) or repr(error), flush=True)  # for the hub to report
        sys.exit(1)
