"""`mindpin hub`."""

import json
import logging
import math
import signal
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mindpin.cli import _options as shared
from mindpin.core.console import printable, stop_signals
from mindpin.core.errors import MindpinError
from mindpin.core.oddball import OddballPlan as Plan
from mindpin.core.oddball import random_seed
from mindpin.core.queued_output import never_wait_for_output
from mindpin.core.settings import Settings, parse_eyes, parse_invert, warn_if_unused
from mindpin.core.times import time_zone

if TYPE_CHECKING:
    from mindpin.run.live.hub import LiveHub

log = logging.getLogger(__name__)

USUAL_PORT = 7300


def command(
    session: Annotated[Path, Argument(metavar="SESSION", help="The file to record to, or to go on with.")],
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="Default: the session's, or a P300 template.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", help="UDP port for collectors; 0 picks a free one.")
    ] = USUAL_PORT,
    http_port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="Port for phones and the page. Default: 7301 if free."),
    ] = None,
    lan: Annotated[bool, Option("--lan", help="Take collectors and phones from the network.")] = False,
    lan_page: Annotated[
        bool, Option("--lan-page", help="As --lan, and show the live page there too.")
    ] = False,
    key: Annotated[
        str | None,
        Option("--key", metavar="KEY", envvar="MINDPIN_KEY", help="The join code. Default: a new one."),
    ] = None,
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Default: until Ctrl-C.")] = None,
    as_json: Annotated[
        bool, Option("--json", help="When ready, print the addresses as a line of JSON.")
    ] = False,
    nmea: Annotated[
        list[str] | None,
        Option(metavar="INPUT", help="Positions: serial:PORT[@BAUD], tcp:HOST:PORT or udp:PORT."),
    ] = None,
    tz: Annotated[
        str | None, Option(metavar="ZONE", help="The zone for its times. Default: this laptop's.")
    ] = None,
    scan: Annotated[bool | None, Option(help="Also look for a P300 where there is no marker.")] = None,
    false_alarms: shared.FalseAlarms = Settings.false_alarms,
    learn: Annotated[
        bool | None,
        Option(
            help="Learn from each labelled trial after scoring it. Default: with --oddball, or with no model."
        ),
    ] = None,
    fusion: shared.Fusion = None,
    eyes: shared.Eyes = None,
    regress_eog: shared.RegressEog = False,
    invert: shared.Invert = None,
    self_teach: shared.SelfTeach = None,
    oddball: Annotated[bool, Option("--oddball", help="Run the auditory oddball protocol, set by:")] = False,
    people: Annotated[int, Option(metavar="N", min=1, help="Start when this many have joined.")] = 1,
    runs: Annotated[int, Option(metavar="N", help="Number of runs.")] = Plan.runs,
    run_seconds: Annotated[float, Option(metavar="SECONDS", help="Length of a run.")] = Plan.run_seconds,
    break_seconds: Annotated[
        float, Option(metavar="SECONDS", help="Length of a break.")
    ] = Plan.break_seconds,
    interval: Annotated[float, Option(metavar="SECONDS", help="From one tone to the next.")] = Plan.interval,
    jitter: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Each interval is up to this much off. Default: a quarter of it."),
    ] = None,
    tone_seconds: Annotated[float, Option(metavar="SECONDS", help="Length of a tone.")] = Plan.tone_seconds,
    target_share: Annotated[float, Option(metavar="SHARE", help="Share of targets.")] = Plan.target_share,
    deviant_share: Annotated[float, Option(metavar="SHARE", help="Share of deviants.")] = Plan.deviant_share,
    target_hz: Annotated[float, Option(metavar="HZ", help="The target's pitch.")] = Plan.target_hz,
    standard_hz: Annotated[float, Option(metavar="HZ", help="The standard's pitch.")] = Plan.standard_hz,
    deviant_hz: Annotated[float, Option(metavar="HZ", help="The deviant's pitch.")] = Plan.deviant_hz,
    targets_only: Annotated[bool, Option("--targets-only", help="Sound the targets alone.")] = False,
    seed: Annotated[
        int | None, Option(metavar="N", help="Decides the tones' order. Default: random.")
    ] = None,
) -> None:
    """Record everyone onto one clock, detect live, and take phones' positions."""
    never_wait_for_output()
    if duration is not None and not 0 < duration < math.inf:
        raise MindpinError(f"--duration {duration:g}: give a number of seconds above 0.")
    time_zone(tz)
    plan = Plan(
        start=0,
        seed=random_seed() if seed is None else seed,
        runs=runs,
        run_seconds=run_seconds,
        break_seconds=break_seconds,
        interval=interval,
        target_share=target_share,
        deviant_share=deviant_share,
        target_hz=target_hz,
        standard_hz=standard_hz,
        deviant_hz=deviant_hz,
        tone_seconds=tone_seconds,
        targets_only=targets_only,
    )
    if not oddball and (plan != Plan(0, plan.seed) or people != 1 or (seed, jitter) != (None, None)):
        raise MindpinError(
            "--oddball is missing, and options for its protocol were given. Add it, or drop them."
        )
    plan = replace(plan, jitter=plan.usual_jitter if jitter is None else jitter)
    typed = {
        "scan": scan,
        "false_alarms": None if false_alarms == Settings.false_alarms else false_alarms,
        "learn": (oddball or None) if learn is None else learn,
        "fusion": fusion,
        "eyes": parse_eyes(eyes, regress_eog),
        "invert": None if invert is None else parse_invert(invert),
        "self_teach": self_teach,
    }
    changes = {name: value for name, value in typed.items() if value is not None}
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # while scoring, it does what Ctrl-C does
    with ExitStack() as stack:
        with stop_signals(threading.Event()) as stop:
            from mindpin.processor.model import load_model
            from mindpin.run.live.hub import HubOptions, LiveHub, scoring_setup
            from mindpin.run.request import Request

            protocol = plan if oddball else None
            options = HubOptions(
                port, http_port, lan or lan_page, lan_page, key, protocol, people, nmea or (), tz
            )
            loaded = load_model(model) if model else None
            if stop.is_set():
                raise KeyboardInterrupt  # before any file is made
            loaded, settings = scoring_setup(session, Request(loaded.to_bytes() if loaded else None, changes))
            warn_if_unused(settings)
            hub = stack.enter_context(LiveHub(session, loaded, settings, options))
            if as_json:
                names = ("port", "key", "phone_url", "page_url")
                print(json.dumps({name: getattr(hub, name) for name in names}), flush=True)
            else:
                _show_addresses(hub, session, options.lan, oddball)
            if loaded is None:
                log.info("No model was given: detection starts from a P300 template.")
            if settings.scan:
                _warn_of_small_group(people)
            hub.record(stop, duration)
        try:
            log.info("The recording is stored. Scoring it again from the whole data.")
            result = hub.finish()
        except KeyboardInterrupt:
            log.warning("Interrupted. %s is whole, and keeps its live scores.", session)
            return
    print(printable(str(result)), file=sys.stderr if as_json else sys.stdout)


