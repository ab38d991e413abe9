"""How fast trials, crowds and long sessions are scored. Run: python -m benchmarks.processing"""

import subprocess
import sys
import time
from contextlib import suppress
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import joblib
import numpy as np
import psutil

from benchmarks import peers, plain_script
from benchmarks.recordings import timelines
from benchmarks.shared import megabytes, row, table
from mindpin.collector.sources.simulated import simulate_recording
from mindpin.core.records import TIMELINE_RATE, Marker, Slice
from mindpin.core.settings import Settings
from mindpin.processor.detector import Detector
from mindpin.processor.model import save_model
from mindpin.processor.pipeline import Processor
from mindpin.processor.training import train
from mindpin.processor.trials.epochs import labelled_trials

CROWD, CROWD_SECONDS, SLICES_A_SECOND = 300, 40, 4


def main():
    model = train(timelines("numbers")[:8])
    _one_trial(model)
    _crowd(model)
    _whole_commands(model)


def _one_trial(model):
    """Turn about, so that both meet the same load."""
    high, rate, make = peers.PEERS["ERP covariances + MDM"]
    training, *_, person = peers.people("numbers", high, rate)
    pipeline, detector = peers.fitted(make, training), Detector(model)
    trials = labelled_trials(timelines("numbers")[-1:])[0]
    times = []
    for index in np.tile(np.flatnonzero(trials.usable), 5):
        trial, epoch = trials[index : index + 1], person.eeg[index : index + 1]
        start = time.perf_counter()
        detector.decide(trial, detector.ratios(trial))
        middle = time.perf_counter()
        pipeline.decision_function(epoch)
        times.append((middle - start, time.perf_counter() - middle))
    ours, theirs = 1000 * np.median(times, axis=0)
    table("one epoch of one person", "ms", "share")
    row("pyriemann's ERP covariances + MDM", f"{theirs:.2f}", "1")
    row("mindpin's default, to a probability", f"{ours:.2f}", f"{ours / theirs:.2f}")


def _crowd(model):
    table(f"{CROWD} people, a stimulus a second", "share of a core", "ms for the slice that ends an epoch")
    for name, settings in {"plain": Settings(), "learning and scanning": Settings(True, learn=True)}.items():
        processor, costs, scoring = Processor(model, settings), [], []
        for piece in _crowd_slices():
            start = time.process_time()
            moments = processor.feed(piece).moments
            costs.append(time.process_time() - start)
            scoring += costs[-1:] if any(not moment.scanned for moment in moments) else []
        middle, high = 1000 * np.percentile(scoring, (50, 95))
        row(name, f"{sum(costs) / CROWD_SECONDS:.1%}", f"{middle:.0f} (95th percentile {high:.0f})")


def _crowd_slices():
    """The stimuli drift, so that some epochs end together with a second and its noise update."""
    random, names = np.random.default_rng(0), tuple(map(str, range(CROWD)))
    length, onsets = TIMELINE_RATE // SLICES_A_SECOND, np.arange(0.5, CROWD_SECONDS, 1.03)
    for first in range(0, CROWD_SECONDS * TIMELINE_RATE, length):
        due = onsets[(onsets * TIMELINE_RATE) // length == first // length].tolist()
        markers = tuple(Marker(onset, "tone", int(onset) % 5 == 0, name) for onset in due for name in names)
        eeg, eog = random.normal(0, 20, (2, CROWD, 2, length))
        yield Slice(first, names, eeg, eog, np.zeros((CROWD, length), bool), markers)


def _whole_commands(model):
    table("three simulated walkers, from EDF", "seconds", "CPU seconds", "MB", "share of the script's time")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        save_model(model, folder / "model")
        epochs, targets = plain_script.epochs_of(_edf(folder, "training", 600))
        joblib.dump(peers.PEERS["xDAWN + tangent space"][2]().fit(epochs, targets), folder / "pipeline")
        for hours, runs in ((1, 3), (10, 1)):
            files = [_edf(folder, name, hours * 3600) for name in "abc"]
            script = ("benchmarks.plain_script", folder / "pipeline", folder / "scores.csv", *files)
            ours = ("mindpin", "process", *files, "--model", folder / "model", "-o", folder / "walk.mindpin")
            commands = {"MNE and pyRiemann": script, "`process`": ours, "`process --scan`": (*ours, "--scan")}
            turns = [[_measured(folder, words) for words in commands.values()] for _ in range(runs)]
            medians = np.median(turns, axis=0)
            for name, (seconds, cpu, peak) in zip(commands, medians, strict=True):
                share = seconds / medians[0, 0]
                row(f"{hours} h, {name}", f"{seconds:.1f}", f"{cpu:.1f}", round(peak), f"{share:.2f}")


def _edf(folder, name, seconds):
    recording = simulate_recording(name, seconds)
    layout, samples = recording.layout, recording.read(0, recording.length).astype(float)
    signals = [
        edfio.EdfSignal(values, layout.rate, label=label, physical_dimension="uV")
        for label, values in zip(layout.channels, samples, strict=True)
    ]
    notes = [edfio.EdfAnnotation(marker.at / layout.rate, None, marker.label) for marker in recording.markers]
    dated = edfio.Recording(startdate=date(2025, 6, 15))
    edfio.Edf(signals, recording=dated, annotations=notes).write(folder / f"{name}.edf")
    return folder / f"{name}.edf"


def _measured(folder, words):
    """Seconds, CPU seconds and peak MB of `python -m` with these words."""
    (folder / "walk.mindpin").unlink(missing_ok=True)
    start, peak, cpu = time.perf_counter(), 0.0, 0.0
    command = [sys.executable, "-m", *map(str, words)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak, cpu = max(peak, megabytes(process)), sum(process.cpu_times()[:2])
            time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - start, cpu, peak


if __name__ == "__main__":
    main()
