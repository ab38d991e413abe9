"""Choosing a sound device from a list as Windows gives it."""

import sys
from types import SimpleNamespace

import pytest

from mindpin.collector.tones.sound_devices import choose_device, sound_outputs

SPEAKERS, HEADPHONES = "Speakers (Realtek High Definition Audio)", "Headphones (USB Advanced Audio Device)"
SYSTEMS = [("MME", 1), ("Windows DirectSound", 3), ("Windows WASAPI", 8), ("Windows WDM-KS", 9)]
NAMES = [
    ["Microsoft Sound Mapper - Output", SPEAKERS[:31], HEADPHONES[:31]],  # 0 to 2
    ["Primary Sound Driver", SPEAKERS, HEADPHONES, "Old card"],  # 3 to 6
    [HEADPHONES, SPEAKERS],  # 7 and 8
    ["Speakers (Realtek HD Audio output)"],
]


@pytest.fixture
def choose(monkeypatch):
    devices = [
        {"name": name, "hostapi": system, "max_output_channels": 2, "default_samplerate": 48_000.0}
        for system, names in enumerate(NAMES)
        for name in names
    ]
    windows = SimpleNamespace(
        default=SimpleNamespace(device=[-1, 1]),
        query_devices=lambda: devices,
        query_hostapis=lambda index: dict(
            zip(("name", "default_output_device"), SYSTEMS[index], strict=True)
        ),
    )
    monkeypatch.setitem(sys.modules, "sounddevice", windows)
    return lambda asked: choose_device(sound_outputs(), asked, "--sound-device", "sound output").number


@pytest.mark.parametrize(
    ("asked", "number"),
    [
        (None, 8),
        ("0", 8),
        ("3", 8),
        ("2", 7),
        ("5", 7),
        ("head", 7),
        (HEADPHONES, 7),
        ("Advanced Audio Device", 7),
        ("9", 9),
    ],
)
def test_the_same_device_is_opened_through_wasapi(choose, said, asked, number):
    assert choose(asked) == number
    assert not said.text


def test_a_device_that_wasapi_lacks_is_warned_of(choose, said):
    assert choose("Old card") == 6
    assert "wrong by 200 ms" in said.text
