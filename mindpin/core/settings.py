"""How the user asks for a session to be scored."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

CORRECT, REJECT = "correct", "reject"


@dataclass(frozen=True)
class Settings:
    """How a timeline is scored, besides the model."""

    scan: bool = False
    false_alarms: float = 1.0  # a minute, when scanning
    learn: bool = False  # from each labelled trial, after it is scored
    fusion: str | None = None  # None is the model's own rule
    eyes: str | None = None  # CORRECT or REJECT; None is the model's own rule
    invert: tuple[str, ...] = ()  # the people whose EEG is stored upside down
    self_teach: bool = True  # afterwards only; live scores are always causal

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"invert": list(self.invert)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Also reads what version 0.1 stored, which had `regress_eog` in place of `eyes`."""
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        if "regress_eog" in stored:
            known["eyes"] = CORRECT if stored["regress_eog"] else REJECT
        known["invert"] = tuple(stored.get("invert", ()))
        return cls(**known)


def warn_if_unused(settings: Settings) -> None:
    if not settings.scan and settings.false_alarms != Settings.false_alarms:
        log.warning("--false-alarms has no effect without --scan. Add --scan to look between the markers.")


def parse_eyes(typed: str | None, regress_eog: bool = False) -> str | None:
    """From --eyes, and --regress-eog, which is the same as --eyes correct."""
    rule = None if typed is None else typed.strip().casefold()
    if rule not in (None, CORRECT, REJECT):
        raise MindpinError(f"--eyes {typed}: no such rule. Choose {CORRECT} or {REJECT}.")
    if regress_eog and rule == REJECT:
        raise MindpinError("--regress-eog corrects eye movements, and --eyes reject does not. Give only one.")
    return CORRECT if regress_eog else rule


def parse_invert(typed: str | None) -> tuple[str, ...]:
    """The names of --invert. The word `none` is nobody."""
    if typed is None or typed.strip().casefold() == "none":
        return ()
    return tuple(dict.fromkeys(name.strip() for name in typed.split(",") if name.strip()))
