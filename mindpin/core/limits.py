"""Limits of size and rate that more than one part relies on."""

import unicodedata

from mindpin.core.errors import MindpinError

MAX_PEOPLE = 1000
MAX_NOTE_LENGTH = 10_000  # characters
MAX_CHANNELS = 64
MIN_RATE = 50.0
MAX_RATE = 16_000.0
MAX_NAME_LENGTH = 64
MAX_LABEL_LENGTH = 200


def check_rate(rate: float, source: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise MindpinError(
            f"{source}: {rate:g} samples a second is outside the {MIN_RATE:g} to {MAX_RATE:g} that mindpin "
            "takes. Check --rate, or resample the recording."
        )


def check_subject(name: str) -> None:
    unprintable = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
    if unprintable or not name.strip() or len(name) > MAX_NAME_LENGTH:
        raise MindpinError(
            f"{name[:80]!r} cannot name a person. Use 1 to {MAX_NAME_LENGTH} printable characters."
        )
