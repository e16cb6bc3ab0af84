"""What the F3548 and InterUSS routes share. They answer errors as `{"message": ...}`.

A token is checked before a body is read, and their handlers have threads of their own: a filing
that waits for a peer or for the built-in DSS must never keep either from being answered.
"""

import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol
from uuid import UUID

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Request, Response

from app.api.routing import Json as JsonResponse
from app.astm import deadlines
from app.astm.deadlines import Duty
from app.astm.exchange_log import UNIDENTIFIED, ExchangeLog, note_answer
from app.astm.wire import M, decode, parse
from app.formats.volume4d import Json
from app.services.callers import Caller
from app.services.errors import Malformed, NotFound, Refusal
from app.store.errors import StoreUnavailable
from app.store.f3548.exchanges import Exchange

_THREADS = 16
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]

log = logging.getLogger(__name__)


class Operation(Protocol):
    """As `uas_standards` describes one."""

    verb: str
    path: str


class Clash(Refusal):
    """The version or the key is not the current one."""

    status = 409


@dataclass(frozen=True)
class Call:
    caller: Caller
    path: Mapping[str, str]
    query: Mapping[str, str]
    body: bytes

    def read(self, model: type[M]) -> M:
        return parse(model, decode(self.body))

    def uuid(self, name: str) -> UUID:
        try:
            value = UUID(self.path[name])
        except ValueError:
            value = None
        if value is None or value.version != 4 or str(value) != self.path[name].lower():
            raise Malformed("bad_id", f"{name} must be a version 4 UUID.")
        return value


Handler = Callable[[Call], Json | None]


class Routes:
    """One interface: the routes under `prefix`, where any other path answers 404."""

    def __init__(self, app: FastAPI, prefix: str, exchanges: ExchangeLog | None = None) -> None:
        self._exchanges = exchanges or ExchangeLog()
        self._app, self._prefix, self._limiter = app, prefix, CapacityLimiter(_THREADS)

    def add(
        self,
        operation: Operation,
        scopes: Sequence[str],
        handler: Handler,
        status: int = 200,
        duty: Duty | None = None,
    ) -> None:
        """The token must have one of the scopes. `duty` names the deadline for answering."""
        path = self._prefix + operation.path.removeprefix(self._prefix)
        # A version may be empty, which is the handler's to refuse, or contain a slash.
        path = path.replace("{ovn}", "{version}").replace("{version}", "{version:path}")
        serve = self._endpoint(scopes, handler, status, duty)
        self._app.add_route(path, serve, [operation.verb], include_in_schema=False)

    def close(self) -> None:
        serve = self._endpoint((), _no_such_route, 404)
        self._app.add_route(self._prefix + "/{rest:path}", serve, _METHODS, include_in_schema=False)

    def _endpoint(
        self, scopes: Sequence[str], handler: Handler, status: int, duty: Duty | None = None
    ) -> Callable[[Request], Awaitable[Response]]:
        async def respond(request: Request, exchange: Exchange) -> Response:
            try:
                caller = await _identify(request)
                exchange.source = caller.operator
                if scopes:
                    caller.require(*scopes)
                exchange.request_body = body = await request.body()
                call = Call(caller, request.path_params, request.query_params, body)
                answer = await to_thread.run_sync(handler, call, limiter=self._limiter)
            except Refusal as refusal:
                exchange.problem = refusal.detail
                return _error(refusal.status, refusal.detail, refusal.members)
            except StoreUnavailable as error:
                log.warning("the database is unavailable: %s", error)
                return _error(503, "The database is unavailable.", {})
            return Response(status_code=204) if answer is None else JsonResponse(answer, status)

        async def serve(request: Request) -> Response:
            # No route takes a query, and a caller might put its token in one.
            url = str(request.base_url).rstrip("/") + request.scope["path"]
            exchange = Exchange(time.time(), "Server", UNIDENTIFIED, request.method, url)
            try:
                response = await respond(request, exchange)
                note_answer(exchange, response.status_code, bytes(response.body))
                return response
            finally:
                if exchange.status is None:
                    exchange.problem = "The service failed, or the caller hung up."
                if duty and exchange.status not in (401, 403):
                    done = (exchange.status or 500) < 500
                    deadlines.record(duty, time.time() - exchange.requested_s, done)
                self._exchanges.add(exchange)

        return serve


async def _identify(request: Request) -> Caller:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    bearer = token.strip() if scheme.lower() == "bearer" else None
    caller: Caller = await request.app.state.authenticator.identify(bearer)
    return caller


def _error(status: int, message: str, members: Json) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JsonResponse({"message": message} | members, status, headers)


def _no_such_route(_: Call) -> None:
    raise NotFound("no_such_route", "This interface has no such route.")
