"""Reads the airspace for a replan and runs its planners, keeping each flight's D* Lite searches."""

import threading
from collections import OrderedDict
from collections.abc import Collection
from dataclasses import replace
from uuid import UUID

import shapely

from app.airspace.conflicts import Claimant
from app.airspace.snapshot import Scope, Snapshot
from app.planners.flight import Flight, NoPlan, Plan
from app.planners.motion.direct import direct
from app.planners.replanning.progress import Situation
from app.planners.scopes import near_scope, wide_scope
from app.services.admission import AirspaceReader
from app.services.planning.pool import PlannerPool
from app.services.planning.route_search import RouteSearch
from app.services.replanning import calls
from app.services.replanning.calls import Kept
from app.services.replanning.settings import ReplanSettings
from app.store.reservations import volumes

# An area reaches one of these many cells from the flight, so that the next replan can reuse it.
_REACHES_CELLS = (12, 24, 48, 96)


class SearchCache:
    """The most recently used, up to a total size."""

    def __init__(self, most_bytes: int) -> None:
        self._room_bytes, self._lock = most_bytes, threading.Lock()
        self._kept: OrderedDict[UUID, Kept] = OrderedDict()

    def get(self, intent_id: UUID) -> Kept | None:
        return self._kept.get(intent_id)

    def keep(self, intent_id: UUID, kept: Kept) -> None:
        with self._lock:
            earlier = self._kept.pop(intent_id, None)
            self._kept[intent_id] = kept
            self._room_bytes += (len(earlier.chart) if earlier else 0) - len(kept.chart)
            while self._room_bytes < 0:
                self._room_bytes += len(self._kept.popitem(last=False)[1].chart)


class ReplanSearch:
    def __init__(self, pool: PlannerPool, settings: ReplanSettings) -> None:
        self._pool, self._limit_s = pool, settings.replan_time_limit_s
        self._route_search = RouteSearch(pool, self._limit_s)
        self.ready = pool.ready
        self.cache = SearchCache(settings.replan_cache_mb * 2**20)

    def from_the_ground(
        self, flight: Flight, claimant: Claimant, sky: AirspaceReader
    ) -> Plan | NoPlan:
        """D* Lite goes round volumes. With only traffic in the way, it plans as if filed."""
        if flight.route or flight.through:
            return self._route_search.plan(flight, claimant, sky)
        courteous = replace(claimant, priority=0)
        near = sky.snapshot(near_scope(flight, sky.grid), courteous)
        if not near.volumes:
            return self._route_search.plan(flight, claimant, sky)
        kept, limit_s = self.cache.get(claimant.id), self._limit_s
        snapshot = sky.snapshot(_scope(flight, flight, near, kept), courteous)
        outcome, area = self._pool.run(
            calls.from_the_ground, flight, snapshot, kept, limit_s, time_limit_s=limit_s
        )
        self.cache.keep(claimant.id, area)
        if isinstance(outcome, Plan):
            return outcome
        outcome = self._route_search.plan(flight, claimant, sky)
        if isinstance(outcome, NoPlan):
            return outcome
        return replace(outcome, reason="D* Lite found no clear way.")

    def in_the_air(
        self,
        filed: Flight,
        situation: Situation,
        claimant: Claimant,
        in_conflict_with: Collection[UUID],
        sky: AirspaceReader,
    ) -> tuple[Plan, float] | NoPlan:
        """The plan, and when it is clear. It displaces others only for want of a way round."""
        rest, courteous = situation.flight, replace(claimant, priority=0)
        near = sky.snapshot(near_scope(rest, sky.grid), courteous)
        scope = _since(_scope(filed, rest, near, self.cache.get(claimant.id)), situation, near)
        with sky.store.transaction() as tx:
            nearby = volumes.within(tx, sky.grid, scope)
        upon_it = [volume for holder, volume in nearby if holder.id in in_conflict_with]
        claimants = dict.fromkeys((courteous, claimant))
        limit_s = self._limit_s / len(claimants)
        for each in claimants:
            snapshot, kept = sky.snapshot(scope, each), self.cache.get(claimant.id)
            outcome, area = self._pool.run(
                calls.in_the_air,
                situation,
                snapshot,
                upon_it,
                kept,
                limit_s,
                time_limit_s=limit_s,
            )
            self.cache.keep(claimant.id, area)
            if isinstance(outcome, Plan):
                return outcome, _clear_from_s(outcome, rest, snapshot)
        assert isinstance(outcome, NoPlan)
        return outcome


def _clear_from_s(plan: Plan, flight: Flight, snapshot: Snapshot) -> float:
    """When the plan has left the last place that is not free."""
    blocked_s = snapshot.blocked_times_s(plan.trajectory, flight.margins)
    return float(blocked_s[:, 1].max(initial=plan.trajectory.start_s))


def _scope(filed: Flight, rest: Flight, near: Snapshot, kept: Kept | None) -> Scope:
    """Round the flight as filed, which does not move, with the room that the rest of it needs."""
    grid = near.grid
    scope, spacing_m = near_scope(filed, grid), grid.spacing_m(filed.origin)
    here = shapely.Point(scope.plane.project(rest.origin.lat, rest.origin.lng))
    needed_m = wide_scope(replace(rest, route=()), near).reach_m + scope.line.distance(here)
    needed_m = max(needed_m, kept.reach_m if kept else 0)
    reaches_m = [cells * spacing_m for cells in _REACHES_CELLS]
    reach_m = next((reach_m for reach_m in reaches_m if reach_m >= needed_m), reaches_m[-1])
    flying_s = direct(rest, grid).duration_s + 2 * reach_m / rest.aircraft.cruise_speed_mps
    end_s = near.scope.end_s + rest.tuning.horizon_factor * flying_s
    return replace(scope, reach_m=reach_m, start_s=near.scope.start_s, end_s=end_s)


def _since(scope: Scope, situation: Situation, near: Snapshot) -> Scope:
    """With the lead-in, the rest of a stay, and any layers that the aircraft has strayed to."""
    layers = near.scope.layers
    return replace(
        scope,
        layers=range(min(scope.layers.start, layers.start), max(scope.layers.stop, layers.stop)),
        start_s=scope.start_s - situation.lead_in.duration_s,
        end_s=scope.end_s + situation.dwell_s,
    )
