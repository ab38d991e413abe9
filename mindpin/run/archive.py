"""Many sessions, each processed in place and on its own."""

import hashlib
import logging
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mindpin.core.errors import MindpinError
from mindpin.core.files import first_bytes
from mindpin.core.version import VERSION
from mindpin.run.request import Request
from mindpin.run.workers import worker_map
from mindpin.store import moments
from mindpin.store.extent import raw_extent
from mindpin.store.lock import session_lock
from mindpin.store.session import Session, session_paths

log = logging.getLogger(__name__)

_DONE_KEY = "processed_from"


@dataclass(frozen=True)
class Result:
    session: Path
    summary: str = ""
    skipped: bool = False
    error: str | None = None

    def __str__(self) -> str:
        if self.error is not None:
            return f"{self.session}: failed"
        return f"{self.session}: {'skipped, already done' if self.skipped else self.summary}"


def process_archive(
    paths: Sequence[Path],
    request: Request,
    jobs: int = 1,
    cluster: str | None = None,
    force: bool = False,
) -> list[Result]:
    """A result for each session, in order. A failure stops no other; `check_results` reports it."""
    sessions = session_paths(paths)
    done = set() if force else {path for path in sessions if _is_done(path, request)}
    # The largest first, so that none is left running alone at the end.
    waiting = sorted((path for path in sessions if path not in done), key=_size, reverse=True)
    results = {path: Result(path, skipped=True) for path in done}
    with worker_map(jobs, cluster) as mapper:
        # A cluster's workers have another working folder.
        places = [path if cluster is None else path.absolute() for path in waiting]
        finished = mapper(partial(_process, request, socket.gethostname()), places, fatal=_lost)
        for count, (path, result) in enumerate(zip(waiting, finished, strict=True), 1):
            results[path] = Result(path, result.summary, error=result.error)
            if len(sessions) > 1 and result.error is not None:
                log.warning(result.error)
            elif len(waiting) > 1:
                log.info(f"{count} of {len(waiting)}: {path}")
    if done:
        log.info(
            f"Skipped {len(done)} already done with this model and these settings. --force does them again."
        )
    return [results[path] for path in sessions]


def check_results(results: Sequence[Result]) -> None:
    failed = [result for result in results if result.error is not None]
    if failed and len(results) == 1:
        raise MindpinError(failed[0].error)
    if failed:
        names = ", ".join(str(result.session) for result in failed[:5]) + (", ..." if len(failed) > 5 else "")
        raise MindpinError(
            f"{len(failed)} of {len(results)} sessions failed ({names}); the warnings above say why. "
            "Mend or move those, then run the same command again: it skips the rest."
        )


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _inputs(session: Session, request: Request) -> dict[str, Any]:
    """All that the scores depend on."""
    return {
        "mindpin": VERSION,
        "model": hashlib.sha256(request.model_file_for(session) or b"").hexdigest(),
        "settings": request.settings_for(session).to_json(),
        "raw": raw_extent(session),
    }


def _is_done(path: Path, request: Request) -> bool:
    try:
        with Session.open(path) as session:
            # Another command may have scored it since, and left the key as it was.
            same_model = moments.read_model(session) == request.model_file_for(session)
            unchanged = same_model and session.get("settings") == request.settings_for(session).to_json()
            return unchanged and session.get(_DONE_KEY) == _inputs(session, request)
    except Exception:  # processing it will meet the same fault, and report it
        return False


def _process(request: Request, host: str, path: Path) -> Result:
    """Away from `host`, the session is on a network disk, where SQLite's shared memory does not work."""
    from mindpin.run.scoring import outcome, score_session

    try:
        first_bytes(path)
        alone = socket.gethostname() != host
        with session_lock(path), Session.open(path, alone) as session, session.transaction():
            score_session(session, request.model_for(session), request.settings_for(session))
            session.set(_DONE_KEY, _inputs(session, request))
            return Result(path, str(outcome(session)).removeprefix(f"{path}: "))
    except MindpinError as error:
        return Result(path, error=str(error) if str(path) in str(error) else f"{path}: {error}")
    except Exception as error:  # one odd session must not cost a night's run
        return Result(
            path, error=f"{path}: cannot be processed ({error!r}). It may be damaged; copy it again."
        )


def _lost(path: Path) -> Result:
    return Result(path, error=f"{path}: every worker that took it died. Process it alone, with more memory.")
