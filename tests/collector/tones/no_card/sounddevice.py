"""Stands in for the sounddevice package: an output and a microphone that call back in real time.

MINDPIN_TEST_SOUND names the file. Each block with sound in it adds the Unix time of its first frame, its
number of frames, and its left channel. While that name plus `.unplugged` exists, the output is gone.
The microphone hears a hiss, and a clap at each even second of Unix time.
"""

import os
import struct
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

RATE = 16_000
LATENCY = 0.25  # long, so that a loaded machine does not starve it
HEADER = struct.Struct("<dI")

default = SimpleNamespace(device=[0, 1])
gives_times = True
_streams = set()


class PortAudioError(Exception):
    pass


def _file():
    return Path(os.environ["MINDPIN_TEST_SOUND"])


def _is_unplugged():
    return Path(f"{_file()}.unplugged").exists()


def _initialize():
    pass


def _terminate():
    assert not _streams, "PortAudio would free these streams, and closing one later would crash"


def query_devices():
    devices = [("Microphone", "input"), ("Headphones", "output")][: 1 if _is_unplugged() else 2]
    return [
        {"name": name, "hostapi": 0, f"max_{direction}_channels": 2, "default_samplerate": float(RATE)}
        for name, direction in devices
    ]


def query_hostapis(index):
    return {"name": "Stand-in"}


class _Stream:
    latency = LATENCY

    def __init__(self, *, device, samplerate, channels, dtype, blocksize, latency, callback):
        self._shape, self._dtype, self._callback = (blocksize, channels), dtype, callback
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    @property
    def time(self):
        return time.monotonic() if gives_times else 0.0

    def start(self):
        _streams.add(self)
        self._thread.start()

    def close(self, ignore_errors=True):
        _streams.discard(self)
        self._closed.set()
        self._thread.join()


class InputStream(_Stream):
    def _run(self):
        frames, rng = self._shape[0], np.random.default_rng(0)
        first, to_unix = time.monotonic(), time.time() - time.monotonic()
        while not self._closed.wait(max(first + frames / RATE - time.monotonic(), 0)):
            since_clap = (first + to_unix + np.arange(frames) / RATE) % 2
            buffer = rng.normal(size=self._shape) * (0.002 + 0.2 * np.exp(-since_clap / 0.03))[:, None]
            times = SimpleNamespace(currentTime=self.time, inputBufferAdcTime=first * gives_times)
            self._callback(buffer.astype(self._dtype), frames, times, None)
            first += frames / RATE


class OutputStream(_Stream):
    def _run(self):
        frames = self._shape[0]
        due, to_unix = time.monotonic(), time.time() - time.monotonic()
        with _file().open("ab", buffering=0) as file:
            while not self._closed.wait(max(due - time.monotonic(), 0)) and not _is_unplugged():
                buffer, leaves = np.ones(self._shape, self._dtype), due + LATENCY
                times = SimpleNamespace(currentTime=self.time, outputBufferDacTime=leaves * gives_times)
                self._callback(buffer, frames, times, None)
                if buffer.any():
                    file.write(HEADER.pack(leaves + to_unix, frames) + buffer[:, 0].tobytes())
                due += frames / RATE
