"""A snapshot as convex solids on its plane: other corridors, cells, and zones in triangles."""

from enum import IntEnum
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from app.airspace.arrays import Floats, Ints
from app.airspace.corridor import Shapes
from app.airspace.cover import TICK_S
from app.airspace.grid import cell_boundaries
from app.airspace.snapshot import Snapshot

# The columns of a table of solids. A block's row has the first eight, for all its solids.
LOWER, UPPER, START, END, WEST, EAST, SOUTH, NORTH, KIND = range(9)
# Neighbouring rows are near each other, so one look rules out this many at once. The blocks are
# followed by a row for each group of this many blocks.
BLOCK = 8
# More corridors' volumes than this are sorted by square of this size, and then by height.
_FEW_VOLUMES, _SQUARE_M = 200, 600


class Kind(IntEnum):
    CORRIDOR = 0
    CELL = 1
    VOLUME = 2


class Solids(NamedTuple):
    """`rings` has shape (solids, corners, 2), anticlockwise; a short ring repeats a corner."""

    table: Floats
    rings: Floats
    blocks: Floats

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Solids":
        """Made once for each snapshot."""
        if snapshot not in _MADE:
            parts = [(*_corridors(snapshot), Kind.CORRIDOR)]
            if len(snapshot.voxels):
                parts.append((*_cells(snapshot), Kind.CELL))
            if snapshot.volumes:
                parts.append((*_volumes(snapshot), Kind.VOLUME))
            _MADE[snapshot] = cls._joined(parts)
        return _MADE[snapshot]

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty((0, KIND + 1)), np.empty((0, 3, 2)), np.empty((0, KIND)))

    @classmethod
    def _joined(cls, parts: list[tuple[Floats, Floats, Kind]]) -> Self:
        corners = np.arange(max(rings.shape[1] for _, rings, _ in parts))
        rings = np.concatenate([rings.take(corners, axis=1, mode="clip") for _, rings, _ in parts])
        if not len(rings):
            return cls.none()
        table = np.empty((len(rings), KIND + 1))
        table[:, :WEST] = np.concatenate([bounds for bounds, _, _ in parts])
        by_corner = np.ascontiguousarray(rings.transpose(1, 0, 2))
        table[:, WEST:KIND:2], table[:, EAST:KIND:2] = by_corner.min(axis=0), by_corner.max(axis=0)
        table[:, KIND] = np.repeat([kind for *_, kind in parts], [len(part[0]) for part in parts])
        blocks = _blocks(table)
        return cls(table, rings, np.concatenate([blocks, _blocks(blocks)]))


_MADE: WeakKeyDictionary[Snapshot, Solids] = WeakKeyDictionary()


def triangles_of(shapes: Shapes) -> tuple[Ints, Floats]:
    """Each triangle's shape, and its corners, anticlockwise: (n, 3, 2)."""
    meshes = shapely.constrained_delaunay_triangles(shapes)
    triangles, shape = shapely.get_parts(meshes, return_index=True)
    corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)
    return shape, corners[:, :3]


def _blocks(table: Floats) -> Floats:
    firsts = np.arange(0, len(table), BLOCK)
    blocks = np.empty((len(firsts), KIND))
    blocks[:, 0::2] = np.minimum.reduceat(table[:, 0:KIND:2], firsts)
    blocks[:, 1::2] = np.maximum.reduceat(table[:, 1:KIND:2], firsts)
    return blocks


def _corridors(snapshot: Snapshot) -> tuple[Floats, Floats]:
    bounds, rings = snapshot.corridors.rows[:, :4], snapshot.corridors.rings(snapshot.plane)
    if len(rings) <= _FEW_VOLUMES:
        return bounds, rings
    squares = (rings[:, 1] + rings[:, 5]) // (2 * _SQUARE_M)
    order = np.lexsort((bounds[:, LOWER], squares[:, 0], squares[:, 1]))
    return bounds[order], rings[order]


def _cells(snapshot: Snapshot) -> tuple[Floats, Floats]:
    voxels, height_m = snapshot.voxels, snapshot.grid.layer_height_m
    voxels = voxels[np.argsort(voxels.cell, kind="stable")]
    cells, index = np.unique(voxels.cell, return_inverse=True)
    lower_m = voxels.layer * height_m
    bounds = np.column_stack([lower_m, lower_m + height_m, voxels.start_s - TICK_S, voxels.end_s])
    return bounds, cell_boundaries(cells, snapshot.plane)[index]


def _volumes(snapshot: Snapshot) -> tuple[Floats, Floats]:
    """Only as far as the scope reaches, since a zone may be a country."""
    scope = snapshot.scope
    known = shapely.buffer(scope.line, 1.1 * scope.outer_reach_m(snapshot.grid), quad_segs=2)
    shapely.prepare(known)
    outlines = np.array(snapshot.outlines, dtype=object)
    cut = ~shapely.contains(known, outlines)
    outlines[cut] = shapely.intersection(shapely.make_valid(outlines[cut]), known)
    volume, rings = triangles_of(outlines)
    # In order of place, so that the triangles of one block lie together.
    middles = rings.mean(axis=1) // max(scope.reach_m / 4, 1)
    order = np.lexsort((middles[:, 0], middles[:, 1], volume))
    return snapshot.volume_bounds[volume[order]], rings[order]
