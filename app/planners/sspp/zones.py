"""Conflict detection by conflict zones (Zou, 4.2.3).

Headings are divided into sectors. The zones' front curve is kept as one range for each sector,
and what lies beyond it is in shadow. That range holds for every heading in the sector, so
dividing the headings can refuse a safe leg but never pass an unsafe one.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from app.airspace.arrays import Bools, Floats
from app.planners.compiled import compiled
from app.planners.geometry.complex_plane import Places
from app.planners.sspp.distance import Traffic


@dataclass(frozen=True, slots=True)
class ZoneDetector:
    """For an aircraft that sets off at time 0."""

    traffic: Traffic
    speed_mps: float
    separation_m: float
    sectors: int = 720

    def __call__(self, here: complex, flown_m: float, ends: Places) -> Bools:
        own = here, flown_m / self.speed_mps, self.speed_mps, self.separation_m
        return _before_the_front(ends, self.sectors, *own, *self.traffic)


@compiled
def _before_the_front(
    ends: Places,
    sectors: int,
    here: complex,
    now_s: float,
    speed_mps: float,
    separation_m: float,
    start: Places,
    velocity: Places,
    start_s: Floats,
    end_s: Floats,
) -> Bools:
    width_rad = math.tau / sectors
    sector_of = np.empty(len(ends), np.int64)
    # Sectors with no leg in them, such as those outside the angle of view, keep a front at 0.
    front_s, own_velocity = np.zeros(sectors), np.empty(sectors, np.complex128)
    for leg in range(len(ends)):
        sector = sector_of[leg] = math.floor(cmath.phase(ends[leg] - here) / width_rad) % sectors
        front_s[sector] = math.inf
        own_velocity[sector] = cmath.rect(speed_mps, (sector + 0.5) * width_rad)

    # How fast an aircraft anywhere in a sector can stray from the sector's middle line.
    stray_mps = speed_mps * width_rad / 2
    ranges_rad = np.empty((5, 2))
    for other in range(len(start)):
        from_s, until_s = max(start_s[other] - now_s, 0.0), end_s[other] - now_s
        if from_s > until_s:
            continue
        # Where the other aircraft is now, or would be had it always flown this leg.
        gap = start[other] + velocity[other] * (now_s - start_s[other]) - here
        for k in range(_headings(gap, velocity[other], speed_mps, separation_m, ranges_rad)):
            first = math.floor(ranges_rad[k, 0] / width_rad)
            for unwrapped in range(first, math.floor(ranges_rad[k, 1] / width_rad) + 1):
                sector = unwrapped % sectors
                if front_s[sector] > from_s:
                    closing = own_velocity[sector] - velocity[other]
                    near_m = separation_m + stray_mps * from_s
                    at_s = from_s + _meeting_s(gap - closing * from_s, closing, near_m, stray_mps)
                    if at_s <= until_s:
                        front_s[sector] = min(front_s[sector], at_s)

    clear = np.empty(len(ends), np.bool_)
    for leg in range(len(ends)):
        clear[leg] = abs(ends[leg] - here) < speed_mps * front_s[sector_of[leg]]
    return clear


@compiled
def _headings(
    gap: complex, velocity: complex, speed_mps: float, separation_m: float, ranges_rad: Floats
) -> int:
    """Fill in the ranges of heading that lie in the velocity obstacle, and say how many."""
    cuts_rad, cuts = np.full(6, math.pi), 1
    cuts_rad[0] = -math.pi
    tangent_m2 = gap.real**2 + gap.imag**2 - separation_m**2
    tangent_m = math.sqrt(max(tangent_m2, 0.0))
    # The circle of own velocities meets each side of the obstacle at most twice.
    for side in (-1.0, 1.0):
        edge = gap * complex(tangent_m, side * separation_m) * (1 / (tangent_m2 + separation_m**2))
        apex = velocity * edge.conjugate()
        if tangent_m2 > 0 and abs(apex.imag) <= speed_mps:
            along = math.sqrt(speed_mps**2 - apex.imag**2)
            for signed in (-along, along):
                cut_rad, slot = cmath.phase(complex(signed, apex.imag) * edge), cuts
                while cuts_rad[slot - 1] > cut_rad:
                    cuts_rad[slot] = cuts_rad[slot - 1]
                    slot -= 1
                cuts_rad[slot] = cut_rad
                cuts += 1
    count = 0
    for k in range(cuts):
        closing = cmath.rect(speed_mps, (cuts_rad[k] + cuts_rad[k + 1]) / 2) - velocity
        if tangent_m2 <= 0 or (closing * gap.conjugate()).real >= abs(closing) * tangent_m:
            ranges_rad[count, 0], ranges_rad[count, 1] = cuts_rad[k], cuts_rad[k + 1]
            count += 1
    return count


@compiled
def _meeting_s(gap: complex, closing: complex, near_m: float, growth_mps: float) -> float:
    """When the gap first shrinks to a distance that starts at `near_m` and grows steadily."""
    spare_m2 = gap.real**2 + gap.imag**2 - near_m**2
    if spare_m2 <= 0:
        return 0.0
    approach = (gap * closing.conjugate()).real + near_m * growth_mps
    discriminant = approach**2 - (closing.real**2 + closing.imag**2 - growth_mps**2) * spare_m2
    if discriminant < 0 or approach + math.sqrt(discriminant) <= 0:
        return math.inf
    return spare_m2 / (approach + math.sqrt(discriminant))
