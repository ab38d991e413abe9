"""Sessions with known samples, built straight into the store."""

import secrets

import numpy as np

from mindpin.core.records import Layout, RawMarker, RoundTrip, Stream
from mindpin.store import raw

START = 1_756_550_400.0


def add_stream(
    session, subject, seconds, *, rate=200, start=START, eog=(), lost=(0, 0), markers=(), true_rate=None
):
    """The samples, with NaN for those `lost`. With a `true_rate`, times are fitted as for a live stream."""
    count = round(seconds * rate)
    random = np.random.default_rng([count, *subject.encode()])
    samples = (400_000 + random.normal(0, 30, (2 + len(eog), count))).astype(np.float32)
    layout = Layout(("Cz", "Pz"), eog, rate)
    key = raw.add_stream(
        session, Stream(secrets.token_bytes(16), subject, layout, "test", None if true_rate else start)
    )
    rows = []
    for first in range(0, count, 10):
        if not lost[0] <= first < lost[1]:
            block = samples[:, first : first + 10]
            stamp = start + (first + block.shape[1] - 1) / true_rate if true_rate else None
            rows.append((key, None, first, block.shape[1], stamp, raw.pack_samples(block)))
    raw.add_blocks(session, rows[::-1])
    raw.add_markers(session, [(key, None, RawMarker(*marker)) for marker in markers])
    if true_rate:
        raw.add_round_trips(session, [(key, RoundTrip(*[start + t] * 4)) for t in range(round(seconds))])
    samples[:, slice(*lost)] = np.nan
    return samples
