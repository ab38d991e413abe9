"""The hub's memory over eight hours of three people: python -m benchmarks.link_memory

The detector follows the clock, so no feed can hurry it. There are therefore two runs: the real command, fed
over UDP as fast as it acknowledges; and the receiver with the detector in one process, in simulated time.
"""

import logging
import time

import psutil

from benchmarks.crowd import PACKET_SECONDS, Crowd, Walker, knock, run_of
from benchmarks.shared import family, field, megabytes, row, table
from mindpin.core.settings import Settings
from mindpin.hub.ledger import Ledger, session_id
from mindpin.hub.receiver import Receiver
from mindpin.hub.timeline.live import ReadPosition
from mindpin.link.seal import Keys, new_join_code
from mindpin.processor.model import starting_model
from mindpin.run.live.detector import Detector
from mindpin.run.scoring import record_setup
from mindpin.store.session import Session
from tests.link.signals import count_samples

PEOPLE = 3
HOURS = (0.25, 1, 2, 4, 6, 8)
STEP = 10 * PACKET_SECONDS


def real_command():
    with field() as here:
        hub = here.hub()
        crowd = Crowd(PEOPLE, here.port, here.key, began=time.time() - 3600 * HOURS[-1])
        for hours in HOURS:
            crowd.rush(crowd.began + 3600 * hours)
            yield sum(map(megabytes, family(hub.pid)))
        crowd.finish()
        assert count_samples(here.session) == crowd.samples


class Simulation:
    def __init__(self, session):
        self.began = self.now = time.time()
        keys = Keys(new_join_code())
        self._ledger = Ledger(session)
        self._receiver = Receiver(keys, self._ledger, session_id(session), self.now, self.now)
        self._receiver.receive(knock(keys), None, self.now)
        ((offer, _),) = self._receiver.answers(self.clock)
        self._walkers = [Walker(n, keys, run_of(keys, offer), self.now, self.now + 5) for n in range(PEOPLE)]
        record_setup(session, starting_model(("Cz", "Pz")), Settings(learn=True))
        self._detector = Detector(session, ReadPosition(self.now))

    def clock(self):
        return self.now

    def step(self):
        self.now += STEP
        for walker in self._walkers:
            walker.sample(self.now)
            for datagram in walker.datagrams(self.clock):
                self._receiver.receive(datagram, walker, self.now)
        self._ledger.commit()
        for datagram, walker in self._receiver.answers(self.clock):
            walker.sender.receive(datagram, self.now)
        self._detector.step(self.now)


def simulated_time():
    logging.disable()
    with field() as here, Session.open_or_create(here.session) as session:
        session.db.execute("PRAGMA synchronous = OFF")
        simulation = Simulation(session)
        for hours in HOURS:
            while simulation.now < simulation.began + 3600 * hours:
                simulation.step()
            yield megabytes(psutil.Process())
        scored = session.db.execute("SELECT count(*) FROM moments WHERE subjects = ?", (PEOPLE,)).fetchone()[
            0
        ]
        assert scored > 0.95 * 3600 * HOURS[-1]


def main():
    table("memory in MB, after hours of data", *HOURS)
    # This one first: memory that the other had freed could hide growth.
    row("receiver and detector in simulated time", *(f"{size:.0f}" for size in simulated_time()))
    row("`mindpin hub`, both processes, fed over UDP", *(f"{size:.0f}" for size in real_command()))


if __name__ == "__main__":
    main()
