"""The rest of an operator's own route: as filed where that is clear, and detours between."""

import time
from collections.abc import Callable
from dataclasses import replace

from app.airspace.altitudes import AltitudeRange
from app.airspace.cover import cover
from app.airspace.geodesy import Point
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.dispatch import ROUTE
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.motion.profile import fly_route
from app.planners.replanning import shaping
from app.planners.replanning.progress import after, visits

# Plans a trip that carries on from a trajectory, within a time limit.
LegPlanner = Callable[[Flight, Trajectory, float], Plan | NoPlan]


def plan_waypoints(
    flight: Flight, flown: Trajectory, snapshot: Snapshot, time_limit_s: float, plan_leg: LegPlanner
) -> Plan | NoPlan:
    """The route, and the plan, start where `flown` ends."""
    deadline_s, start_s, planner = time.monotonic() + time_limit_s, flown.end_s, ROUTE
    while True:
        flown, flight = _as_far_as_clear(flight, flown, snapshot)
        if len(flight.route) == 1:
            return Plan(flown.between(start_s, flown.end_s), planner)
        waypoint = flight.route[1]
        outcome = plan_leg(_leg(flight), flown, deadline_s - time.monotonic())
        if isinstance(outcome, Plan):
            stay = fly_route([waypoint], flight.aircraft, outcome.trajectory.end_s)
            if snapshot.is_clear(stay, flight.margins):
                flown, planner = flown.then(outcome.trajectory), outcome.planner
                flown = flown.then(stay) if waypoint.hold_s else flown
                flight = after(replace(flight, route=flight.route[1:]), flown)
                continue
        place = f"{waypoint.lat:.5f}, {waypoint.lng:.5f}"
        return NoPlan(Failure.NO_ROUTE, f"There is no clear way to the waypoint at {place}.")


def _as_far_as_clear(
    flight: Flight, flown: Trajectory, snapshot: Snapshot
) -> tuple[Trajectory, Flight]:
    """What is flown and what is left, after the legs that need no change."""
    route = flight.route
    straight = fly_route(route, flight.aircraft, flight.departure_s)
    turn_deg = shaping.turn_between_deg(flown, straight, snapshot.plane)
    if len(route) == 1 or turn_deg > shaping.turn_limit_deg(flight.aircraft):
        return flown, flight
    voxels = cover(straight, snapshot.grid, flight.margins)
    met_s = voxels.start_s[snapshot.clashes(voxels)] + flight.margins.hold_s
    if not len(met_s):
        return flown.then(straight), replace(flight, route=route[-1:])
    reached_s = visits(flight, straight, range(1, len(route)))
    left_s = {index: time_s + route[index].hold_s for index, time_s in reached_s.items()}
    last = max((index for index in left_s if left_s[index] < met_s.min()), default=0)
    if last and left_s[last] > straight.start_s:
        flown = flown.then(straight.between(straight.start_s, left_s[last]))
    return flown, after(replace(flight, route=route[last:]), flown)


def _leg(flight: Flight) -> Flight:
    """The first leg as a trip, as high as its higher end: what lies below that is not known."""
    waypoint, aircraft = flight.route[1], flight.aircraft
    top_m = max(flight.origin.alt_m, waypoint.alt_m)
    return replace(
        flight,
        destination=Point(waypoint.lat, waypoint.lng, waypoint.alt_m),
        route=(),
        altitudes=AltitudeRange(top_m, top_m),
        aircraft=replace(
            aircraft, cruise_speed_mps=waypoint.speed_mps or aircraft.cruise_speed_mps
        ),
        required_arrival_s=None,
    )
