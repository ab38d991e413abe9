"""mindpin collect"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mindpin.cli._options import Channels, Eog, Events, Nontarget, Rate, Target, Tz, Unit
from mindpin.core.errors import MindpinError
from mindpin.core.options import DEFAULT_CHANNELS, ReadOptions
from mindpin.core.queued_output import never_wait_for_output


def command(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="simulated, replay:FILE, cyton:PORT, serial:PORT, lsl:NAME[@HOST] or brainflow:BOARD.",
        ),
    ],
    subject: Annotated[
        str, Option(metavar="NAME", help="Who wears the amplifier. Each needs their own name.")
    ],
    hub: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="The address that the hub printed. Without it, only spool."),
    ] = None,
    key: Annotated[
        str | None, Option("--key", metavar="KEY", envvar="MINDPIN_KEY", help="The key that the hub printed.")
    ] = None,
    spool: Annotated[
        Path | None, Option(metavar="DIR", help="Where to keep the samples until the hub has them.")
    ] = None,
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")] = None,
    channels: Channels = None,
    eog: Eog = None,
    rate: Rate = None,
    invert: Annotated[
        bool, Option("--invert", help="Turn the samples over, where the source gives the scalp's negative.")
    ] = False,
    play: Annotated[bool, Option("--play", help="Sound the hub's oddball tones on this laptop.")] = False,
    sound_device: Annotated[
        str | None,
        Option(metavar="NUMBER|NAME", help="An output from `mindpin devices`. Default: the system's."),
    ] = None,
    volume: Annotated[
        float | None, Option(metavar="0..1", help="The tones' share of full scale. Default: 0.1.")
    ] = None,
    sound_delay: Annotated[
        float | None, Option(metavar="SECONDS", help="Measured delay between the sound card and the ear.")
    ] = None,
    listen: Annotated[
        bool, Option("--listen", help="Mark the sounds that the microphone hears. No sound is stored.")
    ] = False,
    microphone: Annotated[
        str | None,
        Option(metavar="NUMBER|NAME", help="An input from `mindpin devices`. Default: the system's."),
    ] = None,
    gain: Annotated[int | None, Option(metavar="N", help="cyton: 1, 2, 4, 6, 8, 12 or 24 (default).")] = None,
    eog_referenced: Annotated[
        bool, Option("--eog-referenced", help="cyton: EOG shares the EEG's reference, and is not bipolar.")
    ] = False,
    baud: Annotated[int | None, Option(metavar="N", help="serial: bits a second. Default: 115200.")] = None,
    scale: Annotated[
        float | None, Option(metavar="MICROVOLTS", help="serial: what a printed 1 stands for. Default: 1.")
    ] = None,
    markers: Annotated[
        str | None,
        Option(metavar="NAME,...", help="lsl: marker streams, or none. Default: all of type Markers."),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="simulated: another person of the same name.")
    ] = None,
    target: Target = None,
    nontarget: Nontarget = None,
    unit: Unit = None,
    events: Events = None,
    tz: Tz = None,
) -> None:
    """Send one person's EEG to the hub, or record it to the spool."""
    from contextlib import ExitStack

    from mindpin.collector.runner import run_collector
    from mindpin.collector.sources import open_source
    from mindpin.collector.sources.options import SourceOptions
    from mindpin.collector.status import WatchedSource
    from mindpin.collector.tones.listener import ListeningSource
    from mindpin.collector.tones.microphone import Microphone
    from mindpin.collector.tones.player import PlayingSource
    from mindpin.collector.tones.sound_card import Speaker

    never_wait_for_output()
    address = None if hub is None else _address(hub)
    if hub is not None and key is None:
        raise MindpinError("--key is missing. Give the join code that the hub printed.")
    if hub is None and play:
        raise MindpinError("--play sounds a hub's tones. Add --hub and --key, or leave out --play.")
    if not play and (sound_device, volume, sound_delay) != (None, None, None):
        raise MindpinError("--sound-device, --volume and --sound-delay are for the tones. Add --play.")
    if microphone is not None and not listen:
        raise MindpinError("--microphone is for finding sounds. Add --listen.")
    channels = DEFAULT_CHANNELS if channels is None else channels
    reading = ReadOptions(channels, eog, rate, target, nontarget, tz, unit, events)
    options = SourceOptions(
        subject, reading, play, seed, gain, eog_referenced, baud, scale, markers, invert, listen
    )

    with ExitStack() as on_failure:
        opened = open_source(source, options)
        on_failure.callback(lambda: opened.close())  # whatever wraps it by then
        if listen:
            opened = ListeningSource(opened, Microphone(microphone))
        if play:
            opened = PlayingSource(opened, Speaker(sound_device, volume, sound_delay))
        on_failure.pop_all()
    run_collector(
        WatchedSource(opened, subject), subject=subject, hub=address, key=key, spool=spool, duration=duration
    )


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.strip().rpartition(":")
    if not (host and port.isdecimal() and len(port) < 6 and 0 < int(port) < 65536) or "/" in host:
        raise MindpinError(
            f"--hub {text}: give the hub's address and port as HOST:PORT, as the hub printed them."
        )
    return host.strip("[]"), int(port)
