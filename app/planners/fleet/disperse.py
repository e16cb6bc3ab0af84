"""Gharibi and Clarke's Cluster & Disperse: a level and a Radius-to-Fix leg for every flight."""

import math
import time
from dataclasses import dataclass

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.fleet.events import Events
from app.planners.fleet.legs import Legs, descend, straighten

# A straightened leg keeps this much more than the separation, so that rounding cannot undo it.
_SPARE = 1.002


@dataclass(frozen=True)
class DisperseParams:
    """The defaults are the paper's."""

    separation_m: float
    # s0, as a share of the separation: scores fall to zero that far beyond it.
    margin_share: float = 0.125
    max_angle_deg: float = 25.0
    # N, R and r: rounds; flights moved from each level in a round; and from each cluster at a time.
    max_rounds: int = 10
    moves_per_level: int = 2
    moves_per_cluster: int = 1

    def __post_init__(self) -> None:
        counts = self.max_rounds, self.moves_per_level, self.moves_per_cluster
        if self.separation_m <= 0 or self.margin_share < 0 or min(counts) < 1:
            raise ValueError("the separation and the counts must be positive, the margin not below")
        if not 0 <= self.max_angle_deg <= 90:
            raise ValueError("max_angle_deg must be between 0 and 90")

    @property
    def reach_m(self) -> float:
        return self.separation_m * (1 + self.margin_share)


@dataclass(frozen=True)
class Dispersal:
    """Each flight's level and angle after `rounds`, and the flights that are still in conflict."""

    levels: Ints
    angles_rad: Floats
    conflicting: Ints
    rounds: int


def cluster_and_disperse(
    legs: Legs,
    allowed: Bools,
    params: DisperseParams,
    seed: int = 0,
    time_limit_s: float = math.inf,
) -> Dispersal:
    """The round with the fewest flights in conflict. `allowed[flight, level]` restricts levels."""
    search = _Search(legs, allowed, params, seed, time.monotonic() + time_limit_s)
    unsettled = set(search.levels.tolist())
    best = None
    for round_number in range(1, params.max_rounds + 1):
        solved = {level: search.solve(level) for level in sorted(unsettled)}
        left = np.unique(np.concatenate([events.flight for _, events in solved.values()]))
        if best is None or len(left) < len(best.conflicting):
            best = Dispersal(search.levels.copy(), search.angles.copy(), left, round_number)
        if not len(left) or search.out_of_time:
            break
        unsettled = {level for level, (_, events) in solved.items() if len(events)}
        for clusters, events in solved.values():
            unsettled.update(search.move(flight) for flight in search.culprits(clusters, events))
    assert best
    return best


class _Search:
    def __init__(
        self, legs: Legs, allowed: Bools, params: DisperseParams, seed: int, deadline: float
    ) -> None:
        self._legs, self._allowed, self._params, self._deadline = legs, allowed, params, deadline
        self._rng = np.random.default_rng(seed)
        self.angles = np.zeros(len(allowed))
        self.levels = self._round_robin()

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self._deadline

    def solve(self, level: int) -> tuple[list[Ints], Events]:
        """The planar solver. Gives the flights of each cluster, and the conflicts that remain."""
        params, flights = self._params, np.flatnonzero(self.levels == level)
        self.angles[flights] = 0
        events = self._conflicts(flights)
        clusters = [np.unique(events.flight[cluster]) for cluster in events.clusters(self._rng)]
        enough_m = params.separation_m * _SPARE
        limits = enough_m, params.reach_m, math.radians(params.max_angle_deg)
        for cluster in clusters:
            if not self.out_of_time:
                descend(self._legs, self.angles, cluster, np.setdiff1d(flights, cluster), *limits)
        straighten(self._legs, self.angles, flights, enough_m)
        return clusters, self._conflicts(flights)

    def culprits(self, clusters: list[Ints], events: Events) -> list[int]:
        """The flights with the highest scores, taken in sweeps that give each cluster its quota."""
        params = self._params
        cluster_of = {f: index for index, c in enumerate(clusters[::-1]) for f in c.tolist()}
        taken: dict[int | None, int] = {}
        sweeps = {}
        for flight in self._by_score(events, events.scores(params.reach_m), np.arange(len(events))):
            if self._allowed[flight].sum() > 1:
                cluster = cluster_of.get(flight)
                sweeps[flight] = taken.get(cluster, 0) // params.moves_per_cluster
                taken[cluster] = taken.get(cluster, 0) + 1
        return sorted(sweeps, key=sweeps.__getitem__)[: params.moves_per_level]

    def move(self, flight: int) -> int:
        """Send the flight to another of its levels, at random."""
        options = np.flatnonzero(self._allowed[flight])
        self.levels[flight] = self._rng.choice(options[options != self.levels[flight]])
        return int(self.levels[flight])

    def _round_robin(self) -> Ints:
        """Deal out each cluster of the conflicts that one shared level would have, worst first."""
        levels: Ints = self._allowed.argmax(axis=1)
        events = self._conflicts(np.arange(len(levels)))
        scores = events.scores(self._params.reach_m)
        clusters = events.clusters(self._rng)
        dealt = dict.fromkeys(f for c in clusters for f in self._by_score(events, scores, c))
        for turn, flight in enumerate(dealt):
            options = np.flatnonzero(self._allowed[flight])
            levels[flight] = options[turn % len(options)]
        return levels

    def _conflicts(self, flights: Ints) -> Events:
        return Events.among(self._legs, self.angles, flights, self._params.separation_m)

    @staticmethod
    def _by_score(events: Events, scores: Floats, chosen: Ints) -> list[int]:
        """The flights of the chosen events, in order of each one's highest score."""
        ranked = chosen[np.argsort(-scores[chosen], kind="stable")]
        return list(dict.fromkeys(events.flight[ranked].tolist()))
