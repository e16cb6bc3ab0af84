"""SSPP in the service's airspace: searches over levels and departure delays."""

import math
from dataclasses import replace

import numpy as np
import shapely

from app.airspace.arrays import Bools, Floats
from app.airspace.volumes import Volume
from app.planners.geometry.complex_plane import Places
from app.planners.motion.cruise import Cruise, latest_arrival_s, path_length_m, spread
from app.planners.sspp.booking import Booking
from app.planners.sspp.corridors import CorridorDetector
from app.planners.sspp.distance import DistanceDetector, Traffic
from app.planners.sspp.field import Field
from app.planners.sspp.intervals import IntervalDetector
from app.planners.sspp.lattice import Lattice
from app.planners.sspp.obstacles import Obstacles, altitudes_flown_m
from app.planners.sspp.search import Detector, Nodes, Preference, Rules, Search
from app.planners.sspp.slices import Slicer
from app.planners.sspp.turning_points import arcs, turning_points

# By default a path may have so many waypoints, and one more for each such stretch of the trip.
_WAYPOINTS, _STRETCH_M = 12, 10_000
# With a turn limit, legs last this long by default, lest many small turns make a sharp one.
_TURNING_LEG_S = 5.0
_MOST_LEVELS, _MOST_DELAYS = 6, 6
_SHADOW_CELLS = 16
# Expansions: for bettering a plan in hand, and for each search by edges.
_BETTERING_EFFORT, _EDGE_EFFORT = 1_500, 4_000
# An expansion costs a corridor more. These are for bettering a plan, and for all through traffic.
_CORRIDOR_BETTERING_EFFORT, _CORRIDOR_TRAFFIC_EFFORT = 400, 1_500


