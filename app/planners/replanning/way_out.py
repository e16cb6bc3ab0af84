"""The way out of a zone that has closed around an aircraft."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from app.airspace.altitudes import AltitudeRange
from app.airspace.arrays import Floats
from app.airspace.geodesy import distance_m
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.delays import free_delays, is_clear
from app.planners.flight import Flight
from app.planners.motion import cruise
from app.planners.motion.flyable import ground_strike
from app.planners.replanning import shaping
from app.planners.replanning.progress import stops_of

_DIRECTIONS = [cmath.rect(1, 2 * math.pi * turn / 24) for turn in range(24)]
_OTHER_LEVELS = 3
_MOST_WAYS = 4
# A way out may take this much longer than the quickest, if it suits the rest of the flight.
_SENSIBLE_FACTOR, _SENSIBLE_S = 1.2, 2.0
_SAMPLE_M = 5.0


@dataclass(frozen=True, slots=True)
class _Way:
    """`inside_s` is spent in the zone itself; the rest, too near it to be clear."""

    trajectory: Trajectory
    inside_s: float


def ways_out(
    flight: Flight, lead_in: Trajectory, zones: Snapshot, others: Snapshot
) -> list[Trajectory]:
    """Straight runs at full speed to free airspace, the best first. None if no zone is upon it.

    `zones` has the volumes that it may pass through on its way out, and `others` all the rest.
    """
    if not zones.volumes:
        return []
    escape = _Escape(flight, lead_in, zones, others)
    if math.isinf(escape.closes_s):
        return []
    own_m, *other_levels_m = escape.levels_m
    ways = escape.ways([own_m], _DIRECTIONS) + escape.ways(other_levels_m, [escape.onward])
    ways = ways or escape.ways(other_levels_m, _DIRECTIONS[::2])
    if escape.can_stay_outside:
        ways = [way for way in ways if not way.inside_s]
    if not ways:
        return []
    least_s = min(way.inside_s for way in ways)
    runs = [w.trajectory for w in ways if w.inside_s <= _SENSIBLE_FACTOR * least_s + _SENSIBLE_S]
    longest_s = _SENSIBLE_FACTOR * min(run.duration_s for run in runs) + escape.crossing_s
    runs = [run for run in runs if run.duration_s <= longest_s]
    return sorted(runs, key=escape.arrival_s)[:_MOST_WAYS]


class _Escape:
    def __init__(
        self, flight: Flight, lead_in: Trajectory, zones: Snapshot, others: Snapshot
    ) -> None:
        self._flight, self._lead_in, self._zones, self._others = flight, lead_in, zones, others
        self._plane, self._speed_mps = zones.plane, flight.aircraft.max_speed_mps
        self._here = shaping.place_of(flight.origin, self._plane)
        self._spacing_m = zones.grid.spacing_m(flight.origin)
        self.crossing_s = self._spacing_m / self._speed_mps
        stops = stops_of(flight)[1:] if flight.route else flight.via
        self._goal = stops[0].point if stops else flight.destination
        self.onward = cmath.rect(
            1, cmath.phase(shaping.place_of(self._goal, self._plane) - self._here)
        )
        # The zones and the cells that they touch, which any way out ends beyond.
        reach_m = (flight.margins.rings + 2) * self._spacing_m + 2 * flight.margins.horizontal_m(
            zones.grid
        )
        self._surroundings = shapely.union_all(shapely.buffer(zones.outlines, reach_m, quad_segs=2))
        self.closes_s = self._closes_s()
        self.can_stay_outside = False

    @property
    def levels_m(self) -> list[float]:
        """Its own level first. An operator's route and a flight over terrain have no other."""
        flight, own_m = self._flight, self._flight.origin.alt_m
        if flight.route:
            return [max(own_m, self._goal.alt_m)]
        if flight.altitudes.terrain is not None:
            return [flight.altitudes.min_m]
        levels_m = sorted(cruise.levels_m(flight, self._zones.grid), key=lambda m: abs(m - own_m))
        if own_m >= flight.altitudes.min_m:
            levels_m = [own_m, *(level_m for level_m in levels_m if abs(level_m - own_m) > 1)]
        return cruise.spread(levels_m, 1 + _OTHER_LEVELS)

    def arrival_s(self, run: Trajectory) -> float:
        return run.end_s + distance_m(run.point(-1), self._goal) / self._speed_mps

    def ways(self, levels_m: Sequence[float], directions: Sequence[complex]) -> list[_Way]:
        rays = (self._ray(level_m, direction) for level_m in levels_m for direction in directions)
        return [way for ray in rays if ray and (way := self._way(ray))]

    def _closes_s(self) -> float:
        """When the place where the aircraft is now stops being free."""
        here, margins = self._flight.origin, self._flight.margins
        times_s = self._flight.departure_s, self._flight.departure_s + 1
        staying = Trajectory.of((here.lat, here.lng, here.alt_m, time_s) for time_s in times_s)
        free_s = free_delays(staying, margins, self._zones, math.inf)
        if not len(free_s) or free_s[0, 0] > 0:
            return staying.start_s
        until_s = staying.end_s + float(free_s[0, 1])
        held_s = margins.time_after_s(until_s - (margins.airborne_since_s or until_s))
        return math.inf if until_s + held_s > self._zones.scope.end_s - 1 else until_s

    def _ray(self, level_m: float, direction: complex) -> Trajectory | None:
        flight, plane = self._flight, self._plane
        climbing_s = abs(level_m - flight.origin.alt_m) / flight.aircraft.climb_rate_mps
        length_m = max(self._span_m(direction), 2 * self._spacing_m)
        if flight.altitudes.terrain is None:
            length_m = max(length_m, self._speed_mps * climbing_s + 2 * self._spacing_m)
        dash = replace(flight, aircraft=replace(flight.aircraft, cruise_speed_mps=self._speed_mps))
        ends = self._here, self._here + length_m * direction
        corners = shaping.steered(dash, ends, shaping.last_heading(self._lead_in, plane))
        *turns, end = shaping.points_at(corners[1:], plane)
        end_m = level_m
        if flight.altitudes.terrain is not None:
            end_m = float(flight.altitudes.limits_m(end.lat, end.lng)[0])
        elif flight.route:
            dash = replace(dash, altitudes=AltitudeRange(level_m, level_m))
        if math.isnan(end_m):
            return None
        dash = replace(
            dash,
            destination=replace(end, alt_m=end_m),
            max_flight_time_s=None,
            required_arrival_s=None,
        )
        return cruise.Cruise.of(dash, level_m, length_m).fly(dash, turns)

    def _span_m(self, direction: complex) -> float:
        """How far the surroundings reach from here, unbroken."""
        reach_m = 2 * self._zones.scope.reach_m
        far = self._here + reach_m * direction
        line = shapely.LineString([(self._here.real, self._here.imag), (far.real, far.imag)])
        beyond = line.difference(self._surroundings)
        return reach_m if beyond.is_empty else beyond.distance(shapely.Point(line.coords[0]))

    def _way(self, ray: Trajectory) -> _Way | None:
        margins = self._flight.margins
        closed_s = self._zones.blocked_times_s(ray, margins)
        if not len(closed_s):
            self.can_stay_outside = True
            return None
        # A zone that is merely ahead is to be flown round, not through.
        if closed_s[0, 0] + self.crossing_s < self.closes_s:
            return None
        run = ray.between(ray.start_s, min(self._free_at_s(closed_s), ray.end_s))
        inside = self._inside(self._lead_in.then(run))
        if np.count_nonzero(np.diff(inside > 0, prepend=False)) > 2 or inside[-1]:
            return None
        inside_s = float(self._inside(run).sum())
        self.can_stay_outside |= not inside_s
        if run.end_s >= ray.end_s or not is_clear(run, margins, self._others):
            return None
        if ground_strike(replace(self._flight, route=()), run):
            return None
        return _Way(run, inside_s)

    def _free_at_s(self, closed_s: Floats) -> float:
        """The end of the first spell that is not clear, and a little more for room to turn."""
        free_s = np.maximum.accumulate(closed_s[:, 1]) + self.crossing_s / 3
        breaks = np.append(closed_s[1:, 0] > free_s[:-1], True)
        return float(free_s[breaks.argmax()])

    def _inside(self, trajectory: Trajectory) -> Floats:
        """For each of many short steps, its duration if it ends in a zone, or else 0."""
        count = math.ceil(trajectory.duration_s * self._speed_mps / _SAMPLE_M) + 1
        times_s = np.linspace(trajectory.start_s, trajectory.end_s, count)
        lat, lng, alt_m = trajectory.positions_at(times_s)
        xy, inside = self._plane.project(lat, lng), np.zeros(count, dtype=bool)
        for volume, outline in zip(self._zones.volumes, self._zones.outlines, strict=True):
            near = (volume.start_s <= times_s) & (times_s <= volume.end_s)
            near &= (volume.lower_m <= alt_m) & (alt_m <= volume.upper_m)
            inside[near] |= shapely.intersects_xy(outline, xy[near])
        return inside * (trajectory.duration_s / count)
