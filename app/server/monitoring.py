"""Gives each request an id, a log line and its Prometheus figures."""

import asyncio
import logging
import os
import re
import time
import uuid
from collections.abc import Iterator
from http import HTTPMethod

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.routing import PROBLEM_TYPE, Json, Services
from app.server.logs import request_id
from app.services.views import bare_problem_json
from app.store import upkeep
from app.store.database import Store
from app.store.errors import StoreUnavailable
from app.store.flights import positions

_USABLE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_UNLOGGED_PATHS = ("/healthz", "/readyz", "/metrics")
_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_REQUESTS = Counter("hexlane_requests", "Requests answered.", ["method", "route", "status", "code"])
_DURATION = Histogram(
    "hexlane_request_seconds", "Time to the answer.", ["method", "route"], buckets=_BUCKETS_S
)

log = logging.getLogger(__name__)
router = APIRouter(tags=["Service"])


class Monitored:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        identity = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        request_id.set(identity)
        began, answered = time.perf_counter(), False

        async def send_and_record(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                message["headers"] = [*message["headers"], (b"x-request-id", identity.encode())]
                # Once the loop is free again, so that the answer does not wait for the log.
                taken_s = time.perf_counter() - began
                asyncio.get_running_loop().call_soon(_record, scope, message["status"], taken_s)
            await send(message)

        try:
            await self._app(scope, receive, send_and_record)
        except Exception:
            if answered:
                raise
            log.exception("the request failed")
            detail = f"The service failed. Its log has the cause, under request {identity}."
            problem = bare_problem_json(500, "internal_error", detail)
            await Json(problem, 500, media_type=PROBLEM_TYPE)(scope, receive, send_and_record)


def _record(scope: Scope, status: int, duration_s: float) -> None:
    """Labels come from fixed sets. The log has neither headers nor queries, so no tokens."""
    state = scope.get("state", {})
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    route, code = getattr(scope.get("route"), "path", "other"), state.get("refusal_code")
    _REQUESTS.labels(method, route, status, code or "").inc()
    _DURATION.labels(method, route).observe(duration_s)
    if scope["path"] not in _UNLOGGED_PATHS:
        fields = {
            "method": method,
            "path": scope["path"][:200],
            "status": status,
            "code": code,
            "operator": getattr(state.get("caller"), "operator", None),
            "duration_ms": round(duration_s * 1000, 1),
        }
        log.info("request", extra={"fields": fields})


class _StoreGauges(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self._store.transaction() as tx:
                counts = upkeep.counts(tx) | positions.counts(tx)
        except StoreUnavailable:
            counts = {}
        yield GaugeMetricFamily(
            "hexlane_database_up", "Whether the database answers.", bool(counts)
        )
        for name, count in counts.items():
            meaning = f"The number of {name.replace('_', ' ')} in the database."
            yield GaugeMetricFamily(f"hexlane_{name}", meaning, count)


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(core: Services) -> Response:
    """Prometheus metrics, summed over this server's workers."""
    registry = CollectorRegistry()
    registry.register(_StoreGauges(core.store))
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    return PlainTextResponse(generate_latest(registry), media_type="text/plain; version=0.0.4")
