"""What is taken round a canvas, as prisms that compiled code tests a leg against in microseconds.

The test errs on the safe side of `Snapshot.is_clear`, which decides where this one says no.
For a corridor there are no prisms: its legs go to the test that all planners share.
"""

import math
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints, expand_ranges
from app.airspace.cover import SCALE_ALLOWANCE, TICK_S, Margins
from app.airspace.geodesy import EARTH_RADIUS_M, LocalPlane
from app.airspace.grid import LONGEST_EDGE_RATIO, cell_boundaries, cell_centres, disk
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.compiled import compiled
from app.planners.corridors import clearance
from app.planners.corridors.clearance import Clearance
from app.planners.hexgrid.canvas import Canvas

_EVERYTHING = (-math.inf, math.inf, -math.inf, math.inf)
_HAIR_M = 1e-5


class Prisms(NamedTuple):
    """The cells with something in them, in order along `axis`."""

    axis: Floats
    along_m: Floats
    centres: Floats
    corners: Floats
    # [cell]: the first of its prisms, and the one after its last.
    spans: Ints
    # Bottom, top, start and end, widened by the vertical separation and the time margin.
    prisms: Floats
    # The same four for the scope, narrowed.
    bounds: Floats
    radius_m: float
    cell_radius_m: float
    corridor: Clearance = Clearance.none()

    @classmethod
    def over(
        cls, canvas: Canvas, snapshot: Snapshot, margins: Margins, start_s: float, end_s: float
    ) -> Self:
        """For a flight with these margins, between these times. The canvas's rim is solid."""
        if margins.tolerances:
            flat, table = np.empty(0), np.empty((0, 4))
            bounds_s = np.array([-math.inf, math.inf, start_s, end_s])
            none = flat, flat, table, np.empty((0, 0, 2)), np.empty((0, 2), dtype=np.int64)
            return cls(*none, table, bounds_s, 0.0, 0.0, Clearance.of(snapshot, margins))
        grid, scope = snapshot.grid, snapshot.scope
        half_m, hold_s = grid.vertical_separation_m / 2, margins.hold_s + 4 * TICK_S
        inner = np.concatenate([canvas.cells, canvas.fringe])
        row, taken = _taken(inner, snapshot, margins.rings, start_s - hold_s, end_s + hold_s)
        prisms = np.empty((len(row) + 1, 4))
        prisms[:-1, 0] = taken.layer * grid.layer_height_m - half_m
        prisms[:-1, 1] = (taken.layer + 1) * grid.layer_height_m + half_m
        prisms[:-1, 2], prisms[:-1, 3] = taken.start_s - hold_s, taken.end_s + hold_s
        prisms[-1] = _EVERYTHING

        counts = np.bincount(row, minlength=len(inner))
        used, stops = counts > 0, np.cumsum(counts)
        cells = np.concatenate([inner[used], canvas.rim])
        spans = np.empty((len(cells), 2), dtype=np.int64)
        spans[:] = len(row), len(row) + 1
        spans[: used.sum(), 0], spans[: used.sum(), 1] = (stops - counts)[used], stops[used]

        centres = cell_centres(cells, snapshot.plane)
        axis = np.eye(2)[np.argmax(np.ptp(centres, axis=0))]
        order = np.argsort(centres @ axis)
        bounds = (
            scope.layers.start * grid.layer_height_m + half_m,
            scope.layers.stop * grid.layer_height_m - half_m,
            max(scope.start_s + hold_s, start_s),
            min(scope.end_s - hold_s, end_s),
        )
        # Far from the plane's centre, steady flight on it drifts from steady flight on the Earth.
        drift_m = 0.4 * float(np.abs(centres).max()) ** 3 / EARTH_RADIUS_M**2
        return cls(
            axis,
            centres[order] @ axis,
            centres[order],
            cell_boundaries(cells[order], snapshot.plane),
            spans[order],
            prisms,
            np.array(bounds, dtype=float),
            grid.horizontal_separation_m / 2 * SCALE_ALLOWANCE**2 + drift_m + 0.05,
            LONGEST_EDGE_RATIO * grid.edge_m,
        )

    def clears(self, trajectory: Trajectory, plane: LocalPlane) -> bool:
        """Whether a trajectory that begins on the canvas is clear beyond doubt."""
        xy = plane.project(trajectory.lat, trajectory.lng)
        return _legs_are_clear(self, np.column_stack([xy, trajectory.alt_m, trajectory.time_s]))


