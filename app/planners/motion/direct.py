"""A flight's direct way: how it would go if nothing else were there."""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from app.airspace.geodesy import Point
from app.airspace.grid import Grid
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight, Stop
from app.planners.motion.flown import flown, flown_route
from app.planners.motion.profile import fly_level, fly_route
from app.planners.motion.terrain import follow_terrain


def given_points(flight: Flight) -> list[Point]:
    """The points that the operator named, in the order named."""
    if flight.route:
        return [Point(w.lat, w.lng, w.alt_m) for w in flight.route]
    through = [replace(flight.through, alt_m=flight.origin.alt_m)] if flight.through else []
    return [flight.origin, *through, *(stop.point for stop in flight.via), flight.destination]


# One request asks for it several times.
@lru_cache(16)
def direct(flight: Flight, grid: Grid) -> Trajectory:
    """The flight in empty airspace: straight between its points, at its lowest level."""
    if flight.route:
        return as_filed(flight)
    return flown(replace(flight, required_arrival_s=None), _ideal_trip(flight, grid))


def as_filed(flight: Flight) -> Trajectory:
    """The operator's own route, leaving on time."""
    return flown_route(flight, fly_route(flight.route, flight.aircraft, flight.departure_s))


def _ideal_trip(flight: Flight, grid: Grid) -> Trajectory:
    if flight.via:
        path = None
        for here, there in pairwise([Stop(flight.origin), *flight.via, Stop(flight.destination)]):
            start_s = path.end_s if path else flight.departure_s
            leg = replace(
                flight, origin=here.point, destination=there.point, via=(), departure_s=start_s
            )
            path = path.then(_ideal_trip(leg, grid)) if path else _ideal_trip(leg, grid)
            if there.dwell_s:
                stay = Waypoint(
                    there.point.lat, there.point.lng, there.point.alt_m, hold_s=there.dwell_s
                )
                path = path.then(fly_route([stay], flight.aircraft, path.end_s))
        assert path
        return path
    turns, altitudes = given_points(flight)[1:-1], flight.altitudes
    speed_mps = flight.aircraft.cruise_speed_mps
    if altitudes.terrain and (hugging := follow_terrain(flight, turns, altitudes.min_m, speed_mps)):
        return hugging
    return fly_level(flight, turns, next(iter(altitudes.cruise_levels_m(grid).values())))
