"""A simulated walker, live or as a recording."""

import math
from functools import lru_cache

import numpy as np

from mindpin.collector.interface import Block, LinkState, Reading
from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.simulated_eeg import EEG, EOG, RESPONSE_SECONDS, Attention, SimulatedEeg
from mindpin.collector.sources.wiring import Wiring, choose_wiring
from mindpin.collector.tones.schedule import Schedule
from mindpin.core.oddball import OddballPlan, Tone
from mindpin.core.records import Layout, RawMarker, Recording, Samples

RATE = 200.0
QUIET_SECONDS = 1.0  # no stimuli at first: time for the hub to say whether it has a plan
_ROUND_SECONDS = 20
_LONGEST_POLL = 60.0  # after a longer pause, such as a shut lid, the rest is lost as it would really be
_WIRING = Wiring(Layout(EEG, EOG, RATE), (0, 1, 2, 3))


class SimulatedSource:
    """Answers to the hub's oddball plan, or else to stimuli that all simulated walkers share.

    It sends a marker for each, except for a plan's tones when a player marks those (`played`).
    """

    name = "simulated"

    def __init__(
        self,
        subject: str,
        *,
        seed: int | None = None,
        wiring: Wiring = _WIRING,
        played: bool = False,
        attention: Attention | None = None,
    ) -> None:
        self.layout = wiring.layout
        self._rows = np.array(wiring.rows)
        self._person = _person(subject, seed)
        self._played = played
        self._attention = attention
        self._schedule = Schedule(shared_stimuli)
        self._eeg: SimulatedEeg | None = None
        self._heard: list[Tone] = []
        self._count = 0

    def poll(self, now: float, link: LinkState) -> Reading:
        rate = self.layout.rate
        eeg = self._eeg = self._eeg or SimulatedEeg(self._person, rate, now, self._attention)
        stop = math.floor((now - eeg.start) * rate) + 1
        first = max(self._count, stop - round(_LONGEST_POLL * rate))
        if stop <= first:
            return Reading()
        self._count = stop
        since, until = eeg.start + (first - 1) / rate, eeg.start + (stop - 1) / rate

        self._schedule.follow(link)
        tones = [tone for tone in self._schedule.take(since, until) if tone.time >= eeg.start + QUIET_SECONDS]
        self._heard = [tone for tone in self._heard if tone.time > since - RESPONSE_SECONDS] + tones
        block = Block(first, eeg.read(first, stop, self._heard).take(self._rows, axis=0), until)
        return Reading((block,), () if self._played and self._schedule.plan else _markers(tones, eeg))

    def close(self) -> None:
        """There is nothing to let go of."""


def open_simulated(_: str, options: SourceOptions) -> SimulatedSource:
    wiring = choose_wiring("simulated", EEG + EOG, options.reading.rate or RATE, options.reading)
    return SimulatedSource(options.subject, seed=options.seed, wiring=wiring, played=options.play)


def simulate_recording(
    subject: str,
    seconds: float,
    *,
    seed: int | None = None,
    start: float = 1_750_000_000.0,
    attention: Attention | None = None,
) -> Recording:
    """The same person as the live source of that name and seed. One `start` gives one set of markers."""
    eeg = SimulatedEeg(_person(subject, seed), RATE, start, attention)
    tones = shared_stimuli(start + QUIET_SECONDS, start + seconds - RESPONSE_SECONDS)
    onsets = np.array([tone.time - start for tone in tones])

    def read(first: int, stop: int) -> Samples:
        earliest, latest = np.searchsorted(onsets, (first / RATE - RESPONSE_SECONDS, stop / RATE))
        return eeg.read(first, min(stop, length), tones[earliest:latest])

    length = round(seconds * RATE)
    return Recording(subject, _WIRING.layout, start, length, _markers(tones, eeg), read)


def shared_stimuli(since: float, until: float) -> list[Tone]:
    """One a second, a fifth of them targets, decided by the time alone."""
    rounds = range(int(since // _ROUND_SECONDS), int(until // _ROUND_SECONDS) + 1)
    return [tone for number in rounds for tone in _round(number) if since <= tone.time < until]


@lru_cache(maxsize=2)
def _round(number: int) -> list[Tone]:
    return OddballPlan(number * _ROUND_SECONDS, seed=number, runs=1, run_seconds=_ROUND_SECONDS).tones()


def _person(subject: str, seed: int | None) -> str:
    return subject if seed is None else f"{subject}\n{seed}"


def _markers(tones: list[Tone], eeg: SimulatedEeg) -> tuple[RawMarker, ...]:
    return tuple(RawMarker((tone.time - eeg.start) * eeg.rate, tone.label, tone.is_target) for tone in tones)
