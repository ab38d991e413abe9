"""Damaged Cyton frames beside BrainFlow, and what each source costs a collector. All on emulators."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
from brainflow import BoardShim, BrainFlowInputParams

from benchmarks.shared import megabytes, row, shares_of_a_core, table
from tests.collector.sources.emulators import Cyton, LineBoard
from tests.collector.sources.polling import collecting
from tests.collector.tones.headphones import Headphones
from tests.commands import started, wait_until
from tests.run.live.running import running_hub

FRAMES = 2600
DAMAGED = range(50, 2550, 50)
SIGNAL = np.vstack([np.arange(2 * FRAMES), np.random.default_rng(0).normal(0, 20_000, (7, 2 * FRAMES))])


def damaged_cyton(port):
    def damage(number, frame):
        place = number // 50 % len(frame)
        return frame[:place] + frame[place + 1 :] if number in DAMAGED else frame

    return Cyton(port, lambda first, stop, *_: SIGNAL.take(range(first, stop), 1, mode="wrap"), damage=damage)


def ours(port):
    with damaged_cyton(port), collecting(f"cyton:{port}", channels="A,B,C,D,E,F,G,H") as collected:
        return collected.up_to(FRAMES).samples


def brainflow(port):
    parameters = BrainFlowInputParams()
    parameters.serial_port = str(port)
    BoardShim.disable_board_logger()
    with damaged_cyton(port) as board:
        peer = BoardShim(0, parameters)
        peer.prepare_session()
        peer.start_stream()
        wait_until(lambda: board.sent > FRAMES + 100)
        samples = -peer.get_board_data()[BoardShim.get_eeg_channels(0)]  # it passes on the chip's sign
        peer.release_session()
    return samples


def damaged_frames(folder):
    table("reader", "frames with a byte missing", "frames lost", "wrong frames passed on")
    for name, read in (("mindpin", ours), ("BrainFlow", brainflow)):
        samples = read(folder / "port")
        numbers = np.rint(samples[0]).astype(int).clip(0, 2 * FRAMES - 1)
        is_right = abs(samples - SIGNAL[:, numbers]).max(axis=0) < 0.1
        row(name, len(DAMAGED), len(set(range(FRAMES)) - set(numbers[is_right])), sum(~is_right))


def costs(folder):
    eog = ("--eog", "VEOG,HEOG")
    sources = {
        "`simulated`": ("simulated",),
        "`cyton:`": (f"cyton:{folder / 'a'}", *eog),
        "`cyton:` with `--play`": (f"cyton:{folder / 'b'}", *eog, "--play"),
        "`cyton:` with `--listen`": (f"cyton:{folder / 'd'}", *eog, "--listen"),
        "`serial:`": (f"serial:{folder / 'c'}", *eog, "--rate", 250),
        "`brainflow:synthetic`": ("brainflow:synthetic", "--eog", "VEOG=1,HEOG=2"),
    }
    environment = Headphones(folder / "sound").environment
    with ExitStack() as stack:
        hub = stack.enter_context(running_hub(folder / "session.mindpin", "--oddball"))
        for name in "abd":
            stack.enter_context(Cyton(folder / name, burst=0.016))
        stack.enter_context(LineBoard(folder / "c", lambda number: b"%d,512,498,530\n" % (number % 100)))
        joining = ("--hub", f"127.0.0.1:{hub.port}", "--key", hub.key, "--spool", folder / "spool")
        collectors = [
            stack.enter_context(started("collect", *words, "--subject", number, *joining, env=environment))
            for number, words in enumerate(sources.values())
        ]
        processes = [psutil.Process(collector.pid) for collector in collectors]
        time.sleep(15)
        shares = shares_of_a_core(processes, lambda: time.sleep(40))
        assert all(collector.poll() is None for collector in collectors)
        table("source, 4 channels", "% of a core", "MB")
        for name, share, process in zip(sources, shares, processes, strict=True):
            row(name, f"{share:.1f}", f"{megabytes(process):.0f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        damaged_frames(Path(folder))
        costs(Path(folder))


if __name__ == "__main__":
    main()
