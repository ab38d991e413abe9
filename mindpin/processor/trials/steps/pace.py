"""How fast each person would be walking, if they are: the stride whose harmonics stand out of their EEG."""

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW
from mindpin.processor.trials.history import grown

HARMONICS = np.arange(1, 9)  # of the stride, which is two steps
PACES = np.geomspace(1.4, 2.3, 49) / 2  # strides a second
PACE_SECONDS = 8  # that one spectrum spans

_KEEP = 0.65  # of the spectra before
_TAPER = np.sin(np.pi * (np.arange(PACE_SECONDS * SLOW.rate) + 0.5) / (PACE_SECONDS * SLOW.rate))
_PADDED = 4 * len(_TAPER)
_CLIP = 3.75  # mean absolute values: three standard deviations


def _bins(multiples: np.ndarray) -> np.ndarray:
    return np.round(multiples[:, None] * PACES * _PADDED / SLOW.rate).astype(int)


_AT = _bins(HARMONICS)
_GAP_STARTS, _GAP_STOPS = (_bins(np.arange(len(HARMONICS) + 1) + share) for share in (0.2, 0.8))
_GAP_WIDTHS = (_GAP_STOPS - _GAP_STARTS)[..., None].astype(np.float32)


class PaceFinder:
    def __init__(self) -> None:
        self._spectra = np.zeros((0, _GAP_STOPS.max() + 1), np.float32)

    def grow(self, people: int) -> None:
        self._spectra = grown(self._spectra, people)

    def add(self, people: np.ndarray, signal: Floats) -> Floats:
        """From these people's latest (channel, 1 + PACE_SECONDS * SLOW.rate) samples, their paces."""
        changes = np.diff(signal)  # which flattens the spectrum
        limits = _CLIP * np.abs(changes).mean(axis=-1, keepdims=True)
        tapered = (np.minimum(np.maximum(changes, -limits), limits) * _TAPER).astype(np.float32)
        waves = np.fft.rfft(tapered, _PADDED)[..., : self._spectra.shape[1]]
        powers = (waves.real**2 + waves.imag**2).sum(axis=1)
        powers /= powers.sum(axis=1, keepdims=True) + 1e-20
        self._spectra[people] = spectra = _KEEP * self._spectra[people] + powers
        return PACES[_prominence(spectra.T.copy()).argmax(axis=0)]


def _prominence(spectra: np.ndarray) -> np.ndarray:
    """(bin, person) to (pace, person): Σ log(1 + (r − 1)² / 4) for harmonics with r times their gaps' power.

    The logarithm keeps one tall line, such as alpha, from outweighing a row of them.
    """
    sums = spectra.cumsum(axis=0)
    gaps = (sums[_GAP_STOPS] - sums[_GAP_STARTS]) / _GAP_WIDTHS
    excess = np.maximum(spectra[_AT] / (gaps[1:] + gaps[:-1] + 1e-9) - 0.5, 0)
    return np.log(1 + excess**2).sum(axis=0)
