"""How many people the hub holds live, and how soon it detects: python -m benchmarks.link_crowd [PEOPLE...]"""

import sys
import time

import numpy as np

from benchmarks.crowd import STIMULUS_EVERY, Crowd
from benchmarks.shared import family, field, megabytes, row, shares_of_a_core, table
from mindpin.core.tuning import tune_process
from mindpin.store.session import Session
from tests.link.signals import count_samples

CROWDS = (3, 300, 600, 1000)
WARM_UP, SECONDS = 12, 45
EPOCH = 1.0


class Watch:
    """Notes when each scored stimulus can first be read from the session, and how many took part."""

    def __init__(self, session):
        self._session, self._last = session, 0
        self.seen = []

    def __call__(self):
        query = "SELECT id, time, subjects FROM moments WHERE id > ? ORDER BY id"
        for self._last, stimulus, subjects in self._session.db.execute(query, (self._last,)).fetchall():  # noqa: B020
            self.seen.append((stimulus, time.time() - stimulus - EPOCH, subjects))


def measure(people):
    with field() as here:
        hub = here.hub()
        with Session.open(here.session) as session:
            crowd, watch = Crowd(people, here.port, here.key), Watch(session)
            crowd.walk(WARM_UP, watch)
            processes, began = family(hub.pid), time.time()
            shares = shares_of_a_core(processes, lambda: crowd.walk(SECONDS, watch))
            memory = sum(map(megabytes, processes))
            crowd.walk(3, watch)
        crowd.finish()
        lost = crowd.samples - count_samples(here.session)
    stimuli = [t for t in crowd.began + 1 + STIMULUS_EVERY * np.arange(1000) if began < t < began + SECONDS]
    scored = np.array([each[1:] for each in watch.seen if stimuli[0] - 0.5 < each[0] < stimuli[-1] + 0.5])
    delays, taking_part = scored.T if len(scored) else ([np.nan], [0])
    row(
        people,
        f"{shares[0]:.0f}%",
        f"{sum(shares[1:]):.0f}%",
        f"{memory:.0f} MB",
        " / ".join(f"{1000 * delay:.0f}" for delay in np.percentile(delays, [50, 95])) + " ms",
        f"{len(scored)} of {len(stimuli)}",
        f"{np.mean(taking_part) / people:.1%}",
        lost,
    )


def main(crowds=CROWDS):
    tune_process()  # as each real collector's is
    table(
        *("people", "receiver's CPU", "detector's CPU", "memory", "delay, median / 95th percentile"),
        *("stimuli scored live", "people taking part", "samples lost"),
    )
    for people in crowds:
        measure(people)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or CROWDS)
