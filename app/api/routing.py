"""What the routers share: JSON in and out, the caller, the use cases and common parameters."""

from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.schemas import Problem
from app.services.callers import Caller
from app.services.core import Core
from app.services.errors import Malformed

PROBLEM_TYPE = "application/problem+json"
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
        return orjson.loads((await self.body()).removeprefix(b"\xef\xbb\xbf"))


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


async def _caller(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> Caller:
    token = credentials.credentials if credentials else None
    caller: Caller = await request.app.state.authenticator.identify(token)
    request.state.caller = caller
    if caller.scopes is not None:
        request.app.state.rate_limit.charge(caller.operator)
    return caller


async def _planning_turn(
    request: Request, caller: Annotated[Caller, Depends(_caller)]
) -> AsyncIterator[None]:
    async with request.app.state.planning_queue.turn(caller.operator):
        yield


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
Services = Annotated[Core, Depends(_core)]
Who = Annotated[Caller, Depends(_caller)]
Version = Annotated[int | None, Depends(_version)]
Cursor = Annotated[int | None, Query(ge=0, lt=2**53, description="The last page's `next_cursor`.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
