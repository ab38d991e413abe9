"""What a served page can ask for. A request is JSON that names one of the page's moments."""

import json
import time
from typing import Any, get_args

from mindpin.core.errors import MindpinError
from mindpin.mapping.entries import Entry
from mindpin.mapping.notes import set_text, set_verdict
from mindpin.mapping.page.content import MapPage
from mindpin.mapping.page.payload import key_of
from mindpin.mapping.page.traces import SessionEeg, pack_traces
from mindpin.mapping.walk import Walk
from mindpin.store.notes import Verdict
from mindpin.store.session import Session, storage_errors

# Fitting a session's clocks takes time, so it stays open from pin to pin. `withdraw` needs it closed.
IDLE_SECONDS = 20.0


class BadRequest(Exception):
    """Not what the page sends."""


class PageActions:
    """For one thread at a time."""

    def __init__(self, page: MapPage, token: str) -> None:
        self._page, self._token = page, token
        self._html = page.as_served(token)
        self._open: tuple[Session, SessionEeg | None] | None = None
        self._used_at = 0.0

    def html(self) -> str:
        if self._page.refresh():
            self.close()
            self._html = self._page.as_served(self._token)
        return self._html

    def eeg(self, body: bytes) -> dict[str, Any] | None:
        walk, entry, _ = self._read(body)
        if self._page.options.eeg is None:
            return None
        with storage_errors(walk.path):
            if self._open is None or self._open[0].path != walk.path:
                self.close()
                session = Session.open(walk.path)
                try:
                    self._open = session, self._page.options.eeg(session)
                except BaseException:
                    session.close()
                    raise
            self._used_at = time.monotonic()
            return self._open[1] and pack_traces(self._open[1], walk, entry.time)

    def note(self, body: bytes) -> dict[str, Any]:
        walk, entry, request = self._read(body)
        old, new = request.get("old"), request.get("new")
        if not (isinstance(old, str) and isinstance(new, str)):
            raise BadRequest("A note needs the texts `old` and `new`.")
        with Session.open(walk.path) as session:
            return _written(set_text(session, entry, old, new.strip()))

    def verdict(self, body: bytes) -> dict[str, Any]:
        walk, entry, request = self._read(body)
        if request.get("verdict", "") not in (*get_args(Verdict), None):
            raise BadRequest("A verdict is confirmed, dismissed or null.")
        with Session.open(walk.path) as session:
            return _written(set_verdict(session, entry, request["verdict"]))

    def close_if_idle(self) -> None:
        if time.monotonic() - self._used_at > IDLE_SECONDS:
            self.close()

    def close(self) -> None:
        if self._open:
            self._open[0].close()
        self._open = None

    def _read(self, body: bytes) -> tuple[Walk, Entry, dict[str, Any]]:
        """Only what the page shows can be named, so nothing that is hidden can be read or written."""
        try:
            request = json.loads(body)
            name, millisecond, label = request["moment"]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise BadRequest("A request is JSON, with `moment`: session, millisecond and label.") from None
        for walk in (walk for walk in self._page.walks if walk.name == name):
            for entry in (entry for entry in walk.entries if key_of(entry) == (name, millisecond, label)):
                return walk, entry, request
        raise MindpinError("The sessions have no such moment. Reload the page.")


def _written(entry: Entry) -> dict[str, Any]:
    return {"note": entry.note, "verdict": entry.verdict}
