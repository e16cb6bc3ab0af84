"""From a string of cells to legs that the aircraft can fly. Places are complex numbers."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Flight
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.motion.arcs import ARC_STEP_DEG

# A shortcut may give up this share of the distance that the search kept from an obstacle.
_CLEARANCE_GIVEN_UP = 0.15
_WINGED_TURN_DEG = 45
# The pull towards a turn's centre, at a bank of 30 degrees.
_TURNING_MPS2 = 5.66
_SHORTEST_STEP_M = 2.0


def place_of(point: Point, plane: LocalPlane) -> complex:
    return complex(*plane.project(point.lat, point.lng))


def points_at(places: Sequence[complex], plane: LocalPlane) -> list[Point]:
    lat, lng = plane.unproject(to_xy(np.array(places, dtype=complex)))
    return list(map(Point, lat.tolist(), lng.tolist()))


def headings(trajectory: Trajectory, plane: LocalPlane) -> list[complex]:
    """The direction of each leg that moves over the ground."""
    steps = np.diff(to_places(plane.project(trajectory.lat, trajectory.lng))).tolist()
    return [step / abs(step) for step in steps if abs(step) > 0.25]


def last_heading(trajectory: Trajectory, plane: LocalPlane) -> complex | None:
    return next(reversed(headings(trajectory, plane)), None)


def turn_limit_deg(aircraft: Aircraft) -> float:
    """One that cannot hover cannot turn on the spot, whatever its request leaves unsaid."""
    if aircraft.can_hover:
        return aircraft.max_turn_deg
    banks = aircraft.dynamics.bank_deg is not None
    return min(aircraft.max_turn_deg, ARC_STEP_DEG if banks else _WINGED_TURN_DEG)


def turn_between_deg(earlier: Trajectory, later: Trajectory, plane: LocalPlane) -> float:
    before, after = last_heading(earlier, plane), headings(later, plane)
    return abs(math.degrees(cmath.phase(after[0] / before))) if before and after else 0.0


def straightened(
    path: Places, obstacles: Places, outlines: shapely.STRtree, keep_m: float, half_width_m: float
) -> list[complex]:
    """The corners left once every shortcut is taken that stays about as far from each obstacle.

    It need keep no more than `keep_m`. No shortcut comes within `half_width_m` of an outline.
    """
    from_legs_m = _distances_m(path[:-1], path[1:], obstacles)
    corners = [0]
    while (here := corners[-1]) < len(path) - 1:
        ends = path[here + 1 :]
        starts = np.full_like(ends, path[here])
        kept_m = np.minimum(np.minimum.accumulate(from_legs_m[here:]), keep_m)
        nearer = _distances_m(starts, ends, obstacles) < (1 - _CLEARANCE_GIVEN_UP) * kept_m
        usable = np.flatnonzero(~nearer.any(axis=1))
        sights = shapely.linestrings(to_xy(np.column_stack([starts, ends])[usable]))
        grazing = outlines.query(sights, "dwithin", distance=half_width_m)[0]
        corners.append(here + 1 + int(np.delete(usable, grazing).max(initial=0)))
    return list(path[corners].tolist())


def steered(flight: Flight, corners: Sequence[complex], heading: complex | None) -> list[complex]:
    """The corners, with each turn that is too sharp, the first included, flown as an arc."""
    aircraft = flight.aircraft
    if turn_limit_deg(aircraft) >= 180:
        return list(corners)
    most = 0.98 * math.radians(turn_limit_deg(aircraft))
    speed_mps = aircraft.cruise_speed_mps
    arc_m = most * (aircraft.dynamics.turn_radius_m(speed_mps) or speed_mps**2 / _TURNING_MPS2)
    step_m = max(arc_m, flight.tuning.min_leg_m or 0, _SHORTEST_STEP_M)
    radius_m = step_m / (2 * math.sin(most / 2))
    path = [corners[0]]
    for number, target in enumerate(corners[1:], 2):
        for _ in range(math.ceil(4 * math.pi / most)):
            turn = cmath.phase((target - path[-1]) / heading) if heading else 0
            if not heading or abs(turn) <= most:
                heading = (target - path[-1]) / abs(target - path[-1] or 1) or heading
                path.append(target)
                break
            bend = cmath.rect(1, math.copysign(most, turn))
            centre = path[-1] + radius_m * heading * bend**0.5 * complex(0, math.copysign(1, turn))
            if abs(target - centre) > 1.05 * radius_m:
                heading *= bend
            elif number < len(corners):
                # Too near to turn to. Only the last corner is worth flying on and coming back for.
                break
            path.append(path[-1] + step_m * heading)
    return path if path[-1] == corners[-1] else [*path, corners[-1]]


def _distances_m(starts: Places, ends: Places, places: Places) -> Floats:
    """[leg, place]."""
    step, offset = (ends - starts)[:, None], places - starts[:, None]
    along = (offset * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-12)
    apart_m: Floats = np.abs(offset - np.clip(along, 0, 1) * step)
    return apart_m
