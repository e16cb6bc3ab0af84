"""How well flights kept inside their volumes, by the measures of ASTM F3548."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from uas_standards.astm.f3548.v21.constants import (
    OiMaxDurationPerExcursionSeconds,
    OiMaxExcursionsPerFlightHour,
    OiMinConformancePercent,
)

from app.airspace.arrays import Bools, Floats
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.track import Track
from app.airspace.volumes import Volume

# A position stands for the time halfway to its neighbours, but for no more than this either way:
# a single one can then never make an excursion too long.
_REACH_S = OiMaxDurationPerExcursionSeconds / 2


@dataclass(frozen=True, slots=True)
class Excursion:
    """`place` is its first position outside."""

    start_s: float
    end_s: float
    place: Point

    @property
    def duration_s(self) -> float:
        return round(self.end_s - self.start_s, 3)


@dataclass(frozen=True, slots=True)
class Adherence:
    """Of one flight or of many. `observed_s` is the flight time that positions account for."""

    flight_s: float = 0.0
    observed_s: float = 0.0
    inside_s: float = 0.0
    excursions: int = 0
    long_excursions: int = 0
    longest_excursion_s: float = 0.0

    @classmethod
    def total(cls, flights: Sequence[Self]) -> Self:
        return cls(
            sum(flight.flight_s for flight in flights),
            sum(flight.observed_s for flight in flights),
            sum(flight.inside_s for flight in flights),
            sum(flight.excursions for flight in flights),
            sum(flight.long_excursions for flight in flights),
            max((flight.longest_excursion_s for flight in flights), default=0.0),
        )

    @property
    def inside_percent(self) -> float | None:
        return round(100 * self.inside_s / self.observed_s, 3) if self.observed_s else None

    @property
    def excursions_per_hour(self) -> float | None:
        return round(3600 * self.excursions / self.flight_s, 2) if self.flight_s else None

    @property
    def shortfalls(self) -> dict[str, str]:
        """A sentence for each limit that is not kept, by the name of the figure."""
        share, rate, found = self.inside_percent, self.excursions_per_hour, {}
        if share is not None and share < OiMinConformancePercent:
            found["inside_percent"] = (
                f"{math.floor(10 * share) / 10:g}% of the flight time was inside the reserved "
                f"airspace; {OiMinConformancePercent}% is required."
            )
        if rate is not None and rate > OiMaxExcursionsPerFlightHour:
            found["excursions_per_hour"] = (
                f"There were {rate:g} excursions per flight hour; "
                f"{OiMaxExcursionsPerFlightHour} are allowed."
            )
        if self.long_excursions:
            found["longest_excursion_s"] = (
                f"The longest excursion lasted {math.ceil(self.longest_excursion_s)} s; "
                f"{OiMaxDurationPerExcursionSeconds} s is allowed."
            )
        return found


def within(track: Track, volumes: Sequence[Volume]) -> Bools:
    """Whether each position lies in one of the volumes."""
    inside = np.zeros(len(track), dtype=bool)
    centre = volumes[0].outline.centre
    plane = LocalPlane(centre.lat, centre.lng)
    xy = plane.project(track.lat, track.lng)
    for volume in volumes:
        first = np.searchsorted(track.time_s, volume.start_s)
        then = slice(first, np.searchsorted(track.time_s, volume.end_s, side="right"))
        level = (volume.lower_m <= track.alt_m[then]) & (track.alt_m[then] <= volume.upper_m)
        if len(doubtful := first + np.flatnonzero(level & ~inside[then])):
            inside[doubtful] = shapely.intersects_xy(volume.outline.on(plane), xy[doubtful])
    return inside


def measure(track: Track, inside: Bools) -> tuple[Adherence, list[Excursion]]:
    """Time on the ground does not count, wherever it is spent."""
    if len(track) < 2:
        return Adherence(), []
    flying, halves_s = ~track.on_ground, np.diff(track.time_s) / 2
    # Between a position on the ground and one in the air, the aircraft may long have stood.
    flown_s = np.where(flying[:-1] & flying[1:], halves_s, np.minimum(halves_s, _REACH_S))
    before_s, after_s = _either_side(np.minimum(halves_s, _REACH_S))
    observed_s, outside = (before_s + after_s) * flying, flying & ~inside

    edges = np.diff(outside.astype(int), prepend=0, append=0)
    excursions = [
        Excursion(
            float(track.time_s[first] - before_s[first]),
            float(track.time_s[last] + after_s[last]),
            track.point(first),
        )
        for first, last in zip(
            np.flatnonzero(edges == 1).tolist(),
            (np.flatnonzero(edges == -1) - 1).tolist(),
            strict=True,
        )
    ]
    durations_s = [excursion.duration_s for excursion in excursions]
    adherence = Adherence(
        float(np.add(*_either_side(flown_s))[flying].sum()),
        float(observed_s.sum()),
        float(observed_s[inside].sum()),
        len(excursions),
        sum(duration_s > OiMaxDurationPerExcursionSeconds for duration_s in durations_s),
        max(durations_s, default=0.0),
    )
    return adherence, excursions


def _either_side(between_s: Floats) -> tuple[Floats, Floats]:
    return np.concatenate([[0], between_s]), np.concatenate([between_s, [0]])
