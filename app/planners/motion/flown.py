"""A planned trajectory as the aircraft really flies it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.airspace.geodesy import Point, distance_m
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Flight
from app.planners.motion.dynamics import IDEAL, Dynamics
from app.planners.motion.pacing import STILL_M, Leg, accelerated_spans_s, legs_of
from app.planners.motion.winged import turned

_SAME_SPEED = 1.002
_SAME_PLACE_M = 0.25
_CRAWL_MPS = 0.05
_ON_TIME_S = 0.5


def flown(flight: Flight, trajectory: Trajectory) -> Trajectory:
    """The same ends, with arcs and times that the aircraft can keep. Doing it twice does no harm.

    A leg that was planned slow makes up for time lost before it. The start moves only to keep a
    required arrival time, and never to before the flight's departure.
    """
    aircraft = flight.aircraft
    if aircraft.dynamics == IDEAL:
        return trajectory
    path = _with_slow_landings(turned(flight, trajectory), aircraft.dynamics)
    legs, planned_s = legs_of(path), np.diff(path.time_s).tolist()
    speeds_mps = [
        _top_speed_mps(aircraft, leg, span_s) for leg, span_s in zip(legs, planned_s, strict=True)
    ]
    least_s = _spans_s(path, legs, speeds_mps, aircraft, from_rest=_at_rest(flight, path))
    # A wing has no way to give up a tailwind but to fly slower, which nobody asked of it.
    drifts = bool(aircraft.dynamics.wind_mps) and not aircraft.can_hover
    time_s = [path.start_s]
    for due_s, span_s in zip(path.time_s[1:].tolist(), least_s, strict=True):
        time_s.append(max(time_s[-1] + span_s, -math.inf if drifts else due_s))
    due_s = flight.required_arrival_s
    if due_s is not None and trajectory.end_s >= due_s - 1 - _ON_TIME_S:
        _keep_arrival(flight, path, legs, time_s, trajectory.end_s)
    return replace(path, time_s=np.array(time_s))


def flown_route(flight: Flight, trajectory: Trajectory) -> Trajectory:
    """For what `fly_route` made of an operator's waypoints, each leg of which has its own speed."""
    speeds_mps = _own_speeds_mps(trajectory)
    return flown_as_commanded(trajectory, speeds_mps, flight.aircraft, _at_rest(flight, trajectory))


def flown_as_commanded(
    trajectory: Trajectory, speeds_mps: Sequence[float], aircraft: Aircraft, from_rest: bool = True
) -> Trajectory:
    """Each leg with its own speed as its top speed. Holds keep their length."""
    if aircraft.dynamics == IDEAL:
        return trajectory
    path, _, spans_s = _commanded(trajectory, speeds_mps, aircraft, from_rest)
    return replace(path, time_s=path.start_s + np.append(0, np.cumsum(spans_s)))


def times_flown_s(trajectory: Trajectory, aircraft: Aircraft) -> Floats:
    """How long `flown_route` takes from rest to each later point of the trajectory given."""
    _, own, spans_s = _commanded(trajectory, _own_speeds_mps(trajectory), aircraft, True)
    return np.cumsum(np.bincount(own, spans_s), dtype=float)


def _own_speeds_mps(trajectory: Trajectory) -> list[float]:
    speeds_mps: list[float] = (trajectory.leg_lengths_m / np.diff(trajectory.time_s)).tolist()
    return speeds_mps


def _commanded(
    trajectory: Trajectory, speeds_mps: Sequence[float], aircraft: Aircraft, from_rest: bool
) -> tuple[Trajectory, Ints, list[float]]:
    """The path, and for each of its legs the trajectory's own leg and the time that it takes."""
    path = _with_slow_landings(trajectory, aircraft.dynamics)
    # Only a leg straight down is ever split.
    own = np.searchsorted(trajectory.time_s, path.time_s[:-1], "right") - 1
    speeds_mps = [speeds_mps[leg] for leg in own]
    return path, own, _spans_s(path, legs_of(path), speeds_mps, aircraft, from_rest)


def ground_speed_mps(aircraft: Aircraft, speed_mps: float, course: complex) -> float:
    """A wing holds its speed through the air. Rotors hold it over the ground, if they can."""
    dynamics = aircraft.dynamics
    if not dynamics.wind_mps:
        return speed_mps
    if not aircraft.can_hover:
        return max(dynamics.ground_speed_mps(speed_mps, course), _CRAWL_MPS)
    return max(
        min(speed_mps, dynamics.ground_speed_mps(aircraft.max_speed_mps, course)), _CRAWL_MPS
    )


def _at_rest(flight: Flight, path: Trajectory) -> bool:
    """A later part of a flight begins at speed, unless it begins by going up or by waiting."""
    return not flight.under_way or path.leg_lengths_m[0] <= STILL_M


