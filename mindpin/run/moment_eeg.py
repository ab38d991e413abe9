"""The EEG behind a pin: a session's samples by time, for the map page."""

from mindpin.core.records import Slice
from mindpin.core.settings import Settings
from mindpin.mapping.page.traces import SessionEeg
from mindpin.store import moments, raw
from mindpin.store.session import Session


def session_eeg(session: Session) -> SessionEeg | None:
    """In the channels that were scored, and turned over for the people whom it was scored inverted for."""
    if not raw.last_block(session) or not (channels := _scored_channels(session)):
        return None
    from mindpin.hub.timeline.stored import session_windows
    from mindpin.processor.trials.polarity import inverted_slice

    window = session_windows(session, channels)
    invert = Settings.from_json(session.get("settings", {})).invert

    def read(start: float, end: float) -> Slice:
        return inverted_slice(window(start, end), invert)

    return SessionEeg(channels, read)


def _scored_channels(session: Session) -> tuple[str, ...]:
    if channels := session.get("channels"):
        return tuple(channels)
    if (file := moments.read_model(session)) is None:
        return ()
    from mindpin.processor.model import model_from_bytes  # takes seconds to import

    return model_from_bytes(file, f"{session.path}: its model").channels
