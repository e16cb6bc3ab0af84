"""What the F3548 and InterUSS routes share. They answer errors as `{"message": ...}`.

A token is checked before a body is read, and their handlers have threads of their own: a filing
that waits for a peer or for the built-in DSS must never keep either from being answered.
"""

import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol
from uuid import UUID

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Request, Response

from app.api.routing import Json as JsonResponse
from app.astm.wire import M, decode, parse
from app.formats.volume4d import Json
from app.services.callers import Caller
from app.services.errors import Malformed, NotFound, Refusal
from app.store.errors import StoreUnavailable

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

    def __init__(self, app: FastAPI, prefix: str) -> None:
        self._app, self._prefix, self._limiter = app, prefix, CapacityLimiter(_THREADS)

    def add(
        self, operation: Operation, scopes: Sequence[str], handler: Handler, status: int = 200
    ) -> None:
        """The token must have one of the scopes."""
        path = self._prefix + operation.path.removeprefix(self._prefix)
        # A version may be empty, which is the handler's to refuse, or contain a slash.
        path = path.replace("{ovn}", "{version}").replace("{version}", "{version:path}")
        serve = self._endpoint(scopes, handler, status)
        self._app.add_route(path, serve, [operation.verb], include_in_schema=False)

    def close(self) -> None:
        serve = self._endpoint((), _no_such_route, 404)
        self._app.add_route(self._prefix + "/{rest:path}", serve, _METHODS, include_in_schema=False)

    def _endpoint(
        self, scopes: Sequence[str], handler: Handler, status: int
    ) -> Callable[[Request], Awaitable[Response]]:
        async def serve(request: Request) -> Response:
            try:
                caller = await _identify(request)
                if scopes:
                    caller.require(*scopes)
                call = Call(caller, request.path_params, request.query_params, await request.body())
                answer = await to_thread.run_sync(handler, call, limiter=self._limiter)
            except Refusal as refusal:
                return _error(refusal.status, refusal.detail, refusal.members)
            except StoreUnavailable as error:
                log.warning("the database is unavailable: %s", error)
                return _error(503, "The database is unavailable.", {})
            return Response(status_code=204) if answer is None else JsonResponse(answer, status)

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
