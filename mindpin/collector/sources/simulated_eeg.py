"""A made-up walker's EEG and EOG. Any stretch can be worked out alone, and comes out the same each time."""

import hashlib
import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from mindpin.collector.sources.simulated_walk import Steps, blinks, gaze
from mindpin.core.oddball import Tone
from mindpin.core.records import Floats, Samples

EEG = ("Cz", "Pz")
EOG = ("VEOG", "HEOG")
RESPONSE_SECONDS = 1.0

# How strongly each thing shows at Cz, Pz, VEOG and HEOG
_BACKGROUND = np.array([[0.8, 0.6, 0, 0, 0], [0.8, 0, 0.6, 0, 0], [0.2, 0, 0, 0.7, 0], [0, 0, 0, 0, 0.6]])
_ALPHA = np.array([[0.6], [1.0], [0.1], [0.05]])
_N100 = np.array([[1.0], [0.5], [0.1], [0.0]])
_P300 = np.array([[0.8], [1.0], [0.1], [0.0]])

_P300_SHARE = {"target": 1.0, "deviant": 0.2}
_HOP_SECONDS = 4  # noise is made in pieces of two hops that fade into one another


Attention = Callable[[float], float]  # from a tone's Unix time to a factor on its P300


class SimulatedEeg:
    """`person` decides the traits. `start` is the time of sample 0, and decides the noise."""

    def __init__(self, person: str, rate: float, start: float, attention: Attention | None = None) -> None:
        self._attention = attention or (lambda _: 1.0)
        self.rate, self.start = rate, start
        self._person = person
        self._hop = round(_HOP_SECONDS * rate)
        self._ongoing = lru_cache(maxsize=2)(self._make_ongoing)
        self._piece = lru_cache(maxsize=2)(self._make_piece)
        self._response = lru_cache(maxsize=16)(self._make_response)
        traits = _chance(person)
        self._offsets = traits.uniform(-20_000, 20_000, (4, 1))
        self._drift_phases = traits.uniform(0, 2 * np.pi, (4, 1))
        self._background = traits.uniform(9, 12)
        self._alpha, self._alpha_hz = traits.uniform(4, 8), traits.uniform(9, 11.5)
        self._p300, self._latency = traits.uniform(12, 16), traits.uniform(0.32, 0.39)
        self._steps = Steps(traits)

    def read(self, first: int, stop: int, heard: Iterable[Tone]) -> Samples:
        """Those samples, in µV. `heard` must have the tones from RESPONSE_SECONDS before them."""
        signal = np.zeros((len(self._offsets), stop - first))
        for index in range(first // self._hop, (stop - 1) // self._hop + 1):
            _add(signal, self._ongoing(index), index * self._hop - first)
        for tone in heard:
            onset, response = self._response(tone)
            _add(signal, response, onset - first)
        return signal.astype(np.float32)

    def _make_ongoing(self, index: int) -> Floats:
        """One hop of all that goes on whatever is heard."""
        within = np.arange(self._hop) / self.rate
        seconds = index * self._hop / self.rate + within
        eyes = gaze(within, _HOP_SECONDS, lambda on: _chance(self._person, self.start, index + on, "gaze"))
        drift = self._offsets + 150 * np.sin(seconds / 40 + self._drift_phases)
        noise = self._piece(index)[:, self._hop :] + self._piece(index + 1)[:, : self._hop]
        return drift + eyes + self._steps.at(seconds) + noise

    def _make_piece(self, index: int) -> Floats:
        chance, length = _chance(self._person, self.start, index), 2 * self._hop
        hertz = np.linspace(0, self.rate / 2, self._hop + 1)
        pink = (hertz > 0) / np.sqrt(np.maximum(hertz, 0.5) * (1 + (hertz / 30) ** 2))
        signal = self._background * _BACKGROUND @ _noise(chance, pink, _BACKGROUND.shape[1])
        signal += self._alpha * _ALPHA * _noise(chance, _bump(hertz, self._alpha_hz, 0.6), 1)
        signal *= np.sin(np.pi * (np.arange(length) + 0.5) / length)
        return signal + blinks(np.arange(length) / self.rate, 0.5 * _HOP_SECONDS, 1.5 * _HOP_SECONDS, chance)

    def _make_response(self, tone: Tone) -> tuple[int, Floats]:
        """Its first sample's number, and its samples."""
        onset = (tone.time - self.start) * self.rate
        seconds = (math.ceil(onset) - onset + np.arange(int(RESPONSE_SECONDS * self.rate))) / self.rate
        trial = _chance(self._person, tone.time)
        size = self._p300 * _P300_SHARE.get(tone.label, 0.0) * max(trial.normal(1, 0.35), 0)
        size *= self._attention(tone.time)
        latency = self._latency + trial.normal(0, 0.03)
        late = _bump(seconds, latency, 0.065) + 0.3 * _bump(seconds, latency + 0.15, 0.1)
        early = 3 * _bump(seconds, 0.18, 0.03) - 4 * _bump(seconds, 0.1, 0.02)
        late -= 0.3 * _bump(seconds, latency - 0.12, 0.025)
        return math.ceil(onset), _N100 * early + _P300 * size * late


def _chance(*words: object) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(hashlib.sha256(ascii(words).encode()).digest()[:16]))


def _noise(chance: np.random.Generator, spectrum: Floats, rows: int) -> Floats:
    """Rows of variance 1, on average, with that amplitude spectrum."""
    length = 2 * (len(spectrum) - 1)
    white = np.fft.rfft(chance.standard_normal((rows, length)))
    return np.fft.irfft(white * spectrum / np.sqrt(np.mean(spectrum**2)))


def _bump(axis: Floats, middle: float, width: float) -> Floats:
    return np.exp(-0.5 * ((axis - middle) / width) ** 2)


def _add(signal: Floats, part: Floats, at: int) -> None:
    """Add as much of `part` as overlaps, its first sample lying at `at`."""
    first, stop = max(at, 0), min(at + part.shape[1], signal.shape[1])
    if first < stop:
        signal[:, first:stop] += part[:, first - at : stop - at]
