"""Running `collect --play` with no sound card, and hearing what it played."""

import os
from pathlib import Path

import numpy as np

from mindpin.collector.sources.simulated_eeg import SimulatedEeg
from mindpin.core.oddball import Tone
from tests.collector.tones.no_card.sounddevice import HEADER, RATE

PITCHES = {"target": 2000, "standard": 1200, "deviant": 500}


class Headphones:
    """Give a collector `environment`, and `heard()` tells what came out, judged from the audio alone."""

    def __init__(self, file):
        self.file = Path(file)
        self.file.touch()
        self.unplugged = Path(f"{file}.unplugged")
        self._read, self._ends_at, self._sounds = 0, 0.0, []

    @property
    def environment(self):
        paths = [str(Path(__file__).with_name("no_card")), *filter(None, [os.environ.get("PYTHONPATH")])]
        return {**os.environ, "PYTHONPATH": os.pathsep.join(paths), "MINDPIN_TEST_SOUND": str(self.file)}

    def heard(self):
        """Each tone once 30 ms of it are out, at the Unix time of its first sample."""
        with self.file.open("rb") as file:
            file.seek(self._read)
            while len(header := file.read(HEADER.size)) == HEADER.size:
                at, frames = HEADER.unpack(header)
                if len(data := file.read(4 * frames)) < 4 * frames:
                    break
                self._read = file.tell()
                self._hear(at, np.frombuffer(data, np.float32))
        return [sound["tone"] for sound in self._sounds if "tone" in sound]

    def _hear(self, at, block):
        first, last = np.flatnonzero(block)[[0, -1]]
        if at + first / RATE - self._ends_at > 0.002:
            self._sounds.append({"onset": at + first / RATE, "samples": []})
        self._ends_at = at + last / RATE
        sound = self._sounds[-1]
        sound["samples"].extend(block[first : last + 1])
        if len(sound["samples"]) > 0.03 * RATE:
            pitch = abs(np.fft.rfft(sound["samples"], RATE)).argmax()
            label = min(PITCHES, key=lambda name: abs(PITCHES[name] - pitch))
            sound["tone"] = Tone(float(sound["onset"]), label, pitch, len(sound["samples"]) / RATE)


def listener(name, headphones, keenness=1):
    """A signal for an emulator: Cz, Pz, VEOG and HEOG of one who answers the tones `keenness` times over."""
    brains = {}

    def signal(first, stop, start, rate):
        if start not in brains:
            brains[start] = SimulatedEeg(name, rate, start)
        return brains[start].read(first, stop, headphones.heard()[-6:] * keenness)

    return signal
