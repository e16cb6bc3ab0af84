"""What the routers share: JSON in and out, the caller, the use cases and common parameters."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import suppress
from typing import Annotated, Any
from uuid import UUID

import orjson
from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import ValidationError

from app.api.schemas import Problem
from app.formats.volume4d import Volume4D
from app.services import deadlines, limits
from app.services.callers import Caller
from app.services.core import Core
from app.services.deadlines import Deadline
from app.services.errors import Malformed

PROBLEM_TYPE = "application/problem+json"
# Requests as large as this keep a worker busy by themselves, so they are served one at a time.
_LARGE_BODY_BYTES = 100_000
_BEARER = HTTPBearer(auto_error=False, bearerFormat="JWT")
_MEANINGS = {
    400: "The request cannot be read.",
    401: "The token is missing or not valid.",
    403: "The token lacks a scope, or the request comes from another site.",
    404: "There is no such thing, or it is another operator's.",
    409: "The airspace, or the flight's state, does not allow it.",
    412: "`If-Match` names a version that is no longer current.",
    413: "The body is too large.",
    422: "The request is wrong, or past a limit.",
    428: "`If-Match` is required.",
    429: "Too many requests: try again after `Retry-After`.",
    503: "Busy, or the airspace is not known right now: try again after `Retry-After`.",
}


class Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)


class _StrictJsonRequest(Request):
    async def json(self) -> Any:
        """Unlike the standard parser, refuses NaN, broken Unicode and endless nesting."""
        if not hasattr(self, "_json"):
            self._json = orjson.loads((await self.body()).removeprefix(b"\xef\xbb\xbf"))
        return self._json


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_strictly(request: Request) -> Response:
            return await handle(_StrictJsonRequest(request.scope, request.receive))

        return handle_strictly


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` that document these errors."""
    content = {PROBLEM_TYPE: {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def operator_router(prefix: str, tag: str) -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=JsonRoute,
        default_response_class=Json,
        responses=problems(400, 401, 403, 413, 422, 429, 503),
    )


def etag(version: int) -> dict[str, str]:
    return {"ETag": f'"{version}"'}


async def _core(request: Request) -> Core:
    core: Core = request.app.state.core
    return core


Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]


async def _caller(request: Request, credentials: Credentials) -> Caller:
    state = request.app.state
    caller: Caller = await state.authenticator.identify(credentials and credentials.credentials)
    request.state.caller = caller
    if caller.scopes is not None:
        # Each kind has an allowance of its own, so that filing never uses up an emergency's.
        kind = request.url.path.rpartition("/")[2] if request.method == "POST" else ""
        state.rate_limits.get(kind, state.rate_limit).charge(caller.operator)
    return caller


async def _planning_turn(
    request: Request, caller: Annotated[Caller, Depends(_caller)]
) -> AsyncIterator[Caller]:
    """Waits in the queue. From here on the work stops at its deadline, or when its client goes."""
    state = request.app.state
    deadline = Deadline(time.monotonic() + state.core.settings.request_deadline_s)
    deadline.urgent = await _is_for_a_flight_in_the_air(request)
    large = len(await request.body()) > _LARGE_BODY_BYTES
    queue = state.large_queue if large else state.planning_queue
    queue = state.airborne_queue if deadline.urgent else queue
    watching = asyncio.create_task(_note_when_gone(request, deadline))
    try:
        with deadlines.within(deadline):
            async with queue.turn(caller.operator):
                deadlines.check()
                with state.thread_switching.serving(deadline.urgent):
                    if large:
                        await run_in_threadpool(_read_volumes, getattr(request, "_json", None))
                    yield caller
    finally:
        watching.cancel()


def _read_volumes(body: Any) -> None:
    """In place. FastAPI would do this on the event loop, where every other request waits for it."""
    volumes = body.get("volumes") if isinstance(body, dict) else None
    if isinstance(volumes, list):
        # FastAPI finds the fault again, and names it.
        with suppress(ValidationError):
            for index, written in enumerate(volumes[: limits.MAX_VOLUMES]):
                deadlines.give_way()
                volumes[index] = Volume4D.model_validate(written)


async def _urgently(request: Request) -> AsyncIterator[None]:
    with request.app.state.thread_switching.serving(urgent=True):
        yield


async def _is_for_a_flight_in_the_air(request: Request) -> bool:
    try:
        intent_id = UUID(request.path_params.get("intent_id", ""))
    except ValueError:
        return False
    core: Core = request.app.state.core
    return await run_in_threadpool(core.lifecycle.is_airborne, intent_id)


async def _note_when_gone(request: Request, deadline: Deadline) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    deadline.client_gone = True


async def _version(
    if_match: Annotated[str | None, Header(description="The `ETag` last read, or `*`.")] = None,
) -> int | None:
    if if_match in (None, "*"):
        return None
    digits = str(if_match).removeprefix("W/").strip('"')
    if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
        raise Malformed("bad_if_match", 'If-Match must be a version, such as "1", or *.')
    return int(digits)


# For the `dependencies` of a route that may run a planner.
PLANS = [Depends(_planning_turn, scope="function")]
# For those of a route that an aircraft in the air may be waiting for.
URGENT = [Depends(_urgently, scope="function")]
Services = Annotated[Core, Depends(_core)]
Who = Annotated[Caller, Depends(_caller)]
# `Who` and `PLANS` in one, which FastAPI resolves sooner than the two.
WhoPlans = Annotated[Caller, Depends(_planning_turn, scope="function")]
Version = Annotated[int | None, Depends(_version)]
Cursor = Annotated[int | None, Query(ge=0, lt=2**53, description="The last page's `next_cursor`.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most on one page.")]
