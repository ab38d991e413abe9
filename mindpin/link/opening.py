"""What a collector says of a stream before its first packet, on the wire and at the head of its spool."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mindpin.core.boot import ClockMark
from mindpin.core.errors import MindpinError
from mindpin.core.limits import MAX_CHANNELS, check_rate, check_subject
from mindpin.core.records import EOG_SLOTS, Layout
from mindpin.link.wire import MAX_JSON, Malformed, json_body, json_time

UID_SIZE = 16
MAX_STREAM_SECONDS = 30 * 86_400


class ReplaySpan(NamedTuple):
    start: float  # as recorded
    seconds: float
    digest: str  # tells one recording from another


@dataclass(frozen=True)
class Opening:
    uid: bytes
    subject: str
    layout: Layout
    source: str
    began: float  # on the collector's clock
    clock: ClockMark
    replay: ReplaySpan | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "uid": self.uid.hex(),
            "subject": self.subject,
            "eeg": list(self.layout.eeg),
            "eog": list(self.layout.eog),
            "rate": float(self.layout.rate),
            "source": self.source,
            "began": self.began,
            "clock": self.clock._asdict(),
            "replay": self.replay and self.replay._asdict(),
        }


def check_opening(opening: Opening) -> None:
    layout, source = opening.layout, opening.source
    check_subject(opening.subject)
    check_rate(layout.rate, source)
    if not 0 < len(layout.eeg) <= MAX_CHANNELS or len(layout.eog) > EOG_SLOTS:
        raise MindpinError(
            f"{source}: {len(layout.eeg)} EEG and {len(layout.eog)} EOG channels cannot be sent. "
            f"Name 1 to {MAX_CHANNELS} with --channels, and at most {EOG_SLOTS} with --eog."
        )
    if len(json_body(opening.to_json())) > MAX_JSON:
        raise MindpinError(f"{source}: the channels' names are too long. Give shorter ones with --channels.")
    if opening.replay and not 0 <= opening.replay.seconds <= MAX_STREAM_SECONDS:
        raise MindpinError(f"{source}: the recording is longer than 30 days. Shorten it with --duration.")


def read_opening(fields: dict[str, Any]) -> Opening:
    try:
        clock, replay = fields["clock"], fields.get("replay")
        opening = Opening(
            bytes.fromhex(fields["uid"]),
            _text(fields["subject"]),
            Layout(_texts(fields["eeg"]), _texts(fields["eog"]), json_time(fields["rate"])),
            _text(fields["source"]),
            json_time(fields["began"]),
            ClockMark(json_time(clock["anchor"]), _text(clock["boot"])),
            None if replay is None else _span(replay),
        )
        check_opening(opening)
    except (KeyError, TypeError, ValueError, MindpinError) as error:
        raise Malformed(f"not a stream's description: {error}") from error
    if len(opening.uid) != UID_SIZE:
        raise Malformed("not a stream's id")
    return opening


def _span(fields: dict[str, Any]) -> ReplaySpan:
    return ReplaySpan(json_time(fields["start"]), json_time(fields["seconds"]), _text(fields["digest"]))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("not text")
    return value.encode(errors="replace").decode()  # JSON lets lone surrogates through; SQLite does not


def _texts(value: object) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise TypeError("not a list")
    return tuple(map(_text, value))
