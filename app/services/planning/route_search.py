"""Plans a flight on snapshots: a narrow one first, and wider ones when that is not enough."""

import time
from dataclasses import replace

from app.airspace.conflicts import Claimant
from app.airspace.snapshot import Snapshot
from app.planners import unhindered
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.motion.direct import direct
from app.planners.scopes import first_look, straight_scope, wide_scope
from app.services.admission import AirspaceReader
from app.services.planning import calls
from app.services.planning.pool import PlannerPool

# The first look gets this share of the time limit.
_NEAR_TIME_SHARE = 0.4
# A plan this little behind the direct flight is not worth a wider search, or a pre-emption.
_PROMPT_SHARE = 0.1


class RouteSearch:
    def __init__(self, pool: PlannerPool, time_limit_s: float) -> None:
        self._pool, self._time_limit_s = pool, time_limit_s

    def plan(self, flight: Flight, claimant: Claimant, sky: AirspaceReader) -> Plan | NoPlan:
        """A higher priority displaces others only when going round them would make it late.

        It displaces a flight that is in the air only if no way and no allowed wait avoids that.
        """
        if claimant.priority:
            courteous = self._search(flight, replace(claimant, priority=0), sky)
            if isinstance(courteous, Plan) and _is_prompt(courteous, flight, sky):
                return courteous
            sparing = self._search(flight, replace(claimant, spares_airborne=True), sky)
            if isinstance(sparing, Plan):
                return sparing
            if isinstance(courteous, Plan):
                return courteous
        return self._search(flight, claimant, sky)

    def _search(self, flight: Flight, claimant: Claimant, reader: AirspaceReader) -> Plan | NoPlan:
        deadline = time.monotonic() + self._time_limit_s
        line = straight_scope(flight, reader.grid)
        if line and (free := unhindered.plan(flight, reader.snapshot(line, claimant))):
            return free
        soon, scope = first_look(flight, reader.grid)
        near = reader.snapshot(scope, claimant)
        limit_s = self._time_limit_s * _NEAR_TIME_SHARE
        first = self._run(soon, near, limit_s, fallback=False)
        if isinstance(first, Plan):
            # Waiting for a zone to open may be beaten by a detour that the snapshot cannot show.
            if not near.volumes or _is_prompt(first, flight, reader):
                return first
        elif (first.conclusive or first.failure is Failure.UNFLYABLE) and soon is flight:
            return first

        wide = reader.snapshot(wide_scope(flight, near), claimant)
        limit_s = max(deadline - time.monotonic(), self._time_limit_s - limit_s)
        second = self._run(flight, wide, limit_s, fallback=True)
        plans = [plan for plan in (second, first) if isinstance(plan, Plan)]
        return min(plans, key=lambda plan: plan.trajectory.end_s) if plans else second

    def _run(
        self, flight: Flight, snapshot: Snapshot, limit_s: float, fallback: bool
    ) -> Plan | NoPlan:
        arguments = flight, snapshot, limit_s, fallback
        return self._pool.run(calls.plan, *arguments, time_limit_s=limit_s)


def _is_prompt(plan: Plan, flight: Flight, reader: AirspaceReader) -> bool:
    on_time = direct(flight, reader.grid)
    due_s = flight.required_arrival_s or on_time.end_s
    return plan.trajectory.end_s - due_s <= _PROMPT_SHARE * on_time.duration_s
