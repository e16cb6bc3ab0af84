"""The simplest ways for a corridor: straight or with one turn, at any level, perhaps slowly.

They are tried against the shared test in compiled code, and only the best is built in full.
That code only estimates the time that an aircraft loses in speeding up and turning, so a way that
turns out later than estimated is followed by the next best.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.cutting import STILL_M
from app.airspace.geodesy import Point
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.compiled import compiled
from app.planners.corridors.clearance import SPARE_UP_M, Clearance, earliest_delay_s
from app.planners.corridors.solids import KIND, LOWER, UPPER, Kind
from app.planners.delays import soonest_clear
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.motion.cruise import Cruise, levels_m, path_length_m, spread
from app.planners.motion.direct import direct
from app.planners.motion.flown import flown, ground_speed_mps
from app.planners.motion.flyable import HOVER_SPEED_MPS, breach
from app.planners.motion.pacing import corner_speed_mps
from app.planners.motion.profile import column_top_m, fly_level

# Arrivals this close count as the same. A turn must gain more, since it takes more airspace.
TIE_S, _WORTH_A_TURN_S = 0.05, 0.5
_MOST_LEVELS, _MOST_GAP_LEVELS = 12, 32
_MOST_BUILT = 6
# Turning points round each end, at these multiples of the corridor's width and angles off course.
_END_WIDTHS, _END_ANGLES_DEG = (2.5, 6), (25, 50, 80, 115)
# And beside the way, at these shares of it and multiples of the width.
_SHARES, _SIDE_WIDTHS = (0.25, 0.5, 0.75), (1.5, 3, 6, 11)
# Shares of the cruise speed, for when the pad is free before the way on is.
_SLOWER = (0.93, 0.85, 0.7, 0.5)
# The columns of a table of ways. A straight way's turn is NaN. The last two are the speeds over
# the ground, in the wind, before and after the turn.
_X, _Y, _LEVEL, _SPEED, _FIRST_MPS, _SECOND_MPS = range(6)

_corner_mps = compiled(corner_speed_mps)


class _Trip(NamedTuple):
    """Each end is x, y, altitude, the top of its vertical column, and the time that takes."""

    start: Floats
    end: Floats
    climb_mps: float
    acceleration_mps2: float
    departure_s: float
    most_delay_s: float
    longest_s: float


def suits(flight: Flight) -> bool:
    """Whether the flight holds a corridor, cruises level, and wants the earliest arrival."""
    level = flight.altitudes.terrain is None and flight.tuning.max_layers_per_cell is None
    return level and flight.margins.tolerances is not None and flight.required_arrival_s is None


class Lines:
    """For a flight that `suits`. Each search gives the earliest arrival before `by_s`, or None."""

    def __init__(self, flight: Flight, snapshot: Snapshot) -> None:
        self._flight, self._snapshot = flight, snapshot
        self._clearance = Clearance.of(snapshot, flight.margins)
        points = flight.origin, flight.destination
        xy = snapshot.plane.project_points(points)
        self._ends = to_places(xy)
        heights_m = [(point.alt_m, column_top_m(flight, point)) for point in points]
        start, end = np.column_stack([xy, heights_m, _columns_s(direct(flight, snapshot.grid))])
        aircraft = flight.aircraft
        self._trip = _Trip(
            start,
            end,
            float(aircraft.climb_rate_mps),
            float(aircraft.dynamics.acceleration_mps2 if aircraft.can_hover else math.inf),
            float(flight.departure_s),
            float(flight.max_departure_delay_s),
            float(flight.max_flight_time_s or math.inf),
        )
        self._levels_m = levels_m(flight, snapshot.grid)
        self._speed_mps = Cruise.of(flight, self._levels_m[0], path_length_m(flight, ())).speed_mps

    def straight(self, by_s: float = math.inf) -> Trajectory | None:
        """At any level of the range. The usual levels win a tie, since they leave most room."""
        levels = [*self._levels_m, *self._gap_levels_m()]
        return self._best(self._ways([math.nan], levels, [self._speed_mps]), by_s, TIE_S)

    def slower(self, by_s: float = math.inf) -> Trajectory | None:
        aircraft = self._flight.aircraft
        slowest_mps = max(aircraft.min_speed_mps, 2 * HOVER_SPEED_MPS)
        speeds_mps = np.unique(np.maximum(np.multiply(_SLOWER, self._speed_mps), slowest_mps))
        ways = self._ways(
            [math.nan], spread(self._levels_m, _MOST_LEVELS), speeds_mps[::-1].tolist()
        )
        return self._best(ways, by_s, _WORTH_A_TURN_S)

    def with_a_turn(self, by_s: float = math.inf) -> Trajectory | None:
        if self._flight.tuning.max_waypoints == 0:
            return None
        levels = spread(self._levels_m, _MOST_LEVELS)
        ways = self._ways(self._turns().tolist(), levels, [self._speed_mps])
        return self._best(ways, by_s, _WORTH_A_TURN_S)

    def _gap_levels_m(self) -> list[float]:
        """The range's own limits, and the levels just over and under what else is there."""
        band, table = self._flight.altitudes, self._clearance.table
        half_m = self._clearance.own.half_m + SPARE_UP_M
        edges_m = np.append(table[:, UPPER] + half_m, table[:, LOWER] - half_m)
        # A level leg is many solids at one height, and a zone matters however few its triangles.
        weights = np.tile(np.where(table[:, KIND] == Kind.CORRIDOR, 1, len(table)), 2)
        inside = (edges_m >= band.min_m) & (edges_m <= band.max_m)
        gaps_m, index = np.unique(edges_m[inside], return_inverse=True)
        common = np.argsort(-np.bincount(index, weights[inside]), kind="stable")[:_MOST_GAP_LEVELS]
        centres_m = band.cruise_levels_m(self._snapshot.grid).values()
        return [band.min_m, band.max_m, *centres_m, *gaps_m[common].tolist()]

    def _turns(self) -> Places:
        """Those that the aircraft can make, the shortest way first."""
        flight, (start, end) = self._flight, self._ends
        width = 2 * self._clearance.own.radius_m * np.exp(1j * np.angle(end - start))
        fan = np.outer(_END_WIDTHS, np.exp(1j * np.radians(_END_ANGLES_DEG))).ravel()
        fan = np.append(fan, fan.conj()) * width
        aside = 1j * width * np.outer((1, -1), _SIDE_WIDTHS).ravel()
        beside = np.add.outer(start + np.multiply(_SHARES, end - start), aside).ravel()
        turns = np.concatenate([start + fan, end - fan, beside])
        first, second = turns - start, end - turns
        gentle = np.abs(np.angle(second * first.conj(), deg=True)) < flight.aircraft.max_turn_deg
        long_enough = np.minimum(abs(first), abs(second)) >= (flight.tuning.min_leg_m or 1)
        order = np.argsort(abs(first) + abs(second), kind="stable")
        chosen: Places = turns[order[(gentle & long_enough)[order]]]
        return chosen

    def _best(self, ways: Floats, by_s: float, worth_s: float) -> Trajectory | None:
        best = None
        for _ in range(_MOST_BUILT):
            way, arrival_s = _soonest(self._clearance, self._trip, ways, float(by_s), worth_s)
            if way < 0:
                break
            clear = self._built(*ways[way, :_FIRST_MPS].tolist())
            if clear is not None and clear.end_s < by_s - worth_s:
                best, by_s = clear, clear.end_s
            if by_s <= arrival_s + _WORTH_A_TURN_S:
                break
            ways = np.delete(ways, way, axis=0)
        return best

    def _built(self, x: float, y: float, level_m: float, speed_mps: float) -> Trajectory | None:
        flight, plane = self._flight, self._snapshot.plane
        turns = [] if math.isnan(x) else [Point(*map(float, plane.unproject((x, y))))]
        path = flown(flight, fly_level(flight, turns, level_m, speed_mps))
        clear = soonest_clear(flight, path, self._snapshot)
        return None if clear is None or breach(flight, clear) else clear

    def _ways(
        self, turns: Sequence[complex], levels: Sequence[float], speeds: Sequence[float]
    ) -> Floats:
        aircraft, (start, end) = self._flight.aircraft, self._ends.tolist()
        ways = np.empty((len(speeds), len(turns), len(levels), _SECOND_MPS + 1))
        ways[..., :_LEVEL] = to_xy(np.array(turns, dtype=complex))[:, None]
        ways[..., _LEVEL], ways[..., _SPEED:] = levels, np.reshape(speeds, (-1, 1, 1, 1))
        for index, turn in enumerate(turns if aircraft.dynamics.wind_mps else ()):
            steps = (end - start,) * 2 if cmath.isnan(turn) else (turn - start, end - turn)
            courses = [cmath.rect(1, cmath.phase(step)) for step in steps]
            ways[:, index, :, _FIRST_MPS:] = [
                [[ground_speed_mps(aircraft, speed_mps, course) for course in courses]]
                for speed_mps in speeds
            ]
        return ways.reshape(-1, ways.shape[-1])


