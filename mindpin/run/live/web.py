"""The hub's HTTP side: phones and markers under one secret token, the live page under another."""

import hmac
import ipaddress
import json
import logging
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Protocol

from aiohttp import web

from mindpin.core.errors import MindpinError
from mindpin.core.labels import known_class
from mindpin.core.limits import MAX_LABEL_LENGTH, MAX_NOTE_LENGTH
from mindpin.core.records import RawMarker
from mindpin.mapping.page.leaflet import leaflet_assets
from mindpin.mapping.phones import MAX_BODY_BYTES, Report, read_report
from mindpin.store.notes import Note

log = logging.getLogger(__name__)

MAX_AGE_SECONDS = 86_400
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@dataclass(frozen=True)
class Access:
    phone_token: str
    page_token: str
    page_on_lan: bool


class HubActions(Protocol):
    """What the routes need of the hub. A call returns once its data is stored."""

    def now(self) -> float: ...
    async def take_report(self, name: str, report: Report, arrived: float) -> None: ...
    async def add_marker(self, marker: RawMarker) -> None: ...
    async def add_note(self, note: Note) -> None: ...
    async def state(self) -> dict[str, Any]: ...
    async def places(self) -> dict[str, Any]: ...


def application(hub: HubActions, access: Access) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if (refusal := _refusal(request, access)) is not None:
            raise web.HTTPForbidden(text=refusal, headers=_HEADERS)
        if (request.content_length or 0) > MAX_BODY_BYTES:
            raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, request.content_length or 0)
        try:
            response = await handler(request)
        except MindpinError as error:
            log.warning("%s", error)
            raise web.HTTPServiceUnavailable(text=str(error)) from error
        response.headers.update(_HEADERS)
        return response

    async def phone(request: web.Request) -> web.Response:
        arrived = hub.now()
        report = read_report(request.query, await request.read())
        name = report.device or request.headers.get("X-Limit-D") or f"the phone at {request.remote}"
        # A bare greeting would stand on the page for good, as one more phone that has no position.
        if report.device or report.fixes or report.unusable:
            await hub.take_report(_printable(name), report, arrived)
        return web.json_response(text=report.reply)

    async def marker(request: web.Request) -> web.Response:
        time, label = await _timed_text(request, hub.now(), "label", range(1, MAX_LABEL_LENGTH + 1))
        await hub.add_marker(RawMarker(time, _printable(label), known_class(label), in_samples=False))
        return web.json_response({"time": time})

    async def note(request: web.Request) -> web.Response:
        time, text = await _timed_text(request, hub.now(), "text", range(MAX_NOTE_LENGTH + 1))
        await hub.add_note(Note(time, text))
        return web.json_response({"time": time})

    async def state(request: web.Request) -> web.Response:
        return web.json_response(await hub.state())

    async def places(request: web.Request) -> web.Response:
        return web.json_response(await hub.places())

    app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
    app.router.add_post("/phone/{token}/marker", marker)
    for path in ("/phone/{token}", "/phone/{token}/"):
        app.router.add_route("*", path, phone)
    app.router.add_get("/page/{token}/state", state)
    app.router.add_get("/page/{token}/places", places)
    app.router.add_post("/page/{token}/note", note)
    for name, (kind, text) in _static_files().items():
        app.router.add_get("/page/{token}/" + name, _serving(kind, text))
    return app


def _static_files() -> dict[str, tuple[str, str]]:
    folder = files("mindpin.run.live") / "page"
    leaflet_css, leaflet_js = leaflet_assets()
    own = {
        name: (folder / name).read_text("utf-8") for name in ("index.html", "live.css", "live.js", "plots.js")
    }
    return {
        "": ("text/html", own["index.html"]),
        "live.css": ("text/css", leaflet_css + own["live.css"]),
        "leaflet.js": ("text/javascript", leaflet_js),
        "live.js": ("text/javascript", own["live.js"]),
        "plots.js": ("text/javascript", own["plots.js"]),
    }


def _serving(kind: str, text: str) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        return web.Response(text=text, content_type=kind)

    return serve


def _refusal(request: web.Request, access: Access) -> str | None:
    for_page = request.path.startswith("/page/")
    given = request.match_info.get("token", "").encode(errors="replace")
    if not hmac.compare_digest(given, (access.page_token if for_page else access.phone_token).encode()):
        return "Wrong address. Use the one that the hub prints, whole."
    if not for_page:
        return None
    if not access.page_on_lan and not ipaddress.ip_address(request.remote or "0.0.0.0").is_loopback:
        return "This page opens only on the hub's laptop. Start the hub with --lan-page to change that."
    # A name in Host means that some site has pointed its own name at us.
    host = request.host.rsplit(":", 1)[0]
    own = host == "localhost" or host.replace(".", "").isdecimal()
    if not own or request.headers.get("Origin") not in (None, f"http://{request.host}"):
        return "Other sites may not use this page. Open the address that the hub prints."
    return None


async def _timed_text(request: web.Request, now: float, key: str, lengths: range) -> tuple[float, str]:
    """Read {key: text, "age": seconds}."""
    try:
        fields = json.loads(await request.read())
        text, age = fields[key], float(fields.get("age", 0))
        text.encode()
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise web.HTTPBadRequest(text=f'Send JSON such as {{"{key}": "bridge", "age": 0.2}}.') from None
    if len(text) not in lengths:
        raise web.HTTPBadRequest(text=f"The {key} must have {lengths[0]} to {lengths[-1]} characters.")
    if not (math.isfinite(age) and abs(age) <= MAX_AGE_SECONDS):
        raise web.HTTPBadRequest(
            text="Its time is more than a day from now. Give seconds, as from time.time()."
        )
    return now - age, text


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:MAX_LABEL_LENGTH])
