"""The path of an aircraft that cannot hover: arcs in place of corners, and a final approach.

Places are complex numbers. A path's `mark_m` is the distance along the path that it was made from,
by which each new point gets its height and its speed.
"""

import cmath
import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from app.planners.motion.dubins import Arc, Connection, Pose, connect

# An arc is drawn as legs that turn by this at most, and a corner as slight as this is left alone.
ARC_STEP_DEG = 20.0
# Autopilots turn ahead of a corner up to about this sharp. At a sharper one they overshoot.
_SHARPEST_CUT_RAD = math.radians(120)
# Having overshot, the aircraft is back on its line within this many turn radii.
_REJOIN_RADII = 4
_SHORTEST_LEG_M = 1.0


class Mark(NamedTuple):
    place: complex
    mark_m: float


class Line:
    """Two or more places, no two in a row alike."""

    def __init__(self, places: Sequence[complex]) -> None:
        self.places = places
        steps = [after - before for before, after in pairwise(places)]
        self.headings = [step / abs(step) for step in steps]
        self.marks_m = list(accumulate(map(abs, steps), initial=0.0))

    def turn_rad(self, corner: int) -> float:
        return cmath.phase(self.headings[corner] / self.headings[corner - 1])

    def leg_to(self, mark_m: float) -> int:
        """At a corner, the leg that arrives."""
        return min(max(bisect_right(self.marks_m, mark_m - 1e-6) - 1, 0), len(self.headings) - 1)

    def pose(self, mark_m: float) -> Pose:
        leg = self.leg_to(mark_m)
        heading = self.headings[leg]
        return Pose(self.places[leg] + heading * (mark_m - self.marks_m[leg]), heading)


def rounded(line: Line, radius_m: float, step_rad: float, kept: Collection[int]) -> list[Mark]:
    """The line with its corners flown as arcs. It passes exactly over the corners in `kept`."""
    marks_m, last = line.marks_m, len(line.places) - 1
    sharp = [c for c in range(1, last) if abs(line.turn_rad(c)) > step_rad * 1.001]
    path, done_m = [Mark(line.places[0], 0.0)], 0.0
    for corner, after in pairwise([*sharp, last]):
        if marks_m[corner] < done_m - 1e-6:
            continue
        limit_m = marks_m[min((k for k in kept if k > corner), default=last)]
        shared_m = (marks_m[after] - marks_m[corner]) / (1 if after == last else 2)
        room_m = min(marks_m[corner] - done_m, shared_m, limit_m - marks_m[corner])
        for behind in range(corner - 1, 0, -1):
            if behind in kept or marks_m[corner] - marks_m[behind] > room_m:
                room_m = min(room_m, marks_m[corner] - marks_m[behind])
                break
        turn = None if corner in kept else _cut(line, corner, radius_m, step_rad, room_m)
        turn = turn or _overshot(line, corner, radius_m, step_rad, limit_m)
        path += [*_between(line, done_m, turn[0].mark_m), *turn]
        done_m = turn[-1].mark_m
    path += [*_between(line, done_m, marks_m[-1]), Mark(line.places[-1], marks_m[-1])]
    return _thinned(path, {line.places[corner] for corner in (0, *kept, last)})


def lined_up(
    path: Sequence[Mark],
    final_m: float,
    least_m: float,
    radius_m: float,
    step_rad: float,
    after_m: float,
) -> list[Mark]:
    """The path with a straight last leg of `final_m`, and at least `least_m` long after a mark.

    Nothing before that mark changes. What is lacking in length is flown as circles.
    """
    line = Line([mark.place for mark in path])
    fixed = max(index for index, mark in enumerate(path) if mark.mark_m <= after_m + 1e-6)
    fixed_m, end_m, heading = line.marks_m[fixed], line.marks_m[-1], line.headings[-1]
    gate = Pose(line.places[-1] - final_m * heading, heading)
    cut_m, places = end_m - final_m, [gate.place]
    if cut_m < fixed_m or abs(line.pose(cut_m).place - gate.place) > _SHORTEST_LEG_M:
        cuts_m = {
            max(_off_any_arc(line, cut_m - step * radius_m, radius_m * step_rad), fixed_m)
            for step in range(_REJOIN_RADII + 1)
        }
        ways = {cut_m: connect(line.pose(cut_m), gate, radius_m) for cut_m in sorted(cuts_m)}
        cut_m = min(ways, key=lambda cut_m: round(cut_m + ways[cut_m].length_m))
        places = ways[cut_m].places(step_rad)
    lacking_m = least_m - (cut_m - fixed_m + _length_m(places) + final_m)
    lap = Arc.of(gate, radius_m, math.tau).places(step_rad)
    places += lap[1:] * math.ceil(max(lacking_m - 0.01, 0) / _length_m(lap))
    leg = line.leg_to(cut_m)
    share = (cut_m - line.marks_m[leg]) / (line.marks_m[leg + 1] - line.marks_m[leg])
    from_m = path[leg].mark_m + share * (path[leg + 1].mark_m - path[leg].mark_m)
    ending = _spread([*places, line.places[-1]], from_m, path[-1].mark_m)
    return _thinned([*path[: leg + 1], *ending], {path[fixed].place, gate.place, line.places[-1]})


