"""Hundreds of collectors in one process, for the link's benchmarks.

They run the real sender and seal, but spool in memory: one computer cannot also be 300 laptops.
"""

import math
import secrets
import socket
import time

import numpy as np

from mindpin.collector.delivery.sender import Sender
from mindpin.collector.delivery.spool_format import Label
from mindpin.collector.interface import PACKET_SECONDS
from mindpin.core.boot import ClockMark
from mindpin.core.records import Layout, RawMarker
from mindpin.link import seal, wire
from mindpin.link.opening import Opening
from mindpin.link.seal import Keys, Kind
from mindpin.link.udp import StampedSocket

LAYOUT = Layout(("Cz", "Pz"), ("VEOG", "HEOG"), 200.0)
PER_PACKET = round(LAYOUT.rate * PACKET_SECONDS)
STIMULUS_EVERY = 1.003  # so that epochs end at every phase of the packets
_NOISE = [row.tobytes() for row in np.random.default_rng(0).normal(0, 8, (9973, PER_PACKET, 4)).astype("<f4")]


class MemorySpool:
    def __init__(self, label):
        self.label = label
        self.packets = self.seconds = self._released = 0
        self._kept = {}
        self.packet = self._kept.__getitem__

    def add(self, packet):
        self._kept[self.packets] = packet
        self.packets += 1

    def release(self, held):
        for seq in range(self._released, held):
            del self._kept[seq]
        self._released = held


class Walker:
    """Samples noise from `began` on, and has a marker for every stimulus."""

    def __init__(self, index, keys, run, began, first_stimulus):
        opening = Opening(secrets.token_bytes(16), f"p{index:04}", LAYOUT, "crowd", began, ClockMark(0.0, ""))
        self.sender = Sender(MemorySpool(Label(opening, "", "", began)), began=began, live=True)
        self.sender.connect(keys, run)
        self.began, self.blocks, self.stimulus = began, 0, first_stimulus
        self._noise = 31 * index

    def sample(self, until):
        spool = self.sender.spool
        while (stamp := self.began + (self.blocks + 1) * PACKET_SECONDS - 1 / LAYOUT.rate) <= until:
            if self.stimulus <= stamp:
                label = "target" if round(self.stimulus / STIMULUS_EVERY) % 5 == 0 else "standard"
                marker = RawMarker(self.stimulus, label, label == "target", in_samples=False)
                spool.add(wire.marker_frame(spool.packets, marker))
                self.stimulus += STIMULUS_EVERY
            data = _NOISE[(self._noise + self.blocks) % len(_NOISE)]
            spool.add(wire.block_frame(spool.packets, self.blocks * PER_PACKET, stamp, data))
            self.blocks += 1
            spool.seconds += PACKET_SECONDS

    def datagrams(self, clock):
        yield from self.sender.fresh()
        yield from self.sender.resends(clock())
        if status := self.sender.status(clock()):
            yield status


def knock(keys):
    return keys.seal_greeting(Kind.KNOCK, bytes(wire.KNOCK_SIZE))


def run_of(keys, offer):
    return wire.read_offer(keys.open_greeting(Kind.OFFER, offer)).run


class Crowd:
    """Walkers on one loopback socket, their packets spread evenly over the 50 ms."""

    def __init__(self, people, port, key, *, began=None):
        keys = Keys(key)
        self._hub = ("127.0.0.1", port)
        self._socket = StampedSocket(socket.AF_INET, time.time)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(30)
        self._socket.sendto(knock(keys), self._hub)
        run = run_of(keys, self._socket.recv(wire.MAX_DATAGRAM))
        self._socket.setblocking(False)
        self.began = began or time.time()
        self.walkers = [
            Walker(index, keys, run, self.began + PACKET_SECONDS * index / people, self.began + 1)
            for index in range(people)
        ]
        self._by_link = {walker.sender._end.link: walker.sender for walker in self.walkers}
        self._turn = 0

    @property
    def samples(self):
        return PER_PACKET * sum(walker.blocks for walker in self.walkers)

    def walk(self, seconds, between=lambda: None):
        """In real time. `between` is called about every 2 ms."""
        end, people = time.time() + seconds, len(self.walkers)
        while (now := time.time()) < end:
            due = math.floor((now - self.began + 1 / LAYOUT.rate) / PACKET_SECONDS * people) + 1
            for turn in range(max(self._turn, due - people), due):
                self.walkers[turn % people].sample(now)
                self._send(self.walkers[turn % people])
            self._turn = due
            self._listen()
            between()
            time.sleep(0.002)

    def rush(self, until):
        """As fast as the hub acknowledges."""
        deadline = time.time() + 600
        while (reached := self.began + self.walkers[0].blocks * PACKET_SECONDS) < until:
            assert time.time() < deadline, "the hub fell silent"
            for walker in self.walkers:
                if walker.sender.spool.packets - walker.sender.held < 5000:
                    walker.sample(reached + 1.3)
                self._send(walker)
            self._listen()
            time.sleep(0.001)

    def finish(self):
        deadline = time.time() + 120
        for walker in self.walkers:
            walker.sender.end_stream()
        while waiting := [walker for walker in self.walkers if not walker.sender.done]:
            assert time.time() < deadline, "the hub did not take everything"
            for walker in waiting:
                self._send(walker)
            time.sleep(PACKET_SECONDS)
            self._listen()
        self._socket.close()

    def _send(self, walker):
        for datagram in walker.datagrams(time.time):
            self._socket.sendto(datagram, self._hub)

    def _listen(self):
        for datagram, _, arrived in self._socket.drain(5000):
            self._by_link[datagram[seal.LINK_ID]].receive(datagram, arrived)
