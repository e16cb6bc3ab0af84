"""Rectangles that cover some airspace, each within the area that a DSS takes at once.

A DSS keeps one range of heights and one of times for an entity, so every tile has all of both.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid
from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.airspace.snapshot import Scope
from app.airspace.volumes import HIGHEST_M, Polygon, Volume
from app.astm.wire import NO_FLOOR_M

# InterUSS's DSS refuses an outline of more than 2,500 km².
_LARGEST_SIDE_M = 45_000.0
# It matches by cells about a kilometre wide, so smaller tiles than this would gain nothing.
_SMALLEST_SIDE_M = 2_000.0
_CLOSE_TILES_ACROSS = 8
_PAD_M = 2.0

Bounds = tuple[float, float, float, float]


def search_tiles(extent: Scope | Sequence[Volume], grid: Grid) -> list[Volume]:
    """As few as the limit allows. They contain the `close_tiles` of the same volumes, or nearly."""
    if isinstance(extent, Scope):
        # A buffer's corners are cut, by 2% with four segments to the quarter.
        shape = shapely.buffer(extent.line, 1.03 * extent.outer_reach_m(grid), quad_segs=4)
        layers, height_m = extent.layers, grid.layer_height_m
        bounds = layers.start * height_m, layers.stop * height_m, extent.start_s, extent.end_s
        return _tiles(shape, extent.plane, _LARGEST_SIDE_M, _padded(bounds))
    return _tiles(*_footprint(extent), _LARGEST_SIDE_M, _padded(_bounds(extent)))


def close_tiles(volumes: Sequence[Volume]) -> list[Volume]:
    """Tiles that follow the volumes' shape."""
    shape, plane = _footprint(volumes)
    west, south, east, north = shape.bounds
    side_m = max(east - west, north - south) / _CLOSE_TILES_ACROSS
    side_m = min(max(side_m, _SMALLEST_SIDE_M), _LARGEST_SIDE_M)
    return _tiles(shape, plane, side_m, _bounds(volumes))


def _footprint(volumes: Sequence[Volume]) -> tuple[BaseGeometry, LocalPlane]:
    rings = [np.array(volume.outline.polygon().ring) for volume in volumes]
    plane = LocalPlane.around(*np.concatenate(rings).T)
    outlines = [shapely.Polygon(plane.project(*ring.T)) for ring in rings]
    return shapely.union_all(shapely.make_valid(outlines)), plane


def _bounds(volumes: Sequence[Volume]) -> Bounds:
    return (
        min(volume.lower_m for volume in volumes),
        max(volume.upper_m for volume in volumes),
        min(volume.start_s for volume in volumes),
        max(volume.end_s for volume in volumes),
    )


def _padded(bounds: Bounds) -> Bounds:
    """A DSS may keep heights in single precision."""
    lower_m, upper_m, start_s, end_s = bounds
    heights_m = max(lower_m - 1, NO_FLOOR_M), min(upper_m + 1, HIGHEST_M)
    return *heights_m, max(start_s - 1, ALWAYS_S), min(end_s + 1, FOREVER_S)


def _tiles(shape: BaseGeometry, plane: LocalPlane, side_m: float, bounds: Bounds) -> list[Volume]:
    west, south, east, north = shape.bounds
    x, y = np.meshgrid(np.arange(west, east, side_m), np.arange(south, north, side_m))
    squares = shapely.box(x, y, x + side_m, y + side_m).ravel()
    shapely.prepare(shape)
    tiles = []
    for piece in shapely.intersection(shape, squares[shapely.intersects(shape, squares)]):
        padded = shapely.buffer(shapely.convex_hull(piece), _PAD_M, quad_segs=1)
        lat, lng = plane.unproject(shapely.get_coordinates(shapely.oriented_envelope(padded))[:4])
        tiles.append(Volume(Polygon(tuple(zip(lat.tolist(), lng.tolist(), strict=True))), *bounds))
    return tiles
