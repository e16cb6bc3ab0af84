"""How long legs take for an aircraft that has to brake for corners and to gather speed again."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.geodesy import WGS84
from app.airspace.trajectory import Trajectory
from app.planners.motion.dynamics import Dynamics

# A multirotor takes a corner as fast as it could fly the arc that misses it by this much.
_CORNER_M = 0.2
STILL_M = 0.01


class Leg(NamedTuple):
    """`course` has length 1, with east as its real part and north as its imaginary part."""

    length_m: float
    course: complex
    rise_m: float

    @property
    def moves(self) -> bool:
        return self.length_m > STILL_M or abs(self.rise_m) > STILL_M

    @property
    def path_m(self) -> float:
        return math.hypot(self.length_m, self.rise_m)


def legs_of(trajectory: Trajectory) -> list[Leg]:
    lat, lng = trajectory.lat.tolist(), trajectory.lng.tolist()
    tracks_deg, _, lengths_m = WGS84.inv(lng[:-1], lat[:-1], lng[1:], lat[1:])
    rises_m = (after - before for before, after in pairwise(trajectory.alt_m.tolist()))
    courses = (complex(math.sin(t), math.cos(t)) for t in map(math.radians, tracks_deg))
    return list(map(Leg, lengths_m, courses, rises_m))


def air_lengths_m(trajectory: Trajectory, dynamics: Dynamics) -> Floats:
    """How far each leg goes through the air, horizontally."""
    if not dynamics.wind_mps:
        return trajectory.leg_lengths_m
    steps_m = np.array([leg.length_m * leg.course for leg in legs_of(trajectory)])
    return np.asarray(np.abs(steps_m - dynamics.wind_mps * np.diff(trajectory.time_s)))


def accelerated_spans_s(
    legs: Sequence[Leg], steady_s: Sequence[float], dynamics: Dynamics, from_rest: bool = True
) -> list[float]:
    """What each leg takes, given what it would take at its full speed throughout.

    The aircraft stops for a leg that goes nowhere, and at the end.
    """
    if math.isinf(dynamics.acceleration_mps2):
        return list(steady_s)
    paths_m = [leg.path_m if leg.moves else 0.0 for leg in legs]
    tops_mps = [
        path_m / span_s if path_m else 0.0 for path_m, span_s in zip(paths_m, steady_s, strict=True)
    ]
    pulls_mps2 = [_acceleration_mps2(leg, dynamics) for leg in legs]
    corners_mps = [0.0 if from_rest else tops_mps[0]]
    for index, (before, after) in enumerate(pairwise(legs)):
        through_mps = min(tops_mps[index : index + 2])
        corners_mps.append(through_mps and min(through_mps, _corner_mps(before, after, dynamics)))
    corners_mps.append(0.0)
    gains = [2 * pull * path_m for pull, path_m in zip(pulls_mps2, paths_m, strict=True)]
    for index, gain in enumerate(gains):
        reached_mps = math.sqrt(corners_mps[index] ** 2 + gain)
        corners_mps[index + 1] = min(corners_mps[index + 1], reached_mps)
    for index in reversed(range(len(legs))):
        stoppable_mps = math.sqrt(corners_mps[index + 1] ** 2 + gains[index])
        corners_mps[index] = min(corners_mps[index], stoppable_mps)
    return [
        _span_s(
            path_m, corners_mps[index], corners_mps[index + 1], tops_mps[index], pulls_mps2[index]
        )
        if path_m
        else steady_s[index]
        for index, path_m in enumerate(paths_m)
    ]


def _acceleration_mps2(leg: Leg, dynamics: Dynamics) -> float:
    """Along the leg."""
    if not leg.moves:
        return 0.0
    across = leg.length_m / dynamics.acceleration_mps2
    return leg.path_m / max(across, abs(leg.rise_m) / dynamics.vertical_acceleration_mps2, 1e-9)


def _corner_mps(before: Leg, after: Leg, dynamics: Dynamics) -> float:
    level_m2 = before.length_m * after.length_m * (after.course / before.course).real
    cosine = (level_m2 + before.rise_m * after.rise_m) / (before.path_m * after.path_m)
    # Autopilots steer and climb separately, so a change of slope alone is no corner.
    if min(before.length_m, after.length_m) > STILL_M:
        cosine = (after.course / before.course).real
    return corner_speed_mps(cosine, dynamics.acceleration_mps2)


def corner_speed_mps(cosine: float, acceleration_mps2: float) -> float:
    """Through a turn whose angle has this cosine. Planners compile this."""
    if cosine > 1 - 1e-9:
        return math.inf
    of_half = math.sqrt(max(1 + cosine, 0) / 2)
    radius_m = _CORNER_M * of_half / (1 - of_half)
    return math.sqrt(acceleration_mps2 * radius_m)


def _span_s(
    path_m: float, in_mps: float, out_mps: float, top_mps: float, pull_mps2: float
) -> float:
    peak_mps = min(top_mps, math.sqrt(pull_mps2 * path_m + (in_mps**2 + out_mps**2) / 2))
    lost_m = ((peak_mps - in_mps) ** 2 + (peak_mps - out_mps) ** 2) / (2 * pull_mps2)
    return (path_m + lost_m) / peak_mps
