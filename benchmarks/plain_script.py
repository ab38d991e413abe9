"""The peer of `mindpin process`: MNE reads, filters and cuts epochs, and a fitted pyRiemann pipeline scores.

python -m benchmarks.plain_script PIPELINE SCORES.csv RECORDING.edf...
"""

import sys

import joblib
import mne
import numpy as np


def epochs_of(path):
    """(trial, channel, sample) in µV, and which are targets."""
    raw = mne.io.read_raw_edf(path, include=["Cz", "Pz"], preload=True, verbose="error")
    raw.filter(1, 20, method="iir", verbose="error")
    events, codes = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, tmin=0, tmax=1, baseline=None, decim=2, preload=True, verbose="error")
    return 1e6 * epochs.get_data(), epochs.events[:, 2] == codes["target"]


def main():
    pipeline, output, *paths = sys.argv[1:]
    fitted = joblib.load(pipeline)
    np.savetxt(output, sum(fitted.decision_function(epochs_of(path)[0]) for path in paths))


if __name__ == "__main__":
    main()
