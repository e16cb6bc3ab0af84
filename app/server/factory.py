"""Assembles the HTTP application."""

import os
import signal
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from pydantic.json_schema import models_json_schema

from app.api import (
    batches,
    constraints,
    events,
    intents,
    plans,
    positions,
    queries,
    replans,
    route_files,
    status,
    tracks,
    traffic,
    zone_imports,
)
from app.api.auth import Authenticator
from app.api.document import for_generators
from app.api.errors import install_error_handlers
from app.api.guards import BodyLimit, InFlightLimit, LocalOnly
from app.api.schemas import Problem
from app.api.throttling import PlanningQueue, RateLimit, ThreadSwitching
from app.astm import wiring as astm
from app.dashboard import pages
from app.server import monitoring
from app.services.core import Core
from app.services.planning.pool import PlannerPool, settle_memory, when_parent_dies
from app.services.settings import Settings
from app.store.database import Store

_ROUTERS = (
    intents.router,
    positions.router,
    replans.router,
    tracks.router,
    plans.router,
    batches.router,
    route_files.router,
    zone_imports.router,
    constraints.router,
    queries.router,
    traffic.router,
    events.router,
    status.router,
    monitoring.router,
)
# Enough to keep the planners busy while other requests read and commit.
_TURNS_PER_PLANNER = 3
_LEAST_COMPRESSED_BYTES = 1_000


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        # Errors are documented under their own media type, where FastAPI does not collect models.
        _, problem = models_json_schema(
            [(Problem, "serialization")], ref_template="#/components/schemas/{model}"
        )
        for name, schema in problem["$defs"].items():
            document["components"]["schemas"].setdefault(name, schema)
        return for_generators(document)


def create_api() -> FastAPI:
    """The operator API's routes, not yet connected to anything."""
    app = _Api(
        title="Hexlane",
        version=version("hexlane"),
        summary="Plans conflict-free drone flights and reserves their airspace.",
        lifespan=_run_background,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    install_error_handlers(app)
    for router in _ROUTERS:
        app.include_router(router)
    return app


def create_app(settings: Settings, store: Store, planners: PlannerPool | None = None) -> FastAPI:
    """The whole service, on a migrated store."""
    app = create_api()
    app.state.authenticator = Authenticator(settings)
    app.state.rate_limit = RateLimit(settings.operator_requests_per_s)
    app.state.planning_queue = PlanningQueue(
        _TURNS_PER_PLANNER * settings.planner_processes, settings.planning_queue
    )
    app.state.airborne_queue = PlanningQueue(_TURNS_PER_PLANNER, settings.planning_queue)
    app.state.large_queue = PlanningQueue(1, settings.planning_queue)
    app.state.thread_switching = ThreadSwitching()
    app.state.rate_limits = {
        "positions": RateLimit(settings.operator_positions_per_s),
        "state": RateLimit(settings.operator_requests_per_s),
        "replan": RateLimit(settings.operator_requests_per_s),
    }
    link = astm.connect(settings, store)
    app.state.core = core = Core(settings, store, link, planners=planners)
    astm.install(app, core, link)
    core.background.append(app.state.authenticator)
    batches.install(app, core)
    events.install(app, core)
    pages.install(app, pages.DashboardSettings(), settings.authenticates)
    # The event stream is left as it is.
    app.add_middleware(GZipMiddleware, minimum_size=_LEAST_COMPRESSED_BYTES, compresslevel=1)
    app.add_middleware(BodyLimit)
    app.add_middleware(InFlightLimit, settings.requests_in_flight)
    if not settings.authenticates:
        app.add_middleware(LocalOnly)
    app.add_middleware(monitoring.Monitored)
    return app


def app_from_environment() -> FastAPI:
    """What each worker process runs."""
    when_parent_dies(lambda: os.kill(os.getpid(), signal.SIGTERM))
    settings = Settings()
    assert settings.database_url, "`hexlane serve` sets HEXLANE_DATABASE_URL for its workers"
    app = create_app(settings, Store(settings.database_url, settings.database_connections))
    settle_memory()
    return app


@asynccontextmanager
async def _run_background(app: FastAPI) -> AsyncIterator[None]:
    core: Core = app.state.core
    with ExitStack() as running:
        running.callback(core.store.close)
        for work in core.background:
            work.start()
            running.callback(work.close)
        yield
