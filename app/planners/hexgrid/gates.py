"""The ways between a real end of the flight and the centre of a cell, one for each level.

Like `straighten`, this calls the loops of `prisms` and `ground`, which Numba's cache does not
watch: touch this file after changing those.
"""

from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.compiled import compiled
from app.planners.flight import Aircraft, Flight
from app.planners.hexgrid.ground import Ground, limits_near
from app.planners.hexgrid.prisms import leg_is_clear
from app.planners.hexgrid.straighten import Setting, is_flyable

_ROUNDING_S = 1e-4
_SHORTEST_SLOPE_S = 0.01
# Over terrain a column ends this share of the way into the range, clear of the next pixel's step.
_INTO_RANGE = 0.15


def hovers(aircraft: Aircraft) -> bool:
    return aircraft.can_hover and not aircraft.min_speed_mps


class Gate(NamedTuple):
    """A vertical column between the end and `top_m`, and a slope between there and the centre."""

    end: Floats
    centre: Floats
    # The rest are for each level.
    levels_m: Floats
    top_m: Floats
    column_s: Floats
    slope_s: Floats

    @classmethod
    def of(
        cls, flight: Flight, ground: Ground, end: Floats, centre: Floats, levels_m: Floats
    ) -> Self:
        """`end` is (x, y, altitude)."""
        aircraft = flight.aircraft
        top_m = np.full(len(levels_m), end[2])
        if hovers(aircraft) and flight.altitudes.terrain is None:
            top_m = np.maximum(top_m, flight.altitudes.min_m)
        elif hovers(aircraft):
            floor_m, ceiling_m = limits_near(ground, end[0], end[1])
            if floor_m <= ceiling_m:
                spare_m = _INTO_RANGE * (ceiling_m - floor_m)
                top_m = np.clip(levels_m, floor_m + spare_m, ceiling_m - spare_m)
        across_s = max(np.hypot(*(centre - end[:2])) / aircraft.cruise_speed_mps, _SHORTEST_SLOPE_S)
        slope_s = np.maximum(np.abs(levels_m - top_m) / aircraft.climb_rate_mps, across_s)
        column_s = np.abs(top_m - end[2]) / aircraft.climb_rate_mps
        return cls(end, centre, levels_m, top_m, column_s, slope_s)

    @property
    def spans_s(self) -> Floats:
        return self.column_s + self.slope_s

    @property
    def nearest_level(self) -> int:
        return int(np.abs(self.levels_m - self.end[2]).argmin())

    def extra_steps(self, step_s: float) -> Ints:
        """For each level, the steps that the gate takes beyond the quickest level's."""
        spans_s = self.spans_s
        steps: Ints = np.ceil((spans_s - spans_s.min()) / step_s - 1e-6).astype(np.int64)
        return steps


@compiled
def take_off(gate: Gate, level: int, centre_s: float, latest_s: float) -> Floats:
    """Three rows that reach the centre at that time, slowly if they must leave by `latest_s`."""
    leaves_s = min(centre_s - gate.slope_s[level] - gate.column_s[level], latest_s)
    rows = _places(gate, level)
    rows[0, 3], rows[1, 3], rows[2, 3] = leaves_s, leaves_s + gate.column_s[level], centre_s
    return rows


@compiled
def landing(gate: Gate, level: int, centre_s: float) -> Floats:
    """Three rows that leave the centre at that time."""
    rows = _places(gate, level)[::-1].copy()
    top_s = centre_s + gate.slope_s[level]
    rows[0, 3], rows[1, 3], rows[2, 3] = centre_s, top_s, top_s + gate.column_s[level]
    return rows


@compiled
def _places(gate: Gate, level: int) -> Floats:
    rows = np.empty((3, 4))
    for axis in range(2):
        rows[0, axis] = rows[1, axis] = gate.end[axis]
        rows[2, axis] = gate.centre[axis]
    rows[0, 2], rows[1, 2], rows[2, 2] = gate.end[2], gate.top_m[level], gate.levels_m[level]
    return rows


@compiled
def free_take_offs(
    setting: Setting, gate: Gate, times_s: Floats, step_s: float, stay_s: float
) -> Bools:
    """[time, level]: whether the centre can be reached then, and its cell held for `stay_s`."""
    limits = setting.limits
    free = np.zeros((len(times_s), len(gate.levels_m)), dtype=np.bool_)
    for level in range(len(gate.levels_m)):
        for row in range(len(times_s)):
            unhurried_s = times_s[row] - gate.slope_s[level] - gate.column_s[level]
            if limits.earliest_s - _ROUNDING_S <= unhurried_s < limits.latest_s + step_s - 0.01:
                way = take_off(gate, level, times_s[row], limits.latest_s)
                stayed = way[2].copy()
                stayed[3] += stay_s
                free[row, level] = (
                    leg_is_clear(setting.sky, way[0], way[1])
                    and leg_is_clear(setting.sky, way[2], stayed)
                    and is_flyable(setting, way[1], way[2], True)
                )
    return free


@compiled
def free_landings(setting: Setting, gate: Gate, times_s: Floats, stay_s: float) -> Bools:
    """[time, level]: whether the centre can be left then, its cell held for `stay_s` before."""
    free = np.zeros((len(times_s), len(gate.levels_m)), dtype=np.bool_)
    for level in range(len(gate.levels_m)):
        for row in range(len(times_s)):
            way = landing(gate, level, times_s[row])
            entered = way[0].copy()
            entered[3] -= stay_s
            free[row, level] = (
                leg_is_clear(setting.sky, entered, way[0])
                and leg_is_clear(setting.sky, way[1], way[2])
                and is_flyable(setting, way[0], way[1], True)
            )
    return free
