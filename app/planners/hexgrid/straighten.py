"""Straightening: the quickest way along a route, cutting from any of its points to a later one.

A route is rows of (x, y, altitude, time). Its first and last legs are the take-off and landing
columns, which stay as they are and may have no length. A cut keeps the route's climbs and
descents, or drops them where it can stay level.

Each point keeps two ways of getting there: the earliest found, and one on the route's own
schedule. The second is what lets a cut be made before traffic that the route had to wait for.

Numba's cache does not watch `prisms` and `ground`: touch this file after changing their loops.
"""

import math
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.planners.compiled import compiled
from app.planners.hexgrid.ground import Ground, keeps_range
from app.planners.hexgrid.prisms import Prisms, leg_is_clear

_EARLY, _ON_SCHEDULE = 0, 1
# What is kept about each way: when it arrives and left, its last cut, and how that began.
_ARRIVES, _LEFT, _FROM_POINT, _FROM_WAY, _CUT_BEGINS, _LEVEL = range(6)
# A further corner must save at least this much.
_WORTH_A_CORNER_S = 0.3
# A cut that is blocked at full speed is tried at this many later times.
_SLOWER_TRIES = 3
_ROUNDING_S = 1e-4


class Limits(NamedTuple):
    """The aircraft's, and the window in which it may leave the origin."""

    speed_mps: float
    min_speed_mps: float
    climb_rate_mps: float
    min_turn_cosine: float
    earliest_s: float
    latest_s: float
    # With no columns, the first and last slopes may lie below the range.
    slopes_from_ends: bool
    # No time goes into hurrying a route that would still land later than this.
    to_beat_s: float = math.inf


class Setting(NamedTuple):
    sky: Prisms
    ground: Ground
    limits: Limits


@compiled
def is_flyable(setting: Setting, a: Floats, b: Floats, at_end: bool) -> bool:
    """Whether one leg is fast enough, within the altitude range, and clear."""
    limits = setting.limits
    if math.hypot(b[0] - a[0], b[1] - a[1]) < limits.min_speed_mps * (b[3] - a[3] - _ROUNDING_S):
        return False
    may_be_low = at_end and limits.slopes_from_ends
    return leg_is_clear(setting.sky, a, b) and keeps_range(setting.ground, a, b, may_be_low)


@compiled
def straighten(setting: Setting, route: Floats) -> tuple[Floats, int]:
    """The straightened route; or no rows, and the first point that no way reaches."""
    last = len(route) - 2
    ways = np.full((last + 1, 2, _LEVEL + 1), math.inf)
    ways[1, _EARLY, :_FROM_POINT] = setting.limits.earliest_s + (route[1, 3] - route[0, 3])
    ways[1, _ON_SCHEDULE, :_FROM_POINT] = route[1, 3]
    climbed_m = np.zeros(len(route))
    for point in range(1, len(route)):
        climbed_m[point] = climbed_m[point - 1] + abs(route[point, 2] - route[point - 1, 2])
    legs = np.empty((len(route) + 2, 4))
    reached, speed_mps = 1, setting.limits.speed_mps
    for to in range(2, last + 1):
        for since in range(1, to):
            if _worth_trying(ways, since, to):
                for way in (_EARLY, _ON_SCHEDULE):
                    if _may_gain(route, ways, since, way, to, speed_mps):
                        _try_cuts(setting, route, climbed_m, ways, legs, since, way, to)
        if min(ways[to, _EARLY, _ARRIVES], ways[to, _ON_SCHEDULE, _ARRIVES]) < math.inf:
            reached = to
    if reached < last:
        return legs[:0], reached + 1
    return _trace(setting.limits, route, climbed_m, ways, legs), last


