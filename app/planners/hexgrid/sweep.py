"""A sweep over the steps that bounds every route's cost, and the arcs that those bounds favour.

A place is a cell together with the side it was entered by (`cell * SIDES + side`), which is what
lets the sweep carry the no-knot rule. A node is a place, a step and a level.
"""

import heapq
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.compiled import compiled
from app.planners.hexgrid.lattice import CENTRE, NOWHERE, SIDES, Lattice

UNREACHED = 2**62
# The columns of a table of arcs. A take-off comes from NOWHERE, and a landing goes there.
STEP, FROM_PLACE, FROM_LEVEL, TO_PLACE, TO_LEVEL, COST = range(6)


class Prices(NamedTuple):
    """The cost of a step of arrival, a voxel held for a step, a level of height and a move.

    The last three are surcharges per step, which steer a sweep away from using up a budget.
    """

    arrival: int
    voxel: int
    height: int
    move: int
    airborne: int = 0
    hover: int = 0
    climb: int = 0


def prices_for(lattice: Lattice) -> Prices:
    """Arrival outweighs any amount of airspace, and airspace any of the preferences."""
    _, rows, levels = lattice.free.shape
    steps = int(lattice.hops[lattice.goal]) + rows + 1
    move = int(lattice.offset.max()) + 1
    height = 2 * move
    voxel = height * levels * steps
    most_layers = int(lattice.layers_held.max())
    gates = int(lattice.take_off_voxels.max() + lattice.landing_voxels.max())
    return Prices(voxel * (most_layers * steps + gates), voxel, height, move)


@compiled
def ways_in(neighbours: Ints, start: int, goal: int, can_hover: bool) -> Ints:
    """For each place, the places that may come one step before it, padded with NOWHERE."""
    ways = np.full((len(neighbours) * SIDES, SIDES + 1), NOWHERE, dtype=np.int64)
    for place in range(len(ways)):
        cell, count = place // SIDES, 0
        last = neighbours[cell, place % SIDES]
        if can_hover:
            ways[place, 0], count = place, 1
        if last in (NOWHERE, goal) or cell == start:
            continue
        for side in range(1 if last == start else SIDES):
            before = neighbours[last, side]
            knot = before in (NOWHERE, cell)
            for other in range(SIDES):
                knot |= neighbours[cell, other] == before
            if last == start or not knot:
                ways[place, count] = last * SIDES + side
                count += 1
    return ways


@compiled
def sweep(lattice: Lattice, ways: Ints, prices: Prices) -> Ints:
    """The least cost of reaching each [place, lateness, level], loops and budgets aside."""
    cells, rows, levels = lattice.free.shape
    hops, last_step = lattice.hops, lattice.hops[lattice.goal] + rows - 1
    costs = np.full((cells * SIDES, rows, levels), UNREACHED, dtype=np.int64)
    for row in range(rows):
        for level in range(levels):
            if lattice.may_take_off[row, level]:
                costs[lattice.start * SIDES, row, level] = _take_off_cost(lattice, prices, level)
    for step in range(1, last_step):
        due = np.flatnonzero((hops <= step) & (step <= last_step - lattice.hops_left))
        _sweep_step(lattice, ways, prices, costs, step, due)
    return costs


