"""mindpin devices"""

import json
import logging

from mindpin.cli._options import Json
from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

_CYTON_DONGLE = (0x0403, 0x6015)  # FTDI's FT231X, which other boards use too


def command(as_json: Json = False) -> None:
    """List this computer's serial ports and sound outputs."""
    from serial.tools.list_ports import comports

    from mindpin.collector.tones.sound_card import sound_outputs

    ports = [
        {
            "port": port.device,
            "description": "" if port.description == "n/a" else port.description,
            "maybe_cyton": (port.vid, port.pid) == _CYTON_DONGLE,
        }
        for port in sorted(comports())
    ]
    try:
        outputs = sound_outputs()
    except MindpinError as error:
        log.warning("%s", error)
        outputs = []

    if as_json:
        sounds = [
            {"number": each.number, "name": each.name, "system": each.system, "default": each.is_default}
            for each in outputs
        ]
        print(json.dumps({"serial_ports": ports, "sound_outputs": sounds}))
        return
    print("Serial ports, for cyton:PORT and serial:PORT")
    _list(
        [
            f"{port['port']}  {port['description']}{'  (may be a Cyton)' if port['maybe_cyton'] else ''}"
            for port in ports
        ]
    )
    print("Sound outputs, for --sound-device")
    _list([f"{o.number}  {o.name}, {o.system}{'  (default)' if o.is_default else ''}" for o in outputs])


def _list(lines: list[str]) -> None:
    for line in lines or ["none found"]:
        print(f"  {line}".rstrip())
