"""Coarse H3 cells that group the grid's cells, for locking them and for reading them by range."""

from collections.abc import Iterable

import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Ints
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import average_edge_m, cells_around
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume

# The smallest region is this many resolutions above the grid's, and so has 49 cells.
REGION_LEVELS = 2
# A cell's descendants stick out of it by less than this share of its edge.
_OVERHANG = 0.25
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
