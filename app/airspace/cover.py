"""Cover: the one function from a trajectory to the voxels that it must hold.

Two flights with disjoint covers are separated, whichever planners made them. The cover of a
trajectory is the union of its legs' covers, so a planner may test one leg at a time.
"""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from app.airspace.arrays import Floats, Ints, expand_ranges
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.grid import SHORTEST_EDGE_RATIO, Grid, cell_boundaries, cells_at, disk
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
    """What a flight holds beyond what it touches: time before and after, and rings of cells."""

    hold_s: float = 0.0
    rings: int = 0

    @classmethod
    def of(cls, grid: Grid, at: Point, speed_mps: float, robust: int = 3, lock: int = 1) -> Self:
        """From Liu's `robust` and `lock`, for a flight that starts at this place."""
        return cls((robust - 1) / 2 * grid.spacing_m(at) / speed_mps, lock - 1)


def cover(trajectory: Trajectory, grid: Grid, margins: Margins) -> Voxels:
    """All that the trajectory touches when widened by half the separation, plus the margins."""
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
    plane = LocalPlane.around(path.lat, path.lng)
    xy = plane.project(path.lat, path.lng)
    radius_m = grid.horizontal_separation_m / 2 * SCALE_ALLOWANCE

    leg, cell = _nearby_cells(xy, plane, grid, radius_m)
    enter, leave = passages(xy[leg], xy[leg + 1], cell_boundaries(cell, plane), radius_m)
    passed = enter <= leave
    leg, cell, enter, leave = leg[passed], cell[passed], enter[passed], leave[passed]

    row, layer, enter, leave = _by_layer(path.alt_m[leg], path.alt_m[leg + 1], enter, leave, grid)
    begin_s, span_s = path.time_s[leg[row]], np.diff(path.time_s)[leg[row]]
    return Voxels(cell[row], layer, begin_s + enter * span_s, begin_s + leave * span_s)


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
    edge = np.roll(corner, -1, axis=1) - corner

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