class Rerouting:
    """Offers paths to a booking. Take-offs and landings are given as ranges of time: (n, 2)."""

    def __init__(
        self, booking: Booking, take_offs_s: Floats, landings_s: Floats, grade: float | None = None
    ) -> None:
        self._booking, self._take_offs_s, self._landings_s = booking, take_offs_s, landings_s
        self._flight = flight = booking.flight
        self._direct_m = path_length_m(flight, ())
        self._field = Field(flight, booking.snapshot, self._longest_detour_m())
        self._obstacles = Obstacles.of(flight, booking.snapshot, self._field, grade)
        self._slicer = Slicer(flight, self._field, self._obstacles)
        self._corridor = flight.margins.tolerances is not None
        self._bettering_effort = _CORRIDOR_BETTERING_EFFORT if self._corridor else _BETTERING_EFFORT
        self._effort = math.inf
        aircraft, tuning = flight.aircraft, flight.tuning
        turns_freely, error = aircraft.max_turn_deg >= 180, self._field.scale_error
        default_leg_m = 1.0 if turns_freely else _TURNING_LEG_S * aircraft.cruise_speed_mps
        default_waypoints = _WAYPOINTS + int(self._direct_m // _STRETCH_M)
        self._rules = Rules(
            self._field.max_detour_m,
            180 if turns_freely else max(aircraft.max_turn_deg - math.degrees(error), 0),
            max(tuning.min_leg_m or default_leg_m, 1.0) * (1 + error),
            default_waypoints if tuning.max_waypoints is None else tuning.max_waypoints,
        )
        # Only a limit on turns or waypoints makes it matter where a path came from.
        self._by_edges_too = not turns_freely or tuning.max_waypoints not in (None, 0, 1)
        longest_m = self._direct_m + self._field.max_detour_m
        cruises = self._cruises(self._direct_m)
        self._over_s = take_offs_s[-1, 1] + max(cruise.duration_s(longest_m) for cruise in cruises)
        self._over_s = min(self._over_s, landings_s[-1, 1])
        walls = self._wall_volumes()
        self._wall_zones, self._walls = tuple(walls), np.array(list(walls.values()), object)

    def hasten(self) -> None:
        """Look for the earliest landing: round the walls first, then through the traffic."""
        booking, field = self._booking, self._field
        self._offer_arcs()
        lattice, length_m = self._lattice(field.max_detour_m), self._direct_m
        path = self._find(lattice, self._wall_detector(), self._rules, self._by_edges_too)
        if path is None:
            return
        if len(path) > 2:
            turns = field.points(path[1:-1])
            booking.offer_at_each_level(turns)
            length_m = path_length_m(self._flight, turns)
        if self._corridor:
            self._effort = _CORRIDOR_TRAFFIC_EFFORT + len(lattice.points)
        cruises = self._cruises(length_m)
        delays_s = self._delays_s(cruises[0], length_m)
        for delay_s in delays_s:
            for cruise in cruises:
                self._try(lattice, cruise, delay_s, length_m, by_edges_too=False)
        for cruise in cruises if self._by_edges_too else ():
            if booking.best is None:
                self._try(lattice, cruise, delays_s[0], length_m, by_edges_too=True)

    def widen_separation(self) -> None:
        """At the best plan's level and delay, take the path that the flight's weight prefers."""
        booking, best, cruise = self._booking, self._booking.best, self._booking.cruise
        if best is None or cruise is None:
            return
        delay_s = best.start_s - self._flight.departure_s
        extra_m = best.distance_m - self._direct_m
        rules = replace(
            self._rules, max_detour_m=min(self._rules.max_detour_m, extra_m + self._direct_m)
        )
        detector = self._detector(cruise, delay_s, rules.max_detour_m)
        crowding = self._crowd(detector).crowding
        preference = Preference(self._flight.tuning.separation_weight, crowding)
        search = Search(self._lattice(rules.max_detour_m), detector, rules, preference)
        path = search.run(Nodes.VERTICES, lambda: booking.out_of_time)
        if path is not None:
            booking.prefer(self._field.points(path[1:-1]), cruise, delay_s)

    def _detector(
        self, cruise: Cruise, delay_s: float, detour_m: float
    ) -> IntervalDetector | CorridorDetector:
        sliced = self._slicer.at(cruise, delay_s, self._landings_s, detour_m)
        if not self._corridor:
            return sliced
        return CorridorDetector.at(self._flight, self._booking.snapshot, cruise, delay_s, sliced)

    def _wall_detector(self) -> Detector:
        sliced, snapshot = self._slicer.walls(self._over_s), self._booking.snapshot
        if not self._corridor:
            return sliced
        return CorridorDetector.of_walls(self._flight, snapshot, self._wall_zones, sliced)

    def _crowd(self, detector: IntervalDetector | CorridorDetector) -> DistanceDetector:
        """What is closed counts as aircraft that stand at its centres."""
        if isinstance(detector, CorridorDetector):
            return DistanceDetector(detector.traffic(), 1.0, 2 * self._field.widening_m)
        # Triangles are left out.
        cells, (cell, from_m, until_m, _, farthest_m) = detector.cells, detector.occupancy
        standing = (cells.normals[cell, 3] != 0) & (farthest_m == np.inf)
        centres, clearance_m = cells.centre[cell[standing]], self._field.held_m
        traffic = Traffic(centres, 0 * centres, np.maximum(from_m[standing], 0), until_m[standing])
        nearest_m = cells.radius_m[cell[standing]].min(initial=clearance_m) * math.sqrt(3) / 2
        return DistanceDetector(traffic, 1.0, float(nearest_m))

    def _offer_arcs(self) -> None:
        """An aircraft that cannot slow down gains the time to climb, or to be late, on a curve."""
        for cruise in self._cruises(self._direct_m):
            if cruise.shortest_m > self._direct_m and not self._booking.out_of_time:
                for arc in arcs(self._field, 1.005 * cruise.shortest_m, self._rules):
                    self._booking.offer_at_each_level(self._field.points(arc))

    def _longest_detour_m(self) -> float:
        """As far as the scope reaches, unless the flight's times or the plan in hand bound it."""
        flight, best = self._flight, self._booking.best
        longest_s = latest_arrival_s(flight) - self._take_offs_s[0, 0]
        longest_s = min(longest_s, flight.max_flight_time_s or math.inf)
        if best is not None and not flight.tuning.separation_weight:
            longest_s = min(longest_s, best.end_s - self._take_offs_s[0, 0])
        scope_m = max(self._direct_m, 3 * self._booking.snapshot.scope.reach_m)
        return max(min(scope_m, longest_s * flight.aircraft.max_speed_mps - self._direct_m), 1.0)

    def _cruises(self, length_m: float) -> list[Cruise]:
        """Over terrain a search sees all levels as one."""
        levels_m = spread(self._booking.levels_m, _MOST_LEVELS)
        levels_m = levels_m if self._flight.altitudes.terrain is None else levels_m[:1]
        return [Cruise.of(self._flight, level_m, length_m) for level_m in levels_m]

    def _delays_s(self, cruise: Cruise, length_m: float) -> list[float]:
        """Ever longer waits, from the least that the ends need, each moved to a free take-off."""
        opens_s, closes_s = self._take_offs_s.T
        needed_s = self._landings_s[0, 0] - cruise.duration_s(length_m) + cruise.drop_s
        first_s = min(max(opens_s[0], needed_s), closes_s[-1])
        room_s = min(closes_s[-1], self._booking.to_beat_s - cruise.duration_s(length_m)) - first_s
        step_s = self._field.cell_radius_m / cruise.speed_mps + self._flight.margins.hold_s
        count = min(math.ceil(math.log2(1 + max(room_s, 0) / step_s)), _MOST_DELAYS - 1)
        waits_s = np.geomspace(room_s, min(step_s, room_s), count) if count else np.empty(0)
        times_s = np.minimum(first_s + np.append(0, waits_s), closes_s[-1])
        times_s = np.maximum(times_s, opens_s[np.searchsorted(closes_s, times_s)])
        return list((np.unique(times_s) - self._flight.departure_s).tolist())

    def _try(
        self, lattice: Lattice, cruise: Cruise, delay_s: float, length_m: float, by_edges_too: bool
    ) -> None:
        booking, flight = self._booking, self._flight
        sets_off_s = flight.departure_s + delay_s + cruise.lift_s
        ends_s = min(booking.to_beat_s - cruise.drop_s, self._landings_s[-1, 1])
        longest_m = (ends_s - sets_off_s) * cruise.speed_mps
        # Hurrying can save a path that is too long at this speed.
        if booking.best is None and latest_arrival_s(flight) < math.inf:
            longest_m = math.inf
        if longest_m < length_m or ends_s < self._landings_s[0, 0] or self._give_up():
            return
        detour_m = min(self._rules.max_detour_m, longest_m - self._direct_m)
        detector = self._detector(cruise, delay_s, detour_m)
        path = self._find(
            lattice, detector, replace(self._rules, max_detour_m=detour_m), by_edges_too
        )
        if path is not None:
            turns = self._field.points(path[1:-1])
            booking.offer(turns, cruise, path_length_m(flight, turns))
            # The speed that suits this length, or another level, may do better still.
            booking.offer_at_each_level(turns)

    def _find(
        self, lattice: Lattice, detector: Detector, rules: Rules, by_edges_too: bool
    ) -> Places | None:
        path = Search(lattice, detector, rules).run(Nodes.VERTICES, self._give_up)
        if path is None and by_edges_too:
            effort = iter(range(_EDGE_EFFORT, -1, -1))
            search = Search(lattice, detector, rules)
            path = search.run(Nodes.EDGES, lambda: not next(effort) or self._give_up())
        return path if path is None or len(path) == 2 else self._tightened(path, detector, rules)

    def _tightened(self, path: Places, detector: Detector, rules: Rules) -> Places:
        """Search again among ever closer points round the path's own."""
        patch = (np.arange(-2, 3)[:, None] + 1j * np.arange(-2, 3)).ravel()
        step_m = np.abs(np.diff(path)).max() / 12
        for _ in range(3):
            detour_m = np.abs(np.diff(path)).sum() - self._field.direct_m
            near = (path[1:-1, None] + step_m * patch).ravel()
            search = Search(
                self._lattice_of(near, detour_m), detector, replace(rules, max_detour_m=detour_m)
            )
            shorter = search.run(Nodes.VERTICES, lambda: self._booking.out_of_time)
            path, step_m = path if shorter is None else shorter, step_m / 3
        return path

    def _give_up(self) -> bool:
        self._bettering_effort -= self._booking.best is not None
        self._effort -= 1
        return min(self._bettering_effort, self._effort) < 0 or self._booking.out_of_time

    def _lattice(self, detour_m: float) -> Lattice:
        rules = replace(self._rules, max_detour_m=detour_m)
        return self._lattice_of(turning_points(self._field, self._obstacles, rules), detour_m)

    def _lattice_of(self, places: Places, detour_m: float) -> Lattice:
        field = self._field
        points = np.append([field.start, field.target], places[field.allows(places, detour_m)])
        cell_m = max(np.ptp(points.real), np.ptp(points.imag), 1.0) / _SHADOW_CELLS

        def within_a_wall(corners: Places) -> Bools:
            x, y = corners.real, corners.imag
            boxes = shapely.box(x, y, x + cell_m, y + cell_m)
            return np.asarray(shapely.contains(self._walls[:, None, None], boxes).any(axis=0))

        return Lattice(points, cell_m, within_a_wall if len(self._walls) else None)

    def _wall_volumes(self) -> dict[Volume, shapely.Polygon]:
        """Those that no level and no delay gets past, with their outlines."""
        snapshot, (lowest_m, highest_m) = self._booking.snapshot, altitudes_flown_m(self._flight)
        return {
            volume: outline
            for volume, outline in zip(snapshot.volumes, snapshot.outlines, strict=True)
            if volume.lower_m <= lowest_m <= highest_m <= volume.upper_m
            and volume.start_s <= self._flight.departure_s <= self._over_s <= volume.end_s
        }
