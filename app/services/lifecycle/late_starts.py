"""Flights that are activated after their take-off window has passed."""

import math
from dataclasses import replace

from app.airspace.geodesy import Point
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.lifecycle.deviation import deviation_of, has_left_the_pad
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope
from app.formats.volume4d import Json
from app.services.admission import Admission, reserving
from app.services.errors import Rejected
from app.store.database import Store
from app.store.history.events import EventKind
from app.store.reservations import airspace

_SEARCH_S = 3_600
_MOVED = "Its take-off window had passed"


class LateStarts:
    def __init__(self, store: Store, grid: Grid, admission: Admission) -> None:
        self._store, self._grid, self._admission = store, grid, admission

    def move_to(self, intent: Intent, now_s: float) -> Intent:
        """Activate it on the same path from now. Raises Rejected, with a time that is free."""
        late_s = now_s - intent.takeoff_s
        warning = f"{_MOVED}, so the flight was moved {late_s:.0f} s later, to take off now."
        moved = self._shifted(intent, late_s, now_s)
        try:
            return self._commit(replace(moved, warnings=(*moved.warnings, warning)))
        except reserving.Blocked as blocked:
            detail = f"{_MOVED}, and it cannot leave now. {blocked.detail}"
            suggestion = self._suggestion(moved)
            raise Rejected("takeoff_missed", detail, blocked.conflicts, suggestion) from None

    def move_back(self, intent: Intent, first: PositionReport, now_s: float) -> Intent:
        """Undo the move if the first position shows that only the activation was late."""
        moved_s, reservation = intent.metrics.get("moved_s"), intent.reservation
        if not moved_s or intent.state is not State.ACTIVATED:
            return intent
        if not has_left_the_pad(reservation, first) or deviation_of(reservation, first).inside:
            return intent
        as_filed = self._shifted(intent, -moved_s, now_s)
        try:
            return (
                self._commit(as_filed)
                if deviation_of(as_filed.reservation, first).inside
                else intent
            )
        except Rejected:
            return intent

    def _shifted(self, intent: Intent, by_s: float, now_s: float) -> Intent:
        plan, metrics = intent.reservation, intent.metrics
        assert plan.trajectory
        delays = ("delay_s", "departure_delay_s", "moved_s")
        return replace(
            intent,
            reservation=Reservation.along(plan.trajectory.shifted(by_s), self._grid, plan.margins),
            state=State.ACTIVATED,
            version=intent.version + 1,
            updated_s=now_s,
            off_nominal_volumes=(),
            assumed_volumes=(),
            declared_s=None,
            metrics=metrics | {name: round(metrics.get(name, 0) + by_s, 3) for name in delays},
            warnings=tuple(text for text in intent.warnings if not text.startswith(_MOVED)),
        )

    def _commit(self, moved: Intent) -> Intent:
        """Being late gives no right to displace anyone, nor to stay in a conflict."""
        modest = replace(moved.claimant, priority=0)
        with self._store.transaction(reads_only=True) as tx:
            found = airspace.conflicts(tx, self._grid, moved.id, moved.reservation)
        if blocking := [conflict for conflict in found if modest.is_blocked_by(conflict.holder)]:
            raise reserving.Blocked(moved.id, blocking)
        return self._admission.commit([moved], EventKind.MOVED)[0]

    def _suggestion(self, moved: Intent) -> Json | None:
        plan, grid = moved.reservation, self._grid
        assert plan.trajectory
        reach_m = plan.margins.horizontal_m(grid)
        reach_m += (2 + 2 * plan.margins.rings) * LONGEST_EDGE_RATIO * grid.edge_m
        scope = Scope(
            tuple(Point(lat, lng) for lat, lng, _, _ in plan.trajectory.rows()),
            reach_m,
            range(int(plan.voxels.layer.min()), int(plan.voxels.layer.max()) + 1),
            float(plan.voxels.start_s.min()) - 1,
            float(plan.voxels.end_s.max()) + _SEARCH_S + 1,
            corridors=plan.holds == "corridor",
        )
        snapshot = self._admission.reader().snapshot(scope, replace(moved.claimant, priority=0))
        for first_s, last_s in snapshot.free_delays(
            plan.trajectory, plan.margins, _SEARCH_S
        ).tolist():
            if (departure_s := math.ceil(moved.takeoff_s + first_s)) <= moved.takeoff_s + last_s:
                return {"departure_time": to_rfc3339(departure_s)}
        return None
