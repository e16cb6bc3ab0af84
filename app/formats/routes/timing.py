"""From timed positions to the speeds and holds that reproduce them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.formats.routes.path import SLOWEST_MPS

_STAIR_M = 4.0
_NO_PAUSE_S = 0.05
_SAME_PLACE_M = 0.01


def steepest_mps(trajectory: Trajectory) -> float:
    return float((np.abs(np.diff(trajectory.alt_m)) / np.diff(trajectory.time_s)).max())


def timed_route(trajectory: Trajectory, climb_rate_mps: float) -> Iterator[Waypoint]:
    """Flown at this climb rate, which must suffice, the route keeps the trajectory's times.

    A leg straight up or down has no speed.
    """
    rows = list(trajectory.rows())
    last = Waypoint(*rows[0][:3])
    for leg, length_m in enumerate(trajectory.leg_lengths_m.tolist()):
        end, span_s = Waypoint(*rows[leg + 1][:3]), rows[leg + 1][3] - rows[leg][3]
        if length_m > max(SLOWEST_MPS * span_s, _SAME_PLACE_M):
            yield last
            last = replace(end, speed_mps=round(length_m / span_s, 4))
            continue
        for stair in _stairs(last, end, length_m, span_s, climb_rate_mps):
            if length_m <= _SAME_PLACE_M and abs(stair.alt_m - last.alt_m) <= _SAME_PLACE_M:
                last = replace(last, hold_s=last.hold_s + stair.hold_s)
            else:
                yield last
                last = stair
    yield last


def _stairs(
    start: Waypoint, end: Waypoint, length_m: float, span_s: float, climb_rate_mps: float
) -> Iterator[Waypoint]:
    """A leg too slow to be given by a speed, as short climbs with a pause after each."""
    rise_m = end.alt_m - start.alt_m
    drifts = length_m > _SAME_PLACE_M
    pause_s = span_s - max(abs(rise_m) / climb_rate_mps, length_m / SLOWEST_MPS)
    if not drifts:
        end = replace(end, lat=start.lat, lng=start.lng)
    count = max(math.ceil(abs(rise_m) / _STAIR_M), 1) if pause_s > _NO_PAUSE_S else 1
    for left in reversed(range(count)):
        yield replace(
            end,
            alt_m=end.alt_m - rise_m * left / count,
            speed_mps=SLOWEST_MPS if drifts else None,
            hold_s=round(max(pause_s, 0) / count, 3),
        )