def _off_any_arc(line: Line, mark_m: float, chord_m: float) -> float:
    """The mark, or the corner before it if that is too near to begin another turn."""
    corner_m = line.marks_m[line.leg_to(mark_m)]
    return corner_m if mark_m - corner_m < chord_m else mark_m


def _cut(
    line: Line, corner: int, radius_m: float, step_rad: float, room_m: float
) -> list[Mark] | None:
    turn_rad = line.turn_rad(corner)
    early_m = radius_m * math.tan(min(abs(turn_rad), _SHARPEST_CUT_RAD) / 2)
    if abs(turn_rad) > _SHARPEST_CUT_RAD or early_m > room_m:
        return None
    from_m, to_m = line.marks_m[corner] - early_m, line.marks_m[corner] + early_m
    start, end = line.pose(from_m + 1e-5), line.pose(to_m)
    arc = Arc.of(start, radius_m, turn_rad).places(step_rad)
    if abs(arc[-1] - end.place) < 0.01:
        return _spread(arc, from_m, to_m)
    # Slight corners lie within the turn, so one arc does not meet the line again.
    ways = ((m, connect(start, line.pose(m), radius_m)) for m in (to_m, to_m + room_m - early_m))
    to_m, way = min(ways, key=_detour_m)
    return _spread(way.places(step_rad), from_m, to_m) if way.length_m <= to_m - from_m else None


def _overshot(
    line: Line, corner: int, radius_m: float, step_rad: float, limit_m: float
) -> list[Mark]:
    from_m = line.marks_m[corner]
    start = Pose(line.places[corner], line.headings[corner - 1])
    joins_m = {min(from_m + n * radius_m / 2, limit_m) for n in range(1, 2 * _REJOIN_RADII + 1)}
    ways = [(m, connect(start, line.pose(m), radius_m)) for m in sorted(joins_m)]
    # The soonest way back that is hardly longer than the shortest.
    shortest_m = min(map(_detour_m, ways))
    to_m, way = next(way for way in ways if _detour_m(way) <= shortest_m + radius_m / 2)
    return _spread([*way.places(step_rad)[:-1], line.pose(to_m).place], from_m, to_m)


def _detour_m(way: tuple[float, Connection]) -> float:
    return way[1].length_m - way[0]


def _between(line: Line, from_m: float, to_m: float) -> Iterator[Mark]:
    first, last = bisect_right(line.marks_m, from_m), bisect_right(line.marks_m, to_m)
    return map(Mark, line.places[first:last], line.marks_m[first:last])


def _length_m(places: Sequence[complex]) -> float:
    return sum(abs(after - before) for before, after in pairwise(places))


def _spread(places: Sequence[complex], from_m: float, to_m: float) -> list[Mark]:
    along_m = list(accumulate((abs(b - a) for a, b in pairwise(places)), initial=0.0))
    scale = (to_m - from_m) / max(along_m[-1], 1e-9)
    return [Mark(place, from_m + m * scale) for place, m in zip(places, along_m, strict=True)]


def _thinned(path: Sequence[Mark], kept: Collection[complex]) -> list[Mark]:
    """Without legs too short to have a direction."""
    thinned = [path[0]]
    for mark in path[1:]:
        if abs(mark.place - thinned[-1].place) >= _SHORTEST_LEG_M:
            thinned.append(mark)
        elif mark.place in kept and len(thinned) > 1:
            thinned[-1] = mark
    return thinned if len(thinned) > 1 else [path[0], path[-1]]
