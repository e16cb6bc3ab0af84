"""How a path over the ground is flown: at which level, how fast, and leaving when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.airspace.cover import cover
from app.airspace.geodesy import Point, leg_lengths_m
from app.airspace.grid import Grid
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight
from app.planners.motion.flyable import ARRIVAL_TOLERANCE_S, HOVER_SPEED_MPS
from app.planners.motion.profile import column_top_m, fly_level
from app.planners.motion.terrain import follow_terrain

_ARRIVAL_LEEWAY_S = 0.9 * ARRIVAL_TOLERANCE_S


@dataclass(frozen=True, slots=True)
class Cruise:
    """One speed over the ground and one level, which over terrain is a least height above it.

    The aircraft rises for `lift_s` to `start_m`, slopes to the level on its way, slopes to `end_m`
    and sinks for `drop_s`. On a path under `shortest_m` it would have to fly too slowly.
    """

    level_m: float
    speed_mps: float
    start_m: float
    end_m: float
    lift_s: float
    drop_s: float
    shortest_m: float

    @classmethod
    def of(cls, flight: Flight, level_m: float, length_m: float) -> Self:
        """As near the cruise speed as the flight's limits allow, for a path of this length."""
        aircraft, ends = flight.aircraft, (flight.origin, flight.destination)
        start_m, end_m = (column_top_m(flight, end) for end in ends)
        lift_s = (start_m - flight.origin.alt_m) / aircraft.climb_rate_mps
        drop_s = (end_m - flight.destination.alt_m) / aircraft.climb_rate_mps
        least_s, most_s = (span_s - lift_s - drop_s for span_s in _allowed_durations_s(flight))
        if flight.altitudes.terrain is None:
            rise_m = abs(level_m - start_m) + abs(level_m - end_m)
            least_s = max(least_s, rise_m / aircraft.climb_rate_mps)
        wanted_s = max(min(length_m / aircraft.cruise_speed_mps, most_s), least_s, 1e-9)
        slowest_mps = max(aircraft.min_speed_mps, 0 if aircraft.can_hover else 2 * HOVER_SPEED_MPS)
        speed_mps = min(max(length_m / wanted_s, slowest_mps, 1e-6), aircraft.max_speed_mps)
        return cls(level_m, speed_mps, start_m, end_m, lift_s, drop_s, slowest_mps * least_s)

    def duration_s(self, length_m: float) -> float:
        return self.lift_s + length_m / self.speed_mps + self.drop_s

    def fly(self, flight: Flight, turns: Sequence[Point]) -> Trajectory | None:
        """Leaving on time. None where the ground leaves no room."""
        if flight.altitudes.terrain is None:
            return fly_level(flight, turns, self.level_m, self.speed_mps)
        return follow_terrain(flight, turns, self.level_m, self.speed_mps)


def path_length_m(flight: Flight, turns: Sequence[Point]) -> float:
    lat, lng = np.array([(p.lat, p.lng) for p in (flight.origin, *turns, flight.destination)]).T
    return float(leg_lengths_m(lat, lng).sum())


def levels_m(flight: Flight, grid: Grid) -> list[float]:
    """The levels to try, the one that needs least climbing first."""
    altitudes, ends_m = flight.altitudes, (flight.origin.alt_m, flight.destination.alt_m)
    if altitudes.terrain is not None:
        heights_m = np.arange(altitudes.min_m, altitudes.max_m, grid.layer_height_m)
        return list(heights_m.tolist() or [altitudes.min_m])
    allowed_m = altitudes.cruise_levels_m(grid).values()
    return sorted(allowed_m, key=lambda level_m: round(sum(abs(level_m - m) for m in ends_m), 3))


def spread(levels: Sequence[float], most: int) -> list[float]:
    """The first of these levels, and an even choice from the rest, the last included."""
    if len(levels) <= most:
        return list(levels)
    rest = np.linspace(most // 2, len(levels) - 1, most - most // 2).round().astype(int)
    return [*levels[: most // 2], *(levels[index] for index in rest)]


def allowed_delays_s(flight: Flight, trajectory: Trajectory) -> tuple[float, float]:
    """The least and most delay that suit the flight's times; the least is larger if none does."""
    if flight.required_arrival_s is None:
        return 0.0, flight.max_departure_delay_s
    early_s = flight.required_arrival_s - trajectory.end_s
    most_s = flight.max_departure_delay_s
    least_s = max(0.0, min(early_s, most_s), early_s - _ARRIVAL_LEEWAY_S)
    return least_s, min(most_s, early_s + flight.max_arrival_delay_s + _ARRIVAL_LEEWAY_S)


def soonest_allowed(flight: Flight, trajectory: Trajectory) -> Trajectory:
    """Delayed as far as a required arrival time needs and the flight allows, in empty airspace."""
    least_s, _ = allowed_delays_s(flight, trajectory)
    return trajectory.shifted(min(least_s, flight.max_departure_delay_s))


def soonest_clear(flight: Flight, trajectory: Trajectory, snapshot: Snapshot) -> Trajectory | None:
    """The trajectory, delayed no longer than it takes for its cover to be free."""
    least_s, most_s = allowed_delays_s(flight, trajectory)
    wanted = cover(trajectory.shifted(least_s), snapshot.grid, flight.margins)
    more_s = snapshot.earliest_delay_s(wanted, most_s - least_s)
    return None if more_s is None else trajectory.shifted(least_s).shifted(more_s)


def latest_arrival_s(flight: Flight) -> float:
    latest_s = math.inf
    if flight.max_flight_time_s is not None:
        latest_s = flight.departure_s + flight.max_departure_delay_s + flight.max_flight_time_s
    if flight.required_arrival_s is not None:
        latest_s = min(latest_s, flight.required_arrival_s + flight.max_arrival_delay_s)
    return latest_s


def _allowed_durations_s(flight: Flight) -> tuple[float, float]:
    least_s, most_s = 0.0, flight.max_flight_time_s or math.inf
    if flight.required_arrival_s is not None:
        on_time_s = flight.required_arrival_s - flight.departure_s
        least_s, most_s = on_time_s - flight.max_departure_delay_s, min(most_s, on_time_s)
    return max(least_s, 0.0), most_s
