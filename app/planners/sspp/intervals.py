"""Conflict detection by the time intervals in which cells are occupied (Zou, 4.2.2).

A cell is any convex shape: a square of the paper's grid, or a hexagon of the service's. At
constant speed a time is a distance flown, and intervals are kept as those.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints, expand_ranges
from app.airspace.cover import passages
from app.planners.compiled import compiled
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.sspp.distance import Traffic

_MOST_SIDES = 10
_BEARINGS = 256


class Cells(NamedTuple):
    """Each is what lies within a circle and behind some lines. A zero normal ends the lines."""

    centre: Places
    radius_m: Floats
    normals: Places
    offsets_m: Floats

    @classmethod
    def around(cls, rings: Places, widen_m: float = 0.0) -> Self:
        """From anticlockwise rings of shape (n, corners), which may repeat their last corner."""
        centre = (rings.real.min(1) + rings.real.max(1)) / 2
        centre = centre + 0.5j * (rings.imag.min(1) + rings.imag.max(1))
        sides = rings - np.roll(rings, 1, axis=1)
        real = np.abs(sides) > 1e-9
        normals = np.zeros((len(rings), _MOST_SIDES), complex)
        row, side = np.nonzero(real)
        normals[row, real.cumsum(1)[row, side] - 1] = -1j * np.exp(1j * np.angle(sides[real]))
        offsets_m = np.full(normals.shape, -np.inf)
        for corner in rings.T:
            offsets_m = np.maximum(offsets_m, (corner[:, None] * normals.conj()).real)
        radius_m = np.abs(rings - centre[:, None]).max(1)
        return cls(centre, radius_m + widen_m, normals, offsets_m + widen_m)

    @classmethod
    def join(cls, *parts: "Cells") -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def passages_m(self, start: complex, end: complex) -> tuple[Floats, Floats]:
        """How far along the leg it enters and leaves each cell. It leaves first if it misses."""
        return _passages_m(start, end, *self)


class Occupancy(NamedTuple):
    """A cell is closed to an aircraft that has flown between `from_m` and `until_m`.

    It may be closed only while the way still to go is between `nearest_m` and `farthest_m`, which
    is how a descent meets the layers below the cruise.
    """

    cell: Ints
    from_m: Floats
    until_m: Floats
    nearest_m: Floats
    farthest_m: Floats

    @classmethod
    def between(cls, cell: Ints, from_m: Floats, until_m: Floats) -> Self:
        return cls(cell, from_m, until_m, np.zeros(len(cell)), np.full(len(cell), np.inf))

    @classmethod
    def join(cls, *parts: "Occupancy") -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, slots=True)
class IntervalDetector:
    cells: Cells
    occupancy: Occupancy
    target: complex

    @classmethod
    def on_squares(
        cls, traffic: Traffic, speed_mps: float, separation_m: float, cell_m: float, target: complex
    ) -> Self:
        """Map each aircraft's circle of separation to a grid of squares (algorithm 3)."""
        start = traffic.start
        end = start + traffic.velocity * (traffic.end_s - traffic.start_s)
        leg, rings = _squares_near(to_xy(start), to_xy(end), separation_m, cell_m)
        enter, leave = passages(to_xy(start[leg]), to_xy(end[leg]), to_xy(rings), separation_m)
        met = enter <= leave
        begin_s, span_s = traffic.start_s[leg[met]], (traffic.end_s - traffic.start_s)[leg[met]]
        from_m, until_m = ((begin_s + share[met] * span_s) * speed_mps for share in (enter, leave))
        occupancy = Occupancy.between(np.arange(len(from_m)), from_m, until_m)
        return cls(Cells.around(rings[met]), occupancy, target)

    def __call__(self, here: complex, flown_m: float, ends: Places) -> Bools:
        centre, radius_m, normals, offsets_m = self.cells
        return _clear(
            here, flown_m, ends, self.target, centre, radius_m, normals, offsets_m, *self.occupancy
        )


def _squares_near(start: Floats, end: Floats, reach_m: float, cell_m: float) -> tuple[Ints, Places]:
    """Pairs of a leg and a square's corners that include every square within reach of each leg."""
    low = np.floor((np.minimum(start, end) - reach_m) / cell_m).astype(np.int64)
    high = np.floor((np.maximum(start, end) + reach_m) / cell_m).astype(np.int64) + 1
    leg, column = expand_ranges(low[:, 0], high[:, 0])
    index, row = expand_ranges(low[leg, 1], high[leg, 1])
    leg, centre = leg[index], cell_m * (column[index] + 1j * row + 0.5 + 0.5j)
    heading = np.exp(1j * np.angle(to_places(end - start)))
    near = np.abs(((centre - to_places(start)[leg]) / heading[leg]).imag) <= reach_m + cell_m * 0.71
    return leg[near], centre[near, None] + cell_m / 2 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


