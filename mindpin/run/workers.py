"""One way to spread work: in this process, over local processes, or over a Dask cluster."""

import ctypes
import io
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, Protocol, TypeVar

from mindpin.core.errors import MindpinError, import_extra
from mindpin.core.version import VERSION

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15
MAX_JOBS = 61  # what Windows can wait on
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_KEPT_BYTES = 64 << 20  # the most that glibc would keep by itself

Item = TypeVar("Item")
Result = TypeVar("Result")
_Logged = tuple[Any, list[tuple[int, str]]]  # a result, and the messages on the way to it


class Mapper(Protocol):
    def __call__(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        /,
        fatal: Callable[[Item], Result] = ...,
    ) -> Iterator[Result]:
        """Like `map`. Work whose worker died is done again; an item that always kills it goes to `fatal`."""


@contextmanager
def worker_map(jobs: int = 1, cluster: str | None = None) -> Iterator[Mapper]:
    """With `jobs` at 0, a process for each core. Functions, items and results must be picklable."""
    if cluster is not None:
        with _client(cluster) as client:
            yield partial(_map_on_cluster, client)
    elif (count := _process_count(jobs)) == 1:
        yield _map_here
    else:
        with closing(_Pool(count)) as pool:
            yield pool.map


def _process_count(jobs: int) -> int:
    if not -1 <= jobs <= MAX_JOBS:
        raise MindpinError(f"--jobs {jobs}: give a number from 1 to {MAX_JOBS}, or 0 for all cores.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return jobs if jobs > 0 else min(cores, MAX_JOBS)


def _give_up(item: object) -> Any:
    raise MindpinError(
        "a worker process keeps dying, most likely for lack of memory. Use fewer --jobs, or larger workers."
    )


def _map_here(
    function: Callable[[Item], Result], items: Iterable[Item], fatal: Callable[[Item], Result] = _give_up
) -> Iterator[Result]:
    return map(function, items)


class _Pool:
    """Local processes. One death breaks a whole ProcessPoolExecutor, so this replaces it."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._executor: ProcessPoolExecutor | None = None

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        fatal: Callable[[Item], Result] = _give_up,
    ) -> Iterator[Result]:
        listed = list(items)
        if len(listed) == 1:
            yield function(listed[0])  # starting a process would only add to the wait
            return
        futures = [self._submit(function, item) for item in listed]
        for k, item in enumerate(listed):
            if _is_broken(futures[k]):
                # Nobody knows which item was to blame, so this one runs alone.
                self.close()
                futures[k] = self._submit(function, item)
                if _is_broken(futures[k]):
                    self.close()
                for later in range(k + 1, len(listed)):
                    if _is_broken(futures[later]):
                        futures[later] = self._submit(function, listed[later])
            yield fatal(item) if _is_broken(futures[k]) else _unpack(futures[k].result())

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
            self._executor = None

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Future[_Logged]:
        if self._executor is None:
            context = multiprocessing.get_context("fork" if _may_fork() else "spawn")
            self._executor = ProcessPoolExecutor(self._count, context, _prepare_worker)
        try:
            return self._executor.submit(_logged, function, item)
        except BrokenProcessPool as error:
            failed: Future[_Logged] = Future()
            failed.set_exception(error)
            return failed


def _may_fork() -> bool:
    """A forked worker has its imports already, which saves a second or two. Threads make it unsafe."""
    with suppress(OSError):
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    return False


def _is_broken(future: Future[_Logged]) -> bool:
    return isinstance(future.exception(), BrokenProcessPool)


def _prepare_worker() -> None:
    """Ctrl-C ends it without a traceback, and it does not outlive a parent that was killed."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.stderr = (
        io.StringIO()
    )  # messages travel with the result, and progress bars would overwrite each other
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _client(address: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "cluster", "--cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MindpinError(
            f"--cluster {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        _check_workers(client, address)
        yield client


def _check_workers(client: Any, address: str) -> None:
    def installed() -> str | None:  # local, so that it reaches a worker that cannot import this module
        try:
            return str(__import__("mindpin").__version__)
        except ImportError:
            return None

    if not client.nthreads():
        log.info(f"Waiting for the cluster at {address} to have a worker.")
        client.wait_for_workers(1)
    for worker, version in client.run(installed, on_error="ignore").items():
        if version != VERSION:
            found = f"mindpin {version}" if isinstance(version, str) else "no mindpin"
            raise MindpinError(
                f"--cluster {address}: the worker {worker} has {found}. "
                f"Install mindpin {VERSION} on every worker."
            )


def _map_on_cluster(
    client: Any,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    fatal: Callable[[Item], Result] = _give_up,
) -> Iterator[Result]:
    from distributed import KilledWorker, wait

    def submit(item: Item) -> Any:
        # Inside a partial, Dask does not take an item's tuples and strings for tasks and keys.
        return client.submit(partial(_on_cluster_worker, function, item), pure=False)

    listed = list(items)
    futures = [submit(item) for item in listed]
    try:
        for item, future in zip(listed, futures, strict=True):
            if isinstance(future.exception(), KilledWorker):
                # Dask blames all that waited at a dying worker, so this one runs alone.
                with client.as_current():
                    wait(futures)
                future = submit(item)
            yield fatal(item) if isinstance(future.exception(), KilledWorker) else _unpack(future.result())
    except CancelledError:
        raise MindpinError(
            "--cluster: the scheduler went away. What was finished is kept; run the same command again."
        ) from None


def _on_cluster_worker(function: Callable[[Item], Result], item: Item) -> _Logged:
    """Dask tells glibc to give freed memory back at once. Fetching it anew for each array doubles our CPU."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
    return _logged(function, item)


def _logged(function: Callable[[Item], Result], item: Item) -> _Logged:
    """Nobody reads a worker's standard error, so its warnings travel with the result."""
    messages = []
    thread = threading.get_ident()

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                messages.append((record.levelno, record.getMessage()))

    keeper, logger = Keeper(logging.WARNING), logging.getLogger("mindpin")
    logger.addHandler(keeper)
    try:
        return function(item), messages
    finally:
        logger.removeHandler(keeper)


def _unpack(logged: _Logged) -> Any:
    result, messages = logged
    for level, message in messages:
        log.log(level, message)
    return result
