"""A path through space and time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import lt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from app.airspace.arrays import Floats
from app.airspace.geodesy import (
    LocalPlane,
    Point,
    latlng_to_vectors,
    leg_lengths_m,
    vectors_to_latlng,
)


def _is_increasing(values: list[float]) -> bool:
    # Several times quicker than NumPy for the few points that most trajectories have.
    return all(map(lt, values, values[1:]))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Two or more timed positions, flown between in straight lines at constant speed."""

    lat: Floats
    lng: Floats
    alt_m: Floats
    time_s: Floats

    def __post_init__(self) -> None:
        if len(self.time_s) < 2 or not _is_increasing(self.time_s.tolist()):
            raise ValueError("a trajectory needs two or more points, at increasing times")

    @classmethod
    def of(cls, rows: Iterable[tuple[float, float, float, float]]) -> Self:
        """From rows of latitude, longitude, altitude and time."""
        return cls(*np.array(list(rows), dtype=float).reshape(-1, 4).T.copy())

    @classmethod
    def from_plane(
        cls, plane: LocalPlane, xy: ArrayLike, alt_m: ArrayLike, time_s: ArrayLike
    ) -> Self:
        lat, lng = plane.unproject(xy)
        return cls(lat, lng, np.asarray(alt_m, dtype=float), np.asarray(time_s, dtype=float))

    def __len__(self) -> int:
        return len(self.time_s)

    def rows(self) -> Iterator[tuple[float, float, float, float]]:
        columns = self.lat, self.lng, self.alt_m, self.time_s
        return zip(*(column.tolist() for column in columns), strict=True)

    def point(self, index: int) -> Point:
        return Point(float(self.lat[index]), float(self.lng[index]), float(self.alt_m[index]))

    @property
    def start_s(self) -> float:
        return float(self.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def leg_lengths_m(self) -> Floats:
        return self._leg_lengths_m.copy()

    @cached_property
    def _leg_lengths_m(self) -> Floats:
        return leg_lengths_m(self.lat, self.lng)

    @cached_property
    def on_its_plane(self) -> tuple[LocalPlane, Floats]:
        """The plane in its middle, and its points there."""
        plane = LocalPlane.around(self.lat.tolist(), self.lng.tolist())
        return plane, plane.project(self.lat, self.lng)

    @property
    def distance_m(self) -> float:
        return float(self.leg_lengths_m.sum())

    def shifted(self, delay_s: float) -> Self:
        return type(self)(self.lat, self.lng, self.alt_m, self.time_s + delay_s)

    def then(self, later: Self) -> Self:
        """This one followed by one that starts where it ends, hovering in between if need be."""
        skip = 1 if later.start_s - self.end_s < 1e-3 else 0
        return self.of([*self.rows(), *list(later.rows())[skip:]])

    def positions_at(self, times_s: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Latitudes, longitudes and altitudes; before the start and after the end, those ends."""
        times = np.minimum(np.maximum(np.atleast_1d(times_s), self.time_s[0]), self.time_s[-1])
        return *vectors_to_latlng(self.vectors_at(times)), np.interp(times, self.time_s, self.alt_m)

    def vectors_at(self, times: Floats) -> Floats:
        """From the Earth's centre and about 1 long, for times within the trajectory's."""
        leg = self.time_s[1:-1].searchsorted(times, side="right")
        share = (times - self.time_s[leg]) / (self.time_s[leg + 1] - self.time_s[leg])
        vectors = latlng_to_vectors(self.lat, self.lng)
        here, there = vectors[leg], vectors[leg + 1]
        angle = 2 * np.arcsin(np.linalg.norm(there - here, axis=1) / 2) + 1e-12
        of_here, of_there = np.sin((1 - share) * angle), np.sin(share * angle)
        along: Floats = (of_here[:, None] * here + of_there[:, None] * there) / angle[:, None]
        return along

    def position_at(self, time_s: float) -> Point:
        return Point(*(float(column[0]) for column in self.positions_at(time_s)))

    def sampled(self, times_s: Floats) -> Self:
        return type(self)(*self.positions_at(times_s), times_s)

    def between(self, start_s: float, end_s: float) -> Self:
        inner = self.time_s[(self.time_s > start_s) & (self.time_s < end_s)]
        return self.sampled(np.concatenate([[start_s], inner, [end_s]]))

    def subdivided(self, longest_leg_m: float) -> Self:
        """The same flight, with points added so that no leg is longer than this."""
        if self.leg_lengths_m.max() <= longest_leg_m:
            return self
        parts = np.ceil(self.leg_lengths_m / longest_leg_m).astype(int)
        legs = zip(self.time_s, self.time_s[1:], np.maximum(parts, 1), strict=False)
        times = [np.linspace(begin, end, count, endpoint=False) for begin, end, count in legs]
        return self.sampled(np.concatenate([*times, self.time_s[-1:]]))
