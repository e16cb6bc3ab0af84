"""Turn a path over the ground into a timed trajectory."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from app.airspace.geodesy import Point, distance_m, point_between
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Flight

# A step shorter than this is no leg at all.
_SHORTEST_LEG_S = 0.002


def fly_route(route: Sequence[Waypoint], aircraft: Aircraft, departure_s: float) -> Trajectory:
    """Fly the waypoints as given, slowing down on a leg that is too steep for its speed."""
    time_s = departure_s
    rows = [(route[0].lat, route[0].lng, route[0].alt_m, time_s)]
    for previous, here in pairwise([route[0], *route]):
        length_m = distance_m(Point(previous.lat, previous.lng), Point(here.lat, here.lng))
        travel_s = max(
            length_m / (here.speed_mps or aircraft.cruise_speed_mps),
            abs(here.alt_m - previous.alt_m) / aircraft.climb_rate_mps,
        )
        for span_s in (travel_s, here.hold_s):
            time_s += span_s
            if time_s - rows[-1][3] >= _SHORTEST_LEG_S:
                rows.append((here.lat, here.lng, here.alt_m, time_s))
    if len(rows) == 1:
        rows.append((*rows[0][:3], departure_s + _SHORTEST_LEG_S))
    return Trajectory.of(rows)


def fly_level(
    flight: Flight, turns: Sequence[Point], level_m: float, speed_mps: float | None = None
) -> Trajectory:
    """Fly from the origin by the turning points to the destination, cruising at one altitude.

    An aircraft that can hover goes straight up and down between an end and the bottom of its
    altitude range, where buildings are. All other climbing is done on the way.
    """
    aircraft, origin, destination = flight.aircraft, flight.origin, flight.destination
    speed_mps = speed_mps or aircraft.cruise_speed_mps
    start_m, end_m = (column_top_m(flight, end, level_m) for end in (origin, destination))

    points = [origin, *turns, destination]
    along_m = list(accumulate((max(distance_m(*leg), 1e-6) for leg in pairwise(points)), initial=0))
    run_per_rise = speed_mps / aircraft.climb_rate_mps
    up_m, down_m = abs(level_m - start_m) * run_per_rise, abs(level_m - end_m) * run_per_rise
    # On a path too short for both slopes they get steeper, and `fly_route` slows down for them.
    squeeze = min(1.0, along_m[-1] / max(up_m + down_m, 1e-9))
    climbed_at_m = min(up_m * squeeze, along_m[-1])
    descends_at_m = max(along_m[-1] - down_m * squeeze, climbed_at_m)

    def waypoint_at(mark_m: float) -> Waypoint:
        leg = bisect_right(along_m, mark_m) - 1
        place, alt_m = points[leg], level_m
        if mark_m > along_m[leg]:
            share = (mark_m - along_m[leg]) / (along_m[leg + 1] - along_m[leg])
            place = point_between(place, points[leg + 1], share)
        if mark_m < climbed_at_m:
            alt_m += (start_m - level_m) * (1 - mark_m / climbed_at_m)
        elif mark_m > descends_at_m:
            alt_m += (end_m - level_m) * (mark_m - descends_at_m) / (along_m[-1] - descends_at_m)
        return Waypoint(place.lat, place.lng, alt_m, speed_mps=speed_mps)

    first, last = (Waypoint(end.lat, end.lng, end.alt_m) for end in (origin, destination))
    route = [first, *map(waypoint_at, sorted({*along_m, climbed_at_m, descends_at_m})), last]
    return fly_route(route, aircraft, flight.departure_s)


def column_top_m(flight: Flight, end: Point, level_m: float | None = None) -> float:
    """The top of the vertical take-off or landing at this end, on the way to any given level."""
    if not flight.aircraft.can_hover or flight.aircraft.min_speed_mps:
        return end.alt_m
    top_m = float(flight.altitudes.limits_m(end.lat, end.lng)[0])
    if level_m is not None and (math.isnan(top_m) or top_m > level_m):
        top_m = level_m
    return end.alt_m if math.isnan(top_m) else max(end.alt_m, top_m)
