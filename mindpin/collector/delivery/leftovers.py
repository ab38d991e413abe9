"""What earlier collectors left in a spool folder, and which of it belongs to the hub that answers."""

import logging
import os
from pathlib import Path

import platformdirs

from mindpin.collector.delivery.spool import Spool
from mindpin.collector.delivery.spool_format import SUFFIX, Label, read_label
from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

RESTART_WITHIN = 600.0  # seconds between two runs that are still one recording


def default_folder() -> Path:
    named = os.environ.get("MINDPIN_SPOOL")
    return Path(named) if named else platformdirs.user_data_path("mindpin", appauthor=False) / "spool"


def find_leftovers(folder: Path, subject: str) -> dict[Path, Label]:
    """This person's spools, the newest first."""
    found = {}
    for path in folder.glob(f"*{SUFFIX}"):
        try:
            label = read_label(path)
        except MindpinError as error:
            log.debug("%s", error)  # not ours to deliver, nor to delete
            continue
        if label.opening.subject == subject:
            found[path] = label
    return dict(sorted(found.items(), key=lambda item: -item[1].written))


def belonging(leftovers: dict[Path, Label], own: Label, session: bytes, session_began: float) -> list[Path]:
    """Those that are part of the session. `own` is the running stream; times are the collector's.

    A spool that has met a hub names its session. One that has not must have the same join code, and either
    was written after the session began, or led up to this run with the same hub address and no long break.
    """
    chosen = []
    run_began = own.opening.began
    for path, label in leftovers.items():
        if label.refused:
            continue
        if label.session is not None:
            if label.session == session:
                chosen.append(path)
        elif label.key == own.key:
            led_up = label.hub == own.hub and run_began - label.written < RESTART_WITHIN
            if led_up:
                run_began = min(run_began, label.opening.began)
            if led_up or label.written > session_began:
                chosen.append(path)
    return chosen


def interrupted_replay(folder: Path, own: Label) -> Spool | None:
    """The spool of the same replay to the same hub, if a collector was killed while playing it."""
    if own.opening.replay is None:
        return None
    for path, label in find_leftovers(folder, own.opening.subject).items():
        same = (label.opening.replay, label.key, label.refused) == (own.opening.replay, own.key, False)
        recent = label.hub == own.hub and own.written - label.written < RESTART_WITHIN
        ours = own.session in (None, label.session) if label.session else recent
        if same and ours and (spool := adopt(path)):
            return spool
    return None


def adopt(path: Path) -> Spool | None:
    """None if its collector still runs, or has just delivered it, or if it cannot be opened."""
    try:
        return Spool.adopt(path)
    except (OSError, MindpinError) as error:
        if path.exists():
            log.warning("%s cannot be opened (%s), and stays where it is.", path, error)
        return None