def _warn_of_small_group(people: int) -> None:
    """Before anyone sets off. `people` is 1 where the size of the group was not given."""
    from mindpin.processor.scan import ENOUGH_PEOPLE, small_group_warning

    if people == 1:
        log.warning("--scan takes about %d people. With fewer, it finds little.", ENOUGH_PEOPLE)
    elif people < ENOUGH_PEOPLE:
        log.warning("%s", small_group_warning(people))


def _show_addresses(hub: "LiveHub", session: Path, lan: bool, oddball: bool) -> None:
    import segno

    print("Phones: scan this, or type the address below.")
    has_block_letters = "utf" in sys.stdout.encoding.lower()
    segno.make(hub.phone_url, error="l").terminal(sys.stdout, compact=has_block_letters, border=2)
    first, *others = hub.addresses
    play = " --play" if oddball else ""
    print(
        f"Recording to {session}. Ctrl-C ends it.",
        f"  Join code   {hub.key}",
        f"  Collectors  mindpin collect SOURCE --subject NAME --hub {first}:{hub.port} --key {hub.key}{play}",
        f"  Phones      {hub.phone_url}",
        f"  Live page   {hub.page_url}",
        sep="\n",
        flush=True,
    )
    if not lan:
        log.info("Only this laptop can reach the hub. Add --lan for other laptops and phones.")
    elif first.startswith("127."):
        log.warning(
            "This laptop is on no network. Join the Wi-Fi, and use its address in place of %s.", first
        )
    elif others:
        log.info("If %s is not on your Wi-Fi, use %s instead.", first, " or ".join(others))
