import hashlib
import hmac
import math
import random
from contextlib import suppress

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given
from hypothesis import strategies as st

from mindpin.collector.interface import Block, Reading
from mindpin.collector.sources.replay import ReplaySource
from mindpin.core.records import RawMarker, RoundTrip
from mindpin.hub import receiver
from mindpin.hub.receipts import Receipts
from mindpin.link import wire
from mindpin.link.opening import read_opening
from mindpin.link.seal import Kind
from mindpin.link.wire import Frame
from mindpin.store import raw
from tests.link.fuzzing import fuzz
from tests.link.signals import RampSource, ramp, ramp_recording, whole_ramps
from tests.link.world import KEY, keys

times = st.floats(-1e10, 1e10)
numbers = st.integers(0, wire.MAX_SEQ - 1)
READERS = [
    wire.frames,
    lambda body: read_opening(wire.read_json(body)),
    *(getattr(wire, name) for name in dir(wire) if name.startswith("read_")),
]


def content(frame):
    ((_, body),) = wire.frames(frame)
    return body


@given(st.binary(max_size=120))
def test_readers_raise_nothing_but_malformed(body):
    for read in READERS:
        with suppress(wire.Malformed):
            read(body)


@given(numbers, st.builds(RawMarker, times, st.text(max_size=200), st.none() | st.booleans(), st.booleans()))
def test_a_marker_comes_back_as_it_went(seq, marker):
    packet = wire.marker_frame(seq, marker)
    assert (wire.read_seq(content(packet)), wire.read_marker(content(packet))) == (seq, marker)
    assert len(packet) <= wire.MAX_BODY


@given(times, st.lists(numbers, min_size=1, max_size=2 * wire.MAX_GAPS_IN_ACK + 1), st.binary(max_size=9))
def test_an_ack_comes_back_as_it_went_whatever_a_later_version_appends(time, edges, appended):
    edges.sort()
    gaps = tuple(zip(edges[:-1:2], edges[1::2], strict=True))
    ack = wire.Ack(time, time, time, edges[-1], 400, 7, False, gaps)
    assert wire.read_ack(content(wire.ack_frame(ack)) + appended) == ack


@given(st.lists(st.integers(0, 60)), st.integers(0, 70), st.integers(0, 5))
def test_receipts_agree_with_a_set(arrivals, packets, most):
    receipts, seen = Receipts(), set()
    for seq in arrivals:
        assert receipts.add(seq) == (seq not in seen)
        seen.add(seq)
    missing = set(range(max(packets, receipts.top))) - seen
    known, gaps = receipts.report(packets, most)
    assert len(gaps) <= most
    assert {seq for gap in gaps for seq in range(*gap)} == {seq for seq in missing if seq < known}
    assert known in missing or known == max(packets, receipts.top)
    assert receipts.missing(packets) == len(missing)


def test_the_layout_on_the_wire_is_frozen():
    """As in docs/wire.md. A change means a new protocol version."""
    frames = {
        wire.block_frame(
            1, 2, 0.5, b"data"
        ): "011c00 0100000000000000 0200000000000000 000000000000e03f 64617461",
        wire.marker_frame(1, RawMarker(2.0, "t", True)): "021300 0100000000000000 0000000000000040 01 01 74",
        wire.void_frame(1): "030800 0100000000000000",
        wire.status_frame(wire.Status(0.5, 3, 2.0, 4, True)): (
            "111d00 000000000000e03f 0300000000000000 0000000000000040 04000000 01"
        ),
        wire.trip_frame(RoundTrip(0.0, 0.5, 0.5, 2.0)): (
            "122000 0000000000000000 000000000000e03f 000000000000e03f 0000000000000040"
        ),
        wire.ack_frame(wire.Ack(0.0, 0.5, 2.0, 9, 400, 3, False, ((1, 2),))): (
            "203500 0000000000000000 000000000000e03f 0000000000000040 0900000000000000 9001 03 00 01"
            "0100000000000000 0200000000000000"
        ),
    }
    assert list(frames) == [bytes.fromhex(text) for text in frames.values()]


def test_a_datagram_opens_by_the_recipe_in_the_manual():
    master = hashlib.scrypt(KEY.replace("-", "").encode(), salt=b"mindpin 1", n=16384, r=8, p=1, dklen=32)
    run = bytes(range(16))
    datagram = keys(KEY).collector_end(run).seal(b"body")
    assert datagram[:4] == b"mp\x01" + bytes([Kind.UP]) and datagram[16:24] == b"\x01" + bytes(7)
    key = hmac.digest(master, b"\x03" + run + datagram[4:16] + b"\x01", "sha256")
    assert AESGCM(key).decrypt(datagram[12:24], datagram[24:], datagram[:24]) == b"body"


def test_unknown_frames_are_skipped(world):
    world.start_hub()
    ann = world.join()
    world.run(1)
    body = wire.frame(200, b"from a later version") + wire.marker_frame(999, RawMarker(5, "known"))
    assert world.hub.receive(ann.uplink._current._end.seal(body), ann, world.now) is None
    world.run(0.1)
    assert (1, RawMarker(5, "known")) in raw.markers_after(world.session)[1]


class Raving(RampSource):
    def poll(self, now, link):
        reading = super().poll(now, link)
        (block,), markers = reading.blocks, reading.markers
        absurd = [Block(block.first, ramp(0, 1), stamp) for stamp in (math.nan, math.inf, 0.0, 1e300)]
        absurd.append(Block(2**63, ramp(0, 1), now))
        timeless = [RawMarker(at, "x", in_samples=kind) for at in (math.nan, 1e30) for kind in (True, False)]
        return Reading((block, *absurd), (*markers, *timeless))


def test_absurd_values_are_left_out_and_hold_up_nothing(world):
    world.start_hub()
    ann = world.join(source=Raving())
    world.run(2)
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", ann.source.count)]
    assert set(world.hub.dropped) == {receiver.MALFORMED}


def test_links_past_the_limit_push_out_the_silent_and_not_the_living(world, monkeypatch):
    monkeypatch.setattr(receiver, "MAX_LINKS", 5)
    world.start_hub()
    ann = world.join()
    world.run(1)
    fields = wire.json_body({**ann.uplink._current.spool.label.opening.to_json(), "uid": "00" * 16, "age": 0})
    for _ in range(20):
        opening = keys(KEY).collector_end(world.hub._run).seal(wire.frame(Frame.OPEN, fields))
        world.hub.receive(opening, None, world.now)
        world.run(0.1)
    assert len(world.hub._links) == 5
    world.finish(ann)
    assert whole_ramps(world.path) == [("ann", ann.source.count)]


@pytest.mark.parametrize("seed", range(2))
def test_spoilt_datagrams_under_a_valid_seal_crash_neither_end(world, seed):
    world.start_hub()
    world.hub.announce({"oddball": {"seed": 1}})
    world.join("ann"), world.join("bo", ReplaySource(ramp_recording(600)))
    world.run(3)
    fuzz(world, keys(KEY), random.Random(seed), 1600)
    assert world.hub.dropped[receiver.MALFORMED] > 200
    world.start_hub()
    cy = world.join("cy")
    world.run(1)
    world.finish(cy)
