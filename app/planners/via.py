"""A flight by way of stops: planned leg by leg with any planner, whole or not at all."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
from ortools.sat.python import cp_model

from app.airspace.geodesy import Point, distance_m
from app.airspace.route import Waypoint
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.delays import free_delays, is_clear, soonest_clear
from app.planners.flight import Failure, Flight, NoPlan, Plan, Planner, Stop
from app.planners.motion import flown as motion
from app.planners.motion.direct import direct
from app.planners.motion.dynamics import IDEAL
from app.planners.motion.flyable import altitude_changes, breach, hover_s
from app.planners.motion.infeasible import impossibility, unflyable
from app.planners.motion.profile import fly_route

_ORDERING_SHARE = 0.2
_MOST_DEPARTURES = 24
_FIRST_POSTPONEMENT_S = 5.0
_GROUNDING_TRIES = 3
# Moving a wait from the air to the ground may delay the arrival by this share of the wait.
_GROUNDING_PRICE = 0.1
# Less time than this is not worth planning again for.
_SLIGHT_S = 1.0


def plan_via(
    flight: Flight, snapshot: Snapshot, time_limit_s: float, planner: Planner
) -> Plan | NoPlan:
    """One trajectory through every stop. It is `optimal` only if nothing held it up."""
    deadline_s = time.monotonic() + time_limit_s
    if fault := impossibility(flight):
        return unflyable(fault)
    stops = flight.via
    if flight.reorder_via:
        stops = best_order(flight, _ORDERING_SHARE * time_limit_s)
    outcome = _Tour(flight, stops, snapshot, planner, deadline_s).plan()
    if isinstance(outcome, NoPlan) and flight.reorder_via and len(stops) > 1:
        # The other way round meets each stop at another time.
        backwards = _Tour(flight, stops[::-1], snapshot, planner, deadline_s).plan()
        return replace(backwards, optimal=False) if isinstance(backwards, Plan) else outcome
    return outcome


def best_order(flight: Flight, time_limit_s: float) -> tuple[Stop, ...]:
    """The quickest order in empty airspace. Node 0 is both the origin and the destination."""
    if len(flight.via) < 2:
        return flight.via
    points = [stop.point for stop in flight.via]
    leaving, reaching = [flight.origin, *points], [flight.destination, *points]
    model = cp_model.CpModel()
    flown = {pair: model.new_bool_var("") for pair in permutations(range(len(leaving)), 2)}
    model.add_circuit([(here, there, variable) for (here, there), variable in flown.items()])
    costs = [
        round(100 * _travel_s(flight, leaving[here], reaching[there])) for here, there in flown
    ]
    model.minimize(cp_model.LinearExpr.weighted_sum(list(flown.values()), costs))
    for (here, there), variable in flown.items():
        model.add_hint(variable, there == (here + 1) % len(leaving))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.max_time_in_seconds = max(time_limit_s, 0)
    solver.parameters.catch_sigint_signal = False
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return flight.via
    after = dict(pair for pair, variable in flown.items() if solver.boolean_value(variable))
    order = [after[0]]
    while after[order[-1]]:
        order.append(after[order[-1]])
    return tuple(flight.via[node - 1] for node in order)


def _travel_s(flight: Flight, here: Point, there: Point) -> float:
    """Cruising, with the climb to the range and the descent from it where the ends lie below."""
    aircraft = flight.aircraft
    ends_m = np.array([here.alt_m, there.alt_m])
    tops_m = ends_m
    if aircraft.can_hover and not aircraft.min_speed_mps:
        floors_m, _ = flight.altitudes.limits_m([here.lat, there.lat], [here.lng, there.lng])
        tops_m = np.fmax(ends_m, floors_m)
    across_s = distance_m(here, there) / aircraft.cruise_speed_mps
    sloping_s = abs(tops_m[1] - tops_m[0]) / aircraft.climb_rate_mps
    return float(max(across_s, sloping_s) + (tops_m - ends_m).sum() / aircraft.climb_rate_mps)


class _Tour:
    """The stops in one order."""

    def __init__(
        self,
        flight: Flight,
        stops: Sequence[Stop],
        snapshot: Snapshot,
        planner: Planner,
        deadline_s: float,
    ) -> None:
        self._flight, self._snapshot, self._planner = flight, snapshot, planner
        self._deadline_s = deadline_s
        self._stops = [Stop(flight.origin), *stops, Stop(flight.destination)]
        self._least_s = [
            _travel_s(flight, here.point, there.point) + there.dwell_s
            for here, there in pairwise(self._stops)
        ]
        self._unhindered_s = sum(self._least_s) + self._lost_s()
        # How much later the next try must leave, as far as the last one could tell.
        self._postpone_s = 0.0

    def plan(self) -> Plan | NoPlan:
        """Leave ever later, until every leg and dwell is free."""
        flight, delay_s = self._flight, self._first_delay_s()
        for attempt in range(_MOST_DEPARTURES):
            outcome = self._fly(delay_s)
            if isinstance(outcome, Plan):
                best = self._waiting_on_the_ground(outcome)
                prompt = (
                    best.trajectory.end_s <= flight.departure_s + self._unhindered_s + _SLIGHT_S
                )
                return replace(best, optimal=best.optimal and prompt)
            hopeless = outcome.failure is not Failure.NO_ROUTE or math.isinf(self._postpone_s)
            if hopeless or delay_s >= flight.max_departure_delay_s:
                break
            more_s = max(self._postpone_s, _FIRST_POSTPONEMENT_S * 1.4**attempt)
            delay_s = min(delay_s + more_s, flight.max_departure_delay_s)
        return outcome

    def _waiting_on_the_ground(self, plan: Plan) -> Plan:
        """Much the same arrival by a later departure, if the time lost aloft was only waiting."""
        flight, first = self._flight, plan.trajectory
        delay_s = first.start_s - flight.departure_s
        more_s = min(first.duration_s - self._unhindered_s, flight.max_departure_delay_s - delay_s)
        for _ in range(_GROUNDING_TRIES):
            if more_s < _SLIGHT_S:
                break
            later = self._fly(delay_s + more_s)
            if isinstance(later, NoPlan):
                more_s /= 2
            elif later.trajectory.end_s > first.end_s + _GROUNDING_PRICE * more_s:
                more_s -= later.trajectory.end_s - first.end_s
            else:
                return later
        return plan

    def _lost_s(self) -> float:
        """What speeding up, slowing down and wind add to the legs, in empty airspace."""
        if self._flight.aircraft.dynamics == IDEAL:
            return 0.0
        lost_s, grid = 0.0, self._snapshot.grid
        for (here, there), least_s in zip(pairwise(self._stops), self._least_s, strict=True):
            leg = replace(self._flight, origin=here.point, destination=there.point, via=())
            lost_s += direct(leg, grid).duration_s + there.dwell_s - least_s
        return lost_s

    def _first_delay_s(self) -> float:
        flight = self._flight
        if flight.required_arrival_s is None:
            return 0.0
        early_s = flight.required_arrival_s - flight.departure_s - self._unhindered_s
        return min(max(early_s, 0), flight.max_departure_delay_s)

    def _fly(self, delay_s: float) -> Plan | NoPlan:
        count = len(self._least_s)
        self._postpone_s = 0.0
        flown: Trajectory | None = None
        plans: list[Plan] = []
        for index in range(count):
            if (left_s := self._deadline_s - time.monotonic()) <= 0:
                return NoPlan(Failure.TIMED_OUT, f"Time ran out at leg {index + 1} of {count}.")
            leg = self._leg(plans, flown, delay_s)
            outcome = self._planner(leg, self._snapshot, left_s / min(count - index, 2))
            if isinstance(outcome, NoPlan):
                return self._refused(index, delay_s, outcome)
            plans.append(outcome)
            self._postpone_s += outcome.trajectory.start_s - leg.departure_s
            flown = outcome.trajectory if flown is None else flown.then(outcome.trajectory)
            if (flown := self._dwell(flown, self._stops[index + 1])) is None:
                return NoPlan(Failure.NO_ROUTE, f"The airspace at stop {index + 1} is taken.")
        assert flown is not None
        return self._whole(flown, plans)

    def _leg(self, plans: Sequence[Plan], flown: Trajectory | None, delay_s: float) -> Flight:
        """A flight of its own, with what is left of each budget."""
        flight, index = self._flight, len(plans)
        last = index == len(self._least_s) - 1
        leg = replace(
            flight,
            origin=self._stops[index].point,
            destination=self._stops[index + 1].point,
            departure_s=flight.departure_s + delay_s,
            max_departure_delay_s=flight.max_departure_delay_s - delay_s,
            via=(),
            reorder_via=False,
            required_arrival_s=flight.required_arrival_s if last else None,
        )
        if flight.max_flight_time_s is not None:
            # The later legs can do no better than flat out.
            hurry = flight.aircraft.cruise_speed_mps / flight.aircraft.max_speed_mps
            dwells_s = sum(stop.dwell_s for stop in self._stops[index + 1 :])
            moving_s = sum(self._least_s[index:]) - dwells_s
            later_s = moving_s - (self._least_s[index] - self._stops[index + 1].dwell_s)
            left_s = flight.max_flight_time_s - dwells_s - (flown.duration_s if flown else 0)
            squeeze = max(min(left_s / max(moving_s, 1e-9), 1), hurry)
            leg = replace(leg, max_flight_time_s=max(left_s - squeeze * later_s, 1e-3))
        if flown is None:
            return leg
        if flight.max_hover_s is not None:
            dwelt_s = sum(stop.dwell_s for stop in self._stops[: index + 1])
            leg = replace(leg, max_hover_s=max(flight.max_hover_s - hover_s(flown) + dwelt_s, 0))
        if flight.max_altitude_changes is not None:
            used = sum(altitude_changes(plan.trajectory) for plan in plans)
            leg = replace(leg, max_altitude_changes=max(flight.max_altitude_changes - used, 0))
        leg = replace(
            leg, departure_s=flown.end_s, margins=leg.margins.since(flown.start_s), under_way=False
        )
        return replace(leg, max_departure_delay_s=self._longest_wait_s(leg))

    def _longest_wait_s(self, leg: Flight) -> float:
        """A leg's "ground delay" is a hover at its stop, for as long as that place stays free."""
        if not leg.aircraft.can_hover or leg.aircraft.min_speed_mps:
            return 0.0
        most_s = (leg.tuning.horizon_factor - 1) * sum(self._least_s)
        if leg.max_hover_s is not None:
            most_s = min(most_s, leg.max_hover_s)
        if leg.max_flight_time_s is not None:
            most_s = min(
                most_s, leg.max_flight_time_s - _travel_s(leg, leg.origin, leg.destination)
            )
        free_s = free_delays(
            self._stay(leg.origin, leg.departure_s, 0), leg.margins, self._snapshot, max(most_s, 0)
        )
        return float(free_s[0, 1]) if len(free_s) and free_s[0, 0] < 0.01 else 0.0

    def _dwell(self, flown: Trajectory, stop: Stop) -> Trajectory | None:
        """The flight with the stay at this stop added, if the place is free for all of it."""
        if not stop.dwell_s:
            return flown
        stay = self._stay(stop.point, flown.end_s, stop.dwell_s)
        margins = self._flight.margins.since(flown.start_s)
        free_s = free_delays(stay, margins, self._snapshot, math.inf)
        if len(free_s) and free_s[0, 0] == 0:
            return flown.then(stay)
        self._postpone_s += float(free_s[0, 0]) if len(free_s) else math.inf
        return None

    def _stay(self, point: Point, from_s: float, span_s: float) -> Trajectory:
        here = Waypoint(point.lat, point.lng, point.alt_m, hold_s=span_s)
        return fly_route([here], self._flight.aircraft, from_s)

    def _refused(self, index: int, delay_s: float, refusal: NoPlan) -> NoPlan:
        failure = refusal.failure
        if not index:
            # The first leg has tried every departure by itself.
            self._postpone_s = math.inf
        elif failure is Failure.UNFLYABLE and self._flight.max_flight_time_s is not None:
            # Traffic on the earlier legs may have used up the battery.
            failure = Failure.NO_ROUTE
        detail = f"Leg {index + 1} of {len(self._least_s)}: {refusal.detail}"
        # Only the first try of the first leg answers for every departure time.
        whole_window = not index and delay_s == 0
        return NoPlan(failure, detail, conclusive=refusal.conclusive and whole_window)

    def _whole(self, flown: Trajectory, plans: Sequence[Plan]) -> Plan | NoPlan:
        flight = self._flight
        # The legs were planned apart, so a wing's turn at each stop is yet to be drawn.
        flown = motion.flown(flight, flown)
        # Leaving later than the legs need is made good here, as is a rounding error at a stop.
        on_time = flown.shifted(flight.departure_s - flown.start_s)
        clear = soonest_clear(flight, on_time, self._snapshot)
        if clear is None or clear.start_s > flown.start_s:
            clear = flown if is_clear(flown, flight.margins, self._snapshot) else clear
        if clear is None:
            return NoPlan(Failure.NO_ROUTE, "The airspace is taken between two of the legs.")
        if fault := breach(flight, clear):
            return NoPlan(Failure.NO_ROUTE, f"No way by these stops keeps the limits: {fault}.")
        reason = next((plan.reason for plan in plans if plan.reason), None)
        found_by = ", ".join(dict.fromkeys(plan.found_by for plan in plans if plan.found_by))
        solves = [plan.solver_ran for plan in plans if plan.solver_ran is not None]
        return Plan(
            clear,
            plans[0].planner,
            all(plan.optimal for plan in plans),
            reason,
            found_by or None,
            any(solves) if solves else None,
        )
