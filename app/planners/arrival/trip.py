"""A flight on the plane, and the course that is planned for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.planners.flight import Aircraft


class Course(NamedTuple):
    """A trajectory on the plane."""

    xy: Floats
    alt_m: Floats
    time_s: Floats


class Corridor(NamedTuple):
    """Over terrain: the floor and ceiling that hold within `step_m` of points on the plane."""

    limits_m: Callable[[Floats], tuple[Floats, Floats]]
    step_m: float


class End(NamedTuple):
    """The aircraft moves vertically between `alt_m`, and `travel_m` where it moves along."""

    xy: Floats
    alt_m: float
    travel_m: float


@dataclass(frozen=True, eq=False)
class Trip:
    """The first of `levels_m` is the flight's own.

    Without `arrival_s`, the arrival to meet is that of the desired path at cruise speed.
    """

    start: End
    goal: End
    aircraft: Aircraft
    levels_m: tuple[float, ...]
    departure_s: float
    arrival_s: float | None = None
    max_departure_delay_s: float = 0.0
    max_arrival_delay_s: float = 0.0
    max_flight_time_s: float = math.inf
    through: Floats | None = None
    corridor: Corridor | None = None

    @cached_property
    def direct(self) -> Floats:
        """The path in empty airspace."""
        between = [] if self.through is None else [self.through]
        return np.array([self.start.xy, *between, self.goal.xy])

    @cached_property
    def take_off_s(self) -> float:
        return abs(self.start.travel_m - self.start.alt_m) / self.aircraft.climb_rate_mps

    @cached_property
    def landing_s(self) -> float:
        return abs(self.goal.travel_m - self.goal.alt_m) / self.aircraft.climb_rate_mps

    @cached_property
    def vertical_s(self) -> float:
        return self.take_off_s + self.landing_s


def along_m(paths: Floats) -> Floats:
    """The distance to each corner, for one path (corners, 2) or many (n, corners, 2)."""
    steps = np.diff(paths, axis=-2, prepend=paths[..., :1, :])
    return np.cumsum(np.hypot(steps[..., 0], steps[..., 1]), axis=-1)


def positions(path: Floats, shares: Floats) -> Floats:
    """The points at these shares of the path's length."""
    marks_m = along_m(path)
    return np.column_stack([np.interp(shares * marks_m[-1], marks_m, axis) for axis in path.T])
