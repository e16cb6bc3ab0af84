"""The arrival-time search's airspace for a corridor: exact outlines, and the shared test.

Numba's cache does not watch `corridors.clearance`: touch this file after changing its loops.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.corridor import OCTAGON_REACH, Shapes
from app.planners.arrival.airspace import PlaneAirspace
from app.planners.compiled import compiled
from app.planners.corridors.clearance import Clearance, leg_is_clear

_SHORTEST_LEG_S = 0.002


@dataclass(frozen=True, eq=False)
class CorridorAirspace(PlaneAirspace):
    """`outlines` are the zones', and `bounds` their altitudes and times, as in a snapshot."""

    most_sights: ClassVar[int] = 600

    clearance: Clearance = field(kw_only=True)
    corner_cut_m: float = field(kw_only=True)
    outlines: Shapes = field(kw_only=True)
    bounds: Floats = field(kw_only=True)

    def first_clear(self, paths: Floats, marks_m: Floats, order: Ints, heights: Floats) -> int:
        return first_clear(self.clearance, paths, marks_m, order, heights)

    def near(self, xy: Floats) -> Self:
        return self

    def standing(self, level_m: float, start_s: float, end_s: float) -> Bools:
        lower_m, upper_m, from_s, until_s = self.bounds.T
        half_m = self.clearance.own.half_m
        at_level = (lower_m - half_m <= level_m) & (level_m <= upper_m + half_m)
        standing: Bools = at_level & (from_s <= start_s) & (end_s <= until_s)
        return standing

    def footprint(self, standing: Bools) -> bytes:
        return standing.tobytes()

    def unavailable(self, standing: Bools) -> BaseGeometry:
        if not standing.any():
            return shapely.Polygon()
        radius_m = self.clearance.own.radius_m
        zones = shapely.intersection(self.outlines[standing], self.area.buffer(2 * radius_m))
        plain = shapely.simplify(shapely.union_all(zones), radius_m / 10)
        return shapely.buffer(
            plain, (OCTAGON_REACH + 0.11) * radius_m + self.corner_cut_m, join_style="mitre"
        )


@compiled
def first_clear(
    clearance: Clearance, paths: Floats, marks_m: Floats, order: Ints, heights: Floats
) -> int:
    """Each path is flown as `vertical.course` flies it: a leg ends at each corner and each bend."""
    begin_s, travel_s = heights[1, 0], max(heights[-2, 0] - heights[1, 0], 1e-9)
    a, b = np.empty(4), np.empty(4)
    for place, index in enumerate(order):
        pace = travel_s / max(marks_m[index, -1], 1e-9)
        corner = bend = 0
        b[0], b[1], b[2], b[3] = (
            paths[index, 0, 0],
            paths[index, 0, 1],
            heights[0, 1],
            heights[0, 0],
        )
        clear = heights[-1, 0] - heights[0, 0] >= _SHORTEST_LEG_S or leg_is_clear(
            clearance, b, b, b[3]
        )
        while clear and b[3] + _SHORTEST_LEG_S <= heights[-1, 0]:
            a, b = b, a
            soonest_s = a[3] + _SHORTEST_LEG_S
            while corner < paths.shape[1] and begin_s + pace * marks_m[index, corner] < soonest_s:
                corner += 1
            while heights[bend, 0] < soonest_s:
                bend += 1
            b[3], along, ahead = heights[bend, 0], 0.0, min(corner, paths.shape[1] - 1)
            if 0 < corner < paths.shape[1]:
                corner_s = begin_s + pace * marks_m[index, corner]
                b[3] = min(b[3], corner_s)
                along = (b[3] - a[3]) / (corner_s - a[3])
            for axis in range(2):
                b[axis] = a[axis] + along * (paths[index, ahead, axis] - a[axis])
            b[2] = a[2] + (heights[bend, 1] - a[2]) * (b[3] - a[3]) / (heights[bend, 0] - a[3])
            clear = leg_is_clear(clearance, a, b, heights[0, 0])
        if clear:
            return place
    return -1
