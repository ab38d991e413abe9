"""mindpin devices"""

import json
import logging
from typing import Annotated

from typer import Option

from mindpin.cli._options import Channels, Eog, Json
from mindpin.core.errors import MindpinError
from mindpin.core.options import DEFAULT_CHANNELS, ReadOptions

log = logging.getLogger(__name__)

_CYTON_DONGLE = (0x0403, 0x6015)  # FTDI's FT231X, which other boards use too


def command(
    as_json: Json = False,
    impedance: Annotated[
        str | None, Option(metavar="PORT", help="Measure the electrodes of the Cyton on this port.")
    ] = None,
    channels: Channels = None,
    eog: Eog = None,
    eog_referenced: Annotated[
        bool, Option("--eog-referenced", help="EOG shares the EEG's reference, and is not bipolar.")
    ] = False,
    radio: Annotated[
        str | None, Option(metavar="PORT", help="Show the radio channel of the Cyton on this port.")
    ] = None,
    set_radio_channel: Annotated[
        int | None, Option(metavar="1..25", help="With --radio: move board and dongle to this channel.")
    ] = None,
    find_board: Annotated[
        bool, Option("--find-board", help="With --radio: try every channel until a board answers.")
    ] = False,
) -> None:
    """List serial ports and sound devices, or check a Cyton's electrodes and radio."""
    if radio is None and (set_radio_channel is not None or find_board):
        raise MindpinError("--set-radio-channel and --find-board need the Cyton's port. Add --radio PORT.")
    if radio is not None and impedance is not None:
        raise MindpinError("--radio and --impedance are two checks. Run one at a time.")
    if impedance is not None:
        wiring = ReadOptions(channels or DEFAULT_CHANNELS, eog)
        _show_impedances(impedance.removeprefix("cyton:"), wiring, eog_referenced, as_json)
    elif radio is not None:
        from mindpin.collector.sources.cyton.radio import radio_channel

        channel = radio_channel(radio.removeprefix("cyton:"), set_radio_channel, find_board)
        said = f"Board and dongle are on radio channel {channel}."
        print(json.dumps({"radio_channel": channel}) if as_json else said)
    else:
        _show_devices(as_json)


def _show_impedances(port: str, wiring: ReadOptions, eog_referenced: bool, as_json: bool) -> None:
    from mindpin.collector.sources.cyton.impedance import GOOD_OHMS, measure_impedances

    found = measure_impedances(port, wiring, eog_referenced)
    if as_json:
        print(json.dumps({"impedances": [each._asdict() | {"good": each.is_good} for each in found]}))
        return
    width = max(len(each.electrode) for each in found)
    for each in found:
        pin = "SRB" if each is found[-1] else f"{each.input}{each.pin}"
        if each.ohms is None:
            reading = "no reading: check this lead, the reference and the ground"
        else:
            advice = "good" if each.is_good else f"over {GOOD_OHMS // 1000}: clean the skin, add gel"
            reading = f"{each.ohms / 1000:6.1f} kOhm  {advice}"  # a Windows pipe cannot take the omega
        print(f"{each.electrode:{width}}  pin {pin:3}  {reading}")


def _show_devices(as_json: bool) -> None:
    from serial.tools.list_ports import comports

    from mindpin.collector.tones.sound_devices import sound_devices

    ports = [
        {
            "port": port.device,
            "description": "" if port.description == "n/a" else port.description,
            "maybe_cyton": (port.vid, port.pid) == _CYTON_DONGLE,
        }
        for port in sorted(comports())
    ]
    try:
        outputs, inputs = sound_devices("output"), sound_devices("input")
    except MindpinError as error:
        log.warning("%s", error)
        outputs, inputs = [], []

    if as_json:
        sounds = {
            key: [
                {"number": d.number, "name": d.name, "system": d.system, "default": d.is_default}
                for d in found
            ]
            for key, found in (("sound_outputs", outputs), ("microphones", inputs))
        }
        print(json.dumps({"serial_ports": ports, **sounds}))
        return
    print("Serial ports, for cyton:PORT and serial:PORT")
    _list(
        [
            f"{port['port']}  {port['description']}{'  (may be a Cyton)' if port['maybe_cyton'] else ''}"
            for port in ports
        ]
    )
    for title, found in (
        ("Sound outputs, for --sound-device", outputs),
        ("Microphones, for --microphone", inputs),
    ):
        print(title)
        _list([f"{d.number}  {d.name}, {d.system}{'  (default)' if d.is_default else ''}" for d in found])


def _list(lines: list[str]) -> None:
    for line in lines or ["none found"]:
        print(f"  {line}".rstrip())
