"""Any board that BrainFlow knows."""

import difflib
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mindpin.collector.sources.counting import Piece, Timing
from mindpin.collector.sources.inverted import advise_inverting
from mindpin.collector.sources.options import SourceOptions
from mindpin.collector.sources.packet_numbers import PacketNumbers
from mindpin.collector.sources.threaded import REST_SECONDS, RETRY_SECONDS, SILENT_SECONDS, ThreadedSource
from mindpin.collector.sources.wiring import choose_wiring, unit_scale
from mindpin.core.errors import MindpinError, import_extra

log = logging.getLogger(__name__)

_BUFFER_SECONDS = 60


def open_brainflow(argument: str, options: SourceOptions) -> ThreadedSource:
    """`argument` is the board's name or number, then BrainFlow's settings: `cyton,serial_port=COM3`."""
    name, *settings = (part.strip() for part in argument.split(","))
    source = f"brainflow:{name}"
    library = import_extra("brainflow", "brainflow", source)
    board_id, parameters = _board_id(library, source, name), _parameters(library, source, settings)
    scale = unit_scale(options.reading.unit)
    with _explaining_failure(library, source):
        board = library.BoardShim(board_id, parameters)
        description = library.BoardShim.get_board_descr(board.get_board_id())
        eeg_rows = description.get("eeg_channels", [])
        if not eeg_rows:
            raise MindpinError(f"{source}: this board has no EEG channels. Choose another.")
        names = (description.get("eeg_names", "").split(",") + [""] * len(eeg_rows))[: len(eeg_rows)]
        layout, inputs = choose_wiring(source, names, float(description["sampling_rate"]), options.reading)
        _start(board, layout.rate)
    if "cyton" in description.get("name", "").casefold() and not options.invert:
        advise_inverting(source)
    rows = [eeg_rows[each] for each in inputs]

    def read(feed: ThreadedSource) -> None:
        while True:
            _read(feed, board, description, rows, scale)
            with suppress(library.BrainFlowError):
                board.release_session()
            if feed.closed.is_set():
                return
            log.warning("%s: no samples for %g s. Trying to start the board again.", source, SILENT_SECONDS)
            feed.restart()
            while not feed.closed.wait(RETRY_SECONDS):
                with suppress(library.BrainFlowError):
                    _start(board, layout.rate)
                    log.info("%s: the amplifier is back.", source)
                    break

    return ThreadedSource("brainflow", layout, Timing(layout.rate, tolerance=0.1), read)


@contextmanager
def _explaining_failure(library: ModuleType, source: str) -> Iterator[None]:
    """BrainFlow's errors hold only a code. The reason is in its log, which can go only to a file."""
    boards = library.BoardShim
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = Path(folder, "brainflow.log")
        file.touch()
        with suppress(library.BrainFlowError):
            boards.set_log_file(str(file))
        boards.set_log_level(library.LogLevels.LEVEL_WARN.value)
        try:
            yield
        except library.BrainFlowError as error:
            entries = re.findall(r"\[(?:warning|error|critical)\] *(.+)", file.read_text(errors="replace"))
            reasons = [*list(dict.fromkeys(entry.strip(" .")[:200] for entry in entries))[-3:], str(error)]
            raise MindpinError(
                f"{source}: BrainFlow cannot start the board ({'; '.join(reasons)}). Switch it on, and give "
                f"the settings that it needs, as in {source},serial_port=COM3."
            ) from error
        finally:
            with suppress(library.BrainFlowError):
                boards.set_log_file(os.devnull)  # Windows cannot delete a file that is open
            boards.disable_board_logger()


def _start(board: Any, rate: float) -> None:
    board.prepare_session()
    try:
        board.start_stream(round(_BUFFER_SECONDS * rate))
    except BaseException:
        board.release_session()
        raise


def _read(
    feed: ThreadedSource, board: Any, description: Mapping[str, Any], rows: list[int], scale: float
) -> None:
    """Until the source is closed or falls silent, which is all that BrainFlow shows of a lost board."""
    packets, number_row = PacketNumbers(feed.layout.rate), description.get("package_num_channel")
    heard_at = read_at = feed.clock()
    while not feed.closed.wait(REST_SECONDS) and read_at - heard_at < SILENT_SECONDS:
        earliest, read_at = read_at, feed.clock()
        data = board.get_board_data()
        if data.shape[1]:
            samples, times = (data[rows] * scale).astype(np.float32), data[description["timestamp_channel"]]
            # BrainFlow notes each arrival by the wall clock, which may step.
            age, heard_at = time.time() - times[-1], feed.clock()
            stamp = min(max(heard_at - age, earliest), heard_at)
            pieces = (
                [Piece(0, samples)] if number_row is None else packets.split(samples, data[number_row], times)
            )
            feed.deliver(pieces, float(stamp))


def _board_id(library: ModuleType, source: str, name: str) -> int:
    known = {board.name.removesuffix("_BOARD").lower(): board.value for board in library.BoardIds}
    plain = name.lower().replace("-", "_").removesuffix("_board")
    for board, number in known.items():
        if plain == board or name == str(number):
            return int(number)
    alike = difflib.get_close_matches(plain, known) or ["synthetic", "ganglion", "muse_2", "unicorn"]
    raise MindpinError(
        f"{source}: BrainFlow has no such board. Give its number or name, such as {', '.join(alike)}."
    )


def _parameters(library: ModuleType, source: str, settings: Sequence[str]) -> Any:
    parameters = library.BrainFlowInputParams()
    defaults = dict(vars(parameters))
    for setting in settings:
        key, value = (part.strip() for part in setting.partition("=")[::2])
        try:
            setattr(parameters, key, type(defaults[key])(value))
        except (KeyError, ValueError):
            raise MindpinError(
                f"{source}: cannot read the setting {setting!r}. "
                f"Write NAME=VALUE, with one of {', '.join(defaults)}."
            ) from None
    return parameters
