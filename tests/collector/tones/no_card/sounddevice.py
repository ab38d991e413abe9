"""Stands in for the sounddevice package: one output that calls back in real time and writes down its sound.

MINDPIN_TEST_SOUND names the file. Each block with sound in it adds the Unix time of its first frame, its
number of frames, and its left channel. While that name plus `.unplugged` exists, the device is gone.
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

default = SimpleNamespace(device=[-1, 1])
gives_times = True


class PortAudioError(Exception):
    pass


def _file():
    return Path(os.environ["MINDPIN_TEST_SOUND"])


def _is_unplugged():
    return Path(f"{_file()}.unplugged").exists()


def _initialize():
    pass


def _terminate():
    pass


def query_devices():
    devices = [("Microphone", 0), ("Headphones", 2)][: 1 if _is_unplugged() else 2]
    return [
        {"name": name, "hostapi": 0, "max_output_channels": channels, "default_samplerate": float(RATE)}
        for name, channels in devices
    ]


def query_hostapis(index):
    return {"name": "Stand-in"}


class OutputStream:
    latency = LATENCY

    def __init__(self, *, device, samplerate, channels, dtype, blocksize, latency, callback):
        self._shape, self._dtype, self._callback = (blocksize, channels), dtype, callback
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._play, daemon=True)

    @property
    def time(self):
        return time.monotonic() if gives_times else 0.0

    def start(self):
        self._thread.start()

    def close(self, ignore_errors=True):
        self._closed.set()
        self._thread.join()

    def _play(self):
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
