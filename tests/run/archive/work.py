"""Functions for workers to run. They are importable by name, which a test module is not."""

import logging
import os
from pathlib import Path

from mindpin.core.errors import MindpinError


def square_and_pid(number):
    logging.getLogger("mindpin.work").warning("squaring %d", number)
    return number**2, os.getpid()


def refuse(number):
    raise MindpinError(f"no {number}")


def die_at_three(mark, number):
    """Dies on 3 only once if it can leave a mark, else every time."""
    if number == 3 and not (mark and Path(mark).exists()):
        if mark:
            Path(mark).touch()
        os._exit(1)
    return number
