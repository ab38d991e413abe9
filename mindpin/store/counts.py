"""How many targets each person counted in a run of the oddball, beside how many there were."""

from collections.abc import Iterable
from typing import NamedTuple

from mindpin.store.session import Session

KEY = "counts"


class Count(NamedTuple):
    subject: str
    protocol: int  # from 1, within the session
    run: int  # from 1, within the protocol; a repeated run keeps its number and has another start
    start: float
    end: float
    counted: int
    targets: int


def read_counts(session: Session) -> list[Count]:
    """By time, then by name."""
    return [Count(**fields) for fields in session.get(KEY, [])]


def write_counts(session: Session, counts: Iterable[Count]) -> None:
    """These replace all that the session has."""
    ordered = sorted(counts, key=lambda count: (count.start, count.subject))
    session.set(KEY, [count._asdict() for count in ordered])
