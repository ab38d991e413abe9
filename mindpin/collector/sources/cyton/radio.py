"""The radio channel that a Cyton shares with its dongle."""

import time
from contextlib import closing

from mindpin.collector.sources.cyton import board
from mindpin.collector.sources.port import Port
from mindpin.core.errors import MindpinError
from mindpin.core.progress import progress

CHANNELS = range(1, 26)
LINKING_SECONDS = 0.6  # the dongle counts the board as gone after half a second without a poll

_GET, _SET_BOTH, _SET_DONGLE = b"\xf0\x00", b"\xf0\x01", b"\xf0\x02"


def radio_channel(device: str, wanted: int | None = None, search: bool = False) -> int:
    """The channel of board and dongle. With `search` the dongle looks for its board; `wanted` moves both."""
    if wanted is not None and wanted not in CHANNELS:
        raise MindpinError(f"--set-radio-channel {wanted}: give a channel from 1 to {CHANNELS[-1]}.")
    with closing(Port(f"cyton:{device}", device, board.BAUD)) as port, port.closing_on_error():
        board.stop_streaming(port)
        channel, is_linked = _state(port)
        if search and not is_linked:
            channel, is_linked = _search(port, channel)
        if not is_linked:
            remedy = "bring it near" if search else "if it is on another channel, add --find-board"
            raise MindpinError(
                f"{port.source}: the dongle is on radio channel {channel}, and no board answers. "
                f"Switch the board on (to PC) and check its battery; {remedy}."
            )
        if wanted is None or wanted == channel:
            return channel
        board.exchange(port, _SET_BOTH + bytes([wanted]))
        time.sleep(LINKING_SECONDS)
        if _state(port) != (wanted, True):
            raise MindpinError(
                f"{port.source}: board and dongle did not both move to radio channel {wanted}. "
                "Bring them close together, and try again with --find-board."
            )
        return wanted


def _state(port: Port) -> tuple[int, bool]:
    """The dongle's channel, which is the last byte of its answer, and whether the board is there too."""
    for _ in range(2):  # with no board, a late complaint about the command before may come first
        answer = board.exchange(port, _GET)
        if answer and answer[-1] <= CHANNELS[-1]:
            return answer[-1], answer.rfind(b"Success") > answer.rfind(b"Failure")
        if not answer:
            break
    raise board.no_answer(port)


def _search(port: Port, own: int) -> tuple[int, bool]:
    """The dongle tries each channel, and goes back to its own unless a board answers."""
    is_found = False
    try:
        with progress("Looking for the board", len(CHANNELS)) as advance_to:
            for channel in CHANNELS:
                board.exchange(port, _SET_DONGLE + bytes([channel]))
                time.sleep(LINKING_SECONDS)
                if is_found := _state(port)[1]:
                    return channel, True
                advance_to(channel)
        return own, False
    finally:
        if not is_found:
            board.exchange(port, _SET_DONGLE + bytes([own]))
