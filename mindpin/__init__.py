"""mindpin: a group's P300, pinned to a map.

The names in `__all__` are the public API; every submodule is private. Each loads on first use.
"""

import importlib
from typing import TYPE_CHECKING

from mindpin.core.version import VERSION

__version__ = VERSION
__all__ = [
    "MindpinError",
    "Moment",
    "P300Classifier",
    "Session",
    "find",
    "make_map",
    "open_session",
    "send_marker",
]

if TYPE_CHECKING:
    from mindpin.api.life_log import Moment, find, make_map
    from mindpin.api.markers import send_marker
    from mindpin.api.session import Session, open_session
    from mindpin.core.errors import MindpinError
    from mindpin.processor.estimators import P300Classifier

_HOMES = {
    "MindpinError": "core.errors",
    "Moment": "api.life_log",
    "P300Classifier": "processor.estimators",
    "Session": "api.session",
    "find": "api.life_log",
    "make_map": "api.life_log",
    "open_session": "api.session",
    "send_marker": "api.markers",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindpin' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mindpin.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
