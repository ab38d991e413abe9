"""EEG as an MNE object, or as a FIF file. Importing this module imports MNE."""

from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Floats
from mindpin.formats.stretches import pieces
from mindpin.formats.writing.annotated import Advance, Annotated, Bridged, bridged_in_halves

MAX_VALUES = 250_000_000  # in memory: 2 GB as doubles
_SPLIT_SIZE = "2GB"  # the most that one FIF file holds


class _StreamedRaw(mne.io.BaseRaw):
    """Hands MNE the samples as it asks for them."""

    def __init__(self, bridged: Bridged, advance_to: Advance) -> None:
        eeg = bridged.eeg

        @lru_cache(1)
        def piece(number: int) -> Floats:
            advance_to(number * eeg.piece / eeg.length)
            return bridged.read(number * eeg.piece, min(eeg.length, (number + 1) * eeg.piece)) * 1e-6

        def volts(first: int, stop: int) -> Floats:
            numbers = range(first // eeg.piece, (stop - 1) // eeg.piece + 1)
            return np.hstack(
                [piece(k)[:, max(0, first - k * eeg.piece) : stop - k * eeg.piece] for k in numbers]
            )

        super().__init__(
            _info(eeg),
            last_samps=[eeg.length - 1],
            raw_extras=[{"volts": volts}],
            buffer_size_sec=10,
            verbose="error",
        )

    def _read_segment_file(self, data: Floats, idx: Any, fi: int, start: int, stop: int, *_: Any) -> None:
        data[:] = self._raw_extras[fi]["volts"](start, stop)[idx]


def to_raw(eeg: Annotated) -> mne.io.RawArray:
    channels = len(eeg.layout.channels)
    if channels * eeg.length > MAX_VALUES:
        raise MindpinError(
            f"{channels} channels of {eeg.length:,} samples, pauses included, is over the limit of "
            f"{MAX_VALUES:,} values in memory. Write a file with `mindpin export`, and open that with MNE."
        )
    bridged, volts = Bridged(eeg), np.empty((channels, eeg.length))
    for first, stop in pieces(eeg.length, eeg.piece):
        volts[:, first:stop] = bridged.read(first, stop) * 1e-6
    return _annotated(mne.io.RawArray(volts, _info(eeg), verbose="error"), bridged)


def write_fif(eeg: Annotated, path: Path, advance_to: Advance = lambda done: None) -> None:
    """Past 2 GB, MNE goes on in NAME-1.fif and so on, beside `path`."""
    bridged, advance_to = bridged_in_halves(eeg, advance_to)
    raw = _annotated(_StreamedRaw(bridged, advance_to), bridged)
    raw.info["description"] = "Exported by mindpin"
    # In single precision, volts on top of a DC offset would be rounded a second time.
    raw.save(path, fmt="double", split_size=_SPLIT_SIZE, overwrite=True, verbose="error")


def _info(eeg: Annotated) -> mne.Info:
    layout = eeg.layout
    kinds = ["eeg"] * len(layout.eeg) + ["eog"] * len(layout.eog)
    return mne.create_info(list(layout.channels), layout.rate, kinds, verbose="error")


def _annotated(raw: Any, bridged: Bridged) -> Any:
    raw.set_meas_date(datetime.fromtimestamp(bridged.eeg.start, UTC))
    events = bridged.events()
    annotations = mne.Annotations(
        [event.onset for event in events],
        [event.duration for event in events],
        [event.label for event in events],
        ch_names=[event.channels for event in events],
    )
    return raw.set_annotations(annotations, emit_warning=False, verbose="error")
