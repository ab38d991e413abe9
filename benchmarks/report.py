"""`report` on an hour of three people and on ten, as a whole command, beside `process` on that session."""

import subprocess
import tempfile
from pathlib import Path

import psutil

from benchmarks.shared import row, table
from tests.commands import command_line
from tests.run.report.walks import feature, make_session, ring, write_areas

HOURS = (1, 10)


def cost(*words):
    """Seconds of CPU, and the most memory that was seen, in MB."""
    seconds = peak = 0
    with subprocess.Popen(
        command_line(*words), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        process = psutil.Process(child.pid)
        while True:
            seconds, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            try:
                assert child.wait(0.02) == 0
                return seconds, peak / 1e6
            except subprocess.TimeoutExpired:
                continue


def main():
    table("hours", "report, CPU", "memory", "page", "process, CPU", "memory")
    for hours in HOURS:
        with tempfile.TemporaryDirectory() as name:
            folder, seconds = Path(name), 3600 * hours
            session = make_session(folder / "walk.mindpin", ("a", "b", "c"), seconds)
            tenths = (
                feature(str(at), ring(at, at + seconds // 10)) for at in range(0, seconds, seconds // 10)
            )
            areas, page = write_areas(folder / "areas.geojson", *tenths), folder / "report.html"
            report = cost("report", session, "--areas", areas, "-o", page)
            process = cost("process", session)
            size = f"{page.stat().st_size / 1e6:.1f} MB"
            row(
                hours,
                f"{report[0]:.1f} s",
                f"{report[1]:.0f} MB",
                size,
                f"{process[0]:.1f} s",
                f"{process[1]:.0f} MB",
            )


if __name__ == "__main__":
    main()
