"""The shortest turn, straight and turn between two poses. Places are complex numbers."""

import cmath
import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

_NO_TURN_RAD = 1e-4


class Pose(NamedTuple):
    """`heading` has length 1."""

    place: complex
    heading: complex


class Arc(NamedTuple):
    """`angle_rad` is positive to the left."""

    centre: complex
    start: complex
    angle_rad: float

    @classmethod
    def of(cls, pose: Pose, radius_m: float, angle_rad: float) -> "Arc":
        centre = pose.place + 1j * math.copysign(radius_m, angle_rad) * pose.heading
        return cls(centre, pose.place, angle_rad)

    @property
    def length_m(self) -> float:
        return abs((self.start - self.centre) * self.angle_rad)

    def places(self, step_rad: float) -> list[complex]:
        """Both ends, and enough between that no step turns further than this."""
        count = max(math.ceil(abs(self.angle_rad) / step_rad), 1)
        spoke = self.start - self.centre
        return [
            self.centre + spoke * cmath.rect(1, self.angle_rad * step / count)
            for step in range(count + 1)
        ]


class Connection(NamedTuple):
    length_m: float
    first: Arc
    last: Arc

    def places(self, step_rad: float) -> list[complex]:
        return [*self.first.places(step_rad), *self.last.places(step_rad)]


def connect(start: Pose, end: Pose, radius_m: float) -> Connection:
    return min(_connections(start, end, radius_m), key=lambda connection: connection.length_m)


def _connections(start: Pose, end: Pose, radius_m: float) -> Iterator[Connection]:
    for first, last in product((1, -1), repeat=2):
        from_centre = start.place + 1j * first * radius_m * start.heading
        to_centre = end.place + 1j * last * radius_m * end.heading
        apart, across_m = to_centre - from_centre, (last - first) * radius_m
        if abs(apart) < abs(across_m):
            continue
        straight_m = math.sqrt(abs(apart) ** 2 - across_m**2)
        heading = apart / complex(straight_m, across_m) if abs(apart) > 1e-6 else start.heading
        arcs = (
            Arc(from_centre, start.place, _turn_rad(start.heading, heading, first)),
            Arc(
                to_centre,
                to_centre - 1j * last * radius_m * heading,
                _turn_rad(heading, end.heading, last),
            ),
        )
        yield Connection(straight_m + sum(arc.length_m for arc in arcs), *arcs)


def _turn_rad(before: complex, after: complex, sense: int) -> float:
    angle_rad = sense * cmath.phase(after / before) % math.tau
    return 0.0 if angle_rad > math.tau - _NO_TURN_RAD else sense * angle_rad
