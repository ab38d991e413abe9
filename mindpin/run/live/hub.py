"""A live recording, from opening its ports to its final scores."""

import asyncio
import logging
import math
import secrets
import threading
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import tzlocal
from aiohttp import web

from mindpin.core.errors import MindpinError
from mindpin.core.files import is_database
from mindpin.core.oddball import OddballPlan
from mindpin.core.settings import Settings
from mindpin.core.times import time_zone
from mindpin.hub.server import HubServer
from mindpin.processor.model import Model, starting_model
from mindpin.processor.pipeline import Processor
from mindpin.run.live.addresses import EVERYWHERE, LOOPBACK, lan_addresses, listen_for_http
from mindpin.run.live.nmea import parse_nmea_input, read_nmea
from mindpin.run.live.protocol.control import OddballProtocol
from mindpin.run.live.session_worker import SessionWorker
from mindpin.run.live.supervisor import Supervisor
from mindpin.run.live.web import Access, application
from mindpin.run.request import Request, parsed_model
from mindpin.run.scoring import Outcome, outcome, score_session
from mindpin.store import raw
from mindpin.store.session import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HubOptions:
    port: int = 0
    http_port: int | None = 0
    lan: bool = False
    lan_page: bool = False
    key: str | None = None
    oddball: OddballPlan | None = None  # its start is set when the people have joined
    people: int = 1
    nmea: Sequence[str] = ()
    tz: str | None = None


class LiveHub:
    """Opens the ports and the session, or fails leaving no new file. Then `record`, then `finish`."""

    def __init__(self, path: Path, model: Model | None, settings: Settings, options: HubOptions) -> None:
        host = EVERYWHERE if options.lan else LOOPBACK
        self._settings = settings
        self._nmea = [parse_nmea_input(spec, host) for spec in options.nmea]
        # Bad settings are refused now, and not when the first person joins.
        Processor(model or starting_model(("Cz", "Pz")), settings)
        before = _web_settings(path)
        with ExitStack() as stack:
            self._listener = stack.enter_context(listen_for_http(host, options.http_port, before.get("port")))
            self._server = server = HubServer(path, host=host, port=options.port, key=options.key)
            stack.callback(server.close)
            self._session = session = stack.enter_context(Session.open(path))
            http_port = self._listener.getsockname()[1]
            phone, page = (before.get(name) or secrets.token_hex(12) for name in ("phone", "page"))
            session.set("web", {"port": http_port, "phone": phone, "page": page})
            session.set("tz", options.tz or session.get("tz") or _local_zone())
            self._supervisor = Supervisor(session, model, settings, server.now)
            stack.callback(self._supervisor.close)
            protocol = OddballProtocol(
                session, options.oddball, options.people, server.announce, server.last_ran, server.now()
            )
            self._worker = SessionWorker(session, server, self._supervisor, protocol)
            stack.callback(self._worker.close)
            self._app = application(self._worker, Access(phone, page, options.lan_page))
            self._resources = stack.pop_all()
        self.port, self.key = server.port, server.key
        self.addresses = (options.lan and lan_addresses()) or [LOOPBACK]
        self.phone_url = f"http://{self.addresses[0]}:{http_port}/phone/{phone}"
        self.page_url = (
            f"http://{self.addresses[0] if options.lan_page else LOOPBACK}:{http_port}/page/{page}/"
        )

    def record(self, stop: threading.Event, duration: float | None = None) -> None:
        """Until `stop` is set, or for `duration`. Raises MindpinError if the samples cannot be stored."""
        # The selector loop, since Windows' default one can stop receiving after a network error.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._serve(stop, self._server.now() + (duration or math.inf)))
        self._supervisor.close()
        if dropped := {reason: count for reason, count in self._server.dropped().items() if count}:
            log.info("Datagrams dropped: %s.", ", ".join(f"{n} {reason}" for reason, n in dropped.items()))

    def finish(self) -> Outcome:
        """Score the whole session again, now that the late data is in."""
        model = self._supervisor.find_model()
        if model is not None and raw.last_block(self._session):
            try:
                score_session(self._session, model, self._settings)
            except Exception as error:  # whatever the processor did, the user must hear that the data is safe
                raise MindpinError(
                    f"The recording is whole, but scoring it failed; `mindpin process` can try again. {error}"
                ) from error
        return outcome(self._session)

    async def _serve(self, stop: threading.Event, end: float) -> None:
        stop_receiving = threading.Event()
        receiving = asyncio.create_task(asyncio.to_thread(self._server.run, stop_receiving))
        readers = [
            threading.Thread(target=read_nmea, args=(source, self._worker.take_fix, self._worker.now, stop))
            for source in self._nmea
        ]
        for reader in readers:
            reader.start()
        quiet = logging.Logger("aiohttp", logging.CRITICAL)  # or every garbled request prints a traceback
        site = web.AppRunner(self._app, access_log=None, logger=quiet, shutdown_timeout=1)
        try:
            await site.setup()
            await web.SockSite(site, self._listener).start()
            while not (stop.is_set() or receiving.done()) and (left := end - self._server.now()) > 0:
                await asyncio.wait([receiving], timeout=min(left, await self._worker.tend()))
            if not receiving.done():  # if the hub has failed, the collectors play on and spool
                await self._worker.end_tones()
        finally:
            stop.set()
            stop_receiving.set()
            await site.cleanup()
            for reader in readers:
                reader.join()
            await receiving

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()


def scoring_setup(path: Path, request: Request) -> tuple[Model | None, Settings]:
    """What was asked for, over what the session was scored with before. With no model, it learns."""
    with Session.open_or_create(path) if is_database(path) else Session.scratch() as session:
        file, settings = request.model_file_for(session), request.settings_for(session)
    if file and not request.model_file:
        log.info("No model was given: this session goes on with its own.")
    if file is None and "learn" not in request.changes:
        settings = replace(settings, learn=True)
    return parsed_model(file) if file else None, settings


def _local_zone() -> str | None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # an odd set-up only means UTC
        return str(time_zone(tzlocal.get_localzone_name()))
    return None


def _web_settings(path: Path) -> dict[str, Any]:
    """The port and tokens of the run before, so that phones and pages outlive a restart."""
    if not is_database(path):
        return {}
    with Session.open_or_create(path) as session:
        return session.get("web", {})