def _columns_s(path: Trajectory) -> tuple[float, float]:
    """The time before it first moves over the ground, and after it last does."""
    moving = np.flatnonzero(path.leg_lengths_m > STILL_M)
    if not len(moving):
        return path.duration_s, 0.0
    return path.time_s[moving[0]] - path.start_s, path.end_s - path.time_s[moving[-1] + 1]


@compiled
def _soonest(
    clearance: Clearance, trip: _Trip, ways: Floats, by_s: float, worth_s: float
) -> tuple[int, float]:
    """The way that arrives first, and when; or -1. An earlier row wins a tie."""
    best, least_s, rows = -1, 0.0, np.zeros((9, 4))
    for way in range(len(ways)):
        count = _lay(trip, ways[way], rows)
        if not way and rows[1, 3] > rows[0, 3] and rows[1, 0] == rows[0, 0]:
            # Every way begins with the same column.
            least_s = earliest_delay_s(clearance, rows[:2], 0.0, trip.most_delay_s)
        end_s = rows[count - 1, 3]
        most_s = min(trip.most_delay_s, by_s - worth_s - end_s)
        if least_s <= most_s and end_s - trip.departure_s <= trip.longest_s + TIE_S:
            delay_s = earliest_delay_s(clearance, rows[:count], least_s, most_s)
            if delay_s < math.inf:
                best, by_s = way, end_s + delay_s
    return best, by_s


