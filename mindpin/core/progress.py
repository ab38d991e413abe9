"""One progress bar for all long work. It shows on a terminal only, and only once the work proves slow."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 1.0
_busy = ContextVar("busy", default=False)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with how much of `total` is done. A bar inside another stays hidden."""
    if _busy.get() or not sys.stderr.isatty():
        yield lambda done: None
        return
    began, update = time.monotonic(), None
    with ExitStack() as stack:
        stack.callback(_busy.reset, _busy.set(True))

        def advance_to(done: float) -> None:
            nonlocal update
            if update is None and time.monotonic() - began > _QUIET_SECONDS:
                update = stack.enter_context(_bar(description, total))
            if update is not None:
                update(done)

        yield advance_to


@contextmanager
def _bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda done: bar.update(task, completed=done)
