"""Everything that the hub does with its session besides receiving EEG, on one thread of its own."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from mindpin.core.errors import MindpinError
from mindpin.core.records import Fix, RawMarker
from mindpin.hub.server import HubServer
from mindpin.mapping.phones import Report
from mindpin.run.live.page_state import SILENT_PERSON_SECONDS, PageState
from mindpin.run.live.positions import MAX_PHONES, Positions
from mindpin.run.live.protocol import OddballProtocol
from mindpin.run.live.supervisor import Supervisor
from mindpin.store import notes, raw
from mindpin.store.session import Session, storage_errors

log = logging.getLogger(__name__)

Result = TypeVar("Result")


class SessionWorker:
    def __init__(
        self, session: Session, server: HubServer, supervisor: Supervisor, protocol: OddballProtocol | None
    ) -> None:
        self._session, self._server = session, server
        self._supervisor, self._protocol = supervisor, protocol
        self._positions, self._page_state = Positions(session), PageState(session)
        self._thread = ThreadPoolExecutor(1, "worker")
        self._heard: dict[str, bool] = {}
        self._fault: str | None = None

    def now(self) -> float:
        return self._server.now()

    async def tend(self) -> None:
        try:
            await self._call(self._tend)
            self._fault = None
        except Exception as error:  # only the receiver may end a recording
            if str(error) != self._fault:
                log.warning("%s The recording goes on.", error)
            self._fault = str(error)

    async def take_report(self, name: str, report: Report, arrived: float) -> None:
        if not self._positions.has_room_for(name):
            raise MindpinError(
                f"More than {MAX_PHONES} phones are sending. Give each a device id that stays."
            )
        await self._call(self._positions.take, name, report.fixes, report.unusable, arrived)

    def take_fix(self, name: str, fix: Fix) -> None:
        """For other threads."""
        try:
            self._thread.submit(self._positions.take, name, [fix], 0, self.now()).result()
        except MindpinError as error:
            log.warning("%s", error)

    async def add_marker(self, marker: RawMarker) -> None:
        await self._call(raw.add_markers, self._session, [(None, None, marker)])

    async def add_note(self, note: notes.Note) -> None:
        await self._call(notes.add_note, self._session, note)

    async def state(self) -> dict[str, Any]:
        state = await self._call(
            self._page_state.state, self.now(), self._server.people(), self._positions.phones
        )
        oddball = self._protocol and {"status": self._protocol.status, "counts": self._protocol.counts}
        return {**state, "oddball": oddball, "fault": self._fault or self._supervisor.fault}

    async def places(self) -> dict[str, Any]:
        return await self._call(self._page_state.places)

    def close(self) -> None:
        self._thread.shutdown()

    async def _call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        with storage_errors(self._session.path):
            return await asyncio.wrap_future(self._thread.submit(function, *arguments))

    def _tend(self) -> None:
        for link in self._server.people():
            if link.clock_error is None and link.subject not in self._heard:
                continue  # known from the run before, or still on their way in
            heard, before = link.silent_for < SILENT_PERSON_SECONDS, self._heard.get(link.subject)
            self._heard[link.subject] = heard
            if heard and not before:
                log.info("%s %s.", link.subject, "joined" if before is None else "is back")
            elif before and not heard:
                log.info("%s has gone quiet.", link.subject)
        self._supervisor.tend()
        if self._protocol is not None:
            self._protocol.tend(self.now(), sum(self._heard.values()))
