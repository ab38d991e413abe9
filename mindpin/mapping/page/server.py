"""Serving the page to this machine only, with the EEG of any moment, and storing what is written in it.

Another site cannot read the page, and so cannot learn the token in it. It may point its own name at
127.0.0.1, but cannot then send ours as the host.
"""

import json
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from mindpin.core.errors import MindpinError
from mindpin.core.limits import MAX_NOTE_LENGTH
from mindpin.mapping.page.actions import BadRequest, PageActions
from mindpin.mapping.page.content import MapPage

TOKEN_HEADER = "X-Mindpin-Token"
_MAX_BODY = 100 * MAX_NOTE_LENGTH  # bytes; the text that is replaced may be many notes long


class PageServer(ThreadingHTTPServer):
    def __init__(self, page: MapPage, port: int) -> None:
        self.token = secrets.token_urlsafe(24)
        self.actions = PageActions(page, self.token)
        self.lock = threading.Lock()  # requests share the page and its open session
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise MindpinError(
                f"--port {port}: {error.strerror}. Give another port, or leave it out."
            ) from None

    def server_close(self) -> None:
        super().server_close()
        with self.lock:
            self.actions.close()

    def service_actions(self) -> None:
        with self.lock:
            self.actions.close_if_idle()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 60

    def do_GET(self) -> None:
        if not self._is_local():
            self._reply(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost.")
        elif self.path.partition("?")[0] != "/":
            self._reply(HTTPStatus.NOT_FOUND, "There is only the page, at /.")
        else:
            self._answer(self.server.actions.html, "text/html")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= _MAX_BODY):
            return self._reply(
                HTTPStatus.BAD_REQUEST, f"A request must give its length, up to {_MAX_BODY:,}."
            )
        body = self.rfile.read(int(length))
        actions = self.server.actions
        action = {"/eeg": actions.eeg, "/note": actions.note, "/verdict": actions.verdict}.get(self.path)
        ours = f"http://{self.headers.get('Host')}"
        has_token = secrets.compare_digest(
            self.headers.get(TOKEN_HEADER, "").encode(), self.server.token.encode()
        )
        if not (self._is_local() and has_token and self.headers.get("Origin", ours) == ours):
            self._reply(HTTPStatus.FORBIDDEN, "This page is not from the server that runs now. Reload it.")
        elif action is None:
            self._reply(HTTPStatus.NOT_FOUND, "There is only /eeg, /note and /verdict.")
        else:
            self._answer(lambda: json.dumps(action(body)), "application/json")

    def _is_local(self) -> bool:
        return self.headers.get("Host", "").partition(":")[0] in ("127.0.0.1", "localhost")

    def _answer(self, make: Callable[[], str], kind: str) -> None:
        try:
            with self.server.lock:
                text = make()
        except BadRequest as error:
            self._reply(HTTPStatus.BAD_REQUEST, str(error))
        except MindpinError as error:
            self._reply(HTTPStatus.CONFLICT, str(error))
        else:
            self._reply(HTTPStatus.OK, text, kind)

    def _reply(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("X-Frame-Options", "DENY")  # in another site's frame, key presses could be stolen
        with suppress(ConnectionError):  # the reader closed the tab
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not worth a line each."""
