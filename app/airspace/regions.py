"""Coarse H3 cells that group the grid's cells, for locking them and for reading them by range."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import h3.api.basic_int as h3
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Floats, Ints
from app.airspace.geodesy import (
    EARTH_RADIUS_M,
    SPHERE_ALLOWANCE,
    LocalPlane,
    Point,
    distance_m,
    point_between,
    vector_of,
)
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid, average_edge_m, cells_around, disk
from app.airspace.snapshot import Scope
from app.airspace.volumes import MAX_OUTLINE_RADIUS_M, Circle, Outline, Volume

# The smallest region is this many resolutions above the grid's, and so has 49 cells.
REGION_LEVELS = 2
# A cell's descendants stick out of it by less than this share of its edge.
_OVERHANG = 0.25
# They lie within this many times the distance to its furthest corner; the limit is about 1.05.
_DESCENDANT_RADII = 1.1
_ROUNDING_M = 0.01
# A path is followed along chords, which lie at most this far under the Earth's surface.
_LONGEST_CHORD_M, _CHORD_DEPTH_M = 10_000, 2.1
_RESOLUTION_SHIFT = 52
_RESOLUTION_MASK = 0xF << _RESOLUTION_SHIFT

Area = tuple[BaseGeometry, LocalPlane]


def area_of(extent: Volume | Scope, edge_m: float) -> Area:
    """A shape on its own plane that touches every cell of the volume or the scope."""
    if isinstance(extent, Scope):
        return shapely.buffer(extent.line, extent.reach_m + edge_m / 2, quad_segs=4), extent.plane
    plane = LocalPlane(extent.outline.centre.lat, extent.outline.centre.lng)
    return shapely.convex_hull(extent.outline.on(plane)), plane


def estimated_count(area: Area, resolution: int) -> float:
    """Roughly how many cells of this resolution the area touches, without listing them."""
    edge_m = average_edge_m(resolution)
    return (area[0].area + area[0].length * edge_m) / (2.6 * edge_m**2) + 1


def regions_around(area: Area, resolution: int) -> Ints:
    """The ancestors, at this resolution, of all finer cells that touch the area."""
    shape, plane = area
    return cells_around(shape, plane, resolution, _OVERHANG * average_edge_m(resolution))


def regions_of(extent: Volume | Scope, resolution: int, most: float = math.inf) -> set[int] | None:
    """The ancestors of all cells that the volume touches, or that the scope has, and a few more.

    None if they exceed `most`.
    """
    if isinstance(extent, Scope):
        return regions_along(extent, resolution, most)
    circle, edge_m = circle_round(extent.outline), average_edge_m(resolution)
    if circle is extent.outline or circle.radius_m < edge_m:
        if circle.radius_m**2 > most * edge_m**2:
            return None
        reach = SPHERE_ALLOWANCE * circle.radius_m / EARTH_RADIUS_M
        found = set(_regions_within(circle.centre, circle.centre, reach, resolution))
    elif estimated_count(area := area_of(extent, 0), resolution) > most:
        return None
    else:
        found = set(regions_around(area, resolution).tolist())
    return found if len(found) <= most else None


def circle_round(outline: Outline) -> Circle:
    """A circle that contains the outline, as far as a circle's radius may go."""
    if isinstance(outline, Circle):
        return outline
    lat, lng = np.array(outline.ring).T
    plane = LocalPlane.around(lat, lng)
    radius_m = float(np.hypot(*plane.project(lat, lng).T).max())
    return Circle(plane.centre.lat, plane.centre.lng, min(radius_m, MAX_OUTLINE_RADIUS_M))


def regions_along(scope: Scope, resolution: int, most: float = math.inf) -> set[int] | None:
    """The ancestors, at this resolution, of the scope's cells. None if they exceed `most`."""
    reach = (SPHERE_ALLOWANCE * scope.reach_m + _CHORD_DEPTH_M) / EARTH_RADIUS_M
    found: set[int] = set()
    for start, end in pairwise(_samples(scope.path, _LONGEST_CHORD_M)):
        for region in _regions_within(start, end, reach, resolution):
            found.add(region)
            if len(found) > most:
                return None
    return found


