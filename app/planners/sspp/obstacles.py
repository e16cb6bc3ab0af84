"""All that a flight must avoid, as convex cells that are closed at some altitudes and times.

Each is widened by the flight's own separation and margins, so the flight can be taken as a point:
a path that meets none of them has a cover that is free.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain
from typing import NamedTuple, Self

import h3.api.basic_int as h3
import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from app.airspace.arrays import Bools, Floats, Ints, expand_ranges
from app.airspace.cover import TICK_S
from app.airspace.grid import (
    LONGEST_EDGE_RATIO,
    SHORTEST_EDGE_RATIO,
    average_edge_m,
    cell_boundaries,
    cell_centres,
    cell_tree,
    cells_at,
    disk,
)
from app.airspace.snapshot import Snapshot
from app.planners.corridors.solids import triangles_of
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.motion.cruise import Cruise, levels_m
from app.planners.motion.terrain import impassable_ground
from app.planners.sspp.field import Field
from app.planners.sspp.intervals import Cells

# Volumes' borders are traced cell by cell if this many edges of a cell go round them all.
_MOST_TRACED_EDGES = 2_000
# Otherwise only this near the flight's ends, in cells' radii; the rest get a safe margin.
_TRACED_NEAR_ENDS = 12
# Covers are rounded outwards by up to two ticks.
_ROUNDING_S = 4 * TICK_S

Shapes = NDArray[np.object_]


class Cause(IntEnum):
    TRAFFIC = 0
    VOLUME = 1
    TERRAIN = 2
    UNKNOWN_AIRSPACE = 3


class Closures(NamedTuple):
    """Each closes a cell strictly between two altitudes, from one time to another."""

    cell: Ints
    lower_m: Floats
    upper_m: Floats
    start_s: Floats
    end_s: Floats
    cause: Ints

    def where(self, which: Bools | Ints) -> Self:
        return type(self)._make(column[which] for column in self)


@dataclass(frozen=True, slots=True)
class Obstacles:
    """`outlines` are the nearby parts of the volumes."""

    cells: Cells
    closures: Closures
    outlines: Shapes

    @classmethod
    def of(
        cls, flight: Flight, snapshot: Snapshot, field: Field, grade: float | None = None
    ) -> Self:
        """With a `grade`, ground that is steeper counts too."""
        survey = _Survey(flight, snapshot, field)
        # A corridor's legs are tested against traffic and volumes by the shared test instead.
        parts = [] if flight.margins.tolerances else [survey.traffic(), *survey.volumes()]
        parts.append(survey.unknown())
        if flight.altitudes.terrain is not None:
            parts.append(survey.ground(grade))
        firsts = np.cumsum([0, *(len(cells.centre) for cells, _ in parts)])
        shifted = (
            rows._replace(cell=rows.cell + n) for (_, rows), n in zip(parts, firsts, strict=False)
        )
        closures = Closures._make(map(np.concatenate, zip(*shifted, strict=True)))
        return cls(Cells.join(*(cells for cells, _ in parts)), closures, survey.outlines)


def altitudes_flown_m(flight: Flight) -> tuple[float, float]:
    extremes_m = (*flight.altitudes.extremes_m, flight.origin.alt_m, flight.destination.alt_m)
    return min(extremes_m), max(extremes_m)


_Part = tuple[Cells, Closures]


class _Survey:
    def __init__(self, flight: Flight, snapshot: Snapshot, field: Field) -> None:
        self.flight, self.snapshot, self.field, self.grid = flight, snapshot, field, snapshot.grid
        rows = [(v.lower_m, v.upper_m, v.start_s, v.end_s + TICK_S) for v in snapshot.volumes]
        lower_m, upper_m, start_s, end_s = np.reshape(rows, (-1, 4)).T
        first, last = (np.floor(alt_m / self.grid.layer_height_m) for alt_m in (lower_m, upper_m))
        closures = self._closures(first, last, start_s, end_s, Cause.VOLUME)
        outlines = np.array(snapshot.outlines, dtype=object)
        relevant = self._in_reach(closures) & shapely.intersects(outlines, field.surroundings)
        self.by_volume = closures.where(relevant)
        self.outlines = shapely.intersection(outlines[relevant], field.surroundings)

    def traffic(self) -> _Part:
        voxels = self.snapshot.voxels
        rows = self._closures(
            voxels.layer, voxels.layer, voxels.start_s, voxels.end_s, Cause.TRAFFIC
        )
        in_reach = self._in_reach(rows)
        cells, rows = voxels.cell[in_reach], rows.where(in_reach)
        met = self._may_be_met(cells, rows)
        return self._hexagons(cells[met], rows.where(met))

    def volumes(self) -> Iterator[_Part]:
        """The cells that an outline passes through, then triangles for all within it."""
        if not len(self.outlines):
            return
        field, borders = self.field, shapely.boundary(self.outlines)
        solids = shapely.simplify(self.outlines, field.widening_m / 2)
        if np.nansum(shapely.length(borders)) > _MOST_TRACED_EDGES * self.grid.edge_m:
            ends = shapely.multipoints(to_xy(np.array([field.start, field.target])))
            traced = shapely.buffer(
                ends, _TRACED_NEAR_ENDS * field.cell_radius_m + field.clearance_m
            )
            borders = shapely.intersection(borders, traced)
            rough = widened(shapely.difference(self.outlines, traced), field.clearance_m)
            solids = shapely.union(solids, rough)

        samples = shapely.segmentize(borders, SHORTEST_EDGE_RATIO * self.grid.edge_m)
        under = cells_at(shapely.get_coordinates(samples), field.plane, self.grid.h3_resolution)
        cells = np.unique(np.fromiter(chain(*(disk(cell, 1) for cell in set(under))), np.int64))
        if len(cells):
            volume, index = cell_tree(cells, field.plane).query(borders, "dwithin", 0.01)
            yield self._hexagons(cells[index], self.by_volume.where(volume))
        volume, triangles = _triangles(solids)
        yield (
            Cells.around(triangles),
            self.by_volume.where(volume)._replace(cell=np.arange(len(volume))),
        )

    def unknown(self) -> _Part:
        """Turning points lie in known airspace, but a leg could cut across a bend in the scope."""
        bends = shapely.difference(self.field.known.convex_hull, self.field.known)
        return _always_closed(_triangles(np.array([bends]))[1], Cause.UNKNOWN_AIRSPACE)

    def ground(self, grade: float | None) -> _Part:
        pixels = impassable_ground(self.flight.altitudes, self.field.plane, grade)
        near = shapely.contains_xy(self.field.surroundings, to_xy(pixels)).any(axis=1)
        return _always_closed(pixels[near], Cause.TERRAIN)

    def _closures(
        self, first: ArrayLike, last: ArrayLike, start_s: Floats, end_s: Floats, cause: Cause
    ) -> Closures:
        """For these layers and times, with no cells yet."""
        height_m, half_m = self.grid.layer_height_m, self.flight.margins.vertical_m(self.grid)
        hold_s = self.flight.margins.hold_s + _ROUNDING_S
        lower_m = np.multiply(first, height_m) - half_m
        upper_m = np.multiply(last, height_m) + height_m + half_m
        none = np.zeros(len(start_s), np.int64)
        return Closures(none, lower_m, upper_m, start_s - hold_s, end_s + hold_s, none + cause)

    def _in_reach(self, rows: Closures) -> Bools:
        lowest_m, highest_m = altitudes_flown_m(self.flight)
        at_altitude = (rows.lower_m < highest_m) & (rows.upper_m > lowest_m)
        return at_altitude & (rows.end_s >= self.flight.departure_s)

    def _may_be_met(self, cells: Ints, rows: Closures) -> Bools:
        """Judged by coarser cells, since finding where every cell lies is slow."""
        flight, field = self.flight, self.field
        resolution = max(self.grid.h3_resolution - 2, 0)
        distinct, index = np.unique(cells, return_inverse=True)
        parents = [h3.cell_to_parent(cell, resolution) for cell in distinct.tolist()]
        coarse, parent = np.unique(np.array(parents, np.int64), return_inverse=True)
        xy = cell_centres(coarse, field.plane)
        centres = to_places(xy)[parent[index]]
        # A cell's centre may lie a little outside its parent.
        slack_m = 1.2 * LONGEST_EDGE_RATIO * average_edge_m(resolution) + field.held_m
        least_m = 0.99 * (np.abs(centres - field.start) - slack_m)
        most_m = 1.01 * (
            field.direct_m + field.max_detour_m - np.abs(centres - field.target) + slack_m
        )
        known = np.asarray(shapely.dwithin(field.known, shapely.points(xy), slack_m))
        met = (least_m <= most_m) & known[parent[index]]
        met &= rows.end_s >= flight.departure_s + least_m / flight.aircraft.max_speed_mps
        if flight.altitudes.terrain is None:
            slowest = Cruise.of(flight, levels_m(flight, self.grid)[-1], 0.99 * field.direct_m)
            latest_s = flight.departure_s + flight.max_departure_delay_s + slowest.duration_s(0)
            met &= rows.start_s <= latest_s + most_m / slowest.speed_mps
        return np.asarray(met)

    def _hexagons(self, cells: Ints, rows: Closures) -> _Part:
        """The cell of each closure, and every cell whose rings take that one in."""
        if rings := self.flight.margins.rings:
            centres, index = np.unique(cells, return_inverse=True)
            disks = [disk(cell, rings) for cell in centres.tolist()]
            firsts = np.cumsum([0, *map(len, disks)])
            row, member = expand_ranges(firsts[index], firsts[index + 1])
            cells, rows = np.fromiter(chain(*disks), np.int64)[member], rows.where(row)
            cells, rows = _merged(cells, rows)
        distinct, index = np.unique(cells, return_inverse=True)
        outlines = to_places(cell_boundaries(distinct, self.field.plane))
        return Cells.around(outlines, self.field.widening_m), rows._replace(cell=index)


def _merged(cells: Ints, rows: Closures) -> tuple[Ints, Closures]:
    """Join closures of one cell and altitude that follow without a gap, as rings leave many."""
    order = np.lexsort((rows.start_s, rows.upper_m, rows.lower_m, cells))
    cells, rows = cells[order], rows.where(order)
    fresh = np.ones(len(cells), bool)
    fresh[1:] = (np.diff(cells) != 0) | (rows.start_s[1:] > rows.end_s[:-1])
    fresh[1:] |= (np.diff(rows.lower_m) != 0) | (np.diff(rows.upper_m) != 0)
    end_s = np.maximum.reduceat(rows.end_s, np.flatnonzero(fresh))
    return cells[fresh], rows.where(fresh)._replace(end_s=end_s)


def _always_closed(rings: Places, cause: Cause) -> _Part:
    far = np.full(len(rings), np.inf)
    rows = Closures(np.arange(len(rings)), -far, far, -far, far, np.full(len(rings), cause))
    return Cells.around(rings), rows


def widened(shapes: Shapes, by_m: float) -> Shapes:
    """Shapes with few corners that contain all within this distance of the given ones."""
    plain = shapely.simplify(shapes, by_m / 8)
    return shapely.buffer(plain, by_m * 9 / 8, join_style="mitre", mitre_limit=1.5)


def _triangles(shapes: Shapes) -> tuple[Ints, Places]:
    """As `triangles_of`, without the slivers."""
    shape, corners = triangles_of(shapes)
    real = shapely.area(shapely.polygons(corners)) > 1e-3
    return shape[real], to_places(corners[real])
