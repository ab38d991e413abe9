"""Everything that the hub does with its session besides receiving EEG, on one thread of its own."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from mindpin.core.errors import MindpinError
from mindpin.core.limits import MAX_PEOPLE
from mindpin.core.records import Fix, RawMarker
from mindpin.hub.server import HubServer
from mindpin.mapping.phones import Report
from mindpin.run.live.faults import PeopleWatch
from mindpin.run.live.page.state import PageState, describe_phones
from mindpin.run.live.positions import MAX_PHONES, Positions
from mindpin.run.live.protocol.control import OddballProtocol
from mindpin.run.live.protocol.counting import describe_protocol, enter_count
from mindpin.run.live.supervisor import Supervisor
from mindpin.store import notes, raw
from mindpin.store.session import Session, storage_errors

log = logging.getLogger(__name__)

Result = TypeVar("Result")
_TEND_SECONDS = 0.25


class SessionWorker:
    def __init__(
        self, session: Session, server: HubServer, supervisor: Supervisor, protocol: OddballProtocol
    ) -> None:
        self._session, self._server = session, server
        self._supervisor, self._protocol = supervisor, protocol
        self._positions, self._page_state = Positions(session), PageState(session)
        self._watch = PeopleWatch(session)
        self._thread = ThreadPoolExecutor(1, "worker")
        self._fault: str | None = None

    def now(self) -> float:
        return self._server.now()

    async def tend(self) -> float:
        """Returns the seconds until the next call: up to one for a crowd, whose receiver it holds up."""
        await self._call_without_failing(self._tend)
        return max(_TEND_SECONDS, len(self._watch.faults) / MAX_PEOPLE)

    async def end_tones(self) -> None:
        await self._call_without_failing(lambda: self._protocol.end(self.now()))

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
        self._server.expect_epoch(marker.at)

    async def add_note(self, note: notes.Note) -> None:
        await self._call(notes.add_note, self._session, note)

    async def control(self, action: str) -> None:
        await self._call(lambda: self._protocol.act(action, self.now(), self._server.people()))

    async def enter_count(self, subject: str, start: float, counted: int | None) -> None:
        await self._call(lambda: enter_count(self._session, self._protocol.runs, subject, start, counted))

    async def state(self) -> dict[str, Any]:
        return await self._call(self._state)

    async def phones(self) -> list[dict[str, Any]]:
        return await self._call(lambda: describe_phones(self._positions.phones, self.now()))

    async def places(self) -> dict[str, Any]:
        return await self._call(self._page_state.places)

    def close(self) -> None:
        self._thread.shutdown()

    async def _call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        with storage_errors(self._session.path):
            return await asyncio.wrap_future(self._thread.submit(function, *arguments))

    async def _call_without_failing(self, function: Callable[[], None]) -> None:
        try:
            await self._call(function)
            self._fault = None
        except Exception as error:  # only the receiver may end a recording
            if str(error) != self._fault:
                log.warning("%s The recording goes on.", error)
            self._fault = str(error)

    def _tend(self) -> None:
        people, protocol = self._server.people(), self._protocol
        self._watch.update(people, protocol.runs if protocol.is_on else None, self.now())
        protocol.tend(self.now(), people)
        self._supervisor.tend()

    def _state(self) -> dict[str, Any]:
        now = self.now()
        return {
            **self._page_state.state(now, self._server.people(), self._positions.phones, self._watch.faults),
            "oddball": describe_protocol(self._session, self._protocol, now),
            "actions": self._protocol.actions(now),
            "fault": self._fault or self._supervisor.fault,
        }
