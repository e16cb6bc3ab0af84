"""The H3 grid and its altitude layers. Cells are 64-bit integers everywhere but on the wire."""

import math
import struct
from dataclasses import dataclass
from functools import lru_cache

import h3.api.basic_int as h3
import numpy as np
import shapely

from app.airspace.arrays import Floats, Ints
from app.airspace.geodesy import LocalPlane, Point, distance_m, vector_of

# Real edges, pentagons' included, lie between these multiples of a resolution's average edge.
SHORTEST_EDGE_RATIO = 0.6
LONGEST_EDGE_RATIO = 1.2
_MOST_BOUNDARY_POINTS = 10
_CACHED_CELLS = 50_000
_VECTOR = struct.Struct("3d")


@dataclass(frozen=True, slots=True)
class Grid:
    """How one database divides the airspace, and how far apart it keeps aircraft."""

    h3_resolution: int = 9
    layer_height_m: float = 30.0
    horizontal_separation_m: float = 60.0
    vertical_separation_m: float = 15.0

    @property
    def edge_m(self) -> float:
        """The average edge of a cell. Use `spacing_m` for distances at a given place."""
        return average_edge_m(self.h3_resolution)

    def cell_at(self, lat: float, lng: float) -> int:
        return int(h3.latlng_to_cell(lat, lng, self.h3_resolution))

    def layer_at(self, alt_m: float) -> int:
        return math.floor(alt_m / self.layer_height_m)

    def spacing_m(self, at: Point) -> float:
        """The mean distance from the centre of the cell here to its neighbours' centres."""
        return _spacing_m(self.cell_at(at.lat, at.lng))


@lru_cache
def average_edge_m(resolution: int) -> float:
    return float(h3.average_hexagon_edge_length(resolution, "m"))


def cell_to_text(cell: int) -> str:
    return format(cell, "x")


def text_to_cell(text: str) -> int:
    """Raises ValueError unless the text names an H3 cell."""
    cell = int(text, 16)
    if not (0 < cell < 2**63 and h3.is_valid_cell(cell)):
        raise ValueError(f"{text!r} is not an H3 cell")
    return cell


def cell_centre(cell: int) -> Point:
    return Point(*h3.cell_to_latlng(cell))


@lru_cache(_CACHED_CELLS)
def disk(cell: int, rings: int) -> tuple[int, ...]:
    """The cell and all within so many steps of it."""
    return tuple(h3.grid_disk(cell, rings))


@lru_cache(_CACHED_CELLS)
def _spacing_m(cell: int) -> float:
    centre = cell_centre(cell)
    spans_m = [distance_m(centre, cell_centre(near)) for near in disk(cell, 1) if near != cell]
    return sum(spans_m) / len(spans_m)


@lru_cache(_CACHED_CELLS)
def _shape_bytes(cell: int) -> bytes:
    """Unit vectors of the centre, then of the boundary, whose last point repeats as padding."""
    points = h3.cell_to_latlng(cell), *h3.cell_to_boundary(cell)
    vectors = [_VECTOR.pack(*vector_of(lat, lng)) for lat, lng in points]
    return b"".join(vectors) + vectors[-1] * (1 + _MOST_BOUNDARY_POINTS - len(points))


def _shapes(cells: Ints) -> Floats:
    packed = b"".join(map(_shape_bytes, cells.tolist()))
    return np.frombuffer(packed).reshape(-1, _MOST_BOUNDARY_POINTS + 1, 3)


def cell_centres(cells: Ints, plane: LocalPlane) -> Floats:
    """Shape (cells, 2)."""
    return plane.project_vectors(_shapes(cells)[:, 0])


def cell_boundaries(cells: Ints, plane: LocalPlane) -> Floats:
    """Shape (cells, 10, 2), anticlockwise. A shorter boundary repeats its last point."""
    return plane.project_vectors(_shapes(cells)[:, 1:])


def cell_tree(cells: Ints, plane: LocalPlane) -> shapely.STRtree:
    """An index of the cells' outlines, to ask which of them a shape touches."""
    return shapely.STRtree(np.asarray(shapely.polygons(cell_boundaries(cells, plane))))


def cells_at(xy: Floats, plane: LocalPlane, resolution: int) -> list[int]:
    """The cell under each point of the plane."""
    lat, lng = plane.unproject(xy)
    pairs = zip(lat.tolist(), lng.tolist(), strict=True)
    return [h3.latlng_to_cell(a, b, resolution) for a, b in pairs]


def cells_around(
    shape: shapely.Geometry, plane: LocalPlane, resolution: int, margin_m: float = 0
) -> Ints:
    """Sorted cells: all within the margin of the shape, however small it is, and a few more.

    H3's own fill misses small shapes and goes wrong at the antimeridian, so this samples a
    lattice that is fine enough to put a point in every cell.
    """
    edge_m = average_edge_m(resolution)
    step_m = SHORTEST_EDGE_RATIO * edge_m
    reach_m = LONGEST_EDGE_RATIO * edge_m + margin_m
    lattice = _lattice(shape, step_m, border_m=reach_m + edge_m)
    cells = np.unique(np.array(cells_at(lattice, plane, resolution), dtype=np.int64))
    centres = shapely.points(cell_centres(cells, plane))
    touching: Ints = cells[shapely.dwithin(shape, centres, reach_m)]
    return touching


def _lattice(shape: shapely.Geometry, step_m: float, border_m: float) -> Floats:
    widened = shapely.buffer(shape, border_m, quad_segs=4)
    west, south, east, north = widened.bounds
    x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m))
    inside = shapely.contains_xy(widened, x, y)
    return np.column_stack([x[inside], y[inside]])
