"""D* Lite (Koenig and Likhachev) with Vaidhun's potentials for its edge costs.

Costs and potentials are whole millimetres. Sums are then exact, so that ties break alike, and
taking a sector's repulsion away again leaves nothing behind.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.planners.compiled import compiled
from app.planners.replanning.sectors import NOWHERE, Sectors

_MM = 1000.0
_NEVER = 2**60
_REACH_SPREADS = 2.5
# The columns of `_State.nodes`. Row i of _HEAP is the queue's i-th entry, and _SLOT its inverse.
_G, _RHS, _ATTRACTION, _REPULSION, _STRENGTH, _KEY, _TIE, _SLOT, _HEAP, _VISIT, _STALE = range(11)
# The entries of `_State.counters`.
_START, _GOAL, _KEY_OFFSET, _QUEUED, _EXPANDED, _VISITS = range(6)


@dataclass(frozen=True, slots=True)
class Potentials:
    """Equations 3 and 4: `k_att`, `k_rep` and the Gaussian's spread. Potentials are in metres."""

    attraction: float
    repulsion_m: float
    spread_m: float

    @classmethod
    def for_spacing(cls, spacing_m: float) -> Self:
        """Leaves about one free sector between a route and the weather, where there is room."""
        return cls(math.sqrt(spacing_m), 3 * spacing_m, spacing_m)

    @property
    def reach_m(self) -> float:
        """Where a sector's repulsion is cut off, so that a change stays local."""
        return _REACH_SPREADS * self.spread_m


class _State(NamedTuple):
    centres: Floats
    neighbours: Ints
    nodes: Ints
    counters: Ints


class Search:
    """The cheapest routes to one goal, kept and repaired while the start and the obstacles move."""

    def __init__(self, sectors: Sectors, goal: int, potentials: Potentials) -> None:
        nodes = np.zeros((len(sectors), _STALE + 1), dtype=np.int64)
        nodes[:, [_G, _RHS]], nodes[:, _SLOT] = _NEVER, NOWHERE
        to_goal_m = np.hypot(*(sectors.centres - sectors.centres[goal]).T)
        nodes[:, _ATTRACTION] = _MM * potentials.attraction * np.sqrt(to_goal_m)
        nodes[goal, _RHS] = 0
        counters = np.array([goal, goal, 0, 0, 0, 0], dtype=np.int64)
        self._state = _State(_MM * sectors.centres, sectors.neighbours, nodes, counters)
        self._potentials = potentials
        _requeue(self._state.centres, nodes, counters, goal)

    @property
    def expanded(self) -> int:
        """How many times a sector has been settled or raised, in all its searches."""
        return int(self._state.counters[_EXPANDED])

    @property
    def cost_m(self) -> float:
        """Of the last route: its length, and every rise in potential along it."""
        cost = int(self._state.nodes[self._state.counters[_START], _G])
        return cost / _MM if cost < _NEVER else math.inf

    def route(self, start: int, obstacles: Floats) -> Ints:
        """The sectors from `start` to the goal; none where there is no way.

        `obstacles` is 0 for a free sector, and for a blocked one its share of the full repulsion.
        A route enters no blocked sector from a free one, but leads out if it starts in one.
        """
        potentials = self._potentials
        strengths = np.ceil(obstacles * (_MM * potentials.repulsion_m)).astype(np.int64)
        return _route(*self._state, int(start), strengths, _MM * potentials.spread_m)


def warm_up() -> None:
    pair = Sectors(np.array([[0.0, 0.0], [1.0, 0.0]]), np.array([[1], [0]], dtype=np.int64))
    Search(pair, 0, Potentials.for_spacing(1)).route(1, np.zeros(2))


@compiled
def _route(
    xy: Floats, near: Ints, nodes: Ints, counters: Ints, start: int, strengths: Ints, spread: float
) -> Ints:
    # Raising all later keys by the way flown spares putting the queue in a new order.
    counters[_KEY_OFFSET] += math.ceil(_distance(xy, counters[_START], start))
    counters[_START] = start
    _change_obstacles(xy, near, nodes, counters, strengths, spread)
    _compute_shortest_path(xy, near, nodes, counters)
    path = [start]
    while nodes[start, _G] < _NEVER and path[-1] != counters[_GOAL]:
        path.append(_best_step(xy, near, nodes, path[-1])[1])
    return np.array(path)[: len(path) if nodes[start, _G] < _NEVER else 0]


@compiled
def _change_obstacles(
    xy: Floats, near: Ints, nodes: Ints, counters: Ints, strengths: Ints, spread: float
) -> None:
    """Move the repulsion, and look ahead anew from every sector with an edge that it changed."""
    found = np.empty(len(xy), dtype=np.int64)
    stale = [0][:0]
    for source in range(len(xy)):
        old, new = nodes[source, _STRENGTH], strengths[source]
        if old == new:
            continue
        nodes[source, _STRENGTH] = new
        counters[_VISITS] += 1
        nodes[source, _VISIT], found[0], count, index = counters[_VISITS], source, 1, 0
        while index < count:
            node, index = found[index], index + 1
            if not nodes[node, _STALE]:
                nodes[node, _STALE] = 1
                stale.append(node)
            spreads = _distance(xy, source, node) / spread
            if spreads > _REACH_SPREADS:
                continue
            share = math.exp(-(spreads**2) / 2)
            nodes[node, _REPULSION] += int(new * share) - int(old * share)
            for side in range(near.shape[1]):
                other = near[node, side]
                if other != NOWHERE and nodes[other, _VISIT] != counters[_VISITS]:
                    nodes[other, _VISIT], found[count], count = counters[_VISITS], other, count + 1
    for node in stale:
        nodes[node, _STALE] = 0
        _look_ahead(xy, near, nodes, counters, node)


