"""Laptops with wrong clocks and amplifiers with wrong rates, on a bad network, in simulated time."""

import numpy as np

from mindpin.core.records import Layout, RoundTrip, Stream
from mindpin.hub.timeline.clocks import StreamTimes

EPOCH = 1_780_000_000.0
RATE = 200.0
LOSS = 0.2


class Laptop:
    def __init__(self, rng, rate_error=None, wander=0.0):
        """`wander` is how much the drift changes in an hour, as a laptop's does when it cools outdoors."""
        self.rng = rng
        self.wander = wander
        self.offset = rng.uniform(-6, 6) * 3600
        self.drift = rng.uniform(-100e-6, 100e-6)
        self.rate = RATE * (1 + (rng.uniform(-0.005, 0.005) if rate_error is None else rate_error))

    def local(self, elapsed):
        return EPOCH + self.offset + elapsed * (1 + self.drift + self.wander * elapsed / 7200)

    def true_time(self, index):
        return EPOCH + index / self.rate

    def delay(self, floor, scale, size=None):
        """Pareto with shape 1.2: the variance is infinite."""
        return floor + scale * self.rng.pareto(1.2, size)

    def feed(self, times, start, stop, in_contact=True):
        for second in range(start, stop):
            if in_contact and self.rng.random() > LOSS and self.rng.random() > LOSS:
                arrived = second + self.delay(0.001, 0.005)
                returned = arrived + 0.001 + self.delay(0.001, 0.005)
                hub = EPOCH + arrived
                times.offset.add(RoundTrip(self.local(second), hub, hub + 0.001, self.local(returned)))
            indices = np.arange(int(second * self.rate) // 10, int((second + 1) * self.rate) // 10) * 10 + 9
            stamps = self.local(indices / self.rate + self.delay(0.0005, 0.004, len(indices)))
            arrives = self.rng.random(len(indices)) > LOSS
            for index, stamp in zip(indices[arrives].tolist(), stamps[arrives].tolist(), strict=True):
                times.add_stamp(index, stamp)


def alignment_errors(seed, seconds, live, people=3):
    """For each second after the first 30, how far apart the two people furthest apart are placed."""
    rng = np.random.default_rng(seed)
    errors = np.zeros((people, seconds - 30))
    for row in errors:
        laptop = Laptop(rng)
        times = StreamTimes(Stream(rng.bytes(8), "ann", Layout(("Cz",), (), RATE), "test"))
        fed = 30 if live else seconds
        laptop.feed(times, 0, fed)
        for second in range(30, seconds):
            origin, rate = times.line_at_time(EPOCH + second)
            row[second - 30] = origin + second * laptop.rate / rate - (EPOCH + second)
            if live:
                laptop.feed(times, second, second + 1)
                times.forget_old()
    return np.ptp(errors, axis=0)


def outage_error(seed, contact, away=3600, back=True, wander=0.0):
    """The worst error of someone who has contact for some seconds, is out of range, and perhaps comes back.

    Also gives the worst error that mindpin itself expects.
    """
    laptop = Laptop(np.random.default_rng(seed), wander=wander)
    times = StreamTimes(Stream(b"1", "ann", Layout(("Cz",), (), RATE), "test"))
    end = contact + away
    laptop.feed(times, 0, contact)
    for second in range(contact, end, 4):  # a quarter of the stamps is plenty, and quicker
        laptop.feed(times, second, second + 1, in_contact=False)
    if back:
        laptop.feed(times, end, end + contact)
    indices = np.linspace(0, (end + contact * back) * laptop.rate, 200)
    error = max(abs(times.of_sample(index) - laptop.true_time(index)) for index in indices)
    return error, max(times.offset.certainty(times.collector_time(index)).error for index in indices)
