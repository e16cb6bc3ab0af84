"""The search's nodes, their costs, and the heap of those still open."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.compiled import compiled
from app.planners.geometry.complex_plane import Places

# Where the two ends of the trip stand among the points.
START, TARGET = 0, 1
# A path must be this much cheaper to replace another, so that rounding adds no waypoint.
_LEAST_GAIN = 1e-9
_NODE = np.dtype(
    {
        "names": ["point", "parent", "legs", "flown_m", "crowding", "cost"],
        "formats": [int, int, int, float, float, float],
    }
)


class Reached(NamedTuple):
    """A node taken from the heap. `node` is -1 once there are none left."""

    node: int
    point: int
    place: complex
    heading_rad: float
    flown_m: float


class Frontier:
    """Cost never falls along a path, so a node once taken is never bettered: none need be closed.

    With `by_edge`, a way to a point competes only with other ways through the same point before.
    """

    def __init__(self, points: Places, by_edge: bool, max_detour_m: float, weight: float) -> None:
        self._points = points
        self._remaining_m = np.abs(points - points[TARGET])
        self._best = np.full((len(points) if by_edge else 1, len(points)), np.inf)
        self._nodes = np.zeros(4 * len(points), _NODE)
        self._nodes["parent"][0] = -1
        self._heap = np.empty(len(self._nodes), np.int64)
        self._node_count, self._open_count = 1, 0
        self._objective = max(float(max_detour_m), 1e-3), float(weight)

    def worth_trying(
        self, node: int, seen: Bools, min_leg_m: float, max_waypoints: int
    ) -> tuple[Ints, Places]:
        """The seen points in the delay ellipse, far enough away, that have no better way yet."""
        state = self._points, self._remaining_m, self._best, self._nodes
        return _worth_trying(node, seen, min_leg_m, max_waypoints, *state, *self._objective)

    def advance(self, node: int, points: Ints, clear: Bools, crowding: Floats) -> Reached:
        """Open the clear ones of these successors, and take the cheapest open node."""
        if self._node_count + len(points) > len(self._nodes):
            self._nodes = np.concatenate([self._nodes, np.zeros_like(self._nodes)])
            self._heap = np.concatenate([self._heap, self._heap])
        state = self._points, self._remaining_m, self._best, self._nodes
        counts = self._node_count, self._open_count
        self._node_count, self._open_count, reached = _advance(
            node, points, clear, crowding, *state, *self._objective, self._heap, *counts
        )
        return Reached._make(reached)

    def path_to(self, node: int) -> Places:
        points = []
        while node >= 0:
            points.append(self._nodes["point"][node])
            node = self._nodes["parent"][node]
        return self._points[points[::-1]]


@compiled
def _worth_trying(
    node: int,
    seen: Bools,
    min_leg_m: float,
    max_waypoints: int,
    points: Places,
    remaining_m: Floats,
    best: Floats,
    nodes: NDArray[Any],
    max_detour_m: float,
    weight: float,
) -> tuple[Ints, Places]:
    at = nodes[node]
    row = at["point"] % len(best)
    chosen, ends, count = np.empty(len(points), np.int64), np.empty(len(points), np.complex128), 0
    for point in range(TARGET, len(points) if at["legs"] < max_waypoints else TARGET + 1):
        if not seen[point]:
            continue
        step = points[point] - points[at["point"]]
        leg_m = math.sqrt(step.real**2 + step.imag**2)
        share = (at["flown_m"] + leg_m + remaining_m[point] - remaining_m[START]) / max_detour_m
        # The crowding so far is a lower bound on the crowding after one more leg.
        least_cost = (1 - weight) * share + weight * at["crowding"]
        long_enough = leg_m >= min_leg_m or (node == 0 and point == TARGET)
        if share <= 1 and long_enough and least_cost < best[row, point] - _LEAST_GAIN:
            chosen[count], ends[count] = point, points[point]
            count += 1
    return chosen[:count], ends[:count]


@compiled
def _advance(
    node: int,
    chosen: Ints,
    clear: Bools,
    crowding: Floats,
    points: Places,
    remaining_m: Floats,
    best: Floats,
    nodes: NDArray[Any],
    max_detour_m: float,
    weight: float,
    heap: Ints,
    node_count: int,
    open_count: int,
) -> tuple[int, int, tuple[int, int, complex, float, float]]:
    at = nodes[node]
    row = at["point"] % len(best)
    for k in range(len(chosen)):
        if not clear[k]:
            continue
        new, point = nodes[node_count], chosen[k]
        new["point"], new["parent"], new["legs"] = point, node, at["legs"] + 1
        step = points[point] - points[at["point"]]
        new["flown_m"] = at["flown_m"] + math.sqrt(step.real**2 + step.imag**2)
        new["crowding"] = max(at["crowding"], crowding[k]) if weight else 0.0
        share = (new["flown_m"] + remaining_m[point] - remaining_m[START]) / max_detour_m
        # Equation 5. The target wins a tie, which ends the search.
        new["cost"] = (1 - weight) * share + weight * new["crowding"]
        new["cost"] -= _LEAST_GAIN * (point == TARGET)
        if new["cost"] < best[row, point] - _LEAST_GAIN:
            best[row, point] = new["cost"]
            _sift_up(heap, open_count, node_count, nodes)
            node_count, open_count = node_count + 1, open_count + 1

    while open_count:
        node, open_count = heap[0], open_count - 1
        _sift_down(heap, open_count, heap[open_count], nodes)
        point, before = nodes[node]["point"], nodes[nodes[node]["parent"]]["point"]
        if nodes[node]["cost"] <= best[before % len(best), point]:
            heading_rad = cmath.phase(points[point] - points[before])
            reached = node, point, points[point], heading_rad, nodes[node]["flown_m"]
            return node_count, open_count, reached
    return node_count, open_count, (-1, START, 0j, 0.0, 0.0)


@compiled
def _sift_up(heap: Ints, slot: int, node: int, nodes: NDArray[Any]) -> None:
    while slot and nodes[heap[(slot - 1) // 2]]["cost"] > nodes[node]["cost"]:
        heap[slot] = heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    heap[slot] = node


@compiled
def _sift_down(heap: Ints, size: int, node: int, nodes: NDArray[Any]) -> None:
    slot, child = 0, 1
    while child < size:
        if child + 1 < size and nodes[heap[child + 1]]["cost"] < nodes[heap[child]]["cost"]:
            child += 1
        if nodes[heap[child]]["cost"] >= nodes[node]["cost"]:
            break
        heap[slot] = heap[child]
        slot, child = child, 2 * child + 1
    heap[slot] = node
