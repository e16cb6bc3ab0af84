"""Cover: from a trajectory to its voxels.

Two flights with disjoint covers are separated, whichever planners made them. The cover of a
trajectory is the union of its legs' covers, so a planner may test one leg at a time.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal, Self

import numpy as np

from app.airspace.arrays import Floats, Ints, expand_ranges
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.grid import SHORTEST_EDGE_RATIO, Grid, cell_boundaries, cells_at, disk
from app.airspace.tolerances import Tolerances
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels

# Widens the margin by more than the plane's scale can be off.
SCALE_ALLOWANCE = 1.002
# Up to this length, constant speed on the plane is constant speed on the Earth to within 3 cm.
LONGEST_LEG_M = 5_000.0
# Voxel times are rounded outwards to this, after this much is added.
TICK_S = 0.001


@dataclass(frozen=True, slots=True)
class Margins:
    """What a flight holds beyond its trajectory.

    With `tolerances` that is a corridor. Without, it is the whole cells that the flight touches,
    for `hold_s` before and after, and `rings` of cells round them.
    """

    hold_s: float = 0.0
    rings: int = 0
    tolerances: Tolerances | None = None
    # For planning a later part of a flight: the instant from which its time tolerance has grown.
    airborne_since_s: float | None = None

    @classmethod
    def corridor(cls, tolerances: Tolerances) -> Self:
        return cls(tolerances.time_s, 0, tolerances)

    @classmethod
    def of(cls, grid: Grid, at: Point, speed_mps: float, robust: int = 3, lock: int = 1) -> Self:
        """From Liu's `robust` and `lock`, for a flight that starts at this place."""
        return cls((robust - 1) / 2 * grid.spacing_m(at) / speed_mps, lock - 1)

    @property
    def holds(self) -> Literal["corridor", "cells"]:
        return "cells" if self.tolerances is None else "corridor"

    def time_after_s(self, flown_s: float) -> float:
        """How early or late the aircraft may be, so long after take-off."""
        if self.tolerances is None:
            return self.hold_s
        return self.tolerances.time_after_s(flown_s)

    def since(self, start_s: float) -> Self:
        """For a later part of a flight that began at this time, unless it began earlier still."""
        if self.tolerances is None or self.airborne_since_s is not None:
            return self
        return replace(self, airborne_since_s=start_s)

    def horizontal_m(self, grid: Grid) -> float:
        """How far to either side of the trajectory the flight needs the airspace."""
        return self.tolerances.horizontal_m if self.tolerances else grid.horizontal_separation_m / 2

    def vertical_m(self, grid: Grid) -> float:
        return self.tolerances.vertical_m if self.tolerances else grid.vertical_separation_m / 2


def cover(trajectory: Trajectory, grid: Grid, margins: Margins) -> Voxels:
    """All that the trajectory touches when widened by half the separation, plus the margins.

    That is what a flight holds if it holds whole cells. `corridor.held_voxels` serves both kinds.
    """
    return with_margins(touched(trajectory, grid), margins)


def with_margins(voxels: Voxels, margins: Margins) -> Voxels:
    if margins.rings:
        disks = [disk(cell, margins.rings) for cell in voxels.cell.tolist()]
        voxels = voxels[np.repeat(np.arange(len(disks)), list(map(len, disks)))]
        voxels = Voxels(np.fromiter(chain(*disks), np.int64), *voxels.columns[1:])
    start_s = (np.floor((voxels.start_s - margins.hold_s) * 1000) - 1) / 1000
    end_s = (np.ceil((voxels.end_s + margins.hold_s) * 1000) + 1) / 1000
    return Voxels(voxels.cell, voxels.layer, start_s, end_s).merged()


def touched(trajectory: Trajectory, grid: Grid) -> Voxels:
    """When the widened trajectory is in each cell and layer, leg by leg and not merged."""
    path = trajectory.subdivided(LONGEST_LEG_M)
    leg, cell, enter, leave = _passes(path, grid, grid.horizontal_separation_m / 2)
    row, layer, enter, leave = _by_layer(path.alt_m[leg], path.alt_m[leg + 1], enter, leave, grid)
    begin_s, span_s = path.time_s[leg[row]], np.diff(path.time_s)[leg[row]]
    return Voxels(cell[row], layer, begin_s + enter * span_s, begin_s + leave * span_s)


def cover_of_pieces(
    trajectory: Trajectory, marks_s: Floats, bounds: Floats, reach_m: float, grid: Grid
) -> Voxels:
    """The cells within reach of each piece of a trajectory, over that piece's altitudes and times.

    The pieces meet at `marks_s`. A row of `bounds` is a lower and upper altitude, start and end.
    """
    path = trajectory.subdivided(LONGEST_LEG_M)
    leg, cell, enter, leave = _passes(path, grid, reach_m)
    begin_s, span_s = path.time_s[leg], np.diff(path.time_s)[leg]
    first = np.searchsorted(marks_s[1:], begin_s + enter * span_s - TICK_S)
    stop = np.searchsorted(marks_s[:-1], begin_s + leave * span_s + TICK_S)
    visit, piece = expand_ranges(first, stop)
    layers = np.floor(bounds[:, :2] / grid.layer_height_m).astype(np.int64)
    row, layer = expand_ranges(layers[piece, 0], layers[piece, 1] + 1)
    # A volume's last instant belongs to it; a voxel's does not.
    end_s = (np.rint(bounds[:, 3] * 1000) + 1) / 1000
    return Voxels(cell[visit[row]], layer, bounds[piece[row], 2], end_s[piece[row]]).merged()


