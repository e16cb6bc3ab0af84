"""Quick looks at whether a fixed way would do better by waiting, before its cover is worked out.

Numba's cache does not watch `prisms`: touch this file after changing its loops.
"""

import math

import numpy as np

from app.airspace.arrays import Floats
from app.planners.compiled import compiled
from app.planners.hexgrid.gates import Gate
from app.planners.hexgrid.prisms import leg_is_clear
from app.planners.hexgrid.straighten import Setting

_STRIDE_S = 1.5
_MOST_LOOKS = 200


@compiled
def soonest_arrival_s(setting: Setting, rows: Floats, by_s: float) -> float:
    """About when rows of (x, y, altitude, time) end, if delayed until clear; inf past `by_s`."""
    obstacles, limits = setting.sky, setting.limits
    most_s = min(limits.latest_s - rows[0, 3], by_s - rows[-1, 3])
    looks = min(math.ceil(most_s / _STRIDE_S), _MOST_LOOKS)
    delayed, suspect = rows.copy(), 0
    for look in range(looks + 1 if most_s >= 0 else 0):
        for row in range(len(rows)):
            delayed[row, 3] = rows[row, 3] + most_s * look / max(looks, 1)
        # The leg that was blocked last time most likely still is.
        for _ in range(len(rows) - 1):
            if not leg_is_clear(obstacles, delayed[suspect], delayed[suspect + 1]):
                break
            suspect = (suspect + 1) % (len(rows) - 1)
        else:
            return float(delayed[-1, 3])
    return math.inf


@compiled
def best_direct_level(setting: Setting, entry: Gate, exit_: Gate, by_s: float) -> int:
    """The level at which the direct line arrives soonest, or -1 if at none it does by then."""
    limits, best = setting.limits, -1
    dx, dy = exit_.end[0] - entry.end[0], exit_.end[1] - entry.end[1]
    rows = np.empty((6, 4))
    for level, level_m in enumerate(entry.levels_m):
        up_s = abs(level_m - entry.top_m[level]) / limits.climb_rate_mps
        down_s = abs(level_m - exit_.top_m[level]) / limits.climb_rate_mps
        across_s = max(math.hypot(dx, dy) / limits.speed_mps, up_s + down_s, 1e-9)
        marks_s = (0.0, 0.0, up_s, across_s - down_s, across_s, across_s)
        alt_m = entry.end[2], entry.top_m[level], level_m, level_m, exit_.top_m[level], exit_.end[2]
        for row in range(6):
            share = marks_s[row] / across_s
            rows[row, 0], rows[row, 1] = entry.end[0] + share * dx, entry.end[1] + share * dy
            rows[row, 2] = alt_m[row]
            rows[row, 3] = limits.earliest_s + marks_s[row] + (row > 0) * entry.column_s[level]
        rows[5, 3] += exit_.column_s[level]
        arrival_s = soonest_arrival_s(setting, rows, by_s)
        if arrival_s < math.inf:
            best, by_s = level, arrival_s - _STRIDE_S
    return best
