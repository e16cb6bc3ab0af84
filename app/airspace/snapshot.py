"""What is taken in one part of the airspace. Whatever lies outside that part counts as taken."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from app.airspace.arrays import Bools, Floats, Ints, expand_ranges
from app.airspace.corridor import Corridors, Pieces, Shapes
from app.airspace.cover import TICK_S, Margins, cover
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid, cell_centres, cell_tree
from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.airspace.reservation import Reservation
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxels


@dataclass(frozen=True)
class Scope:
    """The cells with a centre within `reach_m` of a path, in some layers, over some time.

    With `corridors`, it is read for a flight that holds a corridor: others that hold corridors
    are then given as their volumes, and not as their voxels.

    With `top_speed_mps`, it is read for a flight from the path's first point to its last, whose
    volumes reach at most `spread_m` from an aircraft no faster than that. What such a flight cannot
    meet in time is left out.
    """

    path: tuple[Point, ...]
    reach_m: float
    layers: range
    start_s: float
    end_s: float
    corridors: bool = False
    top_speed_mps: float = math.inf
    spread_m: float = 0.0

    @cached_property
    def plane(self) -> LocalPlane:
        return LocalPlane.around([p.lat for p in self.path], [p.lng for p in self.path])

    @cached_property
    def line(self) -> shapely.LineString | shapely.Point:
        """The path on `plane`."""
        xy = self.path_xy
        return shapely.LineString(xy) if np.ptp(xy, axis=0).any() else shapely.Point(xy[0])

    def includes(self, cells: Ints) -> Bools:
        return self.distances_m(cell_centres(cells, self.plane)) <= self.reach_m

    def distances_m(self, xy: Floats) -> Floats:
        """From the path to each of these points of `plane`."""
        if len(self.path) != 2:
            return np.asarray(shapely.distance(self.line, shapely.points(xy)))
        # Most scopes are one leg, for which this is several times quicker.
        start, end = self.path_xy
        offsets, leg = xy - start, end - start
        share = np.minimum(np.maximum(offsets @ leg / max(leg @ leg, 1e-18), 0), 1)
        apart_m: Floats = np.hypot(*(offsets - share[:, None] * leg).T)
        return apart_m

    def times_s(self, xy: Floats, radius_m: Floats | float) -> tuple[Floats, Floats]:
        """From when and until when anything within a radius of each of these points matters."""
        steps = xy - self.path_xy[[0, -1], None]
        apart_m = np.hypot(steps[..., 0], steps[..., 1]) - (radius_m + self.spread_m)
        out_s, back_s = np.maximum(apart_m, 0) / self.top_speed_mps
        return self.start_s + out_s, self.end_s - back_s

    def outer_reach_m(self, grid: Grid) -> float:
        """How far from the path the scope's cells extend."""
        return self.reach_m + LONGEST_EDGE_RATIO * grid.edge_m

    @cached_property
    def path_xy(self) -> Floats:
        return self.plane.project_points(self.path)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a flight must keep clear of: voxels, volumes filed as such, and other corridors.

    `blocked`, `clashes` and `clear_delays` go by whole voxels. `is_clear`, `free_delays` and
    `blocked_times_s` apply admission's rule for either kind of hold.
    """

    grid: Grid
    scope: Scope
    voxels: Voxels
    volumes: tuple[Volume, ...] = ()
    corridors: Corridors = field(default_factory=Corridors.of)

    @property
    def plane(self) -> LocalPlane:
        return self.scope.plane

    @cached_property
    def outlines(self) -> list[shapely.Polygon]:
        """Each volume's outline on `plane`."""
        outlines = [volume.outline.on(self.plane) for volume in self.volumes]
        shapely.prepare(outlines)
        return outlines

    @cached_property
    def volume_bounds(self) -> Floats:
        """Each volume's lower and upper altitude, start and end: (n, 4)."""
        rows = [(v.lower_m, v.upper_m, v.start_s, v.end_s) for v in self.volumes]
        return np.array(rows, dtype=float).reshape(-1, 4)

    def plus(self, voxels: Voxels) -> Self:
        """The airspace once these voxels are taken too."""
        return replace(self, voxels=Voxels.join(self.voxels, voxels))

    def beside(self, reservation: Reservation) -> Self:
        """The airspace once this is reserved too."""
        if self.scope.corridors and reservation.margins.tolerances:
            return replace(self, corridors=Corridors.join(self.corridors, reservation.corridor))
        volumes = *self.volumes, *reservation.filed_volumes
        return replace(self.plus(reservation.voxels), volumes=volumes)

    def without_traffic(self) -> Self:
        return replace(self, voxels=Voxels.of(), corridors=Corridors.of())

    def blocked(self, cells: Ints) -> tuple[Ints, Voxels]:
        """All that is not free in these cells, in the scope's layers, each with its cell's index.

        That is other flights' voxels, volumes widened to whole voxels, and for a cell outside
        the scope, every layer for all time. Times outside the scope are not listed.
        """
        if len(self.corridors):
            raise ValueError("a snapshot that has corridors cannot answer for whole voxels")
        parts = [self._held(cells), *self._unknown(cells), *self._under_volumes(cells)]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([row for row, _ in parts]), Voxels.join(*(v for _, v in parts))

    def clashes(self, wanted: Voxels) -> Bools:
        """Which of these voxels are not wholly free."""
        row, taken = self._same_place(wanted)
        clashing = ~self._in_layers(wanted)
        clashing |= (wanted.start_s < self.scope.start_s) | (wanted.end_s > self.scope.end_s)
        overlaps = (taken.start_s < wanted.end_s[row]) & (wanted.start_s[row] < taken.end_s)
        clashing[row[overlaps]] = True
        return clashing

    def is_clear(self, trajectory: Trajectory, margins: Margins) -> bool:
        """Whether admission would take this trajectory, if nothing has changed since."""
        return not len(self.blocked_times_s(trajectory, margins))

    def blocked_times_s(self, trajectory: Trajectory, margins: Margins) -> Floats:
        """The spans of its own time in which the trajectory is not clear, in order: (n, 2)."""
        if margins.tolerances is None:
            voxels = cover(trajectory, self.grid, margins)
            closed = voxels[self.clashes(voxels)]
            return np.column_stack([closed.start_s + margins.hold_s, closed.end_s - margins.hold_s])
        pieces = Pieces.of(trajectory, margins)
        piece, from_s, until_s = self._bars(pieces.corridor())
        piece = np.unique(piece[(from_s <= 0) & (until_s >= 0)])
        voxels = pieces.cover(self.grid)
        closed = voxels[self._cells_only.clashes(voxels)]
        spans_s = np.column_stack(
            [
                np.append(pieces.marks_s[piece], closed.start_s + margins.hold_s),
                np.append(pieces.marks_s[piece + 1], closed.end_s - margins.hold_s),
            ]
        ).clip(trajectory.start_s, trajectory.end_s)
        return spans_s[np.argsort(spans_s[:, 0])]

    def free_delays(self, trajectory: Trajectory, margins: Margins, max_delay_s: float) -> Floats:
        """The closed ranges of delay, from 0 up, at which the trajectory is clear: (n, 2)."""
        if margins.tolerances is None:
            return self.clear_delays(cover(trajectory, self.grid, margins), max_delay_s)
        if margins.airborne_since_s is not None:
            raise ValueError(
                "a wait in the air widens a corridor, so this takes whole flights only"
            )
        pieces = Pieces.of(trajectory, margins)
        _, from_s, until_s = self._bars(pieces.corridor())
        # Volumes that touch conflict, so a delay must stop short of a bar.
        bars_s = from_s - TICK_S, until_s + TICK_S
        return self._cells_only._delays(pieces.cover(self.grid), max_delay_s, *bars_s)

    def clear_delays(self, wanted: Voxels, max_delay_s: float) -> Floats:
        """The closed ranges of delay, from 0 up, at which all these voxels are free: (n, 2)."""
        return self._delays(wanted, max_delay_s, np.empty(0), np.empty(0))

    def earliest_delay_s(self, wanted: Voxels, max_delay_s: float) -> float | None:
        ranges = self.clear_delays(wanted, max_delay_s)
        return float(ranges[0, 0]) if len(ranges) else None

    def _delays(
        self, wanted: Voxels, max_delay_s: float, from_s: Floats, until_s: Floats
    ) -> Floats:
        """`clear_delays`, less the further ranges that are given."""
        if not self._in_layers(wanted).all():
            return np.empty((0, 2))
        row, taken = self._same_place(wanted)
        # Two ticks to spare, because the cover of a delayed trajectory is rounded anew.
        bar_from = np.append(from_s, taken.start_s - wanted.end_s[row])
        bar_until = np.append(until_s, taken.end_s - wanted.start_s[row])
        ahead = bar_until > 0
        bar_from = np.where(bar_from < 0, bar_from, np.maximum(bar_from - 2 * TICK_S, 0))[ahead]
        order = np.argsort(bar_from)
        first = max(0.0, self.scope.start_s - wanted.start_s.min())
        last = min(max_delay_s, self.scope.end_s - wanted.end_s.max() - 2 * TICK_S)
        opens = np.maximum.accumulate(np.append(first, bar_until[ahead][order] + 2 * TICK_S))
        closes = np.minimum(np.append(bar_from[order], last), last)
        ranges: Floats = np.column_stack([opens, closes])[opens <= closes]
        return ranges

    def _bars(self, corridor: Corridors) -> tuple[Ints, Floats, Floats]:
        """Rows of a volume, and a closed range of delays at which it meets some other volume."""
        outlines, bounds = self._shapes
        own, other = corridor.crossings(outlines, bounds, self.plane)
        from_s = bounds[other, 2] - corridor.end_s[own]
        return own, from_s, bounds[other, 3] - corridor.start_s[own]

    @cached_property
    def _shapes(self) -> tuple[Shapes, Floats]:
        outlines = np.append(np.array(self.outlines, object), self.corridors.outlines(self.plane))
        return outlines, np.vstack([self.volume_bounds, self.corridors.rows[:, :4]])

    @cached_property
    def _cells_only(self) -> "Snapshot":
        return Snapshot(self.grid, self.scope, self.voxels)

    @cached_property
    def _by_cell(self) -> Voxels:
        return self.voxels[np.argsort(self.voxels.cell, kind="stable")]

    def _in_layers(self, voxels: Voxels) -> Bools:
        return (voxels.layer >= self.scope.layers.start) & (voxels.layer < self.scope.layers.stop)

    def _same_place(self, wanted: Voxels) -> tuple[Ints, Voxels]:
        row, taken = self.blocked(wanted.cell)
        same = taken.layer == wanted.layer[row]
        return row[same], taken[same]

    def _held(self, cells: Ints) -> tuple[Ints, Voxels]:
        held = self._by_cell
        row, index = expand_ranges(
            np.searchsorted(held.cell, cells, "left"), np.searchsorted(held.cell, cells, "right")
        )
        found = held[index]
        relevant = self._in_layers(found)
        return row[relevant], found[relevant]

    def _unknown(self, cells: Ints) -> Iterator[tuple[Ints, Voxels]]:
        outside = np.flatnonzero(~self.scope.includes(cells))
        if len(outside):
            yield _columns(cells, outside, self.scope.layers, ALWAYS_S, FOREVER_S)

    def _under_volumes(self, cells: Ints) -> Iterator[tuple[Ints, Voxels]]:
        if not self.volumes:
            return
        hexagons = cell_tree(cells, self.plane)
        for volume, outline in zip(self.volumes, self.outlines, strict=True):
            rows = hexagons.query(outline, "intersects")
            if len(rows):
                layers = range(
                    max(self.grid.layer_at(volume.lower_m), self.scope.layers.start),
                    min(self.grid.layer_at(volume.upper_m) + 1, self.scope.layers.stop),
                )
                # A volume's last instant belongs to it; a voxel's does not.
                yield _columns(cells, rows, layers, volume.start_s, volume.end_s + TICK_S)


def _columns(
    cells: Ints, rows: Ints, layers: range, start_s: float, end_s: float
) -> tuple[Ints, Voxels]:
    """The same layers and time in each of the chosen cells."""
    row = np.repeat(rows, len(layers))
    layer = np.tile(np.arange(layers.start, layers.stop), len(rows))
    return row, Voxels(cells[row], layer, np.full(len(row), start_s), np.full(len(row), end_s))
