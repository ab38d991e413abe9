"""Amplifiers on pseudo-terminals.

A signal is a function of (first, stop, start, rate) that gives those samples in µV as (channel, sample).
`start` is the Unix time of sample 0.
"""

import os
import select
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

GAINS = (1, 2, 4, 6, 8, 12, 24)
SELECT = "12345678QWERTYUI"
TURN_OFF = "12345678qwertyui"
RADIO = "\xf0"
NO_BOARD = "Failure: Communications timeout - Device failed to poll Host"
MICROVOLTS_A_COUNT = 4.5e6 / 24 / (2**23 - 1)


def staircase(first, stop, start=0, rate=0):
    """Sixteen channels from which a sample's number and channel can be read: 1000 × channel - number."""
    return 1000.0 * np.arange(1, 17)[:, None] - np.arange(first, stop)


def cyton_frame(number, counts, footer=0xC0):
    values = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts)
    return bytes((0xA0, number % 256)) + values + bytes(6) + bytes((footer,))


class Board:
    """A device at `port` that sends `_bytes(first, stop)` in real time, every `burst` seconds."""

    def __init__(self, port, rate, burst=0.008):
        self.port, self.rate, self.burst = Path(port), rate, burst
        self.start = None  # of the present stream, in Unix time
        self.sent = 0
        self._thread = None

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug_in(self):
        tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals", exc_type=ImportError)
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port.symlink_to(os.ttyname(self._slave))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self.port.unlink()  # first, since the terminal's number may go to someone else
            self._unplugged.set()
            self._thread.join()
            os.close(self._master)
            os.close(self._slave)
            self._thread = self.start = None

    def _begin(self):
        self.start, self.sent = time.time(), 0

    def _write(self, data):
        with suppress(BlockingIOError):  # a full buffer loses bytes, as a real one does
            while data:
                data = data[os.write(self._master, data) :]

    def _run(self):
        while not self._unplugged.is_set():
            wait = 0.05
            if self.start is not None:
                stop = int((time.time() - self.start) * self.rate) + 1
                if stop > self.sent:
                    self._write(self._bytes(self.sent, stop))
                    self.sent = stop
                wait = self.start + (self.sent - 1) / self.rate + self.burst - time.time()
            if select.select([self._master], [], [], max(wait, 0))[0]:
                for letter in os.read(self._master, 1024).decode("latin-1"):
                    self._obey(letter)

    def _obey(self, letter):
        pass


class LineBoard(Board):
    """Prints `line(number)` for each sample, from the moment it is plugged in."""

    def __init__(self, port, line, rate=250):
        super().__init__(port, rate)
        self._line = line

    def plug_in(self):
        self._begin()
        super().plug_in()

    def _bytes(self, first, stop):
        return b"".join(map(self._line, range(first, stop)))


class Cyton(Board):
    """Board and dongle, after the Cyton SDK and the data sheet of its chip, the ADS1299.

    `signal` is the voltage at each input's electrode. An input on SRB2 has that electrode on its N pin and
    the reference on P; one taken off SRB2 has it on P, and its partner on N. The chip reports P less N.
    `ohms` gives the impedance at a pin, such as "1N" or "SRB"; the others have 5,000.
    `damage(number, frame)` gives the bytes that arrive in a frame's place. `commands` are those obeyed.
    """

    def __init__(
        self, port, signal=staircase, *, daisy=False, is_on=True, damage=None, burst=0.008, ohms=None
    ):
        super().__init__(port, 250, burst)
        self.is_on, self.commands = is_on, []
        self.board_channel = self.dongle_channel = 1
        self.currents = np.zeros((16, 2), bool)  # the test current on each input's P and N pins
        self._signal, self._is_fitted, self._ohms = signal, daisy, ohms or {}
        self._damage = damage or (lambda number, frame: frame)
        self._uses_daisy, self._command = daisy, ""
        self._gains = np.full(16, 24)  # 0 is off
        self._on_srb2 = np.ones(16, bool)

    def _bytes(self, first, stop):
        signal = np.zeros((16, stop - first))
        given = self._signal(first, stop, self.start, self.rate)
        signal[: len(given)] = given
        on_p, on_n = signal * ~self._on_srb2[:, None], signal * self._on_srb2[:, None]
        for row, side in np.argwhere(self.currents):
            pin = "SRB" if side == 0 and self._on_srb2[row] else f"{row + 1}{'PN'[side]}"
            microvolts = 6e-3 * (self._ohms.get(pin, 5000) + 2200)
            (on_p, on_n)[side][row] += microvolts * np.sin(2 * np.pi * 31.25 * np.arange(first, stop) / 250)
        counts = np.rint((on_p - on_n).T * self._gains / 24 / MICROVOLTS_A_COUNT).clip(-(2**23), 2**23 - 1)
        frames = []
        for number, sample in enumerate(counts, first):
            half = sample[8:] if self._uses_daisy and number % 2 == 0 else sample[:8]
            frames.append(self._damage(number, cyton_frame(number, half)))
        return b"".join(frames)

    @property
    def _is_linked(self):
        return self.is_on and self.board_channel == self.dongle_channel

    def _obey(self, letter):
        command = self._command = self._command + letter
        if len(command) < {"x": 9, "z": 5, RADIO: 2 if command == RADIO + "\0" else 3}.get(command[0], 1):
            return
        self._command = ""
        if command[0] == RADIO:
            self._obey_radio(*command[1:].encode("latin-1"))
        elif not self._is_linked:
            self._answer(NO_BOARD)
        else:
            self.commands.append(command)
            {"x": self._set_input, "z": self._set_current}.get(command[0], self._obey_letter)(command)

    def _obey_letter(self, letter):
        if letter == "b":
            self._begin()
        elif letter == "s":
            self.start = None
        elif letter == "v":
            self.start, self._uses_daisy = None, self._is_fitted
            daisy = "On Daisy ADS1299 Device ID: 0x3E\n" * self._is_fitted
            self._answer(
                f"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}Firmware: v3.1.2\n"
            )
        elif letter == "d":
            self._gains[:], self._on_srb2[:] = 24, True
            self._answer("updating channel settings to default")
        elif letter == "c" and self._uses_daisy:
            self._uses_daisy = False
            self._answer("daisy removed")
        elif letter in TURN_OFF:
            self._gains[TURN_OFF.index(letter)] = 0

    def _set_input(self, command):
        row = SELECT.index(command[1])
        self._gains[row] = GAINS[int(command[3])] if command[2] == "0" else 0
        self._on_srb2[row] = command[6] == "1"
        self._answer(f"Success: Channel set for {row + 1}")

    def _set_current(self, command):
        row = SELECT.index(command[1])
        self.currents[row] = command[2] == "1", command[3] == "1"
        self._answer(f"Success: Lead off set for {row + 1}")

    def _obey_radio(self, code, channel=None):
        if code == 1 and not self._is_linked:
            return self._answer(NO_BOARD)
        if code == 1:
            self.board_channel = channel
        if code in (1, 2):
            self.dongle_channel = channel
        words = "Success: Host and Device on" if self._is_linked else "Failure: Host on"
        number = f"Channel number: {self.dongle_channel}{chr(self.dongle_channel)}"
        return self._answer(f"{'Success: Host override -' if code == 2 else words} {number}")

    def _answer(self, text):
        if self.start is None:
            self._write(f"{text}$$$".encode())
