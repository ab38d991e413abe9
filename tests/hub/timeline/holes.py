"""Holes cut into real recordings, to see how well they are filled."""

import numpy as np

from mindpin.core.options import ReadOptions
from mindpin.formats.reading import open_recording
from mindpin.hub.timeline import repair


def error_ratio(paths, seconds, channels="Cz,Pz"):
    """The RMS error of our filling over that of a straight line, with one hole a second; mean over files."""
    ratios = []
    for path in paths:
        recording = open_recording(path, ReadOptions(channels))
        rate = recording.layout.rate
        signal = recording.read(0, recording.length)[: len(recording.layout.eeg)].astype(float)
        length, history = round(seconds * rate), round(repair.HISTORY_SECONDS * rate)
        ours = straight = 0.0
        for first in range(history, signal.shape[1] - round(rate), round(rate)):
            window = signal[:, first - history : first + length + round(repair.CONTEXT_SECONDS * rate)].copy()
            truth = window[:, history : history + length].copy()
            window[:, history : history + length] = np.nan
            line = np.linspace(window[:, history - 1], window[:, history + length], length + 2).T[:, 1:-1]
            ours += np.sum((repair.fill_gap(window, history, history + length, rate) - truth) ** 2)
            straight += np.sum((line - truth) ** 2)
        ratios.append(np.sqrt(ours / straight))
    return float(np.mean(ratios))
