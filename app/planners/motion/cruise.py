"""How a path over the ground is flown: at which level, how fast, and leaving when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.airspace.geodesy import Point, distance_m, leg_lengths_m
from app.airspace.grid import Grid
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Flight
from app.planners.motion.flown import flown
from app.planners.motion.flyable import ARRIVAL_TOLERANCE_S, HOVER_SPEED_MPS
from app.planners.motion.profile import column_top_m, fly_level
from app.planners.motion.terrain import follow_terrain

_ARRIVAL_LEEWAY_S = 0.9 * ARRIVAL_TOLERANCE_S
# Volumes that touch conflict, so corridors on neighbouring levels keep this far apart.
_BETWEEN_LEVELS_M = 0.05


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
        """Leaving on time, as the aircraft really flies. None where the ground leaves no room."""
        if flight.altitudes.terrain is None:
            return flown(flight, fly_level(flight, turns, self.level_m, self.speed_mps))
        hugging = follow_terrain(flight, turns, self.level_m, self.speed_mps)
        return hugging and flown(flight, hugging)


def corner_cut_m(aircraft: Aircraft) -> float:
    """How far inside a right-angled corner the aircraft passes, when it turns ahead of it."""
    return (math.sqrt(2) - 1) * aircraft.dynamics.turn_radius_m(aircraft.cruise_speed_mps)


def path_length_m(flight: Flight, turns: Sequence[Point]) -> float:
    lat, lng = np.array([(p.lat, p.lng) for p in (flight.origin, *turns, flight.destination)]).T
    return float(leg_lengths_m(lat, lng).sum())


def levels_m(flight: Flight, grid: Grid) -> list[float]:
    """The levels to try, the one that needs least climbing first."""
    altitudes, ends_m = flight.altitudes, (flight.origin.alt_m, flight.destination.alt_m)
    if altitudes.terrain is not None:
        heights_m = np.arange(altitudes.min_m, altitudes.max_m, level_pitch_m(flight, grid))
        return list(heights_m.tolist() or [altitudes.min_m])

    def climbing_m(level_m: float) -> float:
        return round(sum(abs(level_m - end_m) for end_m in ends_m), 3)

    centres_m = sorted(altitudes.cruise_levels_m(grid).values(), key=climbing_m)
    if flight.margins.tolerances is None:
        return centres_m
    # Corridors stack as closely as they may, from the first centre, and keep inside the range.
    first_m, pitch_m = centres_m[0], level_pitch_m(flight, grid)
    half_m = flight.margins.vertical_m(grid)
    lowest = math.ceil((altitudes.min_m + half_m - first_m) / pitch_m)
    highest = math.floor((altitudes.max_m - half_m - first_m) / pitch_m)
    others_m = (first_m + step * pitch_m for step in range(lowest, highest + 1) if step)
    return [first_m, *sorted(others_m, key=climbing_m)]


def is_short_hop(flight: Flight, grid: Grid) -> bool:
    """Whether reaching a layer's middle and coming back would take longer than the flight."""
    if flight.altitudes.terrain is not None:
        return False
    flying_s = distance_m(flight.origin, flight.destination) / flight.aircraft.cruise_speed_mps
    band, climb_mps = flight.altitudes, flight.aircraft.climb_rate_mps
    if 2 * (band.max_m - band.min_m) / climb_mps <= flying_s:
        return False
    ends_m, level_m = ends_in_range_m(flight), levels_m(flight, grid)[0]
    climbing_s = sum(abs(level_m - end_m) for end_m in ends_m) / climb_mps
    return climbing_s > flying_s and not min(ends_m) <= level_m <= max(ends_m)


def ends_in_range_m(flight: Flight) -> list[float]:
    return [max(end.alt_m, flight.altitudes.min_m) for end in (flight.origin, flight.destination)]


def level_pitch_m(flight: Flight, grid: Grid) -> float:
    """How far apart the flight's usual levels are."""
    if flight.margins.tolerances is None:
        return grid.layer_height_m
    return 2 * flight.margins.vertical_m(grid) + _BETWEEN_LEVELS_M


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