@compiled
def _sweep_step(
    lattice: Lattice, ways: Ints, prices: Prices, costs: Ints, step: int, cells: Ints
) -> None:
    # Taken out of the tuple once: inside the loops that would cost more than the work itself.
    hops, free, held, offset = lattice.hops, lattice.free, lattice.layers_held, lattice.offset
    levels_m, limits_m, arcs = lattice.levels_m, lattice.limits_m, lattice.open_arcs
    entering = np.full(len(levels_m), UNREACHED, dtype=np.int64)
    for place in (cells[:, None] * SIDES + np.arange(SIDES)).ravel():
        cell = place // SIDES
        for way in range(SIDES + 1):
            before = ways[place, way]
            if before == NOWHERE:
                break
            row, side = step - 1 - hops[before // SIDES], _side_crossed(before, place)
            for level in range(len(levels_m) if 0 <= row < costs.shape[1] else 0):
                cost = costs[before, row, level] + _move_cost(prices, before, place)
                if (
                    cost < entering[level]
                    and _within(limits_m, cell, side, levels_m[level])
                    and (not len(arcs) or arcs[cell, side, step - hops[cell], level])
                ):
                    entering[level] = cost
        row = step - hops[cell]
        for level in range(len(levels_m)):
            entered, entering[level] = entering[level], UNREACHED
            lowest, highest = (
                _climbable(free, held, cell, row, level) if entered < UNREACHED else (1, 0)
            )
            for left in range(lowest, highest + 1):
                cost = entered + offset[cell] + _visit_cost(prices, held[level, left], level, left)
                middle_m = (levels_m[level] + levels_m[left]) / 2
                if cost < costs[place, row, left] and _within(limits_m, cell, CENTRE, middle_m):
                    costs[place, row, left] = cost


@compiled
def _side_crossed(before: int, place: int) -> int:
    return CENTRE if before == place else place % SIDES


@compiled
def _within(limits_m: Floats, cell: int, side: int, alt_m: float) -> bool:
    return bool((limits_m[cell, side, 0] <= alt_m) & (alt_m <= limits_m[cell, side, 1]))


@compiled
def _climbable(free: Bools, held: Ints, cell: int, row: int, level: int) -> tuple[int, int]:
    """The unbroken block of free levels that one visit can join to this one (eq. 10 to 12)."""
    lowest, highest = level + 1, level - 1
    while lowest > 0 and free[cell, row, lowest - 1] & (held[level, lowest - 1] > 0):
        lowest -= 1
    while highest + 1 < len(held) and free[cell, row, highest + 1] & (held[level, highest + 1] > 0):
        highest += 1
    return lowest, highest


@compiled
def _move_cost(prices: Prices, before: int, place: int) -> int:
    return prices.airborne + (prices.hover if before == place else prices.move)


@compiled
def _visit_cost(prices: Prices, layers: int, entered: int, left: int) -> int:
    return prices.voxel * layers + prices.height * left + prices.climb * (entered != left)


@compiled
def _gate_cost(prices: Prices, voxels: int, steps: int, level: int) -> int:
    return prices.voxel * voxels + prices.height * level + prices.airborne * steps


@compiled
def _take_off_cost(lattice: Lattice, prices: Prices, level: int) -> int:
    return _gate_cost(prices, lattice.take_off_voxels[level], lattice.take_off_steps[level], level)


# A queued arc: the best route's cost through it, the columns STEP to TO_LEVEL, and its own cost.
Arc = tuple[int, int, int, int, int, int, int]
Queue = list[Arc]


@compiled
def best_arcs(
    lattice: Lattice, ways: Ints, prices: Prices, costs: Ints, wanted: int
) -> tuple[Ints, int, int]:
    """About so many arcs, in order of the cheapest route through each, from the landing back.

    The first arcs are the sweep's own best route. Also returns that route's cost, and the least
    that a route can cost if it uses an arc left out: UNREACHED if none is.
    """
    queue = _landings(lattice, ways, prices, costs)
    least = queue[0][0] if queue else UNREACHED
    found: list[tuple[int, int, int, int, int, int]] = []
    opened = {(NOWHERE, NOWHERE, NOWHERE)}
    whole = True
    while queue and not (whole and len(found) >= wanted):
        through, step, before, entered, place, left, cost = heapq.heappop(queue)
        found.append((step, before, entered, place, left, cost))
        whole = before == NOWHERE or (step - 1, before, entered) in opened
        if not whole:
            opened.add((step - 1, before, entered))
            _queue_arcs_into(
                lattice, ways, prices, costs, queue, through, step - 1, before, entered
            )
    arcs = np.empty((len(found), COST + 1), dtype=np.int64)
    for index, arc in enumerate(found):
        for column in range(COST + 1):
            arcs[index, column] = arc[column]
    return arcs, least, queue[0][0] if queue else UNREACHED


@compiled
def _landings(lattice: Lattice, ways: Ints, prices: Prices, costs: Ints) -> Queue:
    queue = [(0, 0, 0, 0, 0, 0, 0)][:0]
    rows, levels = lattice.may_land.shape
    for row in range(rows):
        step = lattice.hops[lattice.goal] + row
        for level in range(levels):
            lateness = row + lattice.landing_steps[level]
            if not lattice.may_land[row, level] or lateness >= rows:
                continue
            voxels, steps = lattice.landing_voxels[level], lattice.landing_steps[level]
            own = _gate_cost(prices, voxels, steps, level) + prices.arrival * lateness
            for place in range(lattice.goal * SIDES, (lattice.goal + 1) * SIDES):
                arc = 0, step, NOWHERE, level, NOWHERE, level, own
                _queue_ways_in(lattice, ways, prices, costs, queue, place, arc)
    return queue


@compiled
def _queue_arcs_into(
    lattice: Lattice,
    ways: Ints,
    prices: Prices,
    costs: Ints,
    queue: Queue,
    through: int,
    step: int,
    place: int,
    left: int,
) -> None:
    cell = place // SIDES
    row = step - lattice.hops[cell]
    onward = through - costs[place, row, left]
    if cell == lattice.start and lattice.may_take_off[row, left]:
        cost = _take_off_cost(lattice, prices, left)
        heapq.heappush(queue, (onward + cost, step, NOWHERE, left, place, left, cost))
    lowest, highest = _climbable(lattice.free, lattice.layers_held, cell, row, left)
    for entered in range(lowest, highest + 1):
        middle_m = (lattice.levels_m[entered] + lattice.levels_m[left]) / 2
        if _within(lattice.limits_m, cell, CENTRE, middle_m):
            layers = lattice.layers_held[entered, left]
            own = lattice.offset[cell] + _visit_cost(prices, layers, entered, left)
            arc = onward, step, NOWHERE, entered, place, left, own
            _queue_ways_in(lattice, ways, prices, costs, queue, place, arc)


@compiled
def _queue_ways_in(
    lattice: Lattice, ways: Ints, prices: Prices, costs: Ints, queue: Queue, place: int, visit: Arc
) -> None:
    """Complete an arc that has no beginning yet, once for each place that it can come from."""
    onward, step, _, entered, to_place, left, own = visit
    hops, limits_m, alt_m = lattice.hops, lattice.limits_m, lattice.levels_m[entered]
    for before in ways[place]:
        if before == NOWHERE:
            break
        row, cost = step - 1 - hops[before // SIDES], own + _move_cost(prices, before, place)
        reached = 0 <= row < costs.shape[1] and costs[before, row, entered] < UNREACHED
        cell, side, arcs = place // SIDES, _side_crossed(before, place), lattice.open_arcs
        reached = reached and (not len(arcs) or arcs[cell, side, step - hops[cell], entered])
        if reached and _within(limits_m, cell, side, alt_m):
            through = costs[before, row, entered] + cost + onward
            heapq.heappush(queue, (through, step, before, entered, to_place, left, cost))