@compiled
def _clear(
    here: complex,
    flown_m: float,
    ends: Places,
    target: complex,
    centre: Places,
    radius_m: Floats,
    normals: Places,
    offsets_m: Floats,
    cell: Ints,
    from_m: Floats,
    until_m: Floats,
    nearest_m: Floats,
    farthest_m: Floats,
) -> Bools:
    clear = np.ones(len(ends), np.bool_)
    heading, length_m, first_at, following, longest_m = _fan(here, ends)
    for row in range(len(cell)):
        open_m, shut_m = max(from_m[row] - flown_m, 0.0), min(until_m[row] - flown_m, longest_m)
        k = cell[row]
        gap, radius = centre[k] - here, radius_m[k]
        range_m2 = gap.real**2 + gap.imag**2
        # Most cells lie too near or too far for the aircraft to be in them while they are closed.
        if (
            open_m > shut_m
            or not max(open_m - radius, 0) ** 2 <= range_m2 <= (shut_m + radius) ** 2
        ):
            continue
        first, last = _bearings(gap, radius)
        for bearing in range(first, last + 1):
            leg = first_at[bearing % _BEARINGS]
            while leg >= 0:
                if clear[leg]:
                    enter_m, leave_m = open_m, min(shut_m, length_m[leg])
                    if ends[leg] == target:
                        enter_m = max(enter_m, length_m[leg] - farthest_m[row])
                        leave_m = min(leave_m, length_m[leg] - nearest_m[row])
                    elif farthest_m[row] < math.inf:
                        # The way still to go is unknown, but no shorter than the straight line.
                        ray = (target - here) * heading[leg].conjugate()
                        enter_m, leave_m = _in_circle(ray, farthest_m[row], enter_m, leave_m)
                    ray = gap * heading[leg].conjugate()
                    enter_m, leave_m = _in_circle(ray, radius, enter_m, leave_m)
                    if enter_m <= leave_m:
                        enter_m, leave_m = _behind_sides(
                            here, heading[leg], normals, offsets_m, k, enter_m, leave_m
                        )
                    clear[leg] = enter_m > leave_m
                leg = following[leg]
    return clear


@compiled
def _fan(here: complex, ends: Places) -> tuple[Places, Floats, Ints, Ints, float]:
    """The legs' headings and lengths, linked lists of them by bearing, and the longest."""
    heading, length_m = np.ones(len(ends), np.complex128), np.empty(len(ends))
    first_at, following = np.full(_BEARINGS, -1), np.empty(len(ends), np.int64)
    longest_m = 0.0
    for leg in range(len(ends)):
        step = ends[leg] - here
        length_m[leg] = math.sqrt(step.real**2 + step.imag**2)
        longest_m = max(longest_m, length_m[leg])
        if length_m[leg] > 0:
            heading[leg] = step * (1 / length_m[leg])
        bearing = math.floor(math.atan2(step.imag, step.real) / math.tau * _BEARINGS) % _BEARINGS
        following[leg], first_at[bearing] = first_at[bearing], leg
    return heading, length_m, first_at, following, longest_m


@compiled
def _bearings(centre: complex, radius_m: float) -> tuple[int, int]:
    """The first and last bearing at which a circle is seen."""
    tangent_m2 = centre.real**2 + centre.imag**2 - radius_m**2
    if tangent_m2 <= 0:
        return 0, _BEARINGS - 1
    # An angle is no more than its tangent.
    half_rad = min(radius_m / math.sqrt(tangent_m2), math.pi / 2)
    middle_rad, per_rad = math.atan2(centre.imag, centre.real), _BEARINGS / math.tau
    first = math.floor((middle_rad - half_rad) * per_rad)
    return first, math.floor((middle_rad + half_rad) * per_rad)


@compiled
def _in_circle(
    centre: complex, radius_m: float, enter_m: float, leave_m: float
) -> tuple[float, float]:
    """Cut a stretch of the real axis down to what lies in the circle."""
    if abs(centre.imag) > radius_m:
        return math.inf, -math.inf
    half_chord_m = math.sqrt(radius_m**2 - centre.imag**2)
    return max(enter_m, centre.real - half_chord_m), min(leave_m, centre.real + half_chord_m)


@compiled
def _behind_sides(
    here: complex,
    heading: complex,
    normals: Places,
    offsets_m: Floats,
    cell: int,
    enter_m: float,
    leave_m: float,
) -> tuple[float, float]:
    """Cut a stretch of a ray down to what lies behind all the cell's sides."""
    for side in range(_MOST_SIDES):
        outwards = normals[cell, side].conjugate()
        if outwards == 0 or enter_m > leave_m:
            break
        rate, room_m = (heading * outwards).real, offsets_m[cell, side] - (here * outwards).real
        if rate > 0:
            leave_m = min(leave_m, room_m / rate)
        elif rate < 0:
            enter_m = max(enter_m, room_m / rate)
        elif room_m < 0:
            leave_m = -math.inf
    return enter_m, leave_m


@compiled
def _passages_m(
    start: complex,
    end: complex,
    centre: Places,
    radius_m: Floats,
    normals: Places,
    offsets_m: Floats,
) -> tuple[Floats, Floats]:
    length_m = abs(end - start)
    heading = (end - start) * (1 / length_m) if length_m else 1 + 0j
    enter_m, leave_m = np.empty(len(centre)), np.empty(len(centre))
    for k in range(len(centre)):
        ray = (centre[k] - start) * heading.conjugate()
        first_m, last_m = _in_circle(ray, radius_m[k], 0.0, length_m)
        if first_m <= last_m:
            first_m, last_m = _behind_sides(start, heading, normals, offsets_m, k, first_m, last_m)
        enter_m[k], leave_m[k] = first_m, last_m
    return enter_m, leave_m
