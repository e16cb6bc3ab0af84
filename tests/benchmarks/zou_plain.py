"""SSPPV with distance detection in plain Python: the yardstick for speed, and a second opinion.

Like the product's search, it skips legs that cannot better a known path, and stops as soon as
it can fly straight to the target.
"""

import cmath
import heapq
import math


def closest_approach_m(here, now_s, end, speed_mps, legs):
    """Yield the least distance to each (start, velocity, start_s, end_s) flown at the same time."""
    span_s = abs(end - here) / speed_mps
    own = (end - here) / span_s
    for start, velocity, start_s, end_s in legs:
        from_s, until_s = max(start_s, now_s), min(end_s, now_s + span_s)
        if from_s <= until_s:
            gap = start + velocity * (from_s - start_s) - here - own * (from_s - now_s)
            closing = own - velocity
            at_s = (gap / closing).real if abs(closing) > 1e-9 else 0
            yield abs(gap - closing * min(max(at_s, 0), until_s - from_s))


def crosses(here, end, box):
    """Whether the leg meets a rectangle, given as its south-west and north-east corners."""
    enter, leave, step = 0.0, 1.0, end - here
    low, high = box[0] - here, box[1] - here
    for rate, near, far in ((step.real, low.real, high.real), (step.imag, low.imag, high.imag)):
        if rate:
            enter = max(enter, min(near / rate, far / rate))
            leave = min(leave, max(near / rate, far / rate))
        elif not near <= 0 <= far:
            return False
    return enter <= leave


def plain_ssppv(points, legs, speed_mps, separation_m, rules, obstacle=None):
    """The path from `points[0]` to `points[1]`, or None."""
    start, target = points[:2]
    longest_m = abs(target - start) + rules.max_detour_m
    flown_m, closed = {start: 0.0}, set()
    frontier = [(0.0, 0, [start], rules.first_heading_rad)]
    pushed = 0
    while frontier:
        _, _, path, heading_rad = heapq.heappop(frontier)
        here = path[-1]
        if here in closed:
            continue
        closed.add(here)
        ahead = cmath.rect(1, heading_rad)
        for end in points[1:] if len(path) <= rules.max_waypoints else [target]:
            reached_m = flown_m[here] + abs(end - here)
            if (
                reached_m + abs(target - end) > longest_m
                or reached_m >= flown_m.get(end, math.inf) - 1e-4
                or abs(end - here) < rules.min_leg_m
                or abs(cmath.phase((end - here) / ahead)) > math.radians(rules.max_turn_deg)
                or (obstacle and crosses(here, end, obstacle))
            ):
                continue
            misses_m = closest_approach_m(here, flown_m[here] / speed_mps, end, speed_mps, legs)
            if any(miss_m < separation_m for miss_m in misses_m):
                continue
            if end == target:
                return [*path, end]
            flown_m[end] = reached_m
            pushed += 1
            entry = reached_m + abs(target - end), pushed, [*path, end], cmath.phase(end - here)
            heapq.heappush(frontier, entry)
    return None
