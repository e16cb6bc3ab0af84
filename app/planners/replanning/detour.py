"""A planner on D* Lite: round the closed airspace first, then round the traffic that it meets."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.cover import SCALE_ALLOWANCE, cover
from app.airspace.geodesy import Point
from app.airspace.grid import cell_tree
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.geometry.complex_plane import to_places
from app.planners.motion import cruise
from app.planners.motion.flyable import breach
from app.planners.replanning import shaping
from app.planners.replanning.search_area import SearchArea

D_STAR_LITE = "d-star-lite"
_MOST_LEVELS = 4
_MOST_REPAIRS = 8
# A cell counts as closed if it is so at any time from the direct arrival there to this much later.
_DETOUR_ALLOWANCE = 1.3
# A cell that is taken only as the flight passes blocks the way like weather, but hardly repels.
_PASSING_REPULSION = 0.05
_NO_WAY = NoPlan(Failure.NO_ROUTE, "D* Lite found no clear way.")


class Detours:
    """Plans trips without stops. A trip from where an earlier one ended carries on its heading."""

    def __init__(self, chart: SearchArea, snapshot: Snapshot) -> None:
        self._area, self._snapshot, self._plane = chart, snapshot, snapshot.plane
        self._places = to_places(chart.sectors.centres)
        self._closures = replace(snapshot, voxels=Voxels.of()).blocked(chart.cells)
        self._headings: dict[Point, complex | None] = {}

    def arriving(self, point: Point, by: Trajectory) -> None:
        self._headings[point] = shaping.last_heading(by, self._plane)

    def __call__(self, flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
        deadline_s = time.monotonic() + time_limit_s
        start, goal = map(self._area.sector_at, (flight.origin, flight.destination))
        if start is None or goal is None:
            return _NO_WAY
        found: list[Trajectory] = []
        settled: set[bytes] = set()
        for level_m in self._levels_m(flight):
            closed = self._closed(flight, level_m)
            if closed.tobytes() in settled or time.monotonic() > deadline_s:
                continue
            tries = self._tries(flight, level_m, closed, start, goal)
            for repairs, (wanted, clear) in enumerate(tries):
                if clear and not breach(flight, clear):
                    found.append(clear)
                    if not repairs and clear.start_s <= wanted.start_s + 1:
                        settled.add(closed.tobytes())
                        break
                if time.monotonic() > deadline_s:
                    break
        if not found:
            return _NO_WAY
        best = min(found, key=lambda trajectory: round(trajectory.end_s))
        self.arriving(flight.destination, best)
        return Plan(best, D_STAR_LITE)

    def _levels_m(self, flight: Flight) -> list[float]:
        levels_m = cruise.levels_m(flight, self._snapshot.grid)
        if flight.altitudes.terrain is None:
            levels_m.sort(key=lambda level_m: abs(level_m - flight.origin.alt_m))
        return cruise.spread(levels_m, _MOST_LEVELS)

    def _closed(self, flight: Flight, level_m: float) -> Bools:
        """The cells under a volume at this level, at about the time when the flight gets there."""
        grid, (row, closure) = self._snapshot.grid, self._closures
        over_terrain = flight.altitudes.terrain is not None
        low_m, high_m = flight.altitudes.extremes_m if over_terrain else (level_m, level_m)
        half_m, hold_s = grid.vertical_separation_m / 2, flight.margins.hold_s
        length_m = cruise.path_length_m(flight, [])
        pace = cruise.Cruise.of(flight, level_m, length_m)
        early_s = (flight.required_arrival_s or 0) - flight.departure_s - pace.duration_s(length_m)
        start_s = flight.departure_s + min(max(early_s, 0), flight.max_departure_delay_s)
        away_m = np.abs(self._places[row] - shaping.place_of(flight.origin, self._plane))
        nearest_m, furthest_m = away_m - self._area.spacing_m, away_m + self._area.spacing_m
        from_s = start_s + nearest_m / pace.speed_mps - hold_s
        until_s = start_s + pace.lift_s + _DETOUR_ALLOWANCE * furthest_m / pace.speed_mps + hold_s
        met = (closure.start_s < until_s) & (closure.end_s > from_s)
        met &= closure.layer >= grid.layer_at(low_m - half_m)
        met &= closure.layer * grid.layer_height_m < high_m + half_m
        closed = np.bincount(row[met], minlength=len(self._places)) > 0
        return self._area.widened(closed, flight.margins.rings)

    def _tries(
        self, flight: Flight, level_m: float, closed: Bools, start: int, goal: int
    ) -> Iterator[tuple[Trajectory, Trajectory | None]]:
        """Each route on time, and at its first clear departure. What it meets blocks the next."""
        area, snapshot = self._area, self._snapshot
        obstacles = closed.astype(float)
        for _ in range(_MOST_REPAIRS):
            # No route avoids its own end, so only its timing can settle that.
            obstacles[goal] = 0
            if not len(path := area.route(start, goal, obstacles)):
                return
            turns = self._corners(flight, path, obstacles)
            pace = cruise.Cruise.of(flight, level_m, cruise.path_length_m(flight, turns))
            if (flown := pace.fly(flight, turns)) is None:
                return
            wanted = cruise.soonest_allowed(flight, flown)
            yield wanted, cruise.soonest_clear(flight, flown, snapshot)
            voxels = cover(wanted, snapshot.grid, flight.margins)
            met = np.isin(area.cells, voxels.cell[snapshot.clashes(voxels)])
            met = area.widened(met, flight.margins.rings) & (obstacles == 0)
            met[[start, goal]] = False
            if not met.any():
                return
            obstacles[met] = _PASSING_REPULSION

    def _corners(self, flight: Flight, path: Ints, obstacles: Floats) -> list[Point]:
        """Where the flight turns, on its way along these sectors."""
        area, blocked = self._area, obstacles > 0
        origin, destination = (
            shaping.place_of(end, self._plane) for end in (flight.origin, flight.destination)
        )
        border = blocked & ~blocked[area.sectors.neighbours].all(axis=1)
        corners = shaping.straightened(
            np.array([origin, *self._places[path], destination]),
            self._places[border & (obstacles > _PASSING_REPULSION)],
            cell_tree(area.cells[border], self._plane),
            area.potentials.reach_m,
            self._snapshot.grid.horizontal_separation_m / 2 * SCALE_ALLOWANCE**2,
        )
        flyable = shaping.steered(flight, corners, self._headings.get(flight.origin))
        return shaping.points_at(flyable[1:-1], self._plane)
