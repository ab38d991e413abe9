"""How the user asks for a source to be opened."""

from dataclasses import dataclass, field

from mindpin.core.options import ReadOptions


@dataclass(frozen=True)
class SourceOptions:
    """The options of `mindpin collect` with the same names. None is not given."""

    subject: str
    reading: ReadOptions = field(default_factory=ReadOptions)
    play: bool = False
    seed: int | None = None
    gain: int | None = None
    eog_referenced: bool = False
    baud: int | None = None
    scale: float | None = None
    markers: str | None = None
    invert: bool = False
    listen: bool = False
