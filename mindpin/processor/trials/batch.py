"""Epochs as the methods take them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.trials.filters import SLOW, Band
from mindpin.processor.trials.noise import ORDER

TARGET, NONTARGET, UNKNOWN = 1, 0, -1


@dataclass(frozen=True)
class Trials:
    """Each row is one person's answer to one stimulus. A person's rows are in time order."""

    subjects: np.ndarray  # names
    stimuli: np.ndarray  # rows with the same number were recorded together
    classes: np.ndarray  # TARGET, NONTARGET or UNKNOWN
    faults: np.ndarray  # an index into artefacts.FAULTS; 0 is usable
    slow: Floats  # (row, channel, ORDER + SLOW.rate): the second after the stimulus, and a lead-in
    wide: Floats  # (row, channel, WIDE.rate); with no samples where no method needs them
    whiteners: Floats  # of the person's noise until the stimulus

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in _FIELDS))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in _FIELDS))

    def compact(self) -> Self:
        """In half the memory."""
        halved: dict[str, Any] = {name: getattr(self, name).astype(np.float32) for name in _FIELDS[-3:]}
        return replace(self, **halved)

    @property
    def targets(self) -> np.ndarray:
        return self.classes == TARGET

    @property
    def usable(self) -> np.ndarray:
        return self.faults == 0

    def people(self) -> list[str]:
        return list(dict.fromkeys(self.subjects))

    def of(self, subject: str) -> Self:
        return self[self.subjects == subject]

    def rows_by_person(self) -> dict[str, np.ndarray]:
        """Each person's row numbers, in one pass however many people there are."""
        rows: dict[str, list[int]] = {}
        for row, subject in enumerate(self.subjects.tolist()):
            rows.setdefault(subject, []).append(row)
        return {subject: np.array(own) for subject, own in rows.items()}

    def epochs(self, band: Band) -> Floats:
        return self.slow[..., ORDER:] if band is SLOW else self.wide

    def turns(self) -> Iterator[np.ndarray]:
        """Everyone's first row, then everyone's second, and so on."""
        ranks = self.ranks()
        return (np.flatnonzero(ranks == rank) for rank in range(ranks.max(initial=-1) + 1))

    def ranks(self) -> np.ndarray:
        """How many rows of the same person come before each."""
        ranks = np.empty(len(self), int)
        for rows in self.rows_by_person().values():
            ranks[rows] = np.arange(len(rows))
        return ranks


_FIELDS = tuple(field.name for field in fields(Trials))
