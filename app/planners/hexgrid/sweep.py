"""A sweep over the steps that bounds every route's cost, and the arcs that those bounds favour.

A place is a cell together with the side it was entered by (`cell * SIDES + side`), which is what
lets the sweep carry the no-knot rule. A node is a place, a step and a level.
"""

import heapq
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Ints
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
    steps = int(lattice.hops[lattice.goal] + rows + lattice.take_off_steps.max())
    move = int(lattice.offset.max()) + 1
    height = 2 * move
    voxel = height * levels * steps
    most_layers = int(lattice.layers_held.max()) + 1
    return Prices(voxel * most_layers * (steps + levels), voxel, height, move)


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
    entering = np.empty(levels, dtype=np.int64)
    for step in range(1, last_step):
        for cell in range(cells):
            if hops[cell] <= step <= last_step - lattice.hops_left[cell]:
                _sweep_cell(lattice, ways, prices, costs, step, cell, entering)
    return costs


@compiled
def _sweep_cell(
    lattice: Lattice, ways: Ints, prices: Prices, costs: Ints, step: int, cell: int, entering: Ints
) -> None:
    row, levels = step - lattice.hops[cell], len(entering)
    for place in range(cell * SIDES, (cell + 1) * SIDES):
        entering[:] = UNREACHED
        for way in range(SIDES + 1):
            before = ways[place, way]
            if before == NOWHERE:
                break
            for level in range(levels):
                entering[level] = min(
                    entering[level], _entry_cost(lattice, prices, costs, step, before, place, level)
                )
        for level in range(levels):
            if entering[level] < UNREACHED:
                lowest, highest = _climbable(lattice, cell, row, level)
                for left in range(lowest, highest + 1):
                    cost = entering[level] + _visit_cost(lattice, prices, cell, level, left)
                    costs[place, row, left] = min(costs[place, row, left], cost)


@compiled
def _entry_cost(
    lattice: Lattice, prices: Prices, costs: Ints, step: int, before: int, place: int, level: int
) -> int:
    """The least cost of beginning a step at this place and level, coming from the other."""
    row = step - 1 - lattice.hops[before // SIDES]
    if not 0 <= row < costs.shape[1] or costs[before, row, level] == UNREACHED:
        return UNREACHED
    cell, side = place // SIDES, CENTRE if before == place else place % SIDES
    alt_m = lattice.levels_m[level]
    if not lattice.limits_m[cell, side, 0] <= alt_m <= lattice.limits_m[cell, side, 1]:
        return UNREACHED
    return int(costs[before, row, level] + (prices.hover if before == place else prices.move))


@compiled
def _climbable(lattice: Lattice, cell: int, row: int, level: int) -> tuple[int, int]:
    """The unbroken block of free levels that one visit can join to this one (eq. 10 to 12)."""
    free, held = lattice.free, lattice.layers_held
    if not free[cell, row, level]:
        return level, level - 1
    lowest = highest = level
    while lowest > 0 and free[cell, row, lowest - 1] and held[level, lowest - 1]:
        lowest -= 1
    while highest + 1 < len(held) and free[cell, row, highest + 1] and held[level, highest + 1]:
        highest += 1
    return lowest, highest


@compiled
def _visit_cost(lattice: Lattice, prices: Prices, cell: int, entered: int, left: int) -> int:
    """Large enough to rule the visit out, and small enough to add to, if it breaks a limit."""
    middle_m = (lattice.levels_m[entered] + lattice.levels_m[left]) / 2
    if not lattice.limits_m[cell, CENTRE, 0] <= middle_m <= lattice.limits_m[cell, CENTRE, 1]:
        return UNREACHED
    cost = prices.voxel * lattice.layers_held[entered, left] + prices.height * left
    return int(cost + lattice.offset[cell] + prices.airborne + prices.climb * (entered != left))


@compiled
def _gate_cost(lattice: Lattice, prices: Prices, steps: Ints, level: int) -> int:
    held = lattice.layers_held[level, level] * (steps[level] + 1)
    return int(prices.voxel * held + prices.height * level + prices.airborne * steps[level])


@compiled
def _take_off_cost(lattice: Lattice, prices: Prices, level: int) -> int:
    return _gate_cost(lattice, prices, lattice.take_off_steps, level)


# Queued arcs: the best route through one, then the columns STEP to TO_LEVEL, then its own cost.
Queue = list[tuple[int, int, int, int, int, int, int]]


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
    found = []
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
            own = _gate_cost(lattice, prices, lattice.landing_steps, level) + prices.airborne
            own += prices.arrival * lateness
            for place in range(lattice.goal * SIDES, (lattice.goal + 1) * SIDES):
                for before in ways[place]:
                    if before == NOWHERE:
                        break
                    entry = _entry_cost(lattice, prices, costs, step, before, place, level)
                    if entry < UNREACHED:
                        cost = own + (prices.hover if before == place else prices.move)
                        arc = entry + own, step, before, level, NOWHERE, level, cost
                        heapq.heappush(queue, arc)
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
    lowest, highest = _climbable(lattice, cell, row, left)
    for entered in range(lowest, highest + 1):
        own = _visit_cost(lattice, prices, cell, entered, left)
        for before in ways[place]:
            if before == NOWHERE or own == UNREACHED:
                break
            entry = _entry_cost(lattice, prices, costs, step, before, place, entered)
            if entry < UNREACHED:
                cost = own + (prices.hover if before == place else prices.move)
                arc = onward + own + entry, step, before, entered, place, left, cost
                heapq.heappush(queue, arc)