@compiled
def _worth_trying(ways: Floats, since: int, to: int) -> bool:
    """All near points, ever fewer far ones, and those that the last cuts came from."""
    if since == 1 or since in (
        ways[to - 1, _EARLY, _FROM_POINT],
        ways[to - 1, _ON_SCHEDULE, _FROM_POINT],
    ):
        return True
    stride, near = 1, 4 if len(ways) < 200 else 2
    while stride * near < to - since:
        stride *= 2
    return since % stride == 0 and (to % min(stride, 8) == 0 or near > 2 or to == len(ways) - 1)


@compiled
def _may_gain(route: Floats, ways: Floats, since: int, way: int, to: int, speed_mps: float) -> bool:
    length_m = math.hypot(route[to, 0] - route[since, 0], route[to, 1] - route[since, 1])
    soonest_s = ways[since, way, _ARRIVES] + length_m / speed_mps
    sooner = soonest_s < ways[to, _EARLY, _ARRIVES] - _WORTH_A_CORNER_S
    return bool(soonest_s < math.inf and (sooner or ways[to, _ON_SCHEDULE, _ARRIVES] == math.inf))


@compiled
def _try_cuts(
    setting: Setting,
    route: Floats,
    climbed_m: Floats,
    ways: Floats,
    legs: Floats,
    since: int,
    way: int,
    to: int,
) -> None:
    limits, ready_s, due_s = setting.limits, ways[since, way, _ARRIVES], route[to, 3]
    if not _may_turn(limits, route, ways[since, way, _FROM_POINT], since, to):
        return
    length_m = math.hypot(route[to, 0] - route[since, 0], route[to, 1] - route[since, 1])
    climb_m = climbed_m[to] - climbed_m[since]
    # Only at an altitude that the route cruises at: a column's top may lie between two layers.
    cruising = route[since, 2] in (route[since + 1, 2], route[since - 1 if since > 1 else 2, 2])
    may_level = climb_m > 0 and cruising and route[since, 2] == route[to, 2]
    on_ground = since == 1 and way == _EARLY
    latest_s = limits.latest_s + (route[1, 3] - route[0, 3]) if on_ground else ready_s
    onward_m = math.hypot(route[-2, 0] - route[to, 0], route[-2, 1] - route[to, 1])
    by_s = limits.to_beat_s - onward_m / limits.speed_mps - (route[-1, 3] - route[-2, 3])
    for level in range(int(may_level), -1, -1):
        least_s = max(length_m / limits.speed_mps, (1 - level) * climb_m / limits.climb_rate_mps)
        spare_s = due_s - ready_s - least_s
        for attempt in range(_SLOWER_TRIES + 2 if spare_s > -_ROUNDING_S else 0):
            kept = _ON_SCHEDULE if attempt > _SLOWER_TRIES else _EARLY
            end_s = due_s - spare_s * (1 - attempt / (_SLOWER_TRIES + 1))
            hopeless = kept == _EARLY and end_s > by_s
            if hopeless or end_s > ways[to, kept, _ARRIVES] - _WORTH_A_CORNER_S:
                continue
            begin_s = max(min(end_s - least_s, latest_s), ready_s)
            left_s = begin_s if since == 1 else ways[since, way, _LEFT]
            # Never longer in the air than the route was, which is what keeps its budgets.
            if end_s - left_s > due_s - route[1, 3] + _ROUNDING_S:
                continue
            count = _cut(limits, route, climbed_m, since, to, begin_s, end_s, level, legs)
            if _all_flyable(setting, route, since, to, legs, count):
                record = ways[to, kept]
                record[_ARRIVES], record[_LEFT], record[_CUT_BEGINS] = end_s, left_s, begin_s
                record[_FROM_POINT], record[_FROM_WAY], record[_LEVEL] = since, way, level


@compiled
def _may_turn(limits: Limits, route: Floats, before: float, here: int, after: int) -> bool:
    if here == 1 or limits.min_turn_cosine <= -1:
        return True
    ax, ay = route[here, 0] - route[int(before), 0], route[here, 1] - route[int(before), 1]
    bx, by = route[after, 0] - route[here, 0], route[after, 1] - route[here, 1]
    lengths = math.hypot(ax, ay) * math.hypot(bx, by)
    # A wait would hide the heading from the next turn.
    return bool(lengths > 0 and ax * bx + ay * by >= limits.min_turn_cosine * lengths)