def cell_masks(scope: Scope, regions: Sequence[int], grid: Grid) -> tuple[Ints, Floats, Floats]:
    """For each smallest region, the scope's cells in it, and from when and until when they matter.

    The cells are a mask, in which a cell's bit is the number that its last two digits make.
    """
    bits, vectors = map(np.concatenate, zip(*map(_cells_of, regions), strict=True))
    xy = scope.plane.project_vectors(vectors)
    from_s, until_s = scope.times_s(xy, LONGEST_EDGE_RATIO * grid.edge_m)
    near = (scope.distances_m(xy) <= scope.reach_m + _ROUNDING_M) & (from_s <= until_s)
    # Each region's first cell is its middle one, whose digits are zero.
    (firsts,) = (bits == 1).nonzero()
    from_s[~near], until_s[~near] = np.inf, -np.inf
    return (
        np.add.reduceat(bits * near, firsts),
        np.minimum.reduceat(from_s, firsts),
        np.maximum.reduceat(until_s, firsts),
    )


@lru_cache(2_000)
def _cells_of(region: int) -> tuple[Ints, Floats]:
    resolution = h3.get_resolution(region) + REGION_LEVELS
    cells = sorted(h3.cell_to_children(region, resolution))
    digits = np.array(cells) >> 3 * (15 - resolution) & 63
    return 1 << digits, np.array([vector_of(*h3.cell_to_latlng(cell)) for cell in cells])


def _samples(path: tuple[Point, ...], gap_m: float) -> Iterator[Point]:
    """At least two."""
    yield path[0]
    for start, end in pairwise(path):
        parts = math.ceil(distance_m(start, end) / gap_m)
        yield from (point_between(start, end, part / parts) for part in range(1, parts))
        yield end
    if len(path) == 1:
        yield path[0]


def _regions_within(start: Point, end: Point, reach: float, resolution: int) -> Iterator[int]:
    """Near a chord, spreading from the region at its start. `reach` is in radii of the Earth."""
    (ax, ay, az), (bx, by, bz) = vector_of(start.lat, start.lng), vector_of(end.lat, end.lng)
    dx, dy, dz = bx - ax, by - ay, bz - az
    length2 = dx * dx + dy * dy + dz * dz or 1.0
    queue = [h3.latlng_to_cell(start.lat, start.lng, resolution)]
    seen = set(queue)
    for region in queue:
        (x, y, z), radius = _circle_round_descendants(region)
        x, y, z = x - ax, y - ay, z - az
        share = min(max((x * dx + y * dy + z * dz) / length2, 0), 1)
        if math.hypot(x - share * dx, y - share * dy, z - share * dz) <= reach + radius:
            yield region
            around = disk(region, 1)
            queue += [near for near in around if near not in seen]
            seen.update(around)


@lru_cache(10_000)
def _circle_round_descendants(region: int) -> tuple[tuple[float, ...], float]:
    centre = vector_of(*h3.cell_to_latlng(region))
    radii = (math.dist(centre, vector_of(*corner)) for corner in h3.cell_to_boundary(region))
    return centre, _DESCENDANT_RADII * max(radii)


def ancestors(cells: Ints, resolution: int) -> Ints:
    return _at_resolution(cells, resolution) | _digits_below(resolution)


def descendant_ranges(regions: Iterable[int], resolution: int) -> list[tuple[int, int]]:
    """Sorted, disjoint, closed ranges of the numbers of the regions' cells at this resolution."""
    ranges: list[tuple[int, int]] = []
    for first, last in sorted(_descendant_range(region, resolution) for region in regions):
        if ranges and first <= ranges[-1][1] + 1:
            ranges[-1] = ranges[-1][0], max(last, ranges[-1][1])
        else:
            ranges.append((first, last))
    return ranges


def _descendant_range(region: int, resolution: int) -> tuple[int, int]:
    digits = _digits_below((region & _RESOLUTION_MASK) >> _RESOLUTION_SHIFT)
    last = region & ~_RESOLUTION_MASK | resolution << _RESOLUTION_SHIFT
    return last & ~digits, last


def _at_resolution(cells: Ints, resolution: int) -> Ints:
    return cells & ~_RESOLUTION_MASK | resolution << _RESOLUTION_SHIFT


def _digits_below(resolution: int) -> int:
    """An H3 number ends in three bits for each finer resolution, all set where unused."""
    return (1 << 3 * (15 - resolution)) - 1