def _taken(
    cells: Ints, snapshot: Snapshot, rings: int, start_s: float, end_s: float
) -> tuple[Ints, Voxels]:
    """What is taken within so many rings of each cell (eq. 13), in the order of the cells."""
    if not rings:
        row, taken = snapshot.blocked(cells)
        timely = np.flatnonzero((taken.end_s > start_s) & (taken.start_s < end_s))
        timely = timely[np.argsort(row[timely], kind="stable")]
        return row[timely], taken[timely]
    disks = [disk(cell, rings) for cell in cells.tolist()]
    near, member = np.unique(np.fromiter(chain.from_iterable(disks), np.int64), return_inverse=True)
    row, taken = _taken(near, snapshot, 0, start_s, end_s)
    pair, index = expand_ranges(np.searchsorted(row, member), np.searchsorted(row, member, "right"))
    owner, taken = np.repeat(np.arange(len(cells)), list(map(len, disks)))[pair], taken[index]
    # A zone or the scope's border repeats itself in every cell of a disk.
    order = np.lexsort((taken.end_s, taken.start_s, taken.layer, owner))
    new = np.arange(len(order)) == 0
    for column in (owner, *taken.columns[1:]):
        new[1:] |= np.diff(column[order]) != 0
    return owner[order[new]], taken[order[new]]


@compiled
def leg_is_clear(obstacles: Prisms, a: Floats, b: Floats) -> bool:
    """Whether the leg between two rows of (x, y, altitude, time) keeps its cover free."""
    if obstacles.corridor.own.radius_m:
        return clearance.leg_is_clear(obstacles.corridor, a, b, obstacles.bounds[2])
    return _keeps_off_prisms(obstacles, a, b)


@compiled
def _keeps_off_prisms(obstacles: Prisms, a: Floats, b: Floats) -> bool:
    bottom_m, top_m = min(a[2], b[2]), max(a[2], b[2])
    bounds, prisms, centres, corners = (
        obstacles.bounds,
        obstacles.prisms,
        obstacles.centres,
        obstacles.corners,
    )
    if bottom_m < bounds[0] or top_m > bounds[1] or a[3] < bounds[2] or b[3] > bounds[3]:
        return False
    x, y, dx, dy = a[0], a[1], b[0] - a[0], b[1] - a[1]
    climb_m, span_s = b[2] - a[2], max(b[3] - a[3], 1e-9)
    reach_m = obstacles.radius_m + obstacles.cell_radius_m
    first, stop = _cells_beside(obstacles, x, y, dx, dy, reach_m)
    for cell in range(first, stop):
        if _squared_gap(centres[cell, 0] - x, centres[cell, 1] - y, dx, dy) > reach_m**2:
            continue
        for index in range(obstacles.spans[cell, 0], obstacles.spans[cell, 1]):
            apart = top_m <= prisms[index, 0] or bottom_m >= prisms[index, 1]
            if apart or b[3] < prisms[index, 2] or a[3] > prisms[index, 3]:
                continue
            enter = max((prisms[index, 2] - a[3]) / span_s, 0.0)
            leave = min((prisms[index, 3] - a[3]) / span_s, 1.0)
            if abs(climb_m) > 1e-6:
                low, high = (prisms[index, 0] - a[2]) / climb_m, (prisms[index, 1] - a[2]) / climb_m
                enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
            if enter > leave:
                continue
            px, py, sx, sy = (
                x + enter * dx,
                y + enter * dy,
                (leave - enter) * dx,
                (leave - enter) * dy,
            )
            near = _squared_gap(centres[cell, 0] - px, centres[cell, 1] - py, sx, sy) <= reach_m**2
            if near and _comes_within(corners, cell, px, py, sx, sy, obstacles.radius_m):
                return False
    return True


