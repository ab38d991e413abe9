"""The long fault trials and a fuzz run: python -m benchmarks.link_faults

Real commands on loopback. A trial that fails raises. The disks that fill are small file systems in a mount
namespace of this benchmark's own (Linux).
"""

import logging
import random
import subprocess
import sys
from contextlib import closing, contextmanager, suppress

from benchmarks.shared import field, row, table
from mindpin.collector.sources.replay import ReplaySource
from mindpin.hub.receiver import MALFORMED
from tests.link import processes
from tests.link.fuzzing import fuzz
from tests.link.signals import ramp_recording
from tests.link.world import KEY, World, keys

FUZZ_SEEDS, FUZZ_COUNT = 20, 50_000


def storm():
    with field() as here:
        samples, loss = processes.storm_trial(here, seconds=40, people=3)
    return f"{loss:.0%} of datagrams lost; all {samples:,} samples and every marker stored exactly"


def blackout():
    with field() as here:
        live, filled = processes.blackout_trial(here, seconds=60)
    return f"live again after {live:.2f} s; the gap filled after {filled:.1f} s"


def kills():
    with field() as here:
        amplified, replayed = processes.kill_trial(here, rounds=20)
    return f"all {amplified + replayed:,} spooled samples stored, none twice; the file opened each time"


@contextmanager
def small_disk(here):
    disk = here.folder / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "small", disk], check=True)

    def fill(_process):
        with (disk / "filler").open("wb", buffering=0) as filler, suppress(OSError):
            while filler.write(bytes(4096)):
                pass

    try:
        yield disk, fill, (disk / "filler").unlink
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def full_hub():
    with field() as here, small_disk(here) as (disk, fill, free):
        here.session = disk / "walk.mindpin"
        message = processes.full_hub_trial(here, fill, free)
    return f"`{message.replace(f'{disk}/', '')}` Restarted with room, it got every sample"


def full_collector():
    with field() as here, small_disk(here) as (disk, fill, _):
        here.spool = disk / "spool"
        processes.full_collector_trial(here, fill)
    return "one warning; every sample stored"


def processor_fault():
    with field() as here:
        processes.processor_fault_trial(here)
    return "a warning; every sample stored"


def fuzzing():
    logging.disable()
    rejected = 0
    for seed in range(FUZZ_SEEDS):
        with field() as here, closing(World(here.folder)) as world:
            world.start_hub()
            world.hub.announce({"oddball": {"seed": seed}})
            world.join("ann")
            world.join("bo", ReplaySource(ramp_recording(600)))
            world.run(3)
            fuzz(world, keys(KEY), random.Random(seed), FUZZ_COUNT)
            rejected += world.hub.dropped[MALFORMED]
            world.start_hub()
    return f"no crash; the hub found {rejected:,} malformed"


TRIALS = {
    "30% loss both ways in bursts, reordering and repeats; 3 people, 40 s": storm,
    "60 s of blackout": blackout,
    "`kill -9` of the hub, then of the collectors, 20 times, at 30% loss": kills,
    "the hub's disk fills": full_hub,
    "a collector's disk fills, at 30% loss": full_collector,
    "the processor throws": processor_fault,
    f"{FUZZ_SEEDS * FUZZ_COUNT:,} spoilt datagrams under a valid seal, to both ends": fuzzing,
}


def confined():
    table("trial", "result")
    for name, trial in TRIALS.items():
        row(name, trial())


def main():
    again = [sys.executable, "-c", "import benchmarks.link_faults as it; it.confined()"]
    subprocess.run(["unshare", "--map-root-user", "--mount", *again], check=True)


if __name__ == "__main__":
    main()
