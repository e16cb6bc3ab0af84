"""The use cases of one server process, wired to its store and its planners."""

import time
from collections.abc import Callable
from typing import Protocol

from app.services.admission import Admission
from app.services.admission.federation import Federation
from app.services.admission.quotas import Quota
from app.services.errors import Unavailable
from app.services.filing import Filing
from app.services.lifecycle import Lifecycle
from app.services.lifecycle.conformance import Conformance
from app.services.periodic import Periodic
from app.services.planning import calls
from app.services.planning.pool import PlannerPool
from app.services.planning.route_search import RouteSearch
from app.services.replanning.automatic import AutoReplanner
from app.services.replanning.replanner import Replanner
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from app.services.tracks import Tracks
from app.services.upkeep import forget_old
from app.services.zones.constraints import Constraints
from app.store.database import Store
from app.store.schema import read_installation

_CLOCK_PAUSE_S = 1
_ASSESSMENT_PAUSE_S = 10
_RETENTION_PAUSE_S = 3600


class Background(Protocol):
    def start(self) -> None: ...

    def close(self) -> None: ...


class Core:
    """Whatever is in `background` is started with the server, and closed in reverse with it."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        federation: Federation | None = None,
        clock: Callable[[], float] = lambda: round(time.time(), 3),
        planners: PlannerPool | None = None,
    ) -> None:
        with store.transaction() as tx:
            installation = read_installation(tx)
        self.settings, self.store, self.clock = settings, store, clock
        self.grid = installation.grid
        self.planners = planners or PlannerPool(settings.planner_processes, calls.warm_up, spare=1)
        self.route_search = RouteSearch(self.planners, settings.planning_time_limit_s)
        self.flights = FlightReader(settings)
        quota = Quota(settings.operator_max_flights, settings.operator_max_km2_h)
        self.admission = Admission(store, self.grid, federation, quota.check)
        self.filing = Filing(
            store, installation, self.admission, self.route_search, self.flights, clock
        )
        self.lifecycle = Lifecycle(store, self.grid, self.admission, clock, settings.rules)
        self.conformance = Conformance(store, self.lifecycle, clock)
        self.tracks = Tracks(store, self.grid, clock)
        self.constraints = Constraints(store, self.grid, clock)
        self.replanner = Replanner(
            store, self.admission, self.flights, self.planners, clock, self.conformance
        )
        self.auto_replanner = AutoReplanner(store, self.grid, self.replanner, clock)
        self.background: list[Background] = [
            self.planners,
            self.auto_replanner,
            Periodic("following the clock", _CLOCK_PAUSE_S, self.lifecycle.end_expired),
            Periodic("assessing tracks", _ASSESSMENT_PAUSE_S, self.tracks.catch_up),
        ]
        if days := settings.retention_days:
            self.background.append(
                Periodic("retention", _RETENTION_PAUSE_S, lambda: forget_old(store, days, clock()))
            )

    def check_ready(self) -> None:
        self.store.check()
        if not self.planners.ready.is_set():
            raise Unavailable("starting", "The planners are warming up.")
