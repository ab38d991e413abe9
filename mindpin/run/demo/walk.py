"""Calibrate, walk, and count what was found."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from mindpin.collector.runner import run_collector
from mindpin.collector.sources.simulated import SimulatedSource, simulate_recording
from mindpin.core.console import stop_signals
from mindpin.core.oddball import OddballPlan
from mindpin.core.settings import Settings
from mindpin.processor.model import Model
from mindpin.processor.training import train
from mindpin.run.demo.outdoors import LossyLink, walk
from mindpin.run.inputs import recordings_timeline
from mindpin.run.live.hub import HubOptions, LiveHub
from mindpin.run.live.protocol import LEAD_IN_SECONDS
from mindpin.store import moments
from mindpin.store.session import SUFFIX, Session

WALKERS = ("walker 1", "walker 2", "walker 3")
LOSS = 0.05
CALIBRATION_SECONDS = 300
_INTERVAL = 0.7  # quicker than the real protocol, to have a few more pins in the time
_SPARE_SECONDS = LEAD_IN_SECONDS + 2


@dataclass(frozen=True)
class Tally:
    targets: int
    hits: int
    others: int
    false_alarms: int


def new_session_path(folder: Path) -> Path:
    """An earlier demo in the folder is left alone."""
    names = (f"demo{'' if number == 1 else f'-{number}'}{SUFFIX}" for number in itertools.count(1))
    return next(folder / name for name in names if not (folder / name).exists())


def calibrate() -> Model:
    with recordings_timeline([simulate_recording(name, CALIBRATION_SECONDS) for name in WALKERS]) as timeline:
        return train([timeline])


@contextmanager
def demo_hub(path: Path, model: Model, seconds: float) -> Iterator[LiveHub]:
    plan = OddballPlan(0, seed=1, runs=1, run_seconds=seconds - _SPARE_SECONDS, interval=_INTERVAL)
    with LiveHub(path, model, Settings(learn=True), HubOptions(oddball=plan, people=len(WALKERS))) as hub:
        yield hub


def go_walking(hub: LiveHub, seconds: float, on_progress: Callable[[float], None]) -> float:
    """Returns the share of datagrams that the link lost. Ctrl-C ends the walk early."""
    links = [LossyLink(hub.port, LOSS, seed) for seed in range(len(WALKERS))]
    home, over = threading.Event(), threading.Event()
    with ExitStack() as stack:
        spool = Path(stack.enter_context(TemporaryDirectory()))
        stack.enter_context(stop_signals(home))
        threads = stack.enter_context(ThreadPoolExecutor(2 * len(WALKERS) + 2))
        stack.callback(over.set)
        stack.callback(home.set)
        others = [threads.submit(hub.record, over), threads.submit(walk, hub.phone_url, over)]
        others += [threads.submit(link.run, over) for link in links]
        walkers = [
            threads.submit(
                run_collector,
                SimulatedSource(name),
                subject=name,
                hub=link.address,
                key=hub.key,
                spool=spool,
                duration=seconds,
                stop=home,
            )
            for name, link in zip(WALKERS, links, strict=True)
        ]
        began = time.monotonic()
        while wait(walkers, 0.2).not_done and not over.is_set():
            on_progress(time.monotonic() - began)
    for task in others + walkers:
        task.result()
    return sum(link.lost for link in links) / max(1, sum(link.offered for link in links))


def tally(path: Path) -> Tally:
    with Session.open(path) as session:
        found = list(moments.read_moments(session))
    targets = [moment.detected for moment in found if moment.is_target]
    others = [moment.detected for moment in found if not moment.is_target]
    return Tally(len(targets), sum(targets), len(others), sum(others))
