"""Routes and trajectories redrawn for an aircraft that cannot hover, and its holding patterns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, Point, distance_m
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Flight
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.motion.arcs import ARC_STEP_DEG, Line, Mark, lined_up, rounded
from app.planners.motion.dubins import Arc, Pose
from app.planners.motion.pacing import STILL_M, legs_of

# The final approach begins this high over the landing point, or at the cruising level if lower.
_FINAL_HEIGHT_M = 30.0
_LANDING_M = 1.0
_SAME_PLACE_M = 0.25
_SAME_SPEED = 1.002
_LAPS = (1, 2, 3, 5, 8, 12, 18, 24, 32)
_LONGEST_HOLD_S = 600.0


class _Drawn(NamedTuple):
    plane: LocalPlane
    line: Line


class _Step(NamedTuple):
    place: complex
    alt_m: float
    time_s: float


def with_arcs(route: Sequence[Waypoint], aircraft: Aircraft) -> tuple[Waypoint, ...]:
    """An operator's route as an autopilot flies it: ahead of each corner, or over it and back.

    Of each turn, only the point that stands for the operator's own is not marked as `added`.
    """
    drawn = _drawn([p.lat for p in route], [p.lng for p in route], aircraft)
    if drawn is None or any(point.hold_s for point in route):
        return tuple(route)
    plane, line = drawn
    fastest_mps = max(point.speed_mps or aircraft.cruise_speed_mps for point in route[1:])
    path = rounded(line, aircraft.dynamics.turn_radius_m(fastest_mps), _step_rad(aircraft), ())
    if [mark.place for mark in path] == line.places:
        return tuple(route)
    marks_m = np.array([mark.mark_m for mark in path])
    lat, lng = plane.unproject(to_xy(np.array([mark.place for mark in path])))
    alt_m = np.interp(marks_m, line.marks_m, [point.alt_m for point in route])
    given_m = [m for m, point in zip(line.marks_m, route, strict=True) if not point.added]
    own = {int(np.abs(marks_m - mark_m).argmin()) for mark_m in given_m}
    rows = list(zip(lat.tolist(), lng.tolist(), alt_m.tolist(), marks_m.tolist(), strict=True))
    between = (
        replace(route[line.leg_to(mark_m) + 1], lat=y, lng=x, alt_m=z, added=index not in own)
        for index, (y, x, z, mark_m) in enumerate(rows[1:-1], 1)
    )
    return (route[0], *between, route[-1])


def turned(flight: Flight, trajectory: Trajectory) -> Trajectory:
    """With arcs and, if it lands, a final approach. In a wind it flies at its cruise speed."""
    aircraft, dynamics = flight.aircraft, flight.aircraft.dynamics
    drawn = _drawn(trajectory.lat.tolist(), trajectory.lng.tolist(), aircraft)
    if drawn is None:
        return trajectory
    plane, line = drawn
    speeds_mps = np.diff(line.marks_m) / np.diff(trajectory.time_s)
    # A leg that is slow only for being steep is not meant to be slow.
    rates_mps = np.abs(np.diff(trajectory.alt_m)) * _SAME_SPEED / np.diff(trajectory.time_s)
    steep = (rates_mps >= aircraft.climb_rate_mps) & (speeds_mps < aircraft.cruise_speed_mps)
    speeds_mps[steep] = fastest_mps = aircraft.cruise_speed_mps
    if not dynamics.wind_mps:
        fastest_mps = max(fastest_mps, float(speeds_mps.max()) / _SAME_SPEED)
    radius_m = dynamics.turn_radius_m(fastest_mps)
    kept = _stops(flight, trajectory)
    path = rounded(line, radius_m, _step_rad(aircraft), kept)
    alt_m = np.interp([mark.mark_m for mark in path], line.marks_m, trajectory.alt_m)
    if _is_too_steep(flight, trajectory, path, alt_m.tolist()):
        path, heights_m = _approaching(
            aircraft, trajectory, line, path, radius_m, max(kept, default=0)
        )
        alt_m = np.array(heights_m)
    elif [mark.place for mark in path] == line.places and not dynamics.wind_mps:
        return trajectory
    places = np.array([mark.place for mark in path])
    spans_s = np.abs(np.diff(places)) / speeds_mps[[line.leg_to(m.mark_m) for m in path[1:]]]
    if dynamics.wind_mps:
        spans_s = _cruising_spans_s(aircraft, places)
    time_s = np.append(0, np.cumsum(spans_s))
    steps = list(map(_Step, places.tolist(), alt_m.tolist(), time_s.tolist()))
    if flight.altitudes.terrain is None and not flight.route:
        given = [step for step in steps if step.place in {line.places[k] for k in kept}]
        steps = _within_rates(steps, aircraft, [steps[0], *given, steps[-1]])
    places, alt_m, time_s = map(np.array, zip(*steps, strict=True))
    return Trajectory.from_plane(plane, to_xy(places), alt_m, trajectory.start_s + time_s)


def holding_patterns(flight: Flight, flown: Trajectory) -> Iterator[Trajectory]:
    """Ever more circles to the right and to the left, that begin and end as `flown` does."""
    aircraft, here = flight.aircraft, flown.point(-1)
    radius_m = aircraft.dynamics.turn_radius_m(aircraft.cruise_speed_mps)
    courses = [leg.course for leg in legs_of(flown) if leg.length_m > STILL_M]
    if aircraft.can_hover or not radius_m or not courses:
        return
    plane = LocalPlane(here.lat, here.lng)
    for laps in _LAPS:
        for sense in (-1, 1):
            lap = Arc.of(Pose(0j, courses[-1]), radius_m, sense * math.tau)
            places = np.array([0j, *lap.places(_step_rad(aircraft))[1:] * laps])
            spans_s = _cruising_spans_s(aircraft, places)
            if sum(spans_s) > _LONGEST_HOLD_S:
                return
            time_s = flown.end_s + np.append(0, np.cumsum(spans_s))
            yield Trajectory.from_plane(plane, to_xy(places), [here.alt_m] * len(places), time_s)


def _cruising_spans_s(aircraft: Aircraft, places: Places) -> Floats:
    speed_mps, over_ground = aircraft.cruise_speed_mps, aircraft.dynamics.ground_speed_mps
    steps = np.diff(places).tolist()
    return np.array([abs(step) / over_ground(speed_mps, step / abs(step)) for step in steps])


def _within_rates(steps: list[_Step], aircraft: Aircraft, given: list[_Step]) -> list[_Step]:
    """Climbs end later and descents begin sooner, where a tailwind or an arc has steepened them.

    Unless that lowers a point that was given.
    """
    descent_mps = min(aircraft.climb_rate_mps, aircraft.dynamics.descent_rate_mps)
    eased = _eased(_eased(steps, aircraft.climb_rate_mps)[::-1], descent_mps)[::-1]
    return eased if set(given) <= set(eased) else steps


def _eased(steps: list[_Step], rate_mps: float) -> list[_Step]:
    eased = [steps[0]]
    for before, after in pairwise(steps):
        span_s, lacking_m = abs(after.time_s - before.time_s), before.alt_m - eased[-1].alt_m
        spare_m = eased[-1].alt_m + rate_mps * span_s - after.alt_m
        if spare_m < -1e-3:
            after = after._replace(alt_m=after.alt_m + spare_m)
        elif lacking_m > 0 and spare_m > 0:
            share = lacking_m / (lacking_m + spare_m)
            if min(share, 1 - share) * abs(after.place - before.place) > _LANDING_M:
                eased.append(
                    _Step(
                        before.place + share * (after.place - before.place),
                        before.alt_m + share * (after.alt_m - before.alt_m),
                        before.time_s + share * (after.time_s - before.time_s),
                    )
                )
        eased.append(after)
    return eased


def _drawn(lat: list[float], lng: list[float], aircraft: Aircraft) -> _Drawn | None:
    """None for an aircraft that turns on the spot, or a path that stops, which has no arcs."""
    if aircraft.can_hover or aircraft.dynamics.bank_deg is None:
        return None
    plane = LocalPlane.around(lat, lng)
    places = to_places(plane.project(lat, lng))
    return _Drawn(plane, Line(places.tolist())) if np.abs(np.diff(places)).min() > STILL_M else None


def _step_rad(aircraft: Aircraft) -> float:
    return math.radians(min(ARC_STEP_DEG, 0.98 * aircraft.max_turn_deg))


def _stops(flight: Flight, trajectory: Trajectory) -> set[int]:
    """The points of the trajectory that the operator asked it to pass."""
    given = [stop.point for stop in flight.via]
    given += [Point(point.lat, point.lng) for point in flight.route if not point.added]
    found = set()
    for point in given:
        off_deg = np.abs(trajectory.lat - point.lat) + np.abs(trajectory.lng - point.lng)
        for index in np.flatnonzero(off_deg < 1e-4).tolist():
            if distance_m(point, trajectory.point(index)) <= _SAME_PLACE_M:
                found.add(index)
    return found - {0, len(trajectory) - 1}


def _is_too_steep(
    flight: Flight, trajectory: Trajectory, path: list[Mark], alt_m: list[float]
) -> bool:
    """Whether it lands, by a last leg that is not yet a final approach."""
    dynamics, end = flight.aircraft.dynamics, trajectory.point(-1)
    if flight.route or dynamics.approach_deg is None:
        return False
    if not any(distance_m(end, Point(*place)) <= _SAME_PLACE_M for place in dynamics.landings):
        return False
    floor_m = float(flight.altitudes.limits_m(end.lat, end.lng)[0])
    if not end.alt_m < min(floor_m, max(alt_m)) - _LANDING_M:
        return False
    slope = math.tan(math.radians(dynamics.approach_deg))
    return alt_m[-2] - end.alt_m > 1.001 * slope * abs(path[-1].place - path[-2].place)


def _approaching(
    aircraft: Aircraft,
    trajectory: Trajectory,
    line: Line,
    path: list[Mark],
    radius_m: float,
    last_stop: int,
) -> tuple[list[Mark], list[float]]:
    """The path and its heights, held down to the final approach and the descent to it."""
    dynamics, end_m = aircraft.dynamics, float(trajectory.alt_m[-1])
    assert dynamics.approach_deg
    final_slope = math.tan(math.radians(dynamics.approach_deg))
    fastest_mps = aircraft.cruise_speed_mps + abs(dynamics.wind_mps)
    slope = min(aircraft.climb_rate_mps, dynamics.descent_rate_mps) / fastest_mps
    height_m = min(_FINAL_HEIGHT_M, float(trajectory.alt_m[last_stop:].max()) - end_m)
    final_m = max(height_m, _LANDING_M) / final_slope
    height_m = min(height_m, final_m * slope)
    least_m = final_m + max(trajectory.alt_m[last_stop] - end_m - height_m, 0) / slope
    after_m = line.marks_m[last_stop]
    path = lined_up(path, final_m, least_m, radius_m, _step_rad(aircraft), after_m)

    way = Line([mark.place for mark in path])
    along_m, marks_m = np.array(way.marks_m), [mark.mark_m for mark in path]
    left_m = along_m[-1] - along_m
    cone_m = end_m + height_m + (left_m - final_m) * slope
    cone_m[-1] = end_m
    # It keeps the height that it would have begun its last descent from, until it meets the cone.
    level_m = np.interp(marks_m, line.marks_m, trajectory.alt_m)
    top = len(level_m) - 1
    while top and level_m[top - 1] > level_m[top] + 1e-6:
        top -= 1
    level_m[top:] = level_m[top]
    over_m = level_m - cone_m
    alt_m = np.minimum(level_m, cone_m).tolist()
    for index in reversed(np.flatnonzero((over_m[:-2] < 0) & (over_m[1:-1] > 0)).tolist()):
        share = float(over_m[index] / (over_m[index] - over_m[index + 1]))
        leg_m = along_m[index + 1] - along_m[index]
        if min(share, 1 - share) * leg_m > _LANDING_M:
            a, b = path[index : index + 2]
            mark_m = a.mark_m + share * (b.mark_m - a.mark_m)
            path.insert(index + 1, Mark(a.place + share * (b.place - a.place), mark_m))
            alt_m.insert(index + 1, level_m[index] + share * (level_m[index + 1] - level_m[index]))
    return path, alt_m
