"""A timetable for options that hold corridors, which share no places that could be numbered.

Instead each range of offsets at which two options meet becomes a place that only those two want.
Numba's cache does not watch `corridors.clearance`: touch this file after changing its loops.
"""

from collections.abc import Sequence

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.corridor import Pieces
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.voxels import Voxels
from app.planners.compiled import compiled
from app.planners.corridors.clearance import FROM, UNTIL, Clearance, bars_of
from app.planners.corridors.solids import Solids
from app.planners.fleet.timetable import Option, Timetable, clashes, merged, timetable_of

_ALL_LAYERS = range(-10_000, 10_000)


def timetable_with_corridors(
    options: Sequence[Sequence[Option]], due_s: Sequence[float], grid: Grid
) -> Timetable:
    by_voxels = timetable_of(options, due_s)
    flat = [option for own in options for option in own]
    is_corridor = np.array([option.margins.tolerances is not None for option in flat])
    if not is_corridor.any():
        return by_voxels
    one, other, first_ms, last_ms = clashes(
        by_voxels, np.flatnonzero(~is_corridor), np.arange(len(flat))
    )
    once = is_corridor[other] | (one < other)
    of_cells = np.column_stack([one, other, first_ms, last_ms])[once]
    bars = np.vstack([of_cells, _corridor_bars(flat, by_voxels.flight, is_corridor, grid)])
    pair, first_ms, last_ms = merged(bars[:, 0] * len(flat) + bars[:, 1], bars[:, 2], bars[:, 3])
    one, other = pair // len(flat), pair % len(flat)

    # Each hold starts at its option's take-off, and ends so that the two bar just that range.
    starts_s = np.array([option.plan.trajectory.start_s for option in flat])
    start_ms = np.rint(1000 * (starts_s - starts_s.min())).astype(np.int64)
    own_place, place = np.arange(len(flat)), len(flat) + np.arange(len(pair))
    option = np.concatenate([own_place, one, other])
    end_ms = np.concatenate([start_ms, start_ms[other] - first_ms + 1, start_ms[one] + last_ms + 1])
    order = np.argsort(option, kind="stable")
    return by_voxels._replace(
        first_hold=np.searchsorted(option[order], np.arange(len(flat) + 1)),
        place=np.concatenate([own_place, place, place])[order],
        start_ms=start_ms[option[order]],
        end_ms=end_ms[order],
        by_pairs=True,
    )


def _corridor_bars(flat: Sequence[Option], flight: Ints, is_corridor: Bools, grid: Grid) -> Ints:
    """Rows of an option, an earlier flight's option, and a barred range of its lag in ms."""
    chosen = np.flatnonzero(is_corridor)
    options = [flat[index] for index in chosen.tolist()]
    paths = [option.plan.trajectory for option in options]
    lat, lng = np.concatenate([p.lat for p in paths]), np.concatenate([p.lng for p in paths])
    plane = LocalPlane.around(lat, lng)
    reach_m = 1.01 * float(np.hypot(*plane.project(lat, lng).T).max()) + 10 * grid.edge_m + 2_000
    scope = Scope((plane.centre,), reach_m, _ALL_LAYERS, -np.inf, np.inf, corridors=True)
    cut = [Pieces.of(option.plan.trajectory, option.margins) for option in options]
    solids = [
        Solids.of(Snapshot(grid, scope, Voxels.of(), (), pieces.corridor())) for pieces in cut
    ]
    table, rings, blocks = map(np.concatenate, zip(*solids, strict=True))
    firsts = np.cumsum([(0, 0), *((len(s.table), len(s.blocks)) for s in solids)], axis=0)
    latest_s = np.array([float(option.delays_s[-1, 1]) for option in options])

    empty, found = Snapshot(grid, scope, Voxels.of()), [np.empty((0, 4))]
    for own, pieces in enumerate(cut):
        path, earlier = paths[own], int(np.searchsorted(flight[chosen], flight[chosen[own]]))
        clearance = Clearance.of(empty, pieces.margins).cut_as(pieces)
        clearance = clearance._replace(table=table, rings=rings, blocks=blocks)
        rows = np.column_stack([scope.plane.project(path.lat, path.lng), path.alt_m, path.time_s])
        bars = _bars_with_each(clearance, rows, firsts, latest_s[:earlier], latest_s[own])
        other = chosen[bars[:, 0].astype(np.int64)]
        # The test keeps some milliseconds to spare, of which one may go to rounding.
        span_ms = np.ceil(1000 * bars[:, 1]) + 1, np.floor(1000 * bars[:, 2]) - 1
        found.append(np.column_stack([np.full(len(bars), chosen[own]), other, *span_ms]))
    return np.vstack(found).astype(np.int64)


@compiled
def _bars_with_each(
    clearance: Clearance, rows: Floats, firsts: Ints, latest_s: Floats, own_latest_s: float
) -> Floats:
    """Rows of another option's number, and a range of lags at which the flight meets it."""
    table, rings, blocks, path, own = clearance
    found = [(0.0, 0.0, 0.0)][:0]
    for other in range(len(latest_s)):
        first, stop = firsts[other, 0], firsts[other + 1, 0]
        its_blocks = blocks[firsts[other, 1] : firsts[other + 1, 1]]
        alone = Clearance(table[first:stop], rings[first:stop], its_blocks, path, own)
        for bar in bars_of(alone, rows, -latest_s[other], own_latest_s):
            found.append((float(other), bar[FROM], bar[UNTIL]))
    bars = np.empty((len(found), 3))
    for index, (other_number, from_s, until_s) in enumerate(found):
        bars[index, 0], bars[index, 1], bars[index, 2] = other_number, from_s, until_s
    return bars
