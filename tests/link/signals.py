"""Signals whose every sample is known, and what a session or a spool holds of them."""

import numpy as np

from mindpin.collector.delivery.spool_format import read_label, read_packets
from mindpin.collector.interface import Block, Reading
from mindpin.core.records import Layout, RawMarker, Recording
from mindpin.link import wire
from mindpin.store import raw
from mindpin.store.session import Session

LAYOUT = Layout(("Cz", "Pz"), ("VEOG", "HEOG"), 200.0)


def ramp(first, stop, channels=4):
    return (np.arange(first, stop) % 100_000 + np.arange(channels)[:, None] / 128).astype(np.float32)


class RampSource:
    """An amplifier with a marker at each whole second."""

    name = "ramp"

    def __init__(self, layout=LAYOUT):
        self.layout = layout
        self.count = 0
        self.link = None
        self.closed = self.restarting = False
        self._began = None

    def poll(self, now, link):
        self.link = link
        restarted, self.restarting = self.restarting, False
        if restarted or self._began is None:
            self._began, self.count = now - 0.05, 0
        rate = int(self.layout.rate)
        first, self.count = self.count, int((now - self._began) * rate)
        markers = tuple(RawMarker(at, f"m{at}") for at in range(-(-first // rate) * rate, self.count, rate))
        block = Block(first, ramp(first, self.count, len(self.layout.channels)), now)
        return Reading((block,), markers, restarted=restarted)

    def close(self):
        self.closed = True


def ramp_recording(seconds, start=1_700_000_000.125):
    length = round(seconds * LAYOUT.rate)
    markers = tuple(RawMarker(at, f"m{at}") for at in range(0, length, int(LAYOUT.rate)))
    return Recording("ramp", LAYOUT, start, length, markers, ramp)


def stored(path):
    """For each stream: itself, its samples and its markers. Fails on a hole or a repeat."""
    with Session.open(path) as session:
        assert session.db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        markers = raw.markers_after(session)[1]
        found = []
        for key, stream in raw.streams(session).items():
            query = "SELECT first, count, data FROM blocks WHERE stream = ? ORDER BY first"
            rows = session.db.execute(query, (key,)).fetchall()
            assert [row[0] for row in rows] == np.cumsum([0, *(row[1] for row in rows)]).tolist()[:-1]
            samples = raw.unpack_samples(b"".join(row[2] for row in rows), len(stream.layout.channels))
            own = sorted((marker for owner, marker in markers if owner == key), key=lambda marker: marker.at)
            found.append((stream, samples, own))
    return found


def whole_ramps(path):
    """Checks every sample and marker, and returns the subject and length of each stream."""
    lengths = []
    for stream, samples, markers in stored(path):
        channels, count = samples.shape
        np.testing.assert_array_equal(samples, ramp(0, count, channels))
        assert markers == [RawMarker(at, f"m{at}") for at in range(0, count, int(stream.layout.rate))]
        lengths.append((stream.subject, count))
    return lengths


def spooled(folder, subject="*"):
    """The sample bytes of the spools in the folder, by stream id."""
    found = {}
    for path in folder.glob(f"{subject}-*.spool"):
        if path.stat().st_size:
            blocks = (packet for _, packet in read_packets(path) if packet[0] == wire.Frame.BLOCK)
            data = (wire.read_block(packet[wire.FRAME_HEAD.size :])[2] for packet in blocks)
            found[read_label(path).opening.uid] = b"".join(data)
    return found


def count_samples(path):
    with Session.open(path) as session:
        return session.db.execute("SELECT coalesce(sum(count), 0) FROM blocks").fetchone()[0]
