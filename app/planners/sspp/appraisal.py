"""What it would cost to fly through one rerouting point, without the expense of a cover.

The trajectories are those that `plan_through` flies. Only the test of the airspace differs, and
it errs towards "blocked". A corridor needs no cover, so it gets the very same test.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats, expand_ranges
from app.airspace.cover import TICK_S
from app.airspace.geodesy import Point
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.corridors import clearance
from app.planners.corridors.solids import Kind
from app.planners.delays import corridor_bars, first_free_delay_s
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import to_places
from app.planners.motion.cruise import Cruise, allowed_delays_s, path_length_m, spread
from app.planners.motion.energy import energy_wh
from app.planners.sspp.booking import ROUGH_GROUND, WORTHWHILE_S, Booking
from app.planners.sspp.field import Field
from app.planners.sspp.obstacles import Cause, Closures, Obstacles
from app.planners.sspp.slices import SLOPE_ROUNDING_M

_MOST_LEVELS = 4
_SPARE_S = 5 * TICK_S
_EXPLANATIONS = {
    Cause.TRAFFIC: "another flight holds part of the way",
    Cause.VOLUME: "a zone or a filed volume lies across the way",
    Cause.TERRAIN: "the ground on the way is unknown or too rough",
    Cause.UNKNOWN_AIRSPACE: "the way leaves the airspace that was read",
}
_CAUSES = {Kind.VOLUME.value: Cause.VOLUME, clearance.UNKNOWN: Cause.UNKNOWN_AIRSPACE}


class Free(NamedTuple):
    """`cost` is the seconds by which the landing follows the unhindered or the required one."""

    cost: float
    delay_s: float
    alt_m: float
    extra_distance_m: float
    energy_wh: float


class Blocked(NamedTuple):
    blocked_by: str
    detail: str


class Appraiser:
    def __init__(
        self, flight: Flight, snapshot: Snapshot, field: Field, obstacles: Obstacles
    ) -> None:
        self._flight, self._snapshot, self._field = flight, snapshot, field
        self._cells, self._closures = obstacles.cells, obstacles.closures
        self._booking = Booking(flight, snapshot, math.inf)
        self._levels_m = spread(self._booking.levels_m, _MOST_LEVELS)
        self._direct_m = path_length_m(flight, ())
        unhindered_s = Cruise.of(flight, self._levels_m[0], self._direct_m).duration_s(
            self._direct_m
        )
        self._due_s = flight.required_arrival_s or flight.departure_s + unhindered_s

    def appraise(self, point: Point) -> Free | Blocked:
        flight, length_m = self._flight, path_length_m(self._flight, [point])
        crossed = None if flight.margins.tolerances else self._crossed(point)
        self._booking.fault = None
        best, cause, to_beat_s = None, None, math.inf
        for level_m in self._levels_m:
            cruise = Cruise.of(flight, level_m, length_m)
            if flight.departure_s + cruise.duration_s(length_m) >= to_beat_s:
                continue
            if (trajectory := self._booking.flyable_trajectory([point], cruise)) is None:
                continue
            if crossed is None:
                delay_s = self._corridor_delay_s(trajectory)
            else:
                delay_s = self._earliest_delay_s(trajectory, *crossed)
            if isinstance(delay_s, Cause):
                cause = delay_s if cause is None else cause
            elif trajectory.end_s + delay_s < to_beat_s:
                best, to_beat_s = (
                    trajectory.shifted(delay_s),
                    trajectory.end_s + delay_s - WORTHWHILE_S,
                )
        if best is not None:
            figures = (
                max(best.end_s - self._due_s, 0),
                best.start_s - flight.departure_s,
                best.alt_m[1:-1].max() if len(best) > 2 else best.alt_m[0],
                length_m - self._direct_m,
                energy_wh(best, flight.aircraft),
            )
            return Free._make(round(float(figure), 1) for figure in figures)
        if cause is None and self._booking.fault == ROUGH_GROUND:
            cause = Cause.TERRAIN
        if cause is None:
            return Blocked("flight_limits", self._booking.fault or "")
        return Blocked(cause.name.lower(), _EXPLANATIONS[cause])

    def _corridor_delay_s(self, path: Trajectory) -> float | Cause:
        least_s, most_s = allowed_delays_s(self._flight, path)
        asked = (
            path.shifted(least_s),
            self._flight.margins,
            self._snapshot,
            max(most_s - least_s, 0),
        )
        if (delay_s := first_free_delay_s(*asked)) is not None:
            return least_s + delay_s
        bars = corridor_bars(*asked)
        longest = np.argmax(bars[:, clearance.UNTIL] - bars[:, clearance.FROM])
        return _CAUSES.get(int(bars[longest, clearance.CAUSE]), Cause.TRAFFIC)

    def _crossed(self, point: Point) -> tuple[Closures, Floats, Floats]:
        """The closures of the cells on the way, and the shares of the way at which each is met."""
        turn = complex(to_places(self._field.plane.project(point.lat, point.lng)))
        corners = self._field.start, turn, self._field.target
        lengths_m = np.abs(np.diff(corners))
        found = []
        for (here, there), flown_m in zip(pairwise(corners), (0, lengths_m[0]), strict=True):
            enter_m, leave_m = self._cells.passages_m(here, there)
            row = np.flatnonzero((enter_m <= leave_m)[self._closures.cell])
            cell = self._closures.cell[row]
            found.append((row, flown_m + enter_m[cell], flown_m + leave_m[cell]))
        row, enter_m, leave_m = map(np.concatenate, zip(*found, strict=True))
        return self._closures.where(row), enter_m / lengths_m.sum(), leave_m / lengths_m.sum()

    def _earliest_delay_s(
        self, path: Trajectory, rows: Closures, enter: Floats, leave: Floats
    ) -> float | Cause:
        """The earliest clear delay, or what is in the way for longest."""
        places = to_places(self._field.plane.project(path.lat, path.lng))
        along = np.append(0, np.cumsum(np.abs(np.diff(places))))
        # The spare share takes in the vertical parts at the ends.
        spare = 1e-6 + self._field.scale_error / 4
        enter_s = np.interp(enter - spare, along / along[-1], path.time_s)
        leave_s = np.interp(leave + spare, along / along[-1], path.time_s)
        low_m, high_m = _altitudes_m(path, enter_s, leave_s)
        met = (rows.lower_m < high_m) & (rows.upper_m > low_m)
        bar_from_s, bar_until_s = (rows.start_s - leave_s)[met], (rows.end_s - enter_s)[met]

        least_s, most_s = allowed_delays_s(self._flight, path)
        known_from_s, known_until_s = self._known_delays_s(path)
        least_s, most_s = max(least_s, known_from_s), min(most_s, known_until_s)
        if least_s > most_s:
            return Cause.UNKNOWN_AIRSPACE
        order = np.argsort(bar_from_s)
        opens_s = np.maximum.accumulate(np.append(least_s, bar_until_s[order] + _SPARE_S))
        first_s = opens_s[np.argmax(opens_s <= np.append(bar_from_s[order] - _SPARE_S, np.inf))]
        if first_s <= most_s:
            return float(first_s)
        barring = (bar_from_s - _SPARE_S <= most_s) & (bar_until_s + _SPARE_S >= least_s)
        longest = np.argmax((bar_until_s - bar_from_s)[barring])
        return Cause(rows.cause[met][barring][longest])

    def _known_delays_s(self, path: Trajectory) -> tuple[float, float]:
        scope, grid = self._snapshot.scope, self._snapshot.grid
        half_m, hold_s = grid.vertical_separation_m / 2, self._flight.margins.hold_s + _SPARE_S
        floor_m, ceiling_m = (
            k * grid.layer_height_m for k in (scope.layers.start, scope.layers.stop)
        )
        if path.alt_m.min() - half_m < floor_m or path.alt_m.max() + half_m > ceiling_m:
            return math.inf, -math.inf
        return scope.start_s + hold_s - path.start_s, scope.end_s - hold_s - path.end_s


def _altitudes_m(path: Trajectory, from_s: Floats, until_s: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest altitude in each span of time."""
    ends_m = np.interp([from_s, until_s], path.time_s, path.alt_m)
    low_m, high_m = ends_m.min(axis=0), ends_m.max(axis=0)
    span, point = expand_ranges(*np.searchsorted(path.time_s, [from_s, until_s]))
    np.minimum.at(low_m, span, path.alt_m[point])
    np.maximum.at(high_m, span, path.alt_m[point])
    rounding_m = SLOPE_ROUNDING_M * (high_m > low_m)
    return low_m - rounding_m, high_m + rounding_m