def _passes(path: Trajectory, grid: Grid, reach_m: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Rows of a leg, a cell within reach of it, and the shares of the leg between which it is."""
    (plane, xy), radius_m = path.on_its_plane, reach_m * SCALE_ALLOWANCE
    leg, cell = _nearby_cells(xy, plane, grid, radius_m)
    enter, leave = passages(xy[leg], xy[leg + 1], cell_boundaries(cell, plane), radius_m)
    passed = enter <= leave
    return leg[passed], cell[passed], enter[passed], leave[passed]


def passages(start: Floats, end: Floats, rings: Floats, radius_m: float) -> tuple[Floats, Floats]:
    """For each leg and its convex ring, the shares of the leg between which the two are this near.

    `start` and `end` have shape (n, 2) and `rings` (n, points, 2). A leg that stays further
    away leaves before it enters.
    """
    step = end - start
    length_m = np.hypot(step[:, 0], step[:, 1])
    moving = length_m > 1e-9
    length_m = np.where(moving, length_m, 1e-9)
    heading = np.where(moving, step[:, 0] + 1j * step[:, 1], 1e-9) / length_m
    # As complex numbers in the leg's own frame: along it in the real part, across it in the other.
    offsets = rings - start[:, None]
    corner = (offsets[..., 0] + 1j * offsets[..., 1]) * heading.conj()[:, None]
    edge = np.concatenate([corner[:, 1:], corner[:, :1]], axis=1) - corner

    # The widened ring's border is made of arcs round its corners and of its edges moved outwards.
    with np.errstate(invalid="ignore", divide="ignore"):
        half_chord = np.sqrt(radius_m**2 - corner.imag**2)
        moved = corner - 1j * radius_m * edge / np.abs(edge)
        share = -moved.imag / edge.imag
        crossing = np.where((share >= 0) & (share <= 1), moved.real + share * edge.real, np.nan)
    enter_m = np.fmin.reduce(np.fmin(corner.real - half_chord, crossing), axis=1, initial=np.inf)
    leave_m = np.fmax.reduce(np.fmax(corner.real + half_chord, crossing), axis=1, initial=-np.inf)
    return np.maximum(enter_m / length_m, 0), np.minimum(leave_m / length_m, 1)


def _nearby_cells(xy: Floats, plane: LocalPlane, grid: Grid, radius_m: float) -> tuple[Ints, Ints]:
    """Pairs of a leg and a cell that include every cell within the radius of each leg."""
    # Each ring of neighbours adds at least one edge length of reach around a sample.
    ring_m = SHORTEST_EDGE_RATIO * grid.edge_m
    rings = math.ceil(radius_m / ring_m + 0.25)
    gap_m = 2 * (rings * ring_m - radius_m)
    steps = np.diff(xy, axis=0)
    gaps = np.maximum(np.ceil(np.hypot(steps[:, 0], steps[:, 1]) / gap_m), 1).astype(np.int64)
    leg, sample = expand_ranges(np.zeros_like(gaps), gaps + 1)
    samples = xy[leg] + steps[leg] * (sample / gaps[leg])[:, None]
    under = set(zip(leg.tolist(), cells_at(samples, plane, grid.h3_resolution), strict=True))
    pairs = {(index, near) for index, cell in under for near in disk(cell, rings)}
    flat = np.fromiter(chain.from_iterable(pairs), np.int64)
    return flat[0::2], flat[1::2]


def _by_layer(
    from_m: Floats, to_m: Floats, enter: Floats, leave: Floats, grid: Grid
) -> tuple[Ints, Ints, Floats, Floats]:
    """Split each passage by the layers that it touches: its row, the layer, and the shares."""
    half_m, height_m = grid.vertical_separation_m / 2, grid.layer_height_m
    climb_m = to_m - from_m
    ends_m = from_m + enter * climb_m, from_m + leave * climb_m
    row, layer = expand_ranges(
        np.floor((np.minimum(*ends_m) - half_m) / height_m).astype(np.int64),
        np.ceil((np.maximum(*ends_m) + half_m) / height_m).astype(np.int64),
    )
    level = np.abs(climb_m[row]) < 1e-6
    rise_m = np.where(level, 1.0, climb_m[row])
    at_floor = (layer * height_m - half_m - from_m[row]) / rise_m
    at_ceiling = ((layer + 1) * height_m + half_m - from_m[row]) / rise_m
    first = np.where(level, 0, np.minimum(at_floor, at_ceiling))
    last = np.where(level, 1, np.maximum(at_floor, at_ceiling))
    return row, layer, np.maximum(enter[row], first), np.minimum(leave[row], last)
