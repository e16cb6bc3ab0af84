"""The search on one canvas: ever later arrivals, until a route is found that can be flown."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.delays import soonest_clear
from app.planners.flight import Flight
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.delays import best_direct_level, soonest_arrival_s
from app.planners.hexgrid.gates import hovers
from app.planners.hexgrid.lattice import SIDES, Budgets, Lattice, Visit
from app.planners.hexgrid.layout import Layout
from app.planners.hexgrid.search import best_route
from app.planners.hexgrid.straighten import Setting, straighten
from app.planners.motion.cruise import latest_arrival_s
from app.planners.motion.dynamics import IDEAL
from app.planners.motion.flown import flown
from app.planners.motion.flyable import breach
from app.planners.motion.profile import fly_level

# The sweep keeps eight bytes for each node, and two sweeps may be alive at once.
_MOST_NODES = 12_000_000
_FEWEST_LEVELS = 2
_FIRST_ROWS = 4
_MOST_REPAIRS = 8
# A hop of a cell or two may still sidestep or wait this long, whatever the horizon factor.
_SPARE_STEPS = 4
_SHORTEST_LEG_S = 0.002
_SLIGHT_S = 0.5
# Arrivals this close count as the same, and the one found first stays.
TIE_S = 0.05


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
    on_solve: Callable[[], None] = lambda: None,
) -> Result:
    """`to_beat_s` gives the arrival past which no route is wanted, if none is found at once.

    `on_solve` is called whenever CP-SAT has chosen a route.
    """
    layout = whole = Layout.of(flight, snapshot, canvas)
    if layout.hops[layout.goal] >= len(canvas.cells):
        return Result(None, True)
    # A lattice too large for all its levels keeps those nearest the origin's, except over terrain.
    levels, slots = len(whole.levels_m), _MOST_NODES // (len(canvas.cells) * SIDES)
    room_rows = slots // (levels if flight.altitudes.terrain else min(levels, _FEWEST_LEVELS))
    rows, proven = min(_FIRST_ROWS, _most_rows(layout, unhindered_s, math.inf)), True
    while rows <= room_rows and time.monotonic() < deadline_s:
        if slots // rows < levels:
            layout, proven = Layout.of(flight, snapshot, canvas, slots // rows), False
        setting = layout.setting(rows)
        if flight.margins.tolerances:
            setting = setting._replace(limits=setting.limits._replace(to_beat_s=to_beat_s()))
        result = _search_lattice(layout, setting, rows, unhindered_s, deadline_s, on_solve)
        most_rows = 0 if result.trajectory else _most_rows(layout, unhindered_s, to_beat_s())
        if rows >= most_rows:
            return Result(result.trajectory, proven and result.proven)
        rows = max(min(4 * rows, most_rows, room_rows), rows + 1)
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


def _search_lattice(
    layout: Layout,
    setting: Setting,
    rows: int,
    unhindered_s: float,
    deadline_s: float,
    on_solve: Callable[[], None],
) -> Result:
    """Solve, and where the route cannot be flown after all, close the visit at fault and repeat."""
    lattice, budgets = layout.lattice(setting, rows), _budgets(layout, unhindered_s)
    for repairs in range(_MOST_REPAIRS + 1):
        route, proven = best_route(lattice, budgets[0], deadline_s)
        if route is None:
            return Result(None, proven and not repairs)
        on_solve()
        points = layout.realise(route)
        straight, stuck = straighten(setting, points)
        if len(straight):
            trajectory = _finished(layout, setting, straight)
            if trajectory is not None:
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
    """The soonest of the route and its rivals that is clear, and suits the flight."""
    flight, snapshot = layout.flight, layout.snapshot
    for ideal in _contenders(layout, setting, points):
        on_time = flown(flight, ideal)
        # The lattice knows nothing of the time that speeding up, turning and wind take.
        lost_s = max(on_time.duration_s - ideal.duration_s, 0)
        quick = flight.required_arrival_s is None and flight.margins.tolerances is None
        free = quick and setting.sky.clears(on_time, snapshot.plane)
        clear = on_time if free else soonest_clear(flight, on_time, snapshot)
        in_time = clear is not None and clear.end_s <= points[-1, 3] + 2 * lost_s + _SLIGHT_S
        if clear is not None and in_time and breach(flight, clear) is None:
            return clear
    return None


def _contenders(layout: Layout, setting: Setting, points: Floats) -> Iterator[Trajectory]:
    """A direct line that arrives sooner, the route with its waits on the ground, and the route.

    They are not tied to the lattice's steps, so they may pass through gaps that it cannot see.
    """
    flight, limits, end_s = layout.flight, setting.limits, float(points[-1, 3])
    steps = np.diff(points, axis=0)
    brisk_s = np.maximum(
        np.hypot(steps[:, 0], steps[:, 1]) / limits.speed_mps,
        np.abs(steps[:, 2]) / limits.climb_rate_mps,
    )
    brisk_end_s = math.inf
    if steps[:, 3].sum() - brisk_s.sum() > _SLIGHT_S:
        times_s = flight.departure_s + np.append(0, np.cumsum(brisk_s))
        brisk_end_s = soonest_arrival_s(setting, np.column_stack([points[:, :3], times_s]), end_s)
    if screens_direct_lines(flight):
        by_s = min(end_s, brisk_end_s) - TIE_S
        if (level := best_direct_level(setting, layout.entry, layout.exit, by_s)) >= 0:
            yield fly_level(flight, [], float(layout.levels_m[level]))
    if brisk_end_s < math.inf:
        yield _trajectory(layout, points, brisk_s)
    yield _trajectory(layout, points, steps[:, 3])


def screens_direct_lines(flight: Flight) -> bool:
    """Whether a route from `search_canvas` is known to be no later than any direct line."""
    plain = flight.altitudes.terrain is None and flight.tuning.max_layers_per_cell is None
    ideal = flight.aircraft.dynamics == IDEAL and hovers(flight.aircraft)
    return plain and ideal and flight.margins.tolerances is None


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
