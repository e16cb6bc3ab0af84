"""Checks made on a request before any route sees it."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.errors import problem_response
from app.api.routing import Json
from app.services import limits
from app.services.errors import Forbidden, Refusal, TooLarge, Unavailable

_FILE_ROUTES = ("/v1/routes/parse", "/v1/constraints/import")
# Probes must answer under overload, an event stream is in flight for as long as it is open, and
# a filing in flight may itself be waiting for the F3548 routes.
_UNCOUNTED_ROUTES = ("/healthz", "/metrics", "/v1/events", "/uss/", "/dss/")
_F3548_ROUTES = ("/uss/", "/dss/", "/interuss/")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class LocalOnly:
    """Without tokens, keeps out other sites' pages, also those that rebind their name to us."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (wrong := _foreign_header(Headers(scope=scope))):
            detail = f"Without authentication, the {wrong} header must name this loopback server."
            await _refuse(Forbidden("not_local", detail), scope, receive, send)
        else:
            await self._app(scope, receive, send)


def _foreign_header(headers: Headers) -> str | None:
    host = headers.get("host", "")
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname):
            return "Host"
    except ValueError:
        return "Host"
    return None if headers.get("origin", f"http://{host}") == f"http://{host}" else "Origin"


class BodyLimit:
    """Refuses a large body by its declared length, or as soon as that much has arrived."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        most = limits.MAX_FILE_BYTES if scope["path"] in _FILE_ROUTES else limits.MAX_BODY_BYTES
        refusal = TooLarge("body_too_large", f"The body may have at most {most} bytes.")
        if int(Headers(scope=scope).get("content-length", 0)) > most:
            return await _refuse(refusal, scope, receive, send)
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise refusal
            return message

        return await self._app(scope, receive_within_limit, send)


class InFlightLimit:
    """Keeps requests from piling up without bound behind a database that has stalled."""

    def __init__(self, app: ASGIApp, most: int) -> None:
        self._app, self._room = app, most

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"].startswith(_UNCOUNTED_ROUTES):
            return await self._app(scope, receive, send)
        if not self._room:
            busy = Unavailable("overloaded", "Too many requests are in flight.")
            return await _refuse(busy, scope, receive, send)
        self._room -= 1
        try:
            return await self._app(scope, receive, send)
        finally:
            self._room += 1


async def _refuse(refusal: Refusal, scope: Scope, receive: Receive, send: Send) -> None:
    if scope["path"].startswith(_F3548_ROUTES):
        await Json({"message": refusal.detail}, refusal.status)(scope, receive, send)
    else:
        await problem_response(Request(scope), refusal)(scope, receive, send)
