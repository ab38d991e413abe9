"""Calibrate, walk, and count what was found.

Attention takes minutes of tones to show. So only the walk's end runs live, and the rest is simulated at once.
"""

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
from mindpin.hub.timeline.clocks import stream_times
from mindpin.processor.model import Model
from mindpin.processor.training import train
from mindpin.run.demo.outdoors import PHONE, LossyLink, carry_phone
from mindpin.run.demo.route import Route
from mindpin.run.inputs import import_recordings, recordings_timeline
from mindpin.run.live.hub import HubOptions, LiveHub
from mindpin.run.live.protocol import LEAD_IN_SECONDS
from mindpin.store import moments
from mindpin.store.fixes import add_fixes
from mindpin.store.session import SUFFIX, Session

WALKERS = ("walker 1", "walker 2", "walker 3")
LOSS = 0.05
CALIBRATION_SECONDS = 300
WALK_SECONDS = 720  # unless the live part alone is longer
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


def route_ending_in(seconds: float) -> Route:
    end = time.time() + seconds
    return Route(end - max(seconds, WALK_SECONDS), end)


def go_walking(hub: LiveHub, route: Route, seconds: float, on_progress: Callable[[float], None]) -> float:
    """Returns the share of datagrams that the link lost. Ctrl-C ends the walk early."""
    links = [LossyLink(hub.port, LOSS, seed) for seed in range(len(WALKERS))]
    home, over = threading.Event(), threading.Event()
    with ExitStack() as stack:
        spool = Path(stack.enter_context(TemporaryDirectory()))
        stack.enter_context(stop_signals(home))
        threads = stack.enter_context(ThreadPoolExecutor(2 * len(WALKERS) + 2))
        stack.callback(over.set)
        stack.callback(home.set)
        others = [threads.submit(hub.record, over), threads.submit(carry_phone, hub.phone_url, route, over)]
        others += [threads.submit(link.run, over) for link in links]
        walkers = [
            threads.submit(
                run_collector,
                SimulatedSource(name, attention=route.attention),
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


def add_earlier_part(path: Path, route: Route, seconds: int) -> None:
    """The walk before its live `seconds`. Each walker's EEG ends just where their live samples begin."""
    earlier = WALK_SECONDS - seconds
    if earlier < _SPARE_SECONDS:
        return
    with Session.open(path) as session:
        began = {each.stream.subject: each.of_sample(0) for each in stream_times(session).values()}
        starts = {name: began.get(name, route.start + earlier) - earlier for name in WALKERS}
        recordings = [
            simulate_recording(name, earlier, start=start, attention=route.attention)
            for name, start in starts.items()
        ]
        import_recordings(session, recordings)
        add_fixes(session, PHONE, (route.fix(route.start + second) for second in range(earlier)))


def tally(path: Path) -> Tally:
    with Session.open(path) as session:
        found = list(moments.read_moments(session))
    targets = [moment.detected for moment in found if moment.is_target]
    others = [moment.detected for moment in found if not moment.is_target]
    return Tally(len(targets), sum(targets), len(others), sum(others))
