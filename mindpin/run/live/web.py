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
from mindpin.core.oddball import MAX_TONES_IN_RUN
from mindpin.core.records import RawMarker
from mindpin.mapping.page.leaflet import leaflet_assets
from mindpin.mapping.phones import MAX_BODY_BYTES, Report, read_report
from mindpin.run.live.protocol.control import ACTIONS
from mindpin.store.notes import Note

log = logging.getLogger(__name__)

MAX_AGE_SECONDS = 86_400
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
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
    async def control(self, action: str) -> None: ...
    async def enter_count(self, subject: str, start: float, counted: int | None) -> None: ...
    async def state(self) -> dict[str, Any]: ...
    async def phones(self) -> list[dict[str, Any]]: ...
    async def places(self) -> dict[str, Any]: ...


def application(hub: HubActions, access: Access) -> web.Application:
    texts = _static_files()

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
        if report.is_empty and _is_browser(request):
            page = texts["phone.html"].replace("TOKEN", access.phone_token)
            return web.Response(text=page, content_type="text/html")
        name = report.device or request.headers.get("X-Limit-D") or f"the phone at {request.remote}"
        # A request with no name and no position would stay on the page, as one more phone with no fix.
        if report.device or not report.is_empty:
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

    async def control(request: web.Request) -> web.Response:
        action = (await _json_object(request)).get("action")
        if action not in ACTIONS:
            raise web.HTTPBadRequest(text=f'Send {{"action": ...}} with one of {", ".join(ACTIONS)}.')
        await _or_conflict(hub.control(action))
        return web.json_response({})

    async def count(request: web.Request) -> web.Response:
        await _or_conflict(hub.enter_count(*_read_count(await _json_object(request))))
        return web.json_response({})

    async def phones(request: web.Request) -> web.Response:
        return web.json_response({"phones": await hub.phones()})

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
    app.router.add_post("/page/{token}/control", control)
    app.router.add_post("/page/{token}/count", count)
    app.router.add_get("/phone/{token}/status", phones)
    app.router.add_get("/page/{token}/", _serving("index.html", texts))
    for name in texts:
        if not name.endswith(".html"):
            app.router.add_get("/page/{token}/" + name, _serving(name, texts))
    for name in ("phone.js", "shared.js", "live.css"):
        app.router.add_get("/phone/{token}/" + name, _serving(name, texts))
    return app


def _static_files() -> dict[str, str]:
    folder = files("mindpin.run.live.page") / "web"
    own = (file for file in folder.iterdir() if file.name.rpartition(".")[2] in _TYPES)
    texts = {file.name: file.read_text("utf-8") for file in own}
    texts["leaflet.css"], texts["leaflet.js"] = leaflet_assets()
    return texts


def _serving(name: str, texts: dict[str, str]) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        return web.Response(text=texts[name], content_type=_TYPES[name.rpartition(".")[2]])

    return serve


def _is_browser(request: web.Request) -> bool:
    return request.method == "GET" and (not request.query or "text/html" in request.headers.get("Accept", ""))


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


async def _json_object(request: web.Request) -> dict[str, Any]:
    """A browser lets another site post only forms and plain text, so the type is a guard beside Origin."""
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send this with Content-Type: application/json.")
    try:
        fields = json.loads(await request.read())
    except (ValueError, RecursionError):
        fields = None
    return fields if isinstance(fields, dict) else {}


def _read_count(fields: dict[str, Any]) -> tuple[str, float, int | None]:
    match fields:
        case {"subject": str(subject), "start": float() | int() as start, "counted": counted}:
            if abs(start) < 1e11 and (
                counted is None or (type(counted) is int and 0 <= counted <= MAX_TONES_IN_RUN)
            ):
                return subject, start, counted
    raise web.HTTPBadRequest(text="Give a subject, the run's start, and a whole number as counted.")


async def _or_conflict(action: Awaitable[None]) -> None:
    try:
        await action
    except MindpinError as error:
        raise web.HTTPConflict(text=str(error)) from error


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
