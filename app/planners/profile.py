"""Turn a path over the ground into a timed trajectory."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from app.airspace.geodesy import Point, distance_m, leg_lengths_m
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
    points = [origin, *turns, destination]
    lat, lng = np.array([(p.lat, p.lng) for p in points]).T
    start_m, end_m = origin.alt_m, destination.alt_m
    if aircraft.can_hover and not aircraft.min_speed_mps:
        floor_m, _ = flight.altitudes.limits_m(lat[[0, -1]], lng[[0, -1]])
        start_m, end_m = np.fmax([start_m, end_m], np.fmin(floor_m, level_m)).tolist()

    along_m = np.append(0, np.cumsum(np.maximum(leg_lengths_m(lat, lng), 1e-6)))
    run_per_rise = speed_mps / aircraft.climb_rate_mps
    up_m, down_m = abs(level_m - start_m) * run_per_rise, abs(level_m - end_m) * run_per_rise
    # On a path too short for both slopes they get steeper, and `fly_route` slows down for them.
    squeeze = min(1.0, along_m[-1] / max(up_m + down_m, 1e-9))
    slope_ends_m = [0, up_m * squeeze, along_m[-1] - down_m * squeeze, along_m[-1]]
    marks_m = np.unique(np.append(along_m, slope_ends_m))
    mark_lat, mark_lng = lat, lng
    if len(marks_m) > len(along_m):
        # Distance stands in for time here, to find the marks on the ground.
        mark_lat, mark_lng, _ = Trajectory(lat, lng, along_m, along_m).positions_at(marks_m)
    mark_alt_m = np.interp(marks_m, slope_ends_m, [start_m, level_m, level_m, end_m])
    places = [
        (origin.lat, origin.lng, origin.alt_m),
        *zip(mark_lat.tolist(), mark_lng.tolist(), mark_alt_m.tolist(), strict=True),
        (destination.lat, destination.lng, destination.alt_m),
    ]
    route = [Waypoint(*place, speed_mps=speed_mps) for place in places]
    return fly_route(route, aircraft, flight.departure_s)