@compiled
def _cut(
    limits: Limits,
    route: Floats,
    climbed_m: Floats,
    since: int,
    to: int,
    begin_s: float,
    end_s: float,
    level: int,
    legs: Floats,
) -> int:
    """Write the points of a straight, steady cut into `legs`, and return how many they are.

    Each climb gets the time that it needs, and the rest is shared out as on the route.
    """
    climbing_s = (climbed_m[to] - climbed_m[since]) / limits.climb_rate_mps
    easing = (end_s - begin_s - climbing_s) / max(route[to, 3] - route[since, 3] - climbing_s, 1e-6)
    count = 0
    for point in range(since, to + 1, to - since if level or not climbing_s else 1):
        if since < point < to and not _bends(route, point):
            continue
        needed_s = (climbed_m[point] - climbed_m[since]) / limits.climb_rate_mps
        elapsed_s = needed_s + easing * max(route[point, 3] - route[since, 3] - needed_s, 0.0)
        share = 1.0 if point == to else min(elapsed_s / max(end_s - begin_s, 1e-9), 1.0)
        for axis in range(2):
            legs[count, axis] = route[since, axis] + share * (route[to, axis] - route[since, axis])
        legs[count, 2], legs[count, 3] = route[point, 2], begin_s + share * (end_s - begin_s)
        count += 1
    return count


@compiled
def _bends(route: Floats, point: int) -> bool:
    """Whether the rate of climb changes here."""
    before_s, after_s = route[point, 3] - route[point - 1, 3], route[point + 1, 3] - route[point, 3]
    before_m, after_m = route[point, 2] - route[point - 1, 2], route[point + 1, 2] - route[point, 2]
    return bool(abs(before_m * after_s - after_m * before_s) >= 1e-4 * before_s * after_s)


@compiled
def _all_flyable(
    setting: Setting, route: Floats, since: int, to: int, legs: Floats, count: int
) -> bool:
    first, last = since == 1, to == len(route) - 2
    for leg in range(count - 1):
        at_end = (first and leg == 0) or (last and leg == count - 2)
        if not is_flyable(setting, legs[leg], legs[leg + 1], at_end):
            return False
    if first:
        _column_foot(route, 0, 1, legs[0, 3], legs[count])
        if not leg_is_clear(setting.sky, legs[count], legs[0]):
            return False
    if last:
        _column_foot(route, to + 1, to, legs[count - 1, 3], legs[count])
        return leg_is_clear(setting.sky, legs[count - 1], legs[count])
    return True


@compiled
def _column_foot(route: Floats, foot: int, top: int, top_s: float, row: Floats) -> None:
    for axis in range(3):
        row[axis] = route[foot, axis]
    row[3] = top_s + (route[foot, 3] - route[top, 3])


@compiled
def _trace(limits: Limits, route: Floats, climbed_m: Floats, ways: Floats, legs: Floats) -> Floats:
    to = len(route) - 2
    way = _EARLY if ways[to, _EARLY, _ARRIVES] < math.inf else _ON_SCHEDULE
    rows = np.empty((len(route), 4))
    first = len(rows) - 1
    _column_foot(route, to + 1, to, ways[to, way, _ARRIVES], rows[first])
    while to > 1:
        record = ways[to, way]
        since, level = int(record[_FROM_POINT]), int(record[_LEVEL])
        begin_s, end_s = record[_CUT_BEGINS], record[_ARRIVES]
        count = _cut(limits, route, climbed_m, since, to, begin_s, end_s, level, legs)
        for leg in range(count - 1, -1 if since == 1 else 0, -1):
            first -= 1
            for column in range(4):
                rows[first, column] = legs[leg, column]
        to, way = since, int(record[_FROM_WAY])
    _column_foot(route, 0, 1, rows[first, 3], rows[first - 1])
    return rows[first - 1 :]
