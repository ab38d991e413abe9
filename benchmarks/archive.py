"""How much faster an archive is processed with --jobs and --cluster. Run: python -m benchmarks.archive"""

import logging
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from mindpin.collector.sources.simulated import simulate_recording
from mindpin.processor.model import save_model, starting_model
from mindpin.run.inputs import import_recordings
from mindpin.store import moments
from mindpin.store.session import Session

SESSIONS, PEOPLE, MINUTES = 16, 3, 30
ROUNDS = 3  # a shared machine's speed wanders, so the ways take turns and the best counts
_ENVIRONMENT = dict(os.environ)  # a local cluster adds malloc settings to ours, which slow the other ways


def main() -> None:
    from distributed import LocalCluster

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(cores, 8)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _make_archive(folder)
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=folder / "dask",
            silence_logs=logging.ERROR,
        ) as cluster:
            ways = {
                "serial": (),
                f"`--jobs {workers}`": ("--jobs", str(workers)),
                f"`--cluster`, {workers} workers that have started": ("--cluster", cluster.scheduler_address),
            }
            fresh = _run(folder, "--cluster", cluster.scheduler_address)
            rounds = [[_run(folder, *options) for options in ways.values()] for _ in range(ROUNDS)]
        runs = {name: min(each) for name, *each in zip(ways, *rounds, strict=True)}
        runs["`--cluster`, fresh workers, once"] = fresh
        runs["again, with nothing to do"] = _run(folder, afresh=False)

    print(f"{SESSIONS} sessions of {PEOPLE} simulated people and {MINUTES} minutes, on {cores} cores.\n")
    print("| `process` | seconds | speed-up | scores equal the serial run's |\n|---|---|---|---|")
    serial_seconds, serial_scores = runs["serial"]
    for name, (seconds, scores) in runs.items():
        same = "yes" if scores == serial_scores else "NO"
        print(f"| {name} | {seconds:.1f} | {serial_seconds / seconds:.2f} | {same} |")


def _make_archive(folder: Path) -> None:
    save_model(starting_model(("Cz", "Pz")), folder / "m.model")
    with Session.open_or_create(folder / "original") as session:
        import_recordings(session, [simulate_recording(f"p{k}", MINUTES * 60, seed=k) for k in range(PEOPLE)])
    (folder / "archive").mkdir()


def _run(folder: Path, *options: str, afresh: bool = True) -> tuple[float, list[float]]:
    """Wall time of the whole command, start-up included, and every score."""
    paths = [folder / "archive" / f"day{day:02}.mindpin" for day in range(SESSIONS)]
    for path in paths if afresh else []:
        shutil.copy(folder / "original", path)
    began = time.perf_counter()
    command = [sys.executable, "-m", "mindpin", "process", "archive", "--model", "m.model", *options]
    subprocess.run(command, cwd=folder, env=_ENVIRONMENT, check=True, capture_output=True)
    seconds = time.perf_counter() - began
    scores = []
    for path in paths:
        with Session.open(path) as session:
            scores += [moment.score for moment in moments.read_moments(session)]
    return seconds, scores


if __name__ == "__main__":
    main()
