"""A collector written from docs/wire.md at version 1, as released. It must never import mindpin, nor change.

It has the methods by which `World` drives an uplink.
"""

import hashlib
import hmac
import json
import os
import struct
import zlib

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KNOCK, OFFER, UP, DOWN = 1, 2, 3, 4
RATE, STEP = 200, 10


def frame(kind, content):
    return struct.pack("<BH", kind, len(content)) + content


class VersionOne:
    """Sends the ramp of `signals.ramp` on two channels, and a marker at each whole second."""

    def __init__(self, subject, code, now):
        secret = code.replace("-", "").encode()
        self._master = hashlib.scrypt(secret, salt=b"mindpin 1", n=16384, r=8, p=1, dklen=32)
        self._challenge, self._link, self._run = os.urandom(16), os.urandom(12), None
        self._opening = {
            "uid": os.urandom(16).hex(),
            "subject": subject,
            "source": "cyton",
            "replay": None,
            "eeg": ["Cz"],
            "eog": ["VEOG"],
            "rate": RATE,
            "began": now,
            "clock": {"anchor": 0.0, "boot": ""},
        }
        self._packets, self._wanted, self._trip = [], [], b""
        self._counter = self._crc = 0
        self.recording, self.welcomed, self.delivered = True, False, False
        self.count, self.announcement, self.hub_offset = 0, None, None

    def _cipher(self, kind):
        info = bytes([kind]) + (self._run + self._link if kind in (UP, DOWN) else b"")
        return AESGCM(hmac.digest(self._master, info + b"\x01", "sha256"))

    def _seal(self, kind, body):
        self._counter += 1
        rest = os.urandom(20) if kind == KNOCK else self._link + struct.pack("<Q", self._counter)
        header = b"mp\x01" + bytes([kind]) + rest
        return header + self._cipher(kind).encrypt(header[12:], body, header)

    def _add(self, kind, content):
        self._wanted.append(len(self._packets))
        self._packets.append(frame(kind, struct.pack("<Q", len(self._packets)) + content))

    def record(self, now):
        if self.count % RATE == 0:
            self._add(2, struct.pack("<dBB", self.count, 2, 1) + f"m{self.count}".encode())
        values = [self.count + sample + channel / 128 for sample in range(STEP) for channel in range(2)]
        self._add(1, struct.pack(f"<Qd{len(values)}f", self.count, now, *values))
        self.count += STEP

    def datagrams(self, clock):
        if self._run is None:
            yield self._seal(KNOCK, self._challenge.ljust(128, b"\0"))
            return
        if self.welcomed:
            wanted, self._wanted = self._wanted, []
            yield from (self._seal(UP, self._packets[number]) for number in wanted)
        opening = json.dumps({**self._opening, "age": clock() - self._opening["began"]}).encode()
        status = struct.pack(
            "<dQdIB", clock(), len(self._packets), self.count / RATE, self._crc, self.recording
        )
        trip, self._trip = self._trip, b""
        yield self._seal(UP, (b"" if self.welcomed else frame(16, opening)) + trip + frame(17, status))

    def receive(self, datagram, arrived):
        assert datagram[:3] == b"mp\x01"
        body = self._cipher(datagram[3]).decrypt(datagram[12:24], datagram[24:], datagram[:24])
        if datagram[3] == OFFER:
            assert body[:16] == self._challenge
            self.session, self._run = body[16:32], body[32:48]
            return
        while body:
            kind, length = struct.unpack_from("<BH", body)
            content, body = body[3 : 3 + length], body[3 + length :]
            if kind == 32:
                self._on_ack(content, arrived)
            elif kind == 33:
                self.welcomed = json.loads(content)["origin"] is None
            elif kind == 35:
                raise AssertionError(json.loads(content)["reason"])
            elif kind == 36:
                self.announcement, self._crc = json.loads(content), zlib.crc32(content)

    def _on_ack(self, content, arrived):
        sent, received, answered, known, _, _, _, count = struct.unpack_from("<dddQHBBB", content)
        gaps = [struct.unpack_from("<QQ", content, 37 + 16 * index) for index in range(count)]
        self._wanted = sorted({*self._wanted, *(number for gap in gaps for number in range(*gap))})
        self._trip = frame(18, struct.pack("<dddd", sent, received, answered, arrived))
        self.hub_offset = (received - sent + answered - arrived) / 2
        self.delivered = not self.recording and not gaps and known == len(self._packets)

    def sync(self, now):
        """It has no spool."""
