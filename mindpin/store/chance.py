"""How a session's pins stand against chance, as the last full scoring found."""

from dataclasses import asdict, dataclass
from typing import Any

from mindpin.store.session import Session

LEVEL = 0.02  # the p below which pins beat chance
_KEY = "chance"


@dataclass(frozen=True)
class Chance:
    above: bool | None = None  # None where it cannot be judged
    p: float | None = None
    false_share: float | None = None  # of the pins, roughly
    verdict: str = "Its pins have not been tested against chance. Run `mindpin process` on it."
    warnings: tuple[str, ...] = ()  # sentences, such as that someone's leads may be reversed
    teaching: str = ""  # a sentence on what self-teaching did

    def brief(self) -> dict[str, Any]:
        """What `--json` prints under the key `chance`."""
        return {"above": self.above, "p": self.p}


def read_chance(session: Session) -> Chance:
    stored = session.get(_KEY) or {}
    return Chance(**stored | {"warnings": tuple(stored.get("warnings", ()))})


def write_chance(session: Session, chance: Chance | None) -> None:
    """None is for scores that are still coming in."""
    session.set(_KEY, chance and asdict(chance))
