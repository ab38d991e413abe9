"""How the user asks for recordings to be read."""

from dataclasses import dataclass

DEFAULT_CHANNELS = "Cz,Pz"


@dataclass(frozen=True)
class ReadOptions:
    """The options of the same names, as typed."""

    channels: str = DEFAULT_CHANNELS
    eog: str | None = None
    rate: float | None = None
    target: str | None = None
    nontarget: str | None = None
    tz: str | None = None
    unit: str | None = None
    events: str | None = None