@compiled
def _legs_are_clear(obstacles: Prisms, rows: Floats) -> bool:
    """A hair higher and a hair lower, since rounding decides a touch at a layer's very edge."""
    for shift_m in (_HAIR_M, -2 * _HAIR_M):
        for row in range(len(rows)):
            rows[row, 2] += shift_m
        for leg in range(len(rows) - 1):
            if not leg_is_clear(obstacles, rows[leg], rows[leg + 1]):
                return False
    return True


@compiled
def free_visits(
    obstacles: Prisms,
    centres: Floats,
    first_s: Floats,
    levels_m: Floats,
    rows: int,
    step_s: float,
    reach_m: float,
    either_side_s: float,
) -> Bools:
    """[cell, lateness, level]: whether all within reach of the centre is free round that step."""
    free = np.ones((len(centres), rows, len(levels_m)), dtype=np.bool_)
    for cell in range(len(centres)):
        x, y = centres[cell, 0], centres[cell, 1]
        first, stop = _cells_beside(obstacles, x, y, 0.0, 0.0, reach_m + obstacles.cell_radius_m)
        for near in range(first, stop):
            apart_m = math.hypot(obstacles.centres[near, 0] - x, obstacles.centres[near, 1] - y)
            if apart_m > reach_m + obstacles.cell_radius_m:
                continue
            if not _comes_within(obstacles.corners, near, x, y, 0.0, 0.0, reach_m):
                continue
            for index in range(obstacles.spans[near, 0], obstacles.spans[near, 1]):
                since = (obstacles.prisms[index, 2] - either_side_s - first_s[cell]) / step_s
                until = (obstacles.prisms[index, 3] + either_side_s - first_s[cell]) / step_s
                begin, end = math.floor(max(since, -1.0)) + 1, math.ceil(min(until, rows))
                for level in range(len(levels_m) if begin < end else 0):
                    if obstacles.prisms[index, 0] < levels_m[level] < obstacles.prisms[index, 1]:
                        for row in range(begin, end):
                            free[cell, row, level] = False
    return free


@compiled
def _cells_beside(
    obstacles: Prisms, x: float, y: float, dx: float, dy: float, reach_m: float
) -> tuple[int, int]:
    here_m, step_m = (
        x * obstacles.axis[0] + y * obstacles.axis[1],
        dx * obstacles.axis[0] + dy * obstacles.axis[1],
    )
    first = np.searchsorted(obstacles.along_m, here_m + min(step_m, 0.0) - reach_m)
    return int(first), int(np.searchsorted(obstacles.along_m, here_m + max(step_m, 0.0) + reach_m))


@compiled
def _squared_gap(x: float, y: float, dx: float, dy: float) -> float:
    """From a point to the segment that runs from the origin to (dx, dy)."""
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return (x - share * dx) ** 2 + (y - share * dy) ** 2


@compiled
def _comes_within(
    corners: Floats, cell: int, x: float, y: float, dx: float, dy: float, radius_m: float
) -> bool:
    """Whether the segment from (x, y) along (dx, dy) meets the cell, or passes this near it."""
    inside = True
    for corner in range(corners.shape[1]):
        px, py = corners[cell, corner - 1, 0] - x, corners[cell, corner - 1, 1] - y
        qx, qy = corners[cell, corner, 0] - x, corners[cell, corner, 1] - y
        ex, ey = qx - px, qy - py
        if ex == 0 and ey == 0:
            continue
        start_side, end_side = px * ey - py * ex, ex * (dy - py) - ey * (dx - px)
        inside &= start_side >= 0
        if start_side * end_side < 0 and (dx * py - dy * px) * (dx * qy - dy * qx) < 0:
            return True
        to_ends = min(_squared_gap(-px, -py, ex, ey), _squared_gap(dx - px, dy - py, ex, ey))
        if min(to_ends, _squared_gap(px, py, dx, dy)) <= radius_m**2:
            return True
    return inside
