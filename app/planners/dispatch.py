"""The one way into the planners: which runs, for how long, and what runs if it gives no plan."""

import logging
import time
from dataclasses import replace

from app.airspace.snapshot import Snapshot
from app.planners import arrival, hexgrid, sspp
from app.planners.delays import soonest_clear
from app.planners.flight import Failure, Flight, NoPlan, Plan, Planner, PlannerName
from app.planners.motion.cruise import soonest_allowed
from app.planners.motion.direct import as_filed, direct
from app.planners.motion.flyable import breach, ground_strike, keeps_above
from app.planners.motion.infeasible import impossibility, unflyable
from app.planners.motion.terrain import over_the_ground
from app.planners.replanning import dstar
from app.planners.via import plan_via

logger = logging.getLogger(__name__)

ROUTE = "route"
# Under `auto` the first choice gets this share of the time. SSPP has the rest, come what may.
_FIRST_SHARE = 0.6
_PLANNERS: dict[PlannerName, Planner] = {
    PlannerName.CP_SAT: hexgrid.plan,
    PlannerName.SSPP: sspp.plan,
    PlannerName.ARRIVAL_TIME: arrival.plan,
}
_WHY_SSPP_RAN = {
    Failure.TIMED_OUT: "ran out of time",
    Failure.SOLVER_FAILED: "failed",
    Failure.NO_ROUTE: "found no route",
    Failure.UNFLYABLE: "found no route within the aircraft's limits",
}


def plan(
    flight: Flight, snapshot: Snapshot, time_limit_s: float, *, fallback: bool = True
) -> Plan | NoPlan:
    """Plan as the flight asks. A plan is clear in the snapshot, and `breach` finds no fault.

    `fallback=False` is for a first look at a narrow snapshot: `auto` runs only its first choice,
    and a flight is called unflyable only where more room could not help.
    """
    if flight.route:
        return _plan_route(flight, snapshot)
    if fault := impossibility(flight):
        return unflyable(fault)
    raised = over_the_ground(flight, flight.margins.vertical_m(snapshot.grid))
    if raised is None:
        return _plan_trip(flight, snapshot, time_limit_s, fallback)
    deadline_s = time.monotonic() + time_limit_s
    # Most flights are well above the ground on their own way, and a level range plans best.
    if keeps_above(raised, direct(flight, snapshot.grid)):
        level = _plan_trip(flight, snapshot, time_limit_s / 2, fallback)
        if level.conclusive if isinstance(level, NoPlan) else keeps_above(raised, level.trajectory):
            return level
    outcome = _plan_trip(raised, snapshot, deadline_s - time.monotonic(), fallback)
    if isinstance(outcome, NoPlan) and (
        place := ground_strike(flight, direct(flight, snapshot.grid))
    ):
        where = f"Flown direct, it meets the ground at {place.lat:.5f}, {place.lng:.5f}."
        return replace(outcome, detail=f"{outcome.detail} {where}")
    return outcome


def _plan_trip(
    flight: Flight, snapshot: Snapshot, time_limit_s: float, fallback: bool
) -> Plan | NoPlan:
    if flight.through is not None:
        return sspp.plan_through(flight, snapshot, time_limit_s)
    if flight.planner is PlannerName.AUTO and fallback:
        return _plan_with_fallback(flight, snapshot, time_limit_s)
    outcome = _run(_first_choice(flight), flight, snapshot, time_limit_s)
    if not fallback and isinstance(outcome, NoPlan) and outcome.failure is Failure.UNFLYABLE:
        return replace(outcome, failure=Failure.NO_ROUTE)
    return outcome


def warm_up() -> None:
    """Compile or load every planner's loops and start CP-SAT, so that no request pays for it."""
    hexgrid.warm_up()
    sspp.warm_up()
    arrival.warm_up()
    dstar.warm_up()


def _first_choice(flight: Flight) -> PlannerName:
    if flight.planner is not PlannerName.AUTO:
        return flight.planner
    return PlannerName.CP_SAT if flight.required_arrival_s is None else PlannerName.ARRIVAL_TIME


def _plan_with_fallback(flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
    deadline_s, name = time.monotonic() + time_limit_s, _first_choice(flight)
    first = _run(name, flight, snapshot, _FIRST_SHARE * time_limit_s)
    if isinstance(first, Plan):
        return first
    left_s = max(deadline_s - time.monotonic(), (1 - _FIRST_SHARE) * time_limit_s)
    second = _run(PlannerName.SSPP, flight, snapshot, left_s)
    why = f"{name} {_WHY_SSPP_RAN[first.failure]}"
    if isinstance(second, Plan):
        return replace(second, reason=f"sspp ran because {why}. {first.detail}")
    if name is PlannerName.ARRIVAL_TIME and first.failure is Failure.UNFLYABLE:
        return first
    # A planner that broke, or was stopped, knows less about the airspace than one that finished.
    stopped = second.failure in (Failure.TIMED_OUT, Failure.SOLVER_FAILED)
    return first if stopped and first.failure is Failure.NO_ROUTE else second


def _run(name: PlannerName, flight: Flight, snapshot: Snapshot, limit_s: float) -> Plan | NoPlan:
    """Each planner has tested its plan's cover already, which costs too much to do twice."""
    planner = _PLANNERS[name]
    try:
        if flight.via:
            outcome = plan_via(flight, snapshot, limit_s, planner)
        else:
            outcome = planner(flight, snapshot, limit_s)
    except Exception:
        logger.exception("The %s planner failed", name)
        return NoPlan(Failure.SOLVER_FAILED, f"The {name} planner met an internal error.")
    if isinstance(outcome, Plan) and (fault := breach(flight, outcome.trajectory)):
        return NoPlan(Failure.SOLVER_FAILED, f"The {name} planner's route was set aside: {fault}.")
    return outcome


def _plan_route(flight: Flight, snapshot: Snapshot) -> Plan | NoPlan:
    """The operator's own waypoints, at the earliest departure that is clear."""
    trajectory = as_filed(flight)
    if fault := breach(flight, soonest_allowed(flight, trajectory)):
        return unflyable(fault)
    if (clear := soonest_clear(flight, trajectory, snapshot)) is None:
        detail = "The route is not clear at any allowed departure time."
        return NoPlan(Failure.NO_ROUTE, detail, conclusive=True)
    return Plan(clear, ROUTE)
