"""A* over solution spaces, with a vertex or an edge for a node (Zou, 5)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from app.airspace.arrays import Bools, Floats
from app.planners.geometry.complex_plane import Places
from app.planners.sspp.frontier import START, TARGET, Frontier, Reached
from app.planners.sspp.lattice import Lattice

# Each is given a point, the distance flown on reaching it, and the ends of legs from there.
# A detector says which legs are free of conflict.
Detector = Callable[[complex, float, Places], Bools]
# Crowding is the minimum separation divided by the one that each leg keeps: from 0 to 1.
Crowding = Callable[[complex, float, Places], Floats]

_UNWEIGHED = np.empty(0)


class Nodes(StrEnum):
    """SSPPV keeps the best way to each point; SSPPE, the best way from each point to each other."""

    VERTICES = "SSPPV"
    EDGES = "SSPPE"


@dataclass(frozen=True, slots=True)
class Rules:
    """`max_detour_m` is the distance flown in the longest delay allowed."""

    max_detour_m: float
    max_turn_deg: float = 180.0
    min_leg_m: float = 1.0
    max_waypoints: int = 5
    # Anticlockwise from east. None: the aircraft may set off in any direction.
    first_heading_rad: float | None = None


@dataclass(frozen=True, slots=True)
class Preference:
    """A `weight` of 0 counts only delay, and one of 1 only separation."""

    weight: float
    crowding: Crowding


@dataclass(frozen=True, slots=True)
class Search:
    """A search from the first of the lattice's points to the second."""

    lattice: Lattice
    detector: Detector
    rules: Rules
    preference: Preference | None = None

    def run(
        self, nodes: Nodes | None = None, give_up: Callable[[], bool] = lambda: False
    ) -> Places | None:
        """The path, ends included, or None. `give_up` is asked before each expansion.

        By default the search is by vertices, and by edges if that finds nothing.
        """
        if nodes is None:
            path = self.run(Nodes.VERTICES, give_up)
            return self.run(Nodes.EDGES, give_up) if path is None else path

        points, rules = self.lattice.points, self.rules
        weight = self.preference.weight if self.preference else 0.0
        frontier = Frontier(points, nodes is Nodes.EDGES, rules.max_detour_m, weight)
        at = Reached(0, START, complex(points[START]), rules.first_heading_rad or 0.0, 0.0)
        while at.point != TARGET:
            if at.node < 0 or give_up():
                return None
            at = self._expand(at, frontier)
        return frontier.path_to(at.node)

    def _expand(self, at: Reached, frontier: Frontier) -> Reached:
        """Open the node's solution space (algorithm 1), and move on to the cheapest open node."""
        rules = self.rules
        free = at.node == 0 and rules.first_heading_rad is None
        half_view_rad = math.pi if free else math.radians(rules.max_turn_deg)
        seen = self.lattice.visible(at.point, at.heading_rad, half_view_rad)
        points, ends = frontier.worth_trying(
            at.node, seen, float(rules.min_leg_m), rules.max_waypoints
        )
        clear, crowding = self.detector(at.place, at.flown_m, ends), _UNWEIGHED
        if self.preference:
            points, ends, clear = points[clear], ends[clear], clear[clear]
            crowding = self.preference.crowding(at.place, at.flown_m, ends)
        return frontier.advance(at.node, points, clear, crowding)
