"""Conflict detection by the closest point of approach (Zou, 4.2.1)."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Bools, Floats
from app.planners.compiled import compiled
from app.planners.geometry.complex_plane import Places


class Traffic(NamedTuple):
    """Other aircraft's legs: where each begins, its velocity, and when it begins and ends."""

    start: Places
    velocity: Places
    start_s: Floats
    end_s: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, complex), np.empty(0, complex), np.empty(0), np.empty(0))

    @classmethod
    def along(cls, path: Places, speed_mps: float, departure_s: float = 0.0) -> Self:
        steps = np.diff(path)
        spans_s = np.abs(steps) / speed_mps
        end_s = departure_s + np.cumsum(spans_s)
        return cls(path[:-1], steps / spans_s, end_s - spans_s, end_s)

    def plus(self, other: "Traffic") -> Self:
        return type(self)._make(map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True, slots=True)
class DistanceDetector:
    """For an aircraft that sets off at time 0."""

    traffic: Traffic
    speed_mps: float
    separation_m: float

    def __call__(self, here: complex, flown_m: float, ends: Places) -> Bools:
        return self._closest_m(here, flown_m, ends) >= self.separation_m

    def crowding(self, here: complex, flown_m: float, ends: Places) -> Floats:
        """The second term of equation 5."""
        closest_m = self._closest_m(here, flown_m, ends)
        return self.separation_m / np.maximum(closest_m, self.separation_m)

    def _closest_m(self, here: complex, flown_m: float, ends: Places) -> Floats:
        now_s = flown_m / self.speed_mps
        return _closest_m(here, now_s, ends, self.speed_mps, self.separation_m, *self.traffic)


@compiled
def _closest_m(
    here: complex,
    now_s: float,
    ends: Places,
    speed_mps: float,
    separation_m: float,
    start: Places,
    velocity: Places,
    start_s: Floats,
    end_s: Floats,
) -> Floats:
    """How near each leg comes to the traffic, up to the first loss of separation found."""
    closest_m = np.empty(len(ends))
    for leg in range(len(ends)):
        span_s = abs(ends[leg] - here) / speed_mps
        own_velocity = (ends[leg] - here) * (1 / max(span_s, 1e-12))
        least_m2 = math.inf
        for other in range(len(start)):
            from_s, until_s = max(start_s[other] - now_s, 0.0), min(end_s[other] - now_s, span_s)
            if from_s > until_s:
                continue
            gap = start[other] + velocity[other] * (now_s - start_s[other]) - here
            closing = own_velocity - velocity[other]
            rate = max(closing.real**2 + closing.imag**2, 1e-18)
            at_s = min(max((gap * closing.conjugate()).real / rate, from_s), until_s)
            miss = gap - closing * at_s
            least_m2 = min(least_m2, miss.real**2 + miss.imag**2)
            if least_m2 < separation_m**2:
                break
        closest_m[leg] = math.sqrt(least_m2)
    return closest_m
