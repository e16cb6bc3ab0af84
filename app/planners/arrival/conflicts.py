"""The exact conflict test, for many paths that share their timing and their altitudes."""

import math

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.planners.compiled import compiled

# The columns of a table of obstacles.
START, END, LOWER, UPPER, CLEARANCE, REACH, X, Y, VX, VY = range(10)


@compiled
def first_clear(
    paths: Floats,
    marks_m: Floats,
    order: Ints,
    heights: Floats,
    whole_climbs: bool,
    table: Floats,
    corners: Floats,
) -> int:
    begin_s, travel_s = heights[1, 0], heights[-2, 0] - heights[1, 0]
    longest_m = 0.0
    for index in order:
        longest_m = max(longest_m, marks_m[index, -1])
    windows = _windows(paths[0], longest_m / max(travel_s, 1e-9), heights, whole_climbs, table)
    count = paths.shape[1]
    knots = np.empty((count + 2, 3))
    for place, index in enumerate(order):
        pace = travel_s / max(marks_m[index, -1], 1e-9)
        for knot in range(count + 2):
            corner = min(max(knot - 1, 0), count - 1)
            knots[knot, 0] = begin_s + marks_m[index, corner] * pace
            knots[knot, 1], knots[knot, 2] = paths[index, corner, 0], paths[index, corner, 1]
        knots[0, 0], knots[-1, 0] = heights[0, 0], heights[-1, 0]
        blocker = _first_met(knots, windows, table, corners)
        if blocker < 0:
            return place
        # What blocked one path is likely to block the next, so it moves towards the front.
        windows[blocker], windows[blocker // 4] = windows[blocker // 4], windows[blocker]
    return -1


@compiled
def _windows(
    path: Floats, speed_mps: float, heights: Floats, whole_climbs: bool, table: Floats
) -> list[tuple[int, float, float]]:
    """Each obstacle in the space-time prism, with the times when the flight is at its altitude."""
    windows = []
    begin_s, end_s = heights[1, 0], heights[-2, 0]
    for row in range(len(table)):
        start_s, stop_s = table[row, START], table[row, END]
        if start_s > heights[-1, 0] or stop_s < heights[0, 0]:
            continue
        slack_m = table[row, REACH] + _norm(table[row, VX], table[row, VY]) * (stop_s - start_s)
        out_m = _norm(table[row, X] - path[0, 0], table[row, Y] - path[0, 1]) - slack_m
        home_m = _norm(table[row, X] - path[-1, 0], table[row, Y] - path[-1, 1]) - slack_m
        if out_m > 0:
            start_s = max(start_s, begin_s + out_m / max(speed_mps, 1e-9))
        if home_m > 0:
            stop_s = min(stop_s, end_s - home_m / max(speed_mps, 1e-9))
        if start_s > stop_s:
            continue
        for piece in range(len(heights) - 1):
            from_s, to_s = heights[piece, 0], heights[piece + 1, 0]
            from_m, to_m = heights[piece, 1], heights[piece + 1, 1]
            if min(from_m, to_m) >= table[row, UPPER] or max(from_m, to_m) <= table[row, LOWER]:
                continue
            if from_m != to_m and not whole_climbs:
                pace = (to_s - from_s) / (to_m - from_m)
                floor_s = from_s + (table[row, LOWER] - from_m) * pace
                ceiling_s = from_s + (table[row, UPPER] - from_m) * pace
                from_s = max(from_s, min(floor_s, ceiling_s))
                to_s = min(to_s, max(floor_s, ceiling_s))
            if max(from_s, start_s) <= min(to_s, stop_s):
                windows.append((row, max(from_s, start_s), min(to_s, stop_s)))
    return windows


@compiled
def _first_met(
    knots: Floats, windows: list[tuple[int, float, float]], table: Floats, corners: Floats
) -> int:
    """The first window in which the flight, as rows of time, x and y, comes too near; or -1."""
    for place in range(len(windows)):
        row, from_s, to_s = windows[place]
        for leg in range(len(knots) - 1):
            begin_s, end_s = knots[leg, 0], knots[leg + 1, 0]
            if begin_s > to_s or end_s < from_s:
                continue
            first_s, last_s = max(begin_s, from_s), min(end_s, to_s)
            # The leg as the obstacle's centre sees it: from (x, y), by (dx, dy).
            vx = (knots[leg + 1, 1] - knots[leg, 1]) / max(end_s - begin_s, 1e-9)
            vy = (knots[leg + 1, 2] - knots[leg, 2]) / max(end_s - begin_s, 1e-9)
            flown_s, moved_s = first_s - begin_s, first_s - table[row, START]
            x = knots[leg, 1] + vx * flown_s - table[row, X] - table[row, VX] * moved_s
            y = knots[leg, 2] + vy * flown_s - table[row, Y] - table[row, VY] * moved_s
            dx = (vx - table[row, VX]) * (last_s - first_s)
            dy = (vy - table[row, VY]) * (last_s - first_s)
            centre_m2 = _gap_m2(x, y, dx, dy)
            if centre_m2 >= table[row, REACH] ** 2:
                continue
            clearance_m = table[row, CLEARANCE]
            if centre_m2 < clearance_m**2 or _touches(x, y, dx, dy, corners[row], clearance_m):
                return place
    return -1


@compiled
def _touches(x: float, y: float, dx: float, dy: float, ring: Floats, clearance_m: float) -> bool:
    """Whether a segment starts inside the convex ring, crosses it, or passes too near."""
    least_side, most_side = 0.0, 0.0
    for corner in range(len(ring)):
        px, py = ring[corner - 1, 0] - x, ring[corner - 1, 1] - y
        ex, ey = ring[corner, 0] - ring[corner - 1, 0], ring[corner, 1] - ring[corner - 1, 1]
        ends_m2 = min(_gap_m2(px, py, ex, ey), _gap_m2(px - dx, py - dy, ex, ey))
        if min(ends_m2, _gap_m2(-px, -py, dx, dy)) < clearance_m**2:
            return True
        start_side, end_side = px * ey - py * ex, (px - dx) * ey - (py - dy) * ex
        straddled = (dx * py - dy * px) * (dx * (py + ey) - dy * (px + ex)) < 0
        if straddled and start_side * end_side < 0:
            return True
        least_side, most_side = min(least_side, start_side), max(most_side, start_side)
    return least_side == 0 and most_side > 0


@compiled
def _gap_m2(x: float, y: float, dx: float, dy: float) -> float:
    """The square of the distance from the origin to the segment from (x, y), by (dx, dy)."""
    share = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return (x + share * dx) ** 2 + (y + share * dy) ** 2


@compiled
def _norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)
