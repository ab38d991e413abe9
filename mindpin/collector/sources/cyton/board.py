"""Text commands to an OpenBCI Cyton and its dongle, as the Cyton SDK lists them."""

import time
from collections.abc import Collection

from mindpin.collector.sources.cyton.frames import BOARD_CHANNELS
from mindpin.collector.sources.port import Port
from mindpin.core.errors import MindpinError

BAUD = 115_200
GAINS = (1, 2, 4, 6, 8, 12, 24)
DEFAULT_GAIN = 24
INPUT_LETTERS = "12345678QWERTYUI"  # each input's letter in a setting
ANSWER_SECONDS = 5.0
START, STOP = b"b", b"s"

_OFF_LETTERS = "12345678qwertyui"
_END = b"$$$"


def needs_daisy(rows: Collection[int]) -> bool:
    return max(rows) >= BOARD_CHANNELS


def stop_streaming(port: Port) -> None:
    """Also discards what was still on its way."""
    port.send(STOP)
    deadline = time.monotonic() + 1
    while port.receive() and time.monotonic() < deadline:
        pass


def reset(port: Port, rows: Collection[int]) -> None:
    """From any state to stopped, with default settings and only the inputs in `rows` on.

    Opening the port resets nothing.
    """
    stop_streaming(port)
    banner = ask(port, "v")
    if not banner:
        raise no_answer(port)
    has_daisy = b"daisy" in banner.lower()
    if needs_daisy(rows) and not has_daisy:
        raise MindpinError(
            f"{port.source}: input {max(rows) + 1} is on the Daisy, and none is fitted. "
            "Fit it, or use inputs 1 to 8 in --channels and --eog."
        )
    if has_daisy and not needs_daisy(rows):
        ask(port, "c")  # eight inputs come at twice the rate
    ask(port, "d")

    # An input with nothing on it would feed its noise into the bias drive, and so into the others.
    inputs = range(len(INPUT_LETTERS) if needs_daisy(rows) else BOARD_CHANNELS)
    port.send("".join(_OFF_LETTERS[row] for row in inputs if row not in rows).encode())


def set_input(port: Port, row: int, gain: int, is_bipolar: bool) -> None:
    bias_and_reference = "00" if is_bipolar else "11"
    ask(port, f"x{INPUT_LETTERS[row]}0{GAINS.index(gain)}0{bias_and_reference}0X", patience=1)


def exchange(port: Port, command: bytes, patience: float | None = None) -> bytes:
    """The answer up to its end mark, or nothing if that did not come in time."""
    port.send(command)
    answer, deadline = b"", time.monotonic() + (patience or ANSWER_SECONDS)
    while _END not in answer and time.monotonic() < deadline:
        answer += port.receive()
    return answer.rpartition(_END)[0]


def ask(port: Port, command: str, patience: float | None = None) -> bytes:
    """As `exchange`, but an answer that reports a failure is an error."""
    answer = exchange(port, command.encode("latin-1"), patience)
    _, failure, reason = answer.partition(b"Failure")
    if failure:
        said = " ".join(reason.partition(_END)[0].decode("ascii", "ignore").strip(": ").split())[:80]
        raise MindpinError(
            f"{port.source}: the dongle reports a failure ({said!r}). Switch the board on (to PC), check "
            "its battery, and bring it near the dongle. Both must be on one radio channel."
        )
    return answer


def no_answer(port: Port) -> MindpinError:
    return MindpinError(
        f"{port.source}: no Cyton answers. Check the port with `mindpin devices`, "
        "and set the board's switch to PC and the dongle's to GPIO 6."
    )
