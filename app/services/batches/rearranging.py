"""The `joint` strategy's second half: a better choice for flights already planned one by one."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.airspace.intent import Intent
from app.planners.fleet.strategy import Strategy
from app.planners.fleet.timetable import (
    NEGLIGIBLE_MS,
    UNPLACED,
    Option,
    Schedule,
    Search,
    Timetable,
)
from app.planners.flight import Flight, Plan
from app.planners.motion.direct import direct
from app.planners.scopes import near_scope, wide_scope
from app.services.batches.lease import Lease
from app.services.batches.planner_calls import (
    COMPILING_S,
    best_by_rule,
    improve,
    options_of,
    timetable,
)
from app.services.batches.provisional import ProvisionalAirspace
from app.services.core import Core
from app.services.requests.drafts import Draft

# About the longest that a planner process is kept from single requests.
_SLICE_S = 0.25
# Long enough for a request that is waiting to wake and take the process.
_GIVE_WAY_S = 0.01
_RULES_S = _LEAST_SEARCH_S = 1.0


def flight_of(draft: Draft) -> Flight:
    assert draft.flight
    return draft.flight


class Rearranging:
    def __init__(
        self, core: Core, lease: Lease, sky: ProvisionalAirspace, per_flight_s: float
    ) -> None:
        self._core, self._lease, self._reader, self._per_flight_s = core, lease, sky, per_flight_s

    def improve(self, group: Sequence[Draft]) -> None:
        """Plan the group anew, with no fewer flights and, if no more, with no more delay."""
        began, core, planned = time.perf_counter(), self._core, self._reader.flights
        before = [planned.get(draft.id) for draft in group]
        if all(intent and 1000 * intent.metrics["delay_s"] <= NEGLIGIBLE_MS for intent in before):
            return
        outside = self._reader.without({draft.id for draft in group})
        options = [self._options(d, i, outside) for d, i in zip(group, before, strict=True)]
        if not any(options):
            return
        flights = list(map(flight_of, group))
        due_s = [f.required_arrival_s or direct(f, core.grid).end_s for f in flights]
        table = core.planners.run(timetable, options, due_s, core.grid, time_limit_s=COMPILING_S)
        as_planned = np.where(
            [bool(intent) for intent in before], table.first_option[:-1], UNPLACED
        )
        # Time spent searching is lost to a flight that should be leaving.
        spare_s = min(flight.departure_s for flight in flights) - core.clock()
        limit_s = min(self._per_flight_s * len(group), max(spare_s / 2, _LEAST_SEARCH_S))
        best = self._search(table, Schedule(as_planned, np.zeros_like(as_planned)), limit_s)

        flat = [option for own in options for option in own]
        share_s = (time.perf_counter() - began) / len(group)
        for draft, was, chosen, delay_ms in zip(group, as_planned, *best, strict=True):
            if chosen == UNPLACED:
                planned.pop(draft.id, None)
            elif chosen != was:
                plan = flat[chosen].plan
                plan = replace(plan, trajectory=plan.trajectory.shifted(delay_ms / 1000))
                planned[draft.id] = draft.as_planned(plan, core.grid, core.clock(), share_s)

    def _options(
        self, draft: Draft, intent: Intent | None, outside: ProvisionalAirspace
    ) -> list[Option]:
        """A planned flight's first option is to stay exactly as it is."""
        self._lease.check()
        core, flight = self._core, flight_of(draft)
        # Saving delay is no reason to displace anyone.
        claimant = replace(draft.claimant, priority=0)
        snapshot = outside.snapshot(near_scope(flight, core.grid), claimant)
        if intent and (path := intent.reservation.trajectory):
            known: Plan | None = Plan(path, intent.planner or Strategy.JOINT.value)
            staying = [
                Option(Plan(path, ""), intent.reservation.voxels, np.zeros((1, 2)), flight.margins)
            ]
            strays = not snapshot.scope.includes(intent.reservation.voxels.cell).all()
        else:
            alone = core.route_search.plan(flight, claimant, outside)
            known, staying, strays = alone if isinstance(alone, Plan) else None, [], True
        if strays:
            snapshot = outside.snapshot(wide_scope(flight, snapshot), claimant)
        limit_s = core.settings.planning_time_limit_s
        return staying + core.planners.run(
            options_of, flight, snapshot, known, time_limit_s=limit_s
        )

    def _search(self, table: Timetable, schedule: Schedule, limit_s: float) -> Schedule:
        run = self._core.planners.run
        search = Search(run(best_by_rule, table, schedule, _RULES_S, time_limit_s=COMPILING_S))
        deadline = time.monotonic() + limit_s
        while not search.finished and (left_s := deadline - time.monotonic()) > 0:
            time.sleep(_GIVE_WAY_S)
            self._lease.check()
            search = run(improve, table, search, min(left_s, _SLICE_S), time_limit_s=COMPILING_S)
        return search.schedule
