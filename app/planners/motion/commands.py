"""The speeds and holds to command, so that an aircraft keeps a trajectory's times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft
from app.planners.motion.flown import flown_as_commanded, ground_speed_mps
from app.planners.motion.flyable import HOVER_SPEED_MPS
from app.planners.motion.pacing import STILL_M, Leg, air_lengths_m, legs_of

_ROUNDS = 8
_ON_TIME_S = 0.25
_SAME_SPEED = 0.01
# A climb that is slower than the aircraft's own becomes steps this high, with a pause after each.
_STEP_M, _PAUSE_S = 4.0, 3.0


class Commands(NamedTuple):
    """`late_s` is how far the aircraft is behind at each point of the trajectory, even so.

    A leg straight up or down has no speed, and a wing's speeds are through the air.
    """

    route: list[Waypoint]
    late_s: Floats


def commands_for(
    trajectory: Trajectory, aircraft: Aircraft, usual_mps: Sequence[float], from_rest: bool = True
) -> Commands:
    """Each leg gets the least of the usual speeds that could do, unless that misses its time."""
    legs, planned_s = legs_of(trajectory), np.diff(trajectory.time_s)
    across = np.array([leg.length_m > STILL_M for leg in legs])
    lengths_m = trajectory.leg_lengths_m
    if not aircraft.can_hover:
        lengths_m = air_lengths_m(trajectory, aircraft.dynamics)
    choices_mps = np.array(sorted({*usual_mps, aircraft.max_speed_mps}))
    choice = np.searchsorted(choices_mps, lengths_m / planned_s * (1 - _SAME_SPEED))
    speeds_mps = choices_mps[np.minimum(choice, len(choices_mps) - 1)]
    slowest_mps = max(aircraft.min_speed_mps, HOVER_SPEED_MPS)
    for left in reversed(range(_ROUNDS)):
        taken_s = _taken_s(trajectory, speeds_mps.tolist(), aircraft, from_rest)
        off = across & (np.abs(taken_s - planned_s) > np.maximum(_ON_TIME_S, 0.002 * planned_s))
        if not (left and off.any()):
            break
        # No leg is flown more slowly than its mean speed, which is far nearer for a steep one.
        early_mps = np.minimum(speeds_mps, 1.5 * lengths_m / planned_s)
        better_mps = np.where(taken_s < planned_s, early_mps, speeds_mps) * taken_s / planned_s
        better_mps = np.clip(
            np.maximum(better_mps, lengths_m / planned_s), slowest_mps, aircraft.max_speed_mps
        )
        speeds_mps = np.where(off, better_mps, speeds_mps)
    early_s = np.maximum(planned_s - taken_s, 0) * aircraft.can_hover
    pauses_s = np.where(early_s > _PAUSE_S, early_s, 0)
    route = _route(trajectory, legs, speeds_mps.tolist(), pauses_s.tolist(), aircraft)
    return Commands(route, np.append(0, np.cumsum(taken_s + pauses_s - planned_s)))


def _taken_s(
    trajectory: Trajectory, speeds_mps: list[float], aircraft: Aircraft, from_rest: bool
) -> Floats:
    flown = flown_as_commanded(trajectory, speeds_mps, aircraft, from_rest)
    if len(flown) == len(trajectory):
        return np.diff(flown.time_s)
    # A slow landing has gained a point, which has a height that no point next to it has.
    own, heights_m = [0], trajectory.alt_m.tolist()
    for index, alt_m in enumerate(flown.alt_m.tolist()[1:], 1):
        if alt_m == heights_m[len(own)]:
            own.append(index)
    return np.diff(flown.time_s[own])


def _route(
    trajectory: Trajectory,
    legs: list[Leg],
    speeds_mps: list[float],
    pauses_s: list[float],
    aircraft: Aircraft,
) -> list[Waypoint]:
    rows = list(trajectory.rows())
    route = [Waypoint(*rows[0][:3])]
    for index, (leg, speed_mps, pause_s) in enumerate(zip(legs, speeds_mps, pauses_s, strict=True)):
        end, last = Waypoint(*rows[index + 1][:3], hold_s=pause_s), route[-1]
        if not leg.moves:
            route[-1] = replace(last, hold_s=last.hold_s + rows[index + 1][3] - rows[index][3])
        elif leg.length_m > STILL_M:
            if aircraft.can_hover:
                speed_mps = ground_speed_mps(aircraft, speed_mps, leg.course)
            route.append(replace(end, speed_mps=round(speed_mps, 2)))
        else:
            route += _steps(replace(end, lat=last.lat, lng=last.lng), leg, aircraft)
    return route


def _steps(end: Waypoint, leg: Leg, aircraft: Aircraft) -> Iterator[Waypoint]:
    stop_s = aircraft.climb_rate_mps / aircraft.dynamics.vertical_acceleration_mps2
    count = max(min(math.ceil(abs(leg.rise_m) / _STEP_M), int(end.hold_s / (stop_s + 1))), 1)
    pause_s = (end.hold_s - (count - 1) * stop_s) / count
    for left in reversed(range(count)):
        yield replace(end, alt_m=end.alt_m - leg.rise_m * left / count, hold_s=pause_s)