@compiled
def _compute_shortest_path(xy: Floats, near: Ints, nodes: Ints, counters: Ints) -> None:
    start = counters[_START]
    while counters[_QUEUED]:
        node = nodes[0, _HEAP]
        key = nodes[node, _KEY], nodes[node, _TIE]
        if key >= _key(xy, nodes, counters, start) and nodes[start, _G] == nodes[start, _RHS]:
            return
        if key < _key(xy, nodes, counters, node):
            _requeue(xy, nodes, counters, node)
            continue
        counters[_EXPANDED] += 1
        old = nodes[node, _G]
        nodes[node, _G] = nodes[node, _RHS] if nodes[node, _RHS] < old else _NEVER
        _requeue(xy, nodes, counters, node)
        for side in range(near.shape[1]):
            other = near[node, side]
            if other == NOWHERE:
                continue
            step = _cost(xy, nodes, other, node)
            if step + nodes[node, _G] < nodes[other, _RHS]:
                nodes[other, _RHS] = step + nodes[node, _G]
                _requeue(xy, nodes, counters, other)
            elif step + old == nodes[other, _RHS]:
                _look_ahead(xy, near, nodes, counters, other)


@compiled
def _cost(xy: Floats, nodes: Ints, here: int, there: int) -> int:
    """Equation 6, but for the step into a blocked sector from a free one, which is barred."""
    from_potential = nodes[here, _ATTRACTION]
    if not nodes[here, _STRENGTH]:
        if nodes[there, _STRENGTH]:
            return _NEVER
        from_potential += nodes[here, _REPULSION]
    rise: int = nodes[there, _ATTRACTION] + nodes[there, _REPULSION] - from_potential
    return math.ceil(_distance(xy, here, there)) + max(rise, 0)


@compiled
def _best_step(xy: Floats, near: Ints, nodes: Ints, node: int) -> tuple[int, int]:
    """The least cost to the goal by way of a neighbour, and that neighbour."""
    least, best = _NEVER, NOWHERE
    for side in range(near.shape[1]):
        other = near[node, side]
        if other != NOWHERE and nodes[other, _G] < least:
            cost = _cost(xy, nodes, node, other) + nodes[other, _G]
            if cost < least:
                least, best = cost, other
    return least, best


@compiled
def _look_ahead(xy: Floats, near: Ints, nodes: Ints, counters: Ints, node: int) -> None:
    if node != counters[_GOAL]:
        least = _best_step(xy, near, nodes, node)[0]
        if least != nodes[node, _RHS]:
            nodes[node, _RHS] = least
            _requeue(xy, nodes, counters, node)


@compiled
def _distance(xy: Floats, a: int, b: int) -> float:
    return math.sqrt((xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2)


@compiled
def _key(xy: Floats, nodes: Ints, counters: Ints, node: int) -> tuple[int, int]:
    least = min(nodes[node, _G], nodes[node, _RHS])
    return least + int(_distance(xy, counters[_START], node)) + counters[_KEY_OFFSET], least


@compiled
def _requeue(xy: Floats, nodes: Ints, counters: Ints, node: int) -> None:
    """Keep the sector in the queue, under its present key, just if it is inconsistent."""
    slot = nodes[node, _SLOT]
    if nodes[node, _G] != nodes[node, _RHS]:
        nodes[node, _KEY], nodes[node, _TIE] = _key(xy, nodes, counters, node)
        if slot == NOWHERE:
            slot = counters[_QUEUED]
            counters[_QUEUED] += 1
        _sift(nodes, counters[_QUEUED], node, slot)
    elif slot != NOWHERE:
        nodes[node, _SLOT] = NOWHERE
        counters[_QUEUED] -= 1
        if slot < counters[_QUEUED]:
            _sift(nodes, counters[_QUEUED], nodes[counters[_QUEUED], _HEAP], slot)


@compiled
def _sift(nodes: Ints, size: int, node: int, slot: int) -> None:
    """Put the sector in the heap, moving the gap at `slot` up or down to where it belongs."""
    while True:
        other = (slot - 1) // 2
        if not (slot and _precedes(nodes, node, nodes[other, _HEAP])):
            other = 2 * slot + 1
            if other + 1 < size and _precedes(nodes, nodes[other + 1, _HEAP], nodes[other, _HEAP]):
                other += 1
            if other >= size or not _precedes(nodes, nodes[other, _HEAP], node):
                break
        nodes[slot, _HEAP] = nodes[other, _HEAP]
        nodes[nodes[slot, _HEAP], _SLOT], slot = slot, other
    nodes[slot, _HEAP], nodes[node, _SLOT] = node, slot


@compiled
def _precedes(nodes: Ints, a: int, b: int) -> bool:
    return (nodes[a, _KEY], nodes[a, _TIE]) < (nodes[b, _KEY], nodes[b, _TIE])
