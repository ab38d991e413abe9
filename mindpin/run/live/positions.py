"""Live fixes into the session, and how each phone is doing."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

from mindpin.core.records import Fix
from mindpin.mapping.join import place_moments
from mindpin.mapping.locate import MAX_GAP
from mindpin.store.fixes import add_fixes
from mindpin.store.session import Session

log = logging.getLogger(__name__)

MAX_PHONES = 1000
CLOCKS_AGREE_SECONDS = 5.0


@dataclass
class Phone:
    fixes: int = 0
    unusable: int = 0
    last_fix: float | None = None  # when it arrived
    least_lag: float = math.inf  # arrival minus fix time: at least the laptop's clock is this far ahead

    @property
    def clock_difference(self) -> float | None:
        """How far the laptop seems to be ahead of the phone, if that is enough to matter."""
        return self.least_lag if CLOCKS_AGREE_SECONDS < abs(self.least_lag) < math.inf else None


class Positions:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.phones: dict[str, Phone] = {}

    def has_room_for(self, name: str) -> bool:
        return name in self.phones or len(self.phones) < MAX_PHONES

    def take(self, name: str, fixes: Sequence[Fix], unusable: int, arrived: float) -> None:
        """Store the fixes durably, and place again every moment that they bear on."""
        if name not in self.phones:
            log.info("Positions are coming from %s.", name)
        phone = self.phones.setdefault(name, Phone())
        phone.unusable += unusable
        if not fixes:
            return
        earliest = min(fix.time for fix in fixes) + self._session.get("clock_offset", 0.0)
        add_fixes(self._session, name, fixes)
        place_moments(self._session, earliest - MAX_GAP)  # it reads without the lock that the receiver needs
        disagreed = phone.clock_difference is not None
        phone.fixes, phone.last_fix = phone.fixes + len(fixes), arrived
        phone.least_lag = min(phone.least_lag, arrived - max(fix.time for fix in fixes))
        if phone.clock_difference is not None and not disagreed:
            _warn_of_clocks(name, phone.clock_difference)
        elif disagreed and phone.clock_difference is None:
            log.info(
                "The clocks of this laptop and %s agree after all: its first fixes were only late.", name
            )


def _warn_of_clocks(name: str, ahead: float) -> None:
    difference = f"{ahead:.0f} s ahead of {name}'s, or its fixes come that late"
    if ahead < 0:
        difference = f"{-ahead:.0f} s behind {name}'s"
    log.warning(
        "This laptop's clock is %s. Pins may be misplaced; afterwards, `mindpin track SESSION "
        "--clock-offset %.0f` corrects that.",
        *(difference, ahead),
    )
