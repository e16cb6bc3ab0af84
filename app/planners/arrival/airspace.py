"""The airspace on a metric plane, at any scale: restricted cells and traffic."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.arrival import conflicts
from app.planners.arrival.conflicts import CLEARANCE, END, LOWER, REACH, START, UPPER, VX, VY, X, Y
from app.planners.arrival.trip import Course

# Paths run along the border of what is unavailable, and may cut into it by this much.
SKIN_M = 0.01


@dataclass(frozen=True, slots=True, eq=False)
class Obstacles:
    """Convex shapes to keep a clearance from, each in a band of altitude and a span of time.

    `corners` has shape (n, points, 2) and runs anticlockwise round the centre `X`, `Y`, which is
    where a shape is at `START`. All that is too near lies within `REACH` of the centre.
    """

    table: Floats
    corners: Floats

    @classmethod
    def of(
        cls,
        outlines: Floats,
        times_s: tuple[ArrayLike, ArrayLike],
        band_m: tuple[ArrayLike, ArrayLike],
        clearance_m: float,
        velocity_mps: ArrayLike = 0.0,
        shapes: Ints | None = None,
    ) -> Self:
        """`shapes` picks each obstacle's outline, where many share one."""
        centres = outlines.mean(axis=1)
        corners = outlines - centres[:, None]
        reach_m = clearance_m + np.hypot(corners[..., 0], corners[..., 1]).max(axis=1)
        shapes = np.arange(len(outlines)) if shapes is None else shapes
        table = np.empty((len(shapes), VY + 1))
        table[:, START], table[:, END] = times_s
        table[:, LOWER], table[:, UPPER] = band_m
        table[:, CLEARANCE], table[:, REACH] = clearance_m, reach_m[shapes]
        table[:, X : Y + 1], table[:, VX : VY + 1] = centres[shapes], velocity_mps
        return cls(table, corners.take(shapes, axis=0))

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty((0, VY + 1)), np.empty((0, 1, 2)))

    @classmethod
    def aircraft(cls, course: Course, separation_m: float, level_height_m: float) -> Self:
        """One moving point for each leg. A leg holds all the levels that it passes through."""
        xy, alt_m, time_s = course.xy, course.alt_m, course.time_s
        lower_m = np.minimum(alt_m[:-1], alt_m[1:]) - level_height_m / 2
        upper_m = np.maximum(alt_m[:-1], alt_m[1:]) + level_height_m / 2
        velocity_mps = np.diff(xy, axis=0) / np.diff(time_s)[:, None]
        spans_s = time_s[:-1], time_s[1:]
        return cls.of(xy[:-1, None], spans_s, (lower_m, upper_m), separation_m, velocity_mps)

    def plus(self, others: Self) -> Self:
        if not len(self.table):
            return others
        points = np.arange(max(self.corners.shape[1], others.corners.shape[1]))
        padded = [part.corners.take(points, axis=1, mode="clip") for part in (self, others)]
        return type(self)(np.concatenate([self.table, others.table]), np.concatenate(padded))

    def __getitem__(self, which: Bools) -> Self:
        return type(self)(self.table[which], self.corners[which])

    def footprint(self) -> bytes:
        """The same for any two sets that stand in the same places."""
        return np.unique(self.table[:, X] + 1j * self.table[:, Y]).tobytes()

    def during(self, start_s: float, end_s: float) -> Self:
        return self[(self.table[:, START] <= end_s) & (self.table[:, END] >= start_s)]


@dataclass(frozen=True, eq=False)
class PlaneAirspace:
    """Flights stay inside `area`, and are rerouted through the centres of squares of `cell_m`.

    The desired path goes round the `restricted` cells; `traffic` is only looked at afterwards.
    With `whole_climbs`, a climb or descent needs all its levels free from its start to its end.
    """

    # A prism that would need more lines of sight than this, to its cells, is given larger cells.
    most_sights: ClassVar[int] = 3000

    area: shapely.Polygon
    cell_m: float
    restricted: Obstacles
    traffic: Obstacles
    whole_climbs: bool = False
    # Ground that is too high, too rough or unknown, at any level.
    impassable: BaseGeometry = field(default_factory=shapely.Polygon)

    @cached_property
    def obstacles(self) -> Obstacles:
        return self.restricted.plus(self.traffic)

    def first_clear(self, paths: Floats, marks_m: Floats, order: Ints, heights: Floats) -> int:
        """The first place in `order` whose path meets no obstacle, or -1.

        The paths share their ends, and `marks_m` is the distance to each corner of each. `heights`
        has rows of time and altitude; a path is flown from the second row to the last but one.
        """
        table, corners = self.obstacles.table, self.obstacles.corners
        return conflicts.first_clear(
            paths, marks_m, order, heights, self.whole_climbs, table, corners
        )

    def near(self, xy: Floats) -> Self:
        """The same airspace for a flight that stays at this point, and much quicker to search."""
        table = self.obstacles.table
        moving = (table[:, VX] != 0) | (table[:, VY] != 0)
        close = (table[:, X] - xy[0]) ** 2 + (table[:, Y] - xy[1]) ** 2 <= table[:, REACH] ** 2
        return replace(self, restricted=Obstacles.none(), traffic=self.obstacles[moving | close])

    def standing(self, level_m: float, start_s: float, end_s: float) -> Bools:
        """Which restricted cells close this level for all of this time."""
        table = self.restricted.table
        at_level = (table[:, LOWER] < level_m) & (level_m < table[:, UPPER])
        return at_level & (table[:, START] <= start_s) & (end_s <= table[:, END])

    def footprint(self, standing: Bools) -> bytes:
        """The same for any two choices that make the same places unavailable."""
        return self.restricted[standing].footprint()

    def unavailable(self, standing: Bools) -> BaseGeometry:
        """These restricted cells and the protected band round them, as thick as their clearance.

        Round squares whose side is the clearance, that band is exactly one ring of cells.
        """
        cells = self.restricted[standing]
        if not len(cells.table):
            return shapely.Polygon()
        # Rounding makes neighbours share their corners again, so that no seam is left open.
        outlines = np.round(cells.corners + cells.table[:, None, X : Y + 1], 3)
        restricted = shapely.union_all(shapely.polygons(outlines))
        thickness_m = float(cells.table[:, CLEARANCE].max()) + 2 * SKIN_M
        return shapely.buffer(restricted, thickness_m, join_style="mitre")
