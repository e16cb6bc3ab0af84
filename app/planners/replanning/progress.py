"""How far a flight in the air has come, and what is left of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.geodesy import WGS84, LocalPlane, Point, distance_m
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Flight, Stop
from app.planners.motion.flyable import altitude_changes, hover_s

_SAME_PLACE_M = 0.5
# An aircraft this near its plan, and heading this much like it, is taken to be following it.
_FOLLOWING_M, _FOLLOWING_DEG = 30, 30
# Where a plan passes one place twice, a second of time counts as this many metres of distance.
_M_PER_S_ADRIFT = 0.05
_INSTANT_S = 0.01


class Fix(Protocol):
    """A measured position."""

    @property
    def point(self) -> Point: ...
    @property
    def measured_s(self) -> float: ...
    @property
    def speed_mps(self) -> float | None: ...
    @property
    def track_deg(self) -> float | None: ...


@dataclass(frozen=True, slots=True)
class Progress:
    """What lay behind a flight when its trajectory began. `ahead` indexes its stops or route."""

    took_off_s: float
    ahead: tuple[int, ...]
    dwell_until_s: float = 0.0
    hover_s: float = 0.0
    altitude_changes: int = 0

    @classmethod
    def at_take_off(cls, flight: Flight, took_off_s: float) -> Self:
        return cls(took_off_s, tuple(range(len(stops_of(flight)))))


@dataclass(frozen=True, slots=True)
class Situation:
    """`lead_in` runs from now until a new route can take effect, and `flight` from there on.

    The aircraft has `dwell_s` left to stay there. `progress` goes with a trajectory that begins
    with the lead-in.
    """

    lead_in: Trajectory
    flight: Flight
    dwell_s: float
    progress: Progress


def stops_of(flight: Flight) -> tuple[Stop, ...]:
    return flight.via or tuple(Stop(Point(w.lat, w.lng, w.alt_m), w.hold_s) for w in flight.route)


def visits(flight: Flight, trajectory: Trajectory, indices: Iterable[int]) -> dict[int, float]:
    """When the trajectory reaches each of these stops."""
    plane, stops = LocalPlane.around(trajectory.lat, trajectory.lng), stops_of(flight)
    points, first, times_s = _in_space(trajectory, plane), 0, {}
    for index in indices:
        point = stops[index].point
        place = np.append(plane.project(point.lat, point.lng), point.alt_m)
        found = np.flatnonzero(np.abs(points[first:] - place).max(axis=1) < _SAME_PLACE_M)
        if len(found):
            times_s[index] = float(trajectory.time_s[first + found[0]])
            first += 0 if flight.reorder_via else int(found[0])
    return times_s


def situation(
    flight: Flight, plan: Trajectory, before: Progress, fix: Fix | None, now_s: float, lead_s: float
) -> Situation | None:
    """Of the flight as filed, on this plan. None if it is landing by the time it could turn."""
    # How far the aircraft is behind its plan.
    behind_s = fix.measured_s - _nearest_time_s(plan, fix) if fix else 0.0
    plan, until_s = plan.shifted(behind_s), now_s + lead_s
    before = replace(before, dwell_until_s=before.dwell_until_s + behind_s)
    reached_s = visits(flight, plan, before.ahead)
    if fix is None or _follows(plan, fix):
        if until_s >= plan.end_s or plan.between(until_s, plan.end_s).distance_m < _SAME_PLACE_M:
            return None
        lead_in, passed_s = _along(plan, fix, now_s, until_s), until_s
    else:
        lead_in, passed_s = _straight_on(plan, fix, flight.aircraft, now_s, until_s), fix.measured_s
    lead_in = _under_the_ceiling(lead_in, flight)
    then = _advanced(flight, plan, before, reached_s, passed_s)
    now = _advanced(flight, plan, before, reached_s, min(now_s, passed_s))
    progress = replace(then, hover_s=now.hover_s, altitude_changes=now.altitude_changes)
    dwell_s = max(then.dwell_until_s - lead_in.end_s, 0)
    return Situation(lead_in, _rest(flight, then, lead_in), dwell_s, progress)


def after(flight: Flight, flown: Trajectory) -> Flight:
    """The flight from the end of this trajectory on, with the battery that is then left."""
    here, battery_s = flown.point(-1), flight.max_flight_time_s
    return replace(
        flight,
        origin=here,
        departure_s=flown.end_s,
        max_departure_delay_s=0,
        margins=flight.margins.since(flown.start_s),
        under_way=True,
        route=flight.route and (Waypoint(here.lat, here.lng, here.alt_m), *flight.route[1:]),
        max_flight_time_s=battery_s and max(battery_s - (flown.end_s - flight.departure_s), 1e-3),
    )


def _rest(flight: Flight, progress: Progress, lead_in: Trajectory) -> Flight:
    hover, changes = flight.max_hover_s, flight.max_altitude_changes
    ahead = progress.ahead
    rest = replace(
        flight,
        departure_s=progress.took_off_s,
        via=flight.via and tuple(flight.via[index] for index in ahead),
        route=flight.route and tuple(flight.route[index] for index in (0, *(ahead or (-1,)))),
        through=None,
        max_hover_s=hover and max(hover - progress.hover_s, 0),
        max_altitude_changes=changes and max(changes - progress.altitude_changes, 0),
    )
    return after(rest, lead_in)


def _advanced(
    flight: Flight, plan: Trajectory, before: Progress, reached_s: dict[int, float], at_s: float
) -> Progress:
    if at_s < plan.start_s + _INSTANT_S:
        return before
    stops, flown = stops_of(flight), plan.between(plan.start_s, at_s)
    done = {index: time_s for index, time_s in reached_s.items() if time_s <= at_s}
    dwells_s = [(time_s, time_s + stops[index].dwell_s) for index, time_s in done.items()]
    dwells_s.append((plan.start_s, before.dwell_until_s))
    dwelt_s = sum(max(min(end_s, at_s) - start_s, 0) for start_s, end_s in dwells_s)
    asked_changes = 2 * len(done) if flight.via else 0
    return Progress(
        before.took_off_s,
        tuple(index for index in before.ahead if index not in done),
        max(end_s for _, end_s in dwells_s),
        before.hover_s + max(hover_s(flown) - dwelt_s, 0),
        before.altitude_changes + max(altitude_changes(flown) - asked_changes, 0),
    )


def _in_space(trajectory: Trajectory, plane: LocalPlane) -> Floats:
    return np.column_stack([plane.project(trajectory.lat, trajectory.lng), trajectory.alt_m])


def _nearest_time_s(plan: Trajectory, fix: Fix) -> float:
    points = _in_space(plan, LocalPlane(fix.point.lat, fix.point.lng)) - (0, 0, fix.point.alt_m)
    steps, spans_s = np.diff(points, axis=0), np.diff(plan.time_s)
    squares_m2 = (steps**2).sum(axis=1)
    by_place = -(points[:-1] * steps).sum(axis=1) / np.maximum(squares_m2, 1e-9)
    by_time = (fix.measured_s - plan.time_s[:-1]) / spans_s
    shares = np.clip(np.where(squares_m2 > _SAME_PLACE_M**2, by_place, by_time), 0, 1)
    times_s = plan.time_s[:-1] + shares * spans_s
    off_m = np.linalg.norm(points[:-1] + shares[:, None] * steps, axis=1)
    return float(times_s[(off_m + _M_PER_S_ADRIFT * np.abs(times_s - fix.measured_s)).argmin()])


def _course(plan: Trajectory, at_s: float) -> tuple[float, float]:
    """Track in degrees, and speed."""
    at_s = min(max(at_s, plan.start_s), plan.end_s - _INSTANT_S)
    here, there = plan.position_at(at_s), plan.position_at(at_s + _INSTANT_S)
    track_deg, _, length_m = WGS84.inv(here.lng, here.lat, there.lng, there.lat)
    return track_deg, length_m / _INSTANT_S


def _follows(plan: Trajectory, fix: Fix) -> bool:
    due = plan.position_at(fix.measured_s)
    track_deg, speed_mps = _course(plan, fix.measured_s)
    veer_deg = 0 if fix.track_deg is None else abs((fix.track_deg - track_deg + 180) % 360 - 180)
    near = math.hypot(distance_m(due, fix.point), due.alt_m - fix.point.alt_m) <= _FOLLOWING_M
    return near and (veer_deg <= _FOLLOWING_DEG or speed_mps < 1)


def _along(plan: Trajectory, fix: Fix | None, now_s: float, until_s: float) -> Trajectory:
    """The plan, moved to pass through the fix."""
    piece = plan.between(now_s, until_s)
    if fix is None:
        return piece
    due, plane = plan.position_at(fix.measured_s), LocalPlane(fix.point.lat, fix.point.lng)
    xy = plane.project(piece.lat, piece.lng) - plane.project(due.lat, due.lng)
    return Trajectory.from_plane(plane, xy, piece.alt_m + fix.point.alt_m - due.alt_m, piece.time_s)


def _straight_on(
    plan: Trajectory, fix: Fix, aircraft: Aircraft, now_s: float, until_s: float
) -> Trajectory:
    track_deg, speed_mps = _course(plan, fix.measured_s)
    track = math.radians(track_deg if fix.track_deg is None else fix.track_deg)
    speed_mps = speed_mps if fix.speed_mps is None else fix.speed_mps
    slowest_mps = max(aircraft.min_speed_mps, 0 if aircraft.can_hover else 1)
    times_s = np.array([now_s, until_s])
    flown_m = (times_s - fix.measured_s) * min(max(speed_mps, slowest_mps), aircraft.max_speed_mps)
    xy = np.outer(flown_m, [math.sin(track), math.cos(track)])
    plane = LocalPlane(fix.point.lat, fix.point.lng)
    return Trajectory.from_plane(plane, xy, [fix.point.alt_m] * 2, times_s)


def _under_the_ceiling(lead_in: Trajectory, flight: Flight) -> Trajectory:
    """An aircraft that has strayed above its range first comes back down, flying straight on."""
    end, aircraft = lead_in.point(-1), flight.aircraft
    excess_m = end.alt_m - float(flight.altitudes.limits_m(end.lat, end.lng)[1])
    if not excess_m > 0.01:
        return lead_in
    span_s = max(excess_m / aircraft.climb_rate_mps, 1)
    track_deg, speed_mps = _course(lead_in, lead_in.end_s)
    lng, lat, _ = WGS84.fwd(
        end.lng, end.lat, track_deg, 0 if aircraft.can_hover else speed_mps * span_s
    )
    below = lat, lng, end.alt_m - excess_m, lead_in.end_s + span_s
    return Trajectory.of([*lead_in.rows(), below])
