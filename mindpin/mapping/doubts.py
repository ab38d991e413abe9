"""Saying how far the pins and sizes in a table can be trusted."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from mindpin.core.wording import listed
from mindpin.store.attention import read_attention
from mindpin.store.chance import Chance, read_chance
from mindpin.store.session import Session

log = logging.getLogger(__name__)

_NAMED = 3  # sessions; more are summed up


class Doubts(NamedTuple):
    session: str
    chance: Chance
    attention: tuple[str, ...]  # warnings


def read_doubts(session: Session, name: str, with_attention: bool) -> Doubts:
    return Doubts(name, read_chance(session), read_attention(session).warnings if with_attention else ())


def report_chance(doubts: Sequence[Doubts]) -> None:
    if len(doubts) <= _NAMED:
        for each in doubts:
            log.info("%s: %s", each.session, each.chance.verdict)
        return
    kinds = {True: "above chance in", False: "not above chance in", None: "not judged in"}
    parts = []
    for above, words in kinds.items():
        if names := [each.session for each in doubts if each.chance.above is above]:
            parts.append(f"{words} {len(names)}" + ("" if above else f" ({listed(names, _NAMED)})"))
    log.info("Of %d sessions, the pins are %s.", len(doubts), "; ".join(parts))


def report_attention(doubts: Sequence[Doubts]) -> None:
    warned = [each for each in doubts if each.attention]
    for each in warned[:_NAMED]:
        log.warning("%s: %s", each.session, " ".join(each.attention))
    if others := [each.session for each in warned[_NAMED:]]:
        log.warning("Attention has warnings in %s too. `mindpin report` gives them.", listed(others, _NAMED))
