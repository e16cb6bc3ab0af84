"""The search on one canvas: ever later arrivals, until a route is found that can be flown."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight
from app.planners.flyable import breach
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.lattice import SIDES, Budgets, Lattice, Visit
from app.planners.hexgrid.layout import Layout
from app.planners.hexgrid.search import best_route
from app.planners.hexgrid.straighten import Setting, straighten
from app.planners.sspp.cruise import latest_arrival_s, soonest_clear

# The sweep keeps eight bytes for each node, and two sweeps may be alive at once.
_MOST_NODES = 12_000_000
_FEWEST_LEVELS = 3
_FIRST_ROWS = 4
_MOST_REPAIRS = 8
# A hop of a cell or two may still sidestep or wait this long, whatever the horizon factor.
_SPARE_STEPS = 4
_SHORTEST_LEG_S = 0.002


class Result(NamedTuple):
    """`proven`: that the canvas holds no route that arrives at an earlier step, or none at all."""

    trajectory: Trajectory | None
    proven: bool


def search_canvas(
    flight: Flight,
    snapshot: Snapshot,
    canvas: Canvas,
    *,
    unhindered_s: float,
    to_beat_s: Callable[[], float],
    deadline_s: float,
) -> Result:
    """`to_beat_s` gives the arrival past which no route is wanted, if none is found at once."""
    layout = whole = Layout.of(flight, snapshot, canvas)
    if layout.hops[layout.goal] >= len(canvas.cells):
        return Result(None, True)
    rows, proven = min(_FIRST_ROWS, _most_rows(layout, unhindered_s, math.inf)), True
    while time.monotonic() < deadline_s:
        most_levels = _MOST_NODES // (len(canvas.cells) * SIDES * rows)
        if most_levels < len(whole.levels_m):
            if most_levels < _FEWEST_LEVELS or flight.altitudes.terrain is not None:
                break
            layout, proven = Layout.of(flight, snapshot, canvas, most_levels), False
        result = _search_lattice(layout, rows, unhindered_s, deadline_s)
        most_rows = 0 if result.trajectory else _most_rows(layout, unhindered_s, to_beat_s())
        if rows >= most_rows:
            return Result(result.trajectory, proven and result.proven)
        rows = min(4 * rows, most_rows)
    return Result(None, False)


def _unhindered_steps(layout: Layout, unhindered_s: float) -> int:
    cells = max(len(spine) for spine in layout.canvas.spines)
    return max(cells, math.ceil((unhindered_s - layout.gates_s) / layout.step_s))


def _horizon_steps(layout: Layout, unhindered_s: float) -> int:
    """Liu's T (eq. 1), for the time in the air."""
    steps, factor = _unhindered_steps(layout, unhindered_s), layout.flight.tuning.horizon_factor
    return math.ceil(steps + (factor - 1) * max(steps, _SPARE_STEPS))


def _most_rows(layout: Layout, unhindered_s: float, to_beat_s: float) -> int:
    flight, step_s = layout.flight, layout.step_s
    late_s = min(to_beat_s, latest_arrival_s(flight)) - flight.departure_s - unhindered_s
    last_step = min(
        flight.max_departure_delay_s / step_s + _horizon_steps(layout, unhindered_s),
        (layout.snapshot.scope.end_s - layout.first_s) / step_s,
        late_s / step_s + _unhindered_steps(layout, unhindered_s),
    )
    return max(math.ceil(last_step) - int(layout.hops[layout.goal]), 1) + 1


def _budgets(layout: Layout, unhindered_s: float) -> list[Budgets]:
    """The flight's budgets in steps: as straightening may make good, and then to the letter."""
    flight, step_s = layout.flight, layout.step_s
    budgets = Budgets(
        _horizon_steps(layout, unhindered_s),
        None if flight.max_hover_s is None else math.floor(flight.max_hover_s / step_s),
        flight.max_altitude_changes,
    )
    if flight.max_flight_time_s is None:
        return [budgets]
    strict = math.floor((flight.max_flight_time_s - layout.gates_s) / step_s)
    spare = math.ceil((flight.max_flight_time_s - unhindered_s) / step_s)
    hopeful = max(int(layout.hops[layout.goal]) + spare + 1, strict)
    horizon = _horizon_steps(layout, unhindered_s)
    tries = {min(steps, horizon) for steps in (hopeful, (hopeful + strict) // 2, strict)}
    return [replace(budgets, flight_steps=steps) for steps in sorted(tries, reverse=True)]


def _search_lattice(layout: Layout, rows: int, unhindered_s: float, deadline_s: float) -> Result:
    """Solve, and where the route cannot be flown after all, close the visit at fault and repeat."""
    flight, setting = layout.flight, layout.setting(rows)
    lattice, budgets = layout.lattice(setting, rows), _budgets(layout, unhindered_s)
    for repairs in range(_MOST_REPAIRS + 1):
        route, proven = best_route(lattice, budgets[0], deadline_s)
        if route is None:
            return Result(None, proven and not repairs)
        points = layout.realise(route)
        straight, stuck = straighten(setting, points)
        if len(straight):
            trajectory = _finished(layout, setting, straight)
            if trajectory is not None and breach(flight, trajectory) is None:
                return Result(trajectory, proven and not repairs)
            stuck = len(points) // 2
        if len(straight) and len(budgets) > 1:
            budgets.pop(0)
        else:
            step = round((points[stuck, 3] - layout.first_s) / layout.step_s)
            _close(lattice, route, step - route[0].step)
        if time.monotonic() >= deadline_s:
            break
    return Result(None, False)


def _close(lattice: Lattice, route: list[Visit], index: int) -> None:
    step, cell, level = route[min(max(index, 0), len(route) - 1)]
    row = step - lattice.hops[cell]
    if index <= 0:
        lattice.may_take_off[row, level] = False
    elif index >= len(route) - 1:
        lattice.may_land[row, level] = False
    else:
        lattice.free[cell, row, level] = False


def _finished(layout: Layout, setting: Setting, points: Floats) -> Trajectory | None:
    """Checked against the real cover, with no needless wait on the ground or in the air."""
    flight, snapshot, limits = layout.flight, layout.snapshot, setting.limits
    steps = np.diff(points, axis=0)
    brisk_s = np.maximum(
        np.hypot(steps[:, 0], steps[:, 1]) / limits.speed_mps,
        np.abs(steps[:, 2]) / limits.climb_rate_mps,
    )
    timings_s = [steps[:, 3]]
    if steps[:, 3].sum() - brisk_s.sum() > 0.5:
        timings_s.insert(0, brisk_s)
    best = None
    for spans_s in timings_s:
        if best is None or best.end_s > points[-1, 3] + 0.5:
            clear = soonest_clear(flight, _trajectory(layout, points, spans_s), snapshot)
            if clear is not None and (best is None or clear.end_s < best.end_s):
                best = clear
    return best


def _trajectory(layout: Layout, points: Floats, spans_s: Floats) -> Trajectory:
    """Leaving on time, from and to the very points that were asked for."""
    flight = layout.flight
    keep = np.append(True, spans_s >= _SHORTEST_LEG_S)
    times_s = flight.departure_s + np.append(0, np.cumsum(spans_s))
    if keep.sum() < 2:
        keep[-1], times_s[-1] = True, flight.departure_s + _SHORTEST_LEG_S
    lat, lng = layout.snapshot.plane.unproject(points[keep, :2])
    for index, end in ((0, flight.origin), (-1, flight.destination)):
        lat[index], lng[index] = end.lat, end.lng
    return Trajectory(lat, lng, points[keep, 2], times_s[keep])
