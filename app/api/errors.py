"""Every error leaves as an RFC 9457 problem document."""

import logging
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.api.routing import PROBLEM_TYPE, Json
from app.formats.text import UnreadableFile
from app.services.errors import Invalid, Malformed, Refusal, Unavailable, describe_errors
from app.services.views import bare_problem_json, problem_json
from app.store.errors import StoreUnavailable

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}

log = logging.getLogger(__name__)


def problem_response(request: Request, refusal: Refusal) -> Response:
    request.state.refusal_code = refusal.code
    problem = problem_json(refusal, getattr(request.state, "caller", None))
    return Json(problem, refusal.status, _HEADERS.get(refusal.status), PROBLEM_TYPE)


def install_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return problem_response(request, refusal)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            where = f"{first['ctx']['error']} at character {first['loc'][-1]}"
            return problem_response(
                request, Malformed("invalid_json", f"The body is not JSON: {where}.")
            )
        if isinstance(error.body, bytes):
            advice = "Send the body with Content-Type: application/json."
            return problem_response(request, Malformed("not_json", advice))
        return problem_response(
            request, Invalid("invalid_request", describe_errors(error.errors()))
        )

    @app.exception_handler(UnreadableFile)
    async def unreadable(request: Request, error: UnreadableFile) -> Response:
        where = {"line": error.line, "parameter": error.parameter}
        return problem_response(request, Invalid(error.code, str(error), **where))

    @app.exception_handler(StoreUnavailable)
    async def store_down(request: Request, error: StoreUnavailable) -> Response:
        log.warning("the database is unavailable: %s", error)
        return problem_response(
            request, Unavailable("store_unavailable", "The database is unavailable.")
        )

    @app.exception_handler(HTTPException)
    async def routing_error(request: Request, error: HTTPException) -> Response:
        if isinstance(error.__cause__, Refusal):
            return problem_response(request, error.__cause__)
        status = error.status_code
        problem = bare_problem_json(status, HTTPStatus(status).name.lower(), error.detail)
        return Json(problem, status, error.headers, PROBLEM_TYPE)
