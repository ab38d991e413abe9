"""Turning over the EEG of people whose leads were reversed. The session keeps it as it was received."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mindpin.core.errors import MindpinError
from mindpin.core.records import Slice, Timeline


def inverted_slice(piece: Slice, names: Collection[str]) -> Slice:
    if not names:
        return piece
    signs = np.array([-1.0 if subject in names else 1.0 for subject in piece.subjects])
    return replace(piece, eeg=piece.eeg * signs[:, None, None])


def inverted(timeline: Timeline, names: Collection[str]) -> Timeline:
    if not names:
        return timeline
    return replace(timeline, slices=lambda: (inverted_slice(piece, names) for piece in timeline.slices()))


def check_inverted(names: Sequence[str], subjects: Sequence[str]) -> None:
    if unknown := [name for name in names if name not in subjects]:
        raise MindpinError(
            f"--invert {unknown[0]}: nobody has this name. Choose from {', '.join(subjects[:20])}."
        )
