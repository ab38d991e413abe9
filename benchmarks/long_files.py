"""Time and memory for long exports and large tables. Run: python -m benchmarks.long_files"""

import secrets
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks.shared import row, table
from mindpin.core.records import Layout, RawMarker, Stream
from mindpin.store import raw
from mindpin.store.session import Session

PEOPLE, RATE, HOURS = 3, 250, (2.4, 24)
TABLE_HOURS = (1, 10)
START = 1_756_550_400


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table(f"export of {PEOPLE} people", "hours", "CPU seconds", "peak MB", "file's MB")
        for hours in HOURS:
            _make_session(session := folder / f"{hours}.mindpin", hours)
            for output in (folder / "a.edf", folder / "a.fif"):
                cost = _cost("-m", "mindpin", "export", session, "-o", output)
                row(output.suffix, hours, *cost, round(output.stat().st_size / 1e6))
                output.unlink()
            session.unlink()
        table("reading a table", "file's MB", "CPU seconds", "peak MB")
        for hours in TABLE_HOURS:
            _make_table(path := folder / "a.csv", hours)
            size = round(path.stat().st_size / 1e6)
            row("`mindpin info`", size, *_cost("-m", "mindpin", "info", path))
            script = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
            row("`numpy.loadtxt`, numbers only", size, *_cost("-c", script, path))


def _make_session(path: Path, hours: float) -> None:
    """Cz, Pz and EOG in blocks of 2 s, a stimulus a second, and a block lost every ten minutes."""
    block = raw.pack_samples(np.random.default_rng(0).normal(0, 20, (3, 2 * RATE)).astype(np.float32))
    seconds = round(hours * 3600)
    with Session.open_or_create(path) as session:
        for person in range(PEOPLE):
            layout = Layout(("Cz", "Pz"), ("EOG",), RATE)
            key = raw.add_stream(
                session, Stream(secrets.token_bytes(16), f"p{person}", layout, "file", START)
            )
            kept = (second for second in range(0, seconds, 2) if second % 600 != 100 + 2 * person)
            raw.add_blocks(session, ((key, None, second * RATE, 2 * RATE, None, block) for second in kept))
            labels = ((second * RATE, "standard" if second % 5 else "target") for second in range(seconds))
            raw.add_markers(session, ((key, None, RawMarker(*each)) for each in labels))


def _make_table(path: Path, hours: int) -> None:
    values = np.random.default_rng(0).normal(0, 20, (RATE, 2))
    rows = [f".{4 * i:03},{cz:.2f},{pz:.2f},{int(i == 7)}\n" for i, (cz, pz) in enumerate(values)]
    with path.open("w") as file:
        file.write("time,Cz,Pz,marker\n")
        for second in map(str, range(START, START + hours * 3600)):
            file.write(second + second.join(rows))


def _cost(*arguments: object) -> tuple[str, int]:
    """The CPU seconds and peak memory of a Python process, as last seen before it ended."""
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    seconds = peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            seconds, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        with suppress(psutil.TimeoutExpired):
            process.wait(0.02)
    if process.returncode:
        sys.exit(f"Failed: {arguments}")
    return f"{seconds:.1f}", round(peak / 1e6)


if __name__ == "__main__":
    main()
