"""Listing and choosing sound outputs and microphones, through sounddevice and PortAudio."""

import logging
from types import ModuleType
from typing import Literal, NamedTuple

from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

Direction = Literal["output", "input"]

# Windows lists each device once for each of its sound systems. These two misstate their times, by 220 ms
# in the case of DirectSound.
_MISTIMED = ("MME", "Windows DirectSound")
_WASAPI = "Windows WASAPI"
_DEFAULT_ALIASES = ("Microsoft Sound Mapper", "Primary Sound")
_MME_NAME_LENGTH = 31


class SoundDevice(NamedTuple):
    number: int
    name: str
    system: str  # such as ALSA or Windows WASAPI
    is_default: bool
    rate: float
    channels: int
    is_systems_default: bool = False


def sound_outputs() -> list[SoundDevice]:
    return sound_devices("output")


def sound_devices(direction: Direction) -> list[SoundDevice]:
    sounddevice = import_sounddevice()
    default = sounddevice.default.device[1 if direction == "output" else 0]
    found = []
    for number, device in enumerate(sounddevice.query_devices()):
        if (channels := device.get(f"max_{direction}_channels", 0)) > 0:
            system = sounddevice.query_hostapis(device["hostapi"])
            listed = (number, device["name"], system["name"], number == default, device["default_samplerate"])
            found.append(SoundDevice(*listed, channels, number == system.get(f"default_{direction}_device")))
    return found


def choose_device(devices: list[SoundDevice], asked: str | None, option: str, kind: str) -> SoundDevice:
    """By number, name or part of a name; else the default. On Windows, that device's entry under WASAPI."""
    if asked is None:
        matches = [each for each in devices if each.is_default] or devices
    else:
        matches = [each for each in devices if asked in (str(each.number), each.name)] or [
            each for each in devices if not asked.isdecimal() and asked.casefold() in each.name.casefold()
        ]
    if not matches:
        listed = ", ".join(f"{each.number} ({each.name})" for each in devices)
        raise MindpinError(f"{option} {asked}: no such {kind}. Choose from {listed}.")
    chosen = matches[0]
    if chosen.system not in _MISTIMED:
        return chosen
    if twin := _under_wasapi(chosen, [each for each in devices if each.system == _WASAPI]):
        return twin
    log.warning(
        f"{chosen.name} is opened through {chosen.system}, whose times can be wrong by 200 ms, and so can "
        f"the markers. Give {option} the number of a {_WASAPI} device from `mindpin devices`."
    )
    return chosen


def _under_wasapi(chosen: SoundDevice, wasapi: list[SoundDevice]) -> SoundDevice | None:
    """None unless it is certain which one is the same device."""
    default = next((each for each in wasapi if each.is_systems_default), None)
    if default and (chosen.is_default or chosen.name.startswith(_DEFAULT_ALIASES)):
        return default
    length = _MME_NAME_LENGTH if chosen.system == "MME" else None
    twins = [each for each in wasapi if each.name[:length].strip() == chosen.name.strip()]
    return twins[0] if len(twins) == 1 else None


def import_sounddevice() -> ModuleType:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise MindpinError(
            f"no sound device can be used ({error}). --play and --listen need the PortAudio library: "
            "on Debian or Ubuntu, run: sudo apt install libportaudio2"
        ) from error
    return sounddevice
