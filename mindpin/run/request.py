"""What `process` was asked for, and what a session's own model and settings add to that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindpin.core.channels import parse_picks
from mindpin.core.files import is_database
from mindpin.core.options import DEFAULT_CHANNELS
from mindpin.core.settings import Settings
from mindpin.store import moments, raw
from mindpin.store.session import Session

if TYPE_CHECKING:
    from mindpin.processor.model import Model


@dataclass(frozen=True)
class Request:
    """Only what was typed. It is plain data, so that it can be sent to a worker."""

    model_file: bytes | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)  # fields of Settings
    channels: str | None = None  # for the starting model, where there is no other

    def settings_for(self, session: Session) -> Settings:
        return replace(Settings.from_json(session.get("settings", {})), **self.changes)

    def model_file_for(self, session: Session) -> bytes | None:
        return self.model_file or moments.read_model(session)

    def channels_for(self, paths: Sequence[Path]) -> str:
        """What to read from recordings: as typed, else the channels of the model that will score them."""
        file = self.model_file
        if not (self.channels or file) and (sessions := [path for path in paths if is_database(path)]):
            with Session.open(sessions[0]) as session:
                file = moments.read_model(session)
        return self.channels or (",".join(parsed_model(file).channels) if file else DEFAULT_CHANNELS)

    def model_for(self, session: Session) -> "Model":
        """The model that was named, else the session's own, else a textbook P300."""
        from mindpin.processor.model import check_channels, starting_model

        if file := self.model_file_for(session):
            if self.channels:
                check_channels(
                    parsed_model(file), [pick.name for pick in parse_picks(self.channels)], "--channels"
                )
            return parsed_model(file)
        streams = raw.streams(session)
        if streams and self.channels is None:
            return starting_model(streams[min(streams)].layout.eeg)
        return starting_model([pick.name for pick in parse_picks(self.channels or DEFAULT_CHANNELS)])


@lru_cache(1)
def parsed_model(file: bytes) -> "Model":
    from mindpin.processor.model import model_from_bytes

    return model_from_bytes(file)
