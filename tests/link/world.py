"""Real uplinks, spools, receiver and session, joined in memory and run in simulated time."""

import functools
import heapq
import itertools
from dataclasses import dataclass

from mindpin.collector.delivery.uplink import Uplink
from mindpin.collector.interface import Source
from mindpin.core.boot import ClockMark
from mindpin.core.errors import MindpinError
from mindpin.hub.ledger import Ledger, session_id
from mindpin.hub.receiver import Receiver
from mindpin.link.seal import Keys
from mindpin.store.session import Session
from tests.link.relay import Weather
from tests.link.signals import RampSource
from tests.link.version_one import VersionOne

KEY = "7Q2M-0XK1-R8CD-4VTA"
HUB = "hub"

keys = functools.cache(Keys)


@dataclass(eq=False)
class Collector:
    uplink: Uplink
    source: Source
    ahead: float  # its clock minus the hub's
    error: str | None = None
    cut_off: bool = False


class World:
    def __init__(self, folder, **weather):
        self.folder = folder
        self.now = 1_800_000_000.0
        self.step = 0.01  # the hub commits every second step, and collectors poll every fifth
        self.up, self.down = Weather(**weather, seed=1), Weather(**weather, seed=2)
        self.hub = self.session = self.path = None
        self.collectors = []
        self.sent_up, self.sent_down = [], []
        self._flying = []
        self._order = itertools.count()
        self._steps = 0

    def start_hub(self, name="walk", key=KEY):
        self.kill_hub()
        self.path = self.folder / f"{name}.mindpin"
        self.session = Session.open_or_create(self.path)
        self.session.db.execute("PRAGMA synchronous = OFF")
        saved = self.session.get("hub", {"began": self.now, "time": self.now})
        self.session.set("hub", saved)
        self.ledger = Ledger(self.session)
        self.hub = Receiver(keys(key), self.ledger, session_id(self.session), saved["began"], self.now)

    def kill_hub(self):
        """What it had taken and not committed goes with it."""
        if self.session:
            self.session.set("hub", {**self.session.get("hub"), "time": self.now})
            self.session.close()
        self.hub = self.session = None

    def join(self, subject="ann", source=None, *, spool="spool", key=KEY, hub="hub:1", ahead=0.0, boot="one"):
        source = source or RampSource()
        uplink = Uplink(
            source,
            subject=subject,
            hub=hub,
            keys=keys(key),
            folder=self.folder / spool,
            mark=ClockMark(ahead, boot),
            now=self.now + ahead,
        )
        self.collectors.append(Collector(uplink, source, ahead))
        return self.collectors[-1]

    def join_as_released(self, subject, ahead=0.0):
        self.collectors.append(Collector(VersionOne(subject, KEY, self.now + ahead), None, ahead))
        return self.collectors[-1]

    def kill(self, collector):
        """Only what the system does for a dead process: its files close and its locks go."""
        self.collectors.remove(collector)
        for sender in collector.uplink._senders():
            sender.spool.close()

    def leave(self, collector):
        self.collectors.remove(collector)
        return collector.uplink.close(self.now + collector.ahead)

    def finish(self, *collectors):
        for collector in collectors:
            if not collector.uplink.playback:
                collector.uplink.stop_recording(self.now + collector.ahead)
        self.run_until(lambda: all(collector.uplink.delivered for collector in collectors))
        assert [self.leave(collector) for collector in collectors] == [None] * len(collectors)

    def blackout(self, on):
        self.up.blackout = self.down.blackout = on

    def close(self):
        self.kill_hub()
        for collector in list(self.collectors):
            if collector.source:
                self.kill(collector)

    def run(self, seconds):
        for _ in range(round(seconds / self.step)):
            self._step()

    def run_until(self, condition, seconds=120):
        """Returns how long it took."""
        began = self.now
        while not condition():
            assert self.now < began + seconds, "the condition never came true"
            self._step()
        return self.now - began

    def _step(self):
        self.now += self.step
        self._steps += 1
        while self._flying and self._flying[0][0] <= self.now:
            arrived, _, sender, addressee, datagram = heapq.heappop(self._flying)
            if addressee == HUB and self.hub:
                self.hub.receive(datagram, sender, arrived)
            elif addressee in self.collectors:
                addressee.uplink.receive(datagram, arrived + addressee.ahead)
        if self.hub and self._steps % 2 == 0:
            self.ledger.commit()
            self.answer()
        if self._steps % 5 == 0:
            for collector in list(self.collectors):
                self._tick(collector)

    def answer(self, closing=False):
        for datagram, collector in self.hub.answers(lambda: self.now, closing):
            self.sent_down.append(datagram)
            self._fly(self.down, HUB, collector, datagram)

    def _tick(self, collector):
        uplink, now = collector.uplink, self.now + collector.ahead
        try:
            if uplink.recording:
                uplink.record(now)
            for datagram in uplink.datagrams(lambda: now):
                self.sent_up.append(datagram)
                if not collector.cut_off:
                    self._fly(self.up, collector, HUB, datagram)
            uplink.sync(now)
        except MindpinError as error:
            collector.error = str(error)
            self.leave(collector)

    def _fly(self, weather, sender, addressee, datagram):
        for delay in weather.delays():
            arrival = self.now + 0.002 + delay
            heapq.heappush(self._flying, (arrival, next(self._order), sender, addressee, datagram))
