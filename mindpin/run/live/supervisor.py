"""Starting the detector's process, and starting it again when it fails."""

import json
import logging
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from mindpin.core.settings import Settings
from mindpin.core.times import SteadyClock
from mindpin.hub.timeline.live import ReadPosition
from mindpin.processor.model import Model, starting_model
from mindpin.run.scoring import record_setup
from mindpin.store import raw
from mindpin.store.extent import raw_extent
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_FIRST_PAUSE = 2.0
_LONGEST_PAUSE = 120.0


class Supervisor:
    """With no model, it waits for the first person, and starts from a template for their channels."""

    def __init__(
        self, session: Session, model: Model | None, settings: Settings, now: Callable[[], float]
    ) -> None:
        self.model = model
        self.fault: str | None = None
        self._session, self._settings, self._now = session, settings, now
        self._start: ReadPosition | None = self._read_position()
        self._process: subprocess.Popen[str] | None = None
        self._pause, self._not_before = _FIRST_PAUSE, 0.0

    def tend(self) -> None:
        if self._process is None:
            if self._now() >= self._not_before and self.find_model() is not None:
                self._launch()
        elif self._process.poll() is not None:
            said = self._process.communicate()[0].strip()
            self.fault = said or f"exit status {self._process.returncode}"
            log.warning(
                "Live detection failed (%s). The recording goes on; detection starts again.", self.fault
            )
            self._process, self._not_before = None, self._now() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def find_model(self) -> Model | None:
        if self.model is None and (streams := raw.streams(self._session)):
            self.model = starting_model(streams[min(streams)].layout.eeg)
        return self.model

    def close(self) -> None:
        if self._process is not None:
            # Whatever it was about to find is worked out again from the whole data.
            self._process.kill()
            self._process.communicate()

    def _read_position(self) -> ReadPosition:
        _, block, marker, round_trip = raw_extent(self._session)
        return ReadPosition(self._now(), block, marker, round_trip)

    def _launch(self) -> None:
        assert self.model is not None
        record_setup(self._session, self.model, self._settings)
        clock = SteadyClock()
        orders = {
            "session": str(self._session.path),
            "start": self._start or self._read_position(),
            "anchor": clock.anchor + self._now() - clock(),
            "log_level": log.getEffectiveLevel(),
        }
        self._start, self.fault = None, None
        # In a group of its own, so that Ctrl-C reaches the hub alone. -P: no file here may pose as a module.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mindpin.run.live.detector"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin is not None
        with suppress(OSError):  # if it is dead already, `tend` says so
            print(json.dumps(orders), file=self._process.stdin, flush=True)