def _top_speed_mps(aircraft: Aircraft, leg: Leg, span_s: float) -> float:
    steady = aircraft.dynamics.wind_mps and not aircraft.can_hover
    hurries = leg.length_m > _SAME_SPEED * aircraft.cruise_speed_mps * span_s
    return aircraft.max_speed_mps if hurries and not steady else aircraft.cruise_speed_mps


def _spans_s(
    path: Trajectory,
    legs: Sequence[Leg],
    speeds_mps: Sequence[float],
    aircraft: Aircraft,
    from_rest: bool,
) -> list[float]:
    dynamics = aircraft.dynamics
    steady_s: list[float] = np.diff(path.time_s).tolist()
    slow = _slow_legs(path, legs, dynamics)
    for index, (leg, speed_mps) in enumerate(zip(legs, speeds_mps, strict=True)):
        if leg.moves:
            rate_mps = aircraft.climb_rate_mps
            if leg.rise_m < 0:
                landing_mps = dynamics.landing_speed_mps if index in slow else math.inf
                rate_mps = min(rate_mps, dynamics.descent_rate_mps, landing_mps)
            across_s = 0.0
            if leg.length_m > STILL_M:
                across_s = leg.length_m / ground_speed_mps(aircraft, speed_mps, leg.course)
            steady_s[index] = max(across_s, abs(leg.rise_m) / rate_mps)
    if not aircraft.can_hover:
        return steady_s
    return accelerated_spans_s(legs, steady_s, dynamics, from_rest)


def _keep_arrival(
    flight: Flight, path: Trajectory, legs: Sequence[Leg], time_s: list[float], end_s: float
) -> None:
    """Moves the times, so that it arrives as planned if its speeds and its departure allow."""
    aircraft, planned_s = flight.aircraft, np.diff(time_s)
    late_s = time_s[-1] - end_s
    if abs(late_s) < 1e-6:
        return
    limit_mps = aircraft.max_speed_mps if late_s > 0 else max(aircraft.min_speed_mps, _CRAWL_MPS)
    limit_s = _spans_s(path, legs, [limit_mps] * len(legs), aircraft, _at_rest(flight, path))
    spare_s = np.maximum((planned_s - limit_s) * math.copysign(1, late_s), 0)
    # Leaving sooner costs nothing, and so comes before flying faster.
    sooner_s = min(max(late_s, 0), max(time_s[0] - flight.departure_s, 0))
    share = np.clip((late_s - sooner_s) / max(float(spare_s.sum()), 1e-9), -1, 1)
    spans_s = planned_s - share * spare_s
    time_s[:] = (time_s[0] - sooner_s + np.append(0, np.cumsum(spans_s))).tolist()


def _touchdowns(path: Trajectory, legs: Sequence[Leg], dynamics: Dynamics) -> list[int]:
    """The points at which a way straight down ends on one of the landing places."""
    if math.isinf(dynamics.landing_speed_mps):
        return []
    down = [leg.length_m <= _SAME_PLACE_M and leg.rise_m < -STILL_M for leg in legs]
    return [
        index
        for index in range(1, len(path))
        if down[index - 1]
        and not (index < len(down) and down[index])
        and any(
            distance_m(path.point(index), Point(*place)) <= _SAME_PLACE_M
            for place in dynamics.landings
        )
    ]


def _last_metres(path: Trajectory, legs: Sequence[Leg], end: int, height_m: float) -> range:
    """The legs straight down that reach into the last metres above this point."""
    first = end
    while first and legs[first - 1].length_m <= _SAME_PLACE_M and legs[first - 1].rise_m < 0:
        if path.alt_m[first] >= path.alt_m[end] + height_m - STILL_M:
            break
        first -= 1
    return range(first, end)


def _slow_legs(path: Trajectory, legs: Sequence[Leg], dynamics: Dynamics) -> set[int]:
    ends = _touchdowns(path, legs, dynamics)
    return {leg for end in ends for leg in _last_metres(path, legs, end, dynamics.landing_height_m)}


def _with_slow_landings(path: Trajectory, dynamics: Dynamics) -> Trajectory:
    """With a point wherever a landing slows down."""
    if math.isinf(dynamics.landing_speed_mps):
        return path
    legs, rows = legs_of(path), list(path.rows())
    for end in reversed(_touchdowns(path, legs, dynamics)):
        leg = _last_metres(path, legs, end, dynamics.landing_height_m).start
        slows_m = rows[end][2] + dynamics.landing_height_m
        if leg < end and rows[leg][2] > slows_m + 2 * STILL_M:
            share = (rows[leg][2] - slows_m) / -legs[leg].rise_m
            at_s = rows[leg][3] + share * (rows[leg + 1][3] - rows[leg][3])
            rows.insert(leg + 1, (*rows[leg + 1][:2], slows_m, at_s))
    return Trajectory.of(rows)
