"""The floor and the ceiling of a range that follows the terrain, for compiled code to look up."""

import math
from typing import NamedTuple, Self

import numpy as np

from app.airspace.altitudes import AltitudeRange
from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane
from app.planners.compiled import compiled
from app.planners.hexgrid.lattice import CENTRE, SIDES

# A line is looked at this often, in pixels, each time in a box that reaches the next look.
_STRIDE = 0.25
# Kept to spare on the lattice, since a leg is looked at in other places than a side was.
_SPARE_M = 1.0


class Ground(NamedTuple):
    """With no pixels, the range is above the ellipsoid and every level lies within it."""

    lowest_m: Floats
    highest_m: Floats
    # From the planner's plane to (column, row), in homogeneous coordinates.
    to_pixel: Floats
    pixel_m: float
    min_m: float
    max_m: float

    @classmethod
    def of(cls, altitudes: AltitudeRange, plane: LocalPlane) -> Self:
        terrain, limits_m = altitudes.terrain, (float(altitudes.min_m), float(altitudes.max_m))
        if terrain is None:
            return cls(np.empty((0, 0)), np.empty((0, 0)), np.empty((3, 3)), 1.0, *limits_m)
        # Two gnomonic planes differ by a projective map, which four points determine.
        square = 10_000 * np.array([[1.0, 0], [0, 1], [-1, -1], [0, 0]])
        there = terrain.plane.project(*plane.unproject(square))
        pixels = (there - (terrain.west_m, terrain.south_m)) / terrain.step_m
        to_pixel = np.ascontiguousarray(_basis(pixels) @ np.linalg.inv(_basis(square)))
        lowest_m, highest_m = (
            np.require(heights, float, ["C", "W"])
            for heights in (terrain.lowest_m, terrain.highest_m)
        )
        return cls(lowest_m, highest_m, to_pixel, float(terrain.step_m), *limits_m)


def _basis(points: Floats) -> Floats:
    columns = np.vstack([points.T, np.ones(4)])
    scaled: Floats = columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3])
    return scaled


@compiled
def limits_near(ground: Ground, x: float, y: float) -> tuple[float, float]:
    """The highest floor and lowest ceiling within half a stride; crossed over unknown ground."""
    to = ground.to_pixel
    scale = to[2, 0] * x + to[2, 1] * y + to[2, 2]
    column = (to[0, 0] * x + to[0, 1] * y + to[0, 2]) / scale
    row = (to[1, 0] * x + to[1, 1] * y + to[1, 2]) / scale
    reach = 0.55 * _STRIDE
    rows, columns = ground.lowest_m.shape
    floor_m, ceiling_m = -math.inf, math.inf
    for i in range(math.floor(row - reach), math.floor(row + reach) + 1):
        for j in range(math.floor(column - reach), math.floor(column + reach) + 1):
            known = 0 <= i < rows and 0 <= j < columns
            if not known or math.isnan(ground.lowest_m[i, j] + ground.highest_m[i, j]):
                return math.inf, -math.inf
            floor_m = max(floor_m, ground.highest_m[i, j] + ground.min_m)
            ceiling_m = min(ceiling_m, ground.lowest_m[i, j] + ground.max_m)
    return floor_m, ceiling_m


@compiled
def keeps_range(ground: Ground, a: Floats, b: Floats, may_be_low: bool) -> bool:
    """Whether the leg between two rows of (x, y, altitude, time) stays within the range."""
    length_m = math.hypot(b[0] - a[0], b[1] - a[1])
    if not ground.lowest_m.size or length_m < 1e-6:
        return True
    looks = math.ceil(length_m / (_STRIDE * ground.pixel_m))
    for look in range(looks):
        share = (look + 0.5) / looks
        x, y = a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])
        floor_m, ceiling_m = limits_near(ground, x, y)
        alt_m, spread_m = a[2] + share * (b[2] - a[2]), abs(b[2] - a[2]) / (2 * looks)
        if alt_m + spread_m > ceiling_m or (alt_m - spread_m < floor_m and not may_be_low):
            return False
    return True


@compiled
def cell_limits(ground: Ground, centres: Floats, moves: Floats) -> Floats:
    """[cell, side or CENTRE]: limits so tight that a line between two keeps within the range.

    A side's limits hold at the crossing, and allow for the ground as far as both centres.
    """
    limits_m = np.empty((len(centres), SIDES + 1, 2))
    limits_m[:, :, 0], limits_m[:, :, 1] = -math.inf, math.inf
    for cell in range(len(centres) if ground.lowest_m.size else 0):
        x, y = centres[cell, 0], centres[cell, 1]
        floor_m, ceiling_m = limits_near(ground, x, y)
        most_rise_m = most_dip_m = 0.0
        for side in range(SIDES):
            dx, dy = moves[cell, side, 0] / 2, moves[cell, side, 1] / 2
            rise_m, dip_m = _bumps(ground, x, y, dx, dy)
            far_rise_m, far_dip_m = _bumps(ground, x + dx, y + dy, dx, dy)
            side_floor_m, side_ceiling_m = limits_near(ground, x + dx, y + dy)
            limits_m[cell, side, 0] = side_floor_m + max(rise_m, far_rise_m)
            limits_m[cell, side, 1] = side_ceiling_m - max(dip_m, far_dip_m)
            if rise_m < math.inf:
                most_rise_m, most_dip_m = max(most_rise_m, rise_m), max(most_dip_m, dip_m)
        limits_m[cell, CENTRE, 0] = floor_m + most_rise_m
        limits_m[cell, CENTRE, 1] = ceiling_m - most_dip_m
    return limits_m


@compiled
def _bumps(ground: Ground, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """How far the floor rises above, and the ceiling dips below, a line between its ends."""
    first, last = limits_near(ground, x, y), limits_near(ground, x + dx, y + dy)
    looks = 1 + math.ceil(2 * math.hypot(dx, dy) / (_STRIDE * ground.pixel_m))
    rise_m = dip_m = 0.0
    for look in range(looks + 1):
        share = look / looks
        floor_m, ceiling_m = limits_near(ground, x + share * dx, y + share * dy)
        if max(floor_m, first[0], last[0]) == math.inf:
            return math.inf, math.inf
        rise_m = max(rise_m, floor_m - first[0] - share * (last[0] - first[0]))
        dip_m = max(dip_m, first[1] + share * (last[1] - first[1]) - ceiling_m)
    slope_m = 2 * abs(last[0] - first[0]) / looks
    return rise_m + slope_m + _SPARE_M, dip_m + slope_m + _SPARE_M
