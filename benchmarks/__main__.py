"""`make bench` runs the benchmarks of detection; `make bench ARGS=all`, or some names, runs others."""

import subprocess
import sys

DETECTION = ("accuracy", "walkers", "teaching", "scan", "attention", "methods", "processing")
NAMES = (
    *DETECTION,
    *("timeline", "link_faults", "link_cpu", "link_crowd", "link_memory", "amplifiers", "onsets"),
    *("life_log", "streets", "report", "long_files", "archive"),
)


def main():
    asked = NAMES if sys.argv[1:] == ["all"] else sys.argv[1:] or DETECTION
    if unknown := set(asked) - set(NAMES):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose all, or from {', '.join(NAMES)}.")
    for name in asked:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)


if __name__ == "__main__":
    main()
