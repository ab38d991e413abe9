"""Finding onsets in made-up sound: how many, how exactly, and at what cost."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.shared import row, table
from mindpin.core.onsets import OnsetFinder
from tests.core.sounds import RUMBLES, scene, tally

RATE, SECONDS = 32_000, 60
SEEDS = range(100, 110)  # the finder's constants were chosen on other seeds
CASES = [
    *((rumble, 15, 0) for rumble in RUMBLES),
    *((rumble, 6, 0) for rumble in ("traffic", "pink")),
    *(("traffic", 15, walkers) for walkers in (1, 3)),
]
READING = """
import pathlib, sys, time, tracemalloc
import soundfile
from mindpin.formats.sound import sound_onsets
path, began = pathlib.Path(sys.argv[1]), time.process_time()
count = len(sound_onsets(path))
seconds = time.process_time() - began
tracemalloc.start()
sound_onsets(path)
peak, began = tracemalloc.get_traced_memory()[1], time.process_time()
tracemalloc.stop()
for block in soundfile.blocks(path, 1 << 17, dtype="float32"):
    pass
print(count, seconds, time.process_time() - began, peak / 1e6)
"""


def accuracy():
    table("rumble", "dB above it", "walkers", "events", "within 10 ms", "median error, ms", "false a minute")
    for rumble, above_db, walkers in CASES:
        errors, false = [], 0
        for seed in SEEDS:
            samples, times = scene(seed, SECONDS, RATE, rumble, above_db, walkers)
            finder = OnsetFinder(RATE)
            missed_by, wrong = tally(finder.feed(samples) + finder.finish(), times)
            errors, false = [*errors, *abs(missed_by)], false + wrong
        within, a_minute = np.mean(np.array(errors) <= 0.01), 60 * false / SECONDS / len(SEEDS)
        figures = f"{within:.1%}", f"{1000 * np.median(errors):.1f}", f"{a_minute:.1f}"
        row(rumble, above_db, walkers, len(errors), *figures)


def cost(folder):
    samples, _ = scene(0, 60, 48_000, walkers=1)
    minute = np.column_stack([samples, samples]) / abs(samples).max()
    table("48 kHz stereo WAV", "onsets", "CPU seconds", "only decoding it", "MB allocated at most")
    for minutes in (6, 60):
        with soundfile.SoundFile(folder / "walk.wav", "w", 48_000, 2) as file:
            for _ in range(minutes):
                file.write(minute)
        printed = subprocess.check_output([sys.executable, "-c", READING, folder / "walk.wav"], text=True)
        count, *figures = printed.split()
        row(f"{minutes} minutes", count, *(f"{float(figure):.1f}" for figure in figures))


def main():
    accuracy()
    with tempfile.TemporaryDirectory() as folder:
        cost(Path(folder))


if __name__ == "__main__":
    main()