@compiled
def _lay(trip: _Trip, way: Floats, rows: Floats) -> int:
    """Write the rows that `fly_level` and `flown` would give, and return how many they are."""
    start, end, level_m, speed_mps = trip.start, trip.end, way[_LEVEL], way[_SPEED]
    here, there = complex(start[0], start[1]), complex(end[0], end[1])
    turn = here if math.isnan(way[_X]) else complex(way[_X], way[_Y])
    first_m, second_m = abs(turn - here), max(abs(there - turn), 1e-6)
    length_m, run = first_m + second_m, speed_mps / trip.climb_mps
    up_m, down_m = abs(level_m - start[3]) * run, abs(level_m - end[3]) * run
    squeeze = min(1.0, length_m / max(up_m + down_m, 1e-9))
    climbed_m, descends_m = up_m * squeeze, max(length_m - down_m * squeeze, up_m * squeeze)
    middle_m = min(max(first_m, climbed_m), descends_m)
    rows[0, 0], rows[0, 1], rows[0, 2], rows[0, 3] = (
        here.real,
        here.imag,
        start[2],
        trip.departure_s,
    )
    count = _go(rows, 1, here, start[3], start[4])
    bend = (there - turn) * (turn - here).conjugate()
    cosine = bend.real / abs(bend) if first_m else 1.0
    at, done_m = here, 0.0
    for mark_m in (
        min(first_m, climbed_m),
        climbed_m,
        middle_m,
        descends_m,
        max(first_m, descends_m),
        length_m,
    ):
        place = turn + (there - turn) * ((mark_m - first_m) / second_m)
        if mark_m < first_m:
            place = here + (turn - here) * (mark_m / first_m)
        alt_m = level_m
        if mark_m < climbed_m:
            alt_m += (start[3] - level_m) * (1 - mark_m / climbed_m)
        elif mark_m > descends_m:
            alt_m += (end[3] - level_m) * (mark_m - descends_m) / (length_m - descends_m)
        top_mps = way[_FIRST_MPS] if mark_m <= first_m else way[_SECOND_MPS]
        span_s = max(abs(place - at) / top_mps, abs(alt_m - rows[count - 1, 2]) / trip.climb_mps)
        for end_m in (done_m, mark_m) if mark_m > done_m else (math.nan, math.nan):
            if end_m in (0.0, first_m, length_m):
                # From and to a column, the corner is a right angle.
                sharpness = cosine if 0 < end_m < length_m else 0.0
                span_s += _lost_s(top_mps, sharpness, trip.acceleration_mps2)
        count, at, done_m = _go(rows, count, place, alt_m, span_s), place, mark_m
    return _go(rows, count, there, end[2], end[4])


@compiled
def _lost_s(top_mps: float, cosine: float, acceleration_mps2: float) -> float:
    """On one side of a corner."""
    if math.isinf(acceleration_mps2):
        return 0.0
    slowed_mps = max(top_mps - _corner_mps(cosine, acceleration_mps2), 0.0)
    return slowed_mps**2 / (2 * acceleration_mps2 * top_mps)


@compiled
def _go(rows: Floats, count: int, to: complex, alt_m: float, span_s: float) -> int:
    """Add a row, unless it takes no time to reach."""
    if span_s < 0.002:
        return count
    rows[count, 0], rows[count, 1], rows[count, 2] = to.real, to.imag, alt_m
    rows[count, 3] = rows[count - 1, 3] + span_s
    return count + 1
