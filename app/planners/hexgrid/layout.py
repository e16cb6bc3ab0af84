"""Lays a lattice over real airspace, and turns a route on the lattice back into timed points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.airspace.snapshot import Snapshot
from app.planners.flight import Flight
from app.planners.hexgrid import gates
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.gates import Gate, hovers
from app.planners.hexgrid.ground import Ground, cell_limits
from app.planners.hexgrid.lattice import CENTRE, Lattice, Visit, hops_from
from app.planners.hexgrid.open_arcs import open_arcs
from app.planners.hexgrid.prisms import Prisms, free_visits
from app.planners.hexgrid.straighten import Limits, Setting
from app.planners.motion import cruise

# A slow climber gets levels between the layers' own; past this many, it flies slower instead.
_MOST_LEVELS_PER_LAYER = 16
_LEVELS_IN_RANGE_OVER_TERRAIN = 6
# A cell's border is halfway between two centres to within this share of a step.
_BORDER_ERROR = 0.02
_MOST_OFFSET = 7


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """A step is the time for the longest move on the canvas, so every move can be flown in one."""

    flight: Flight
    snapshot: Snapshot
    canvas: Canvas
    ground: Ground
    start: int
    goal: int
    hops: Ints
    step_s: float
    # A visit needs all that is within this distance of its cell's centre to be free...
    reach_m: float
    # ...and for this share of a step more at each end, while the aircraft is near the border.
    overhang: float
    limits_m: Floats
    entry: Gate
    exit: Gate

    @classmethod
    def of(
        cls, flight: Flight, snapshot: Snapshot, canvas: Canvas, most_levels: int | None = None
    ) -> Self:
        aircraft, grid, moves = flight.aircraft, snapshot.grid, canvas.moves
        moves_m = np.hypot(moves[..., 0], moves[..., 1])
        moves_m = (
            moves_m[moves_m > 0] if moves_m.any() else np.array([grid.spacing_m(flight.origin)])
        )
        radius_m, shortest_m = grid.horizontal_separation_m / 2, float(moves_m.min())
        # Between two centres, an aircraft keeps half an edge away from every third cell.
        slim = 1.05 * radius_m < shortest_m / math.sqrt(3) / 2
        reach_m = 0.0 if slim else 1.01 * radius_m + float(moves_m.max()) / 2
        overhang = 1.01 * radius_m / shortest_m + _BORDER_ERROR if slim else 0.0
        if flight.margins.tolerances:
            reach_m = overhang = 0.0

        ground = Ground.of(flight.altitudes, snapshot.plane)
        limits_m = cell_limits(ground, canvas.centres, moves)
        climb_mps = aircraft.climb_rate_mps * (1 - 2 * _inset(flight, overhang))
        step_s = max(
            float(moves_m.max()) / aircraft.cruise_speed_mps,
            1.001 * grid.layer_height_m / _MOST_LEVELS_PER_LAYER / climb_mps,
            _steepest_rise_m(flight, limits_m, canvas) / climb_mps,
        )
        levels_m = _levels_m(flight, snapshot, limits_m, climb_mps * step_s)
        if most_levels is not None and flight.altitudes.terrain is None:
            nearest = np.argsort(np.abs(levels_m - flight.origin.alt_m), kind="stable")
            levels_m = np.sort(levels_m[nearest[:most_levels]])

        points = flight.origin, flight.destination
        ends = np.column_stack([snapshot.plane.project_points(points), [p.alt_m for p in points]])
        start, goal = _end_cells(flight, canvas, ends, limits_m, levels_m, shortest_m)
        entry, exit_ = (
            Gate.of(flight, ground, end, canvas.centres[cell], levels_m)
            for end, cell in zip(ends, (start, goal), strict=True)
        )
        hops = hops_from(start, canvas.neighbours)
        geometry = step_s, reach_m, overhang, limits_m
        return cls(flight, snapshot, canvas, ground, start, goal, hops, *geometry, entry, exit_)

    @property
    def levels_m(self) -> Floats:
        return self.entry.levels_m

    @property
    def first_s(self) -> float:
        """The time of step 0: the soonest that the start's centre can be reached."""
        return self.flight.departure_s + float(self.entry.spans_s.min())

    @property
    def gates_s(self) -> float:
        """The least time spent between the real ends and the lattice."""
        return float(self.entry.spans_s.min() + self.exit.spans_s.min())

    def setting(self, rows: int) -> Setting:
        """The airspace and limits for routes that arrive fewer than `rows` steps late."""
        flight, aircraft = self.flight, self.flight.aircraft
        end_s = self.flight.departure_s + self.gates_s + (self.hops[self.goal] + rows) * self.step_s
        obstacles = Prisms.over(
            self.canvas, self.snapshot, flight.margins, flight.departure_s - 1, end_s
        )
        slowest_mps = max(aircraft.min_speed_mps, 0 if aircraft.can_hover else 0.5)
        limits = Limits(
            float(aircraft.cruise_speed_mps),
            float(min(slowest_mps, aircraft.cruise_speed_mps)),
            float(aircraft.climb_rate_mps),
            math.cos(math.radians(aircraft.max_turn_deg)),
            float(flight.departure_s),
            float(flight.departure_s + flight.max_departure_delay_s),
            not hovers(aircraft),
        )
        return Setting(obstacles, self.ground, limits)

    def lattice(self, setting: Setting, rows: int) -> Lattice:
        canvas, flight, step_s = self.canvas, self.flight, self.step_s
        # A corridor holds no more of a cell than its arcs pass through.
        stay_s = 0.0 if flight.margins.tolerances else (0.5 + self.overhang) * step_s
        first_s = self.first_s + self.hops * step_s
        times_s = self.first_s + np.arange(rows) * step_s
        free = free_visits(
            setting.sky, canvas.centres, first_s, self.levels_m, rows, step_s, self.reach_m, stay_s
        )
        may_take_off = gates.free_take_offs(setting, self.entry, times_s, step_s, stay_s)
        times_s += self.hops[self.goal] * step_s
        may_land = gates.free_landings(setting, self.exit, times_s, stay_s)
        layers, hops_left = self._layers_between(), hops_from(self.goal, canvas.neighbours)
        held = self._layers_held(layers)
        if (most := flight.tuning.max_layers_per_cell) is not None:
            may_take_off &= layers[self.entry.nearest_level] <= most
            may_land &= layers[self.exit.nearest_level] <= most
        lattice = Lattice(
            canvas.neighbours,
            self.start,
            self.goal,
            self.hops,
            hops_left,
            free,
            may_take_off,
            may_land,
            self.entry.extra_steps(step_s),
            self.exit.extra_steps(step_s),
            self._gate_voxels(self.entry, held, layers),
            self._gate_voxels(self.exit, held, layers),
            self.levels_m,
            held,
            self.limits_m,
            self._offsets(),
            hovers(flight.aircraft)
            and (flight.max_hover_s is None or flight.max_hover_s >= step_s),
        )
        if flight.margins.tolerances is None:
            return lattice
        spare_rows = rows - (self.hops + hops_left - self.hops[self.goal])
        cells = canvas.centres, canvas.neighbours, first_s, spare_rows
        corridor, took_off_s = setting.sky.corridor, float(flight.departure_s)
        arcs = open_arcs(corridor, *cells, self.levels_m, rows, step_s, took_off_s)
        return lattice._replace(free=np.ascontiguousarray(arcs[:, CENTRE]), open_arcs=arcs)

    def realise(self, route: Sequence[Visit]) -> Floats:
        """Rows of (x, y, altitude, time), as `straighten` takes them."""
        inset = _inset(self.flight, self.overhang)
        first = route[0].step
        alt_m = self.levels_m[[visit.level for visit in route]].tolist()
        climbs = [0, *np.sign(np.diff(alt_m)).tolist(), 0]
        # A climb keeps away from its cell's borders, except where it goes on in the next cell.
        knots = {0.0: alt_m[0]}
        for index in range(1, len(route)):
            if climb := climbs[index]:
                knots[index - 0.5 + inset * (climbs[index - 1] != climb)] = alt_m[index - 1]
                knots[index + 0.5 - inset * (climbs[index + 1] != climb)] = alt_m[index]
        marks = np.array(sorted({*knots, *(half / 2 for half in range(2 * len(route) - 1))}))
        centres, steps = self.canvas.centres[[visit.cell for visit in route]], range(len(route))
        rows = np.column_stack(
            [
                np.interp(marks, steps, centres[:, 0]),
                np.interp(marks, steps, centres[:, 1]),
                np.interp(marks, list(knots), list(knots.values())),
                self.first_s + (first + marks) * self.step_s,
            ]
        )
        latest_s = float(self.flight.departure_s + self.flight.max_departure_delay_s)
        before = gates.take_off(self.entry, route[0].level, rows[0, 3], latest_s)
        after = gates.landing(self.exit, route[-1].level, rows[-1, 3])
        return np.vstack([before[:2], rows, after[1:]])

    def _layers_between(self) -> Ints:
        layer = (self.levels_m // self.snapshot.grid.layer_height_m).astype(np.int64)
        between: Ints = np.abs(layer[:, None] - layer) + 1
        return between

    def _layers_held(self, layers_between: Ints) -> Ints:
        flight, grid, levels_m = self.flight, self.snapshot.grid, self.levels_m
        half_m = grid.vertical_separation_m / 2
        top = np.ceil((np.maximum.outer(levels_m, levels_m) + half_m) / grid.layer_height_m)
        bottom = np.floor((np.minimum.outer(levels_m, levels_m) - half_m) / grid.layer_height_m)
        climbing_s = (1 - 2 * _inset(flight, self.overhang)) * self.step_s
        most_m = (
            0 if flight.max_altitude_changes == 0 else flight.aircraft.climb_rate_mps * climbing_s
        )
        allowed = np.abs(levels_m[:, None] - levels_m) <= most_m + 1e-6
        if flight.tuning.max_layers_per_cell is not None:
            allowed &= layers_between <= flight.tuning.max_layers_per_cell
        held: Ints = (np.maximum(top - bottom, 1) * allowed).astype(np.int64)
        return held

    def _gate_voxels(self, gate: Gate, held: Ints, layers_between: Ints) -> Ints:
        steps = gate.extra_steps(self.step_s) + 1
        voxels: Ints = held.diagonal() * steps + layers_between[gate.nearest_level] - 1
        return voxels

    def _offsets(self) -> Ints:
        """Each cell's distance from the direct line, in thirds of an edge."""
        origin, line = self.entry.end[:2], self.exit.end[:2] - self.entry.end[:2]
        across = np.array([-line[1], line[0]]) / max(math.hypot(*line), 1e-9)
        thirds = 3 * np.abs((self.canvas.centres - origin) @ across) / self.snapshot.grid.edge_m
        scale = min(1, _MOST_OFFSET / max(thirds.max(), 1))
        offsets: Ints = np.rint(thirds * scale).astype(np.int64)
        return offsets


def _inset(flight: Flight, overhang: float) -> float:
    """The share of a step, at each end, in which a climb waits. Over terrain it cannot."""
    return overhang if flight.altitudes.terrain is None else 0.0


def _steepest_rise_m(flight: Flight, limits_m: Floats, canvas: Canvas) -> float:
    """The climb that one step must allow for if the route is to follow the ground."""
    if flight.altitudes.terrain is None:
        return 0.0
    floors_m = limits_m[canvas.spines[0], CENTRE, 0]
    return 1.2 * float(np.abs(np.diff(floors_m[np.isfinite(floors_m)])).max(initial=0))


def _levels_m(flight: Flight, snapshot: Snapshot, limits_m: Floats, climb_m: float) -> Floats:
    """The flight's cruising levels, with enough between them for one step's climb to reach one."""
    altitudes, height_m = flight.altitudes, snapshot.grid.layer_height_m
    if altitudes.terrain is None:
        levels_m = np.sort(np.array(cruise.levels_m(flight, snapshot.grid), dtype=float))
        pitch_m = cruise.level_pitch_m(flight, snapshot.grid)
        parts = min(math.ceil(pitch_m / climb_m), _MOST_LEVELS_PER_LAYER)
        between = np.arange((len(levels_m) - 1) * parts + 1) / parts
        return np.asarray(np.interp(between, np.arange(len(levels_m)), levels_m))
    range_m = max(altitudes.max_m - altitudes.min_m, 1e-3)
    parts = math.ceil(height_m / min(climb_m, range_m / _LEVELS_IN_RANGE_OVER_TERRAIN))
    gap_m = height_m / min(parts, _MOST_LEVELS_PER_LAYER)
    usable_m = limits_m[limits_m[..., 0] <= limits_m[..., 1]]
    low_m, high_m = (usable_m.min(), usable_m.max()) if len(usable_m) else (0, 0)
    levels: Floats = height_m / 2 + gap_m * np.arange(
        math.floor((low_m - height_m / 2) / gap_m), math.floor((high_m - height_m / 2) / gap_m) + 1
    )
    return levels


def _end_cells(
    flight: Flight, canvas: Canvas, ends: Floats, limits_m: Floats, levels_m: Floats, move_m: float
) -> tuple[int, int]:
    """The ends' own cells; or, with no hovering, cells far enough on to climb and turn towards."""
    spine, aircraft = canvas.spines[-1], flight.aircraft
    if hovers(aircraft):
        return spine[0], spine[-1]
    cells = []
    for end, onward in zip(ends, (spine, spine[::-1]), strict=True):
        floors_m = np.clip(limits_m[onward, CENTRE, 0], levels_m[0], levels_m[-1])
        rise_m = np.maximum(floors_m - end[2], np.abs(levels_m - end[2]).min())
        run_m = np.maximum(
            rise_m * aircraft.cruise_speed_mps / aircraft.climb_rate_mps, 0.6 * move_m
        )
        far_enough = np.hypot(*(canvas.centres[onward] - end[:2]).T) >= run_m
        cells.append(onward[int(far_enough.argmax())])
    return cells[0], cells[1]
