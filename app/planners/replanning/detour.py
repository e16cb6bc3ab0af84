"""A planner on D* Lite: round the closed airspace first, then round the traffic that it meets."""

import time
from collections.abc import Iterator

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.cover import SCALE_ALLOWANCE, Margins, cover
from app.airspace.geodesy import Point
from app.airspace.grid import cell_boundaries, cell_tree
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.delays import is_clear, soonest_clear
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.geometry.complex_plane import to_places
from app.planners.motion import cruise
from app.planners.motion.flyable import breach
from app.planners.replanning import shaping
from app.planners.replanning.search_area import SearchArea

D_STAR_LITE = "d-star-lite"
_MOST_LEVELS, _MOST_CORRIDOR_LEVELS = 4, 8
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
        self._closures = snapshot.without_traffic().blocked(chart.cells)
        self._headings: dict[Point, complex | None] = {}

    def arriving(self, point: Point, by: Trajectory) -> None:
        self._headings[point] = shaping.last_heading(by, self._plane)

    def __call__(self, flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
        deadline_s = time.monotonic() + time_limit_s
        if flight.margins.tolerances and (straight := self._straight(flight)):
            self.arriving(flight.destination, straight)
            return Plan(straight, D_STAR_LITE)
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
        most = _MOST_CORRIDOR_LEVELS if flight.margins.tolerances else _MOST_LEVELS
        return cruise.spread(levels_m, most)

    def _closed(self, flight: Flight, level_m: float) -> Bools:
        """The cells under a volume at this level, at about the time when the flight gets there."""
        grid, (row, closure) = self._snapshot.grid, self._closures
        over_terrain = flight.altitudes.terrain is not None
        low_m, high_m = flight.altitudes.extremes_m if over_terrain else (level_m, level_m)
        half_m, hold_s = flight.margins.vertical_m(grid), flight.margins.hold_s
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
        return self._area.widened(closed, flight.margins.rings) | self._too_high(flight, level_m)

    def _too_high(self, flight: Flight, level_m: float) -> Bools:
        """The cells in which the ground reaches the flight's level, or else its ceiling."""
        if flight.ground is None:
            return np.zeros(len(self._places), dtype=bool)
        lat, lng = self._plane.unproject(cell_boundaries(self._area.cells, self._plane))
        if flight.altitudes.terrain is not None:
            floor_m, ceiling_m = flight.altitudes.limits_m(lat, lng)
            return np.asarray((floor_m > ceiling_m).any(axis=1))
        return np.asarray((flight.ground.ground_m(lat, lng)[1] > level_m).any(axis=1))

    def _straight(self, flight: Flight) -> Trajectory | None:
        """A corridor may pass a zone through cells that count as closed."""
        ends = [shaping.place_of(end, self._plane) for end in (flight.origin, flight.destination)]
        arc = shaping.steered(flight, ends, self._headings.get(flight.origin))[1:-1]
        turns = shaping.points_at(arc, self._plane)
        length_m = cruise.path_length_m(flight, turns)
        for level_m in self._levels_m(flight):
            path = cruise.Cruise.of(flight, level_m, length_m).fly(flight, turns)
            path = path and cruise.soonest_allowed(flight, path)
            if path and is_clear(path, flight.margins, self._snapshot) and not breach(flight, path):
                return path
        return None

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
            yield wanted, soonest_clear(flight, flown, snapshot)
            met = np.isin(area.cells, _cells_met(wanted, flight.margins, snapshot))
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
            flight.margins.horizontal_m(self._snapshot.grid) * SCALE_ALLOWANCE**2,
        )
        flyable = shaping.steered(flight, corners, self._headings.get(flight.origin))
        return shaping.points_at(flyable[1:-1], self._plane)


def _cells_met(path: Trajectory, margins: Margins, snapshot: Snapshot) -> Ints:
    """The cells in which the path is not clear."""
    if margins.tolerances is None:
        voxels = cover(path, snapshot.grid, margins)
        return voxels.cell[snapshot.clashes(voxels)]
    spans_s = snapshot.blocked_times_s(path, margins)
    times_s = np.linspace(spans_s[:, 0], spans_s[:, 1], 4).ravel()
    lat, lng, _ = path.positions_at(times_s)
    return np.array(list(map(snapshot.grid.cell_at, lat.tolist(), lng.tolist())), dtype=np.int64)
