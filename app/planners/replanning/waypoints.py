"""The rest of an operator's own route: as filed where that is clear, and detours between."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.geodesy import Point
from app.airspace.route import Waypoint
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.delays import is_clear
from app.planners.dispatch import ROUTE
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.motion.direct import as_filed
from app.planners.motion.flyable import altitude_faults, ground_strike
from app.planners.motion.profile import fly_route
from app.planners.replanning import shaping
from app.planners.replanning.progress import after, visits

# Plans a trip that carries on from a trajectory, within a time limit.
LegPlanner = Callable[[Flight, Trajectory, float], Plan | NoPlan]

# Where it may choose, a detour leaves the route and rejoins it this long clear of what is there.
_ROOM_S = 45.0
# A detour from a route that follows the terrain may rise this far over the route's own height.
_OVER_THE_ROUTE_M = 45.0


def plan_waypoints(
    flight: Flight, flown: Trajectory, snapshot: Snapshot, time_limit_s: float, plan_leg: LegPlanner
) -> Plan | NoPlan:
    """The route, and the plan, start where `flown` ends. Only the operator's points must be met."""
    deadline_s, start_s, planner = time.monotonic() + time_limit_s, flown.end_s, ROUTE
    follows_terrain = any(point.added for point in flight.route)
    while True:
        flown, flight = _as_far_as_clear(flight, flown, snapshot)
        if len(flight.route) == 1:
            return Plan(flown.between(start_s, flown.end_s), planner)
        for index, leg in _detours(flight, snapshot, follows_terrain):
            waypoint = flight.route[index]
            outcome = plan_leg(leg, flown, (deadline_s - time.monotonic()) / (1 + waypoint.added))
            # The route's own ceiling holds for its detours too.
            if isinstance(outcome, Plan) and not any(altitude_faults(flight, outcome.trajectory)):
                stay = fly_route([waypoint], flight.aircraft, outcome.trajectory.end_s)
                if is_clear(stay, flight.margins, snapshot):
                    flown, planner = flown.then(outcome.trajectory), outcome.planner
                    flown = flown.then(stay) if waypoint.hold_s else flown
                    flight = after(replace(flight, route=flight.route[index:]), flown)
                    break
        else:
            place = f"{waypoint.lat:.5f}, {waypoint.lng:.5f}"
            return NoPlan(Failure.NO_ROUTE, f"There is no clear way to the waypoint at {place}.")


def _as_far_as_clear(
    flight: Flight, flown: Trajectory, snapshot: Snapshot
) -> tuple[Trajectory, Flight]:
    """What is flown and what is left, after the legs that need no change."""
    route, straight = flight.route, as_filed(flight)
    turn_deg = shaping.turn_between_deg(flown, straight, snapshot.plane)
    if len(route) == 1 or turn_deg > shaping.turn_limit_deg(flight.aircraft):
        return flown, flight
    # The first leg starts wherever the aircraft is, so nobody has checked it against the ground.
    if ground_strike(flight, straight.between(straight.start_s, straight.time_s[1])):
        return flown, flight
    met_s = snapshot.blocked_times_s(straight, flight.margins)[:, 0]
    if not len(met_s):
        return flown.then(straight), replace(flight, route=route[-1:])
    reached_s = visits(flight, straight, range(1, len(route)))
    left_s = {index: time_s + route[index].hold_s for index, time_s in reached_s.items()}
    passed = (i for i in left_s if left_s[i] + _ROOM_S * route[i].added < met_s.min())
    last = max(passed, default=0)
    if last and left_s[last] > straight.start_s:
        flown = flown.then(straight.between(straight.start_s, left_s[last]))
    return flown, after(replace(flight, route=route[last:]), flown)


def _detours(
    flight: Flight, snapshot: Snapshot, follows_terrain: bool
) -> Iterator[tuple[int, Flight]]:
    """Where to rejoin the route, with the trip there. The last is the operator's next point."""
    route = flight.route
    given = next((i for i in range(1, len(route)) if not route[i].added), len(route) - 1)
    indices = [given]
    if given > 1:
        stretch = replace(flight, route=route[: given + 1])
        straight = as_filed(stretch)
        blocked_s = snapshot.blocked_times_s(straight, flight.margins)
        clear_s = blocked_s.max(initial=straight.start_s) + _ROOM_S
        reached_s = visits(stretch, straight, range(1, given))
        indices = [*[i for i in reached_s if reached_s[i] > clear_s][:1], given]
    for index in indices:
        passed = route[: index + 1]
        top_m = max(point.alt_m for point in passed)
        bands = [AltitudeRange(top_m, top_m)]
        if flight.ground is not None and (band := _over_the_ground(passed, flight.ground)):
            bands.insert(0 if follows_terrain else 1, band)
        yield from ((index, _leg(flight, route[index], band)) for band in bands)


def _over_the_ground(points: Sequence[Waypoint], ground: Terrain) -> AltitudeRange | None:
    """About as high over the ground as these points are."""
    lat, lng, alt_m = np.array([(point.lat, point.lng, point.alt_m) for point in points]).T
    heights_m = alt_m - ground.ground_m(lat, lng)[1]
    if np.isnan(heights_m).any() or heights_m.max() <= 0:
        return None
    highest_m = float((alt_m - ground.ground_m(lat, lng)[0]).max())
    usual_m = float(np.median(heights_m[heights_m > 0]))
    return AltitudeRange(usual_m, max(highest_m, usual_m + _OVER_THE_ROUTE_M), ground)


def _leg(flight: Flight, waypoint: Waypoint, band: AltitudeRange) -> Flight:
    aircraft = flight.aircraft
    return replace(
        flight,
        destination=Point(waypoint.lat, waypoint.lng, waypoint.alt_m),
        route=(),
        altitudes=band,
        aircraft=replace(
            aircraft, cruise_speed_mps=waypoint.speed_mps or aircraft.cruise_speed_mps
        ),
        required_arrival_s=None,
    )
