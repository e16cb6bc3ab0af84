"""Closest-approach events: their conflict scores, and their clusters in space and time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.planners.compiled import compiled
from app.planners.fleet.legs import Legs, approaches

_EVENTS_PER_CLUSTER = 5
# Flights that leave one pad together all meet each other; the closest meetings say enough.
_MOST_EVENTS_PER_FLIGHT = 24
_LLOYD_ROUNDS = 10


@dataclass(frozen=True)
class Events:
    """Where each flight is when it is closest to another. A pair of flights has two events.

    `points` are x, y and time scaled by a typical speed, so that distances between them are
    the paper's pos-time distances.
    """

    flight: Ints
    other: Ints
    points: Floats

    @classmethod
    def among(cls, legs: Legs, angles: Floats, flights: Ints, within_m: float) -> Self:
        rows = approaches(legs, angles, flights, within_m)
        rows = rows[np.lexsort((rows[:, 2], rows[:, 0]))]
        rank = np.arange(len(rows)) - np.searchsorted(rows[:, 0], rows[:, 0])
        rows = rows[rank < _MOST_EVENTS_PER_FLIGHT]
        flight, other = rows[:, :2].T.astype(np.int64, order="C")
        return cls(flight, other, rows[:, 3:] * (1, 1, legs.speed_mps.mean()))

    def __len__(self) -> int:
        return len(self.flight)

    def scores(self, reach_m: float) -> Floats:
        """Each event's contribution: how deep in its reach lie events of flights that it meets."""
        return _scores(self.flight, self.other, self.points, reach_m)

    def clusters(self, rng: np.random.Generator) -> list[Ints]:
        """The events' indices, grouped by k-means."""
        if not len(self):
            return []
        seeds = rng.choice(len(self), max(len(self) // _EVENTS_PER_CLUSTER, 1), replace=False)
        labels = _k_means(self.points, self.points[seeds])
        order = np.argsort(labels, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


@compiled
def _distance(a: Floats, b: Floats) -> float:
    return float(np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2))


@compiled
def _scores(flight: Ints, other: Ints, points: Floats, reach_m: float) -> Floats:
    """`flight` is sorted."""
    scores = np.zeros(len(flight))
    first, stop = np.searchsorted(flight, flight), np.searchsorted(flight, flight, "right")
    first_met, stop_met = np.searchsorted(flight, other), np.searchsorted(flight, other, "right")
    for event in range(len(flight)):
        for meeting in range(first[event], stop[event]):
            for theirs in range(first_met[meeting], stop_met[meeting]):
                scores[event] += max(reach_m - _distance(points[event], points[theirs]), 0.0)
    return scores


@compiled
def _k_means(points: Floats, centres: Floats) -> Ints:
    labels = np.full(len(points), -1)
    for _ in range(_LLOYD_ROUNDS):
        sums, counts, moved = np.zeros_like(centres), np.zeros(len(centres)), False
        for index in range(len(points)):
            nearest, least = 0, np.inf
            for label in range(len(centres)):
                distance = _distance(points[index], centres[label])
                if distance < least:
                    nearest, least = label, distance
            moved |= labels[index] != nearest
            labels[index] = nearest
            counts[nearest] += 1
            for axis in range(3):
                sums[nearest, axis] += points[index, axis]
        if not moved:
            break
        for label in range(len(centres)):
            for axis in range(3 if counts[label] else 0):
                centres[label, axis] = sums[label, axis] / counts[label]
    return labels
