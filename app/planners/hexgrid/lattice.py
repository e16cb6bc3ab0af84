"""Liu's program as a graph: cells, levels and steps of time, with no geometry left in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.compiled import compiled

SIDES = 6
# Stands for a cell's centre among its sides.
CENTRE = SIDES
NOWHERE = -1


class Lattice(NamedTuple):
    """A route spends each step in one cell, where it may change level.

    It reaches the centre of `start` at a step of its choice, and leaves the lattice from the
    centre of `goal`; those two visits are level. No route is in a cell before `hops[cell]`, so
    time is indexed by lateness: the step less the cell's hops.
    """

    # [cell, side]: the cell beyond, or NOWHERE.
    neighbours: Ints
    start: int
    goal: int
    # [cell]: the fewest moves from the start, and to the goal.
    hops: Ints
    hops_left: Ints
    # [cell, lateness, level]: Liu's set A, with `robust`, `lock` and masks applied.
    free: Bools
    # [lateness, level]: whether the way from the real origin, or to the real destination, is free.
    may_take_off: Bools
    may_land: Bools
    # [level]: the steps that those ways take beyond the quickest one's.
    take_off_steps: Ints
    landing_steps: Ints
    # [level]: the voxel-steps that they hold.
    take_off_voxels: Ints
    landing_voxels: Ints
    levels_m: Floats
    # [level entered, level left]: the layers that a visit holds; 0 if it is too steep (eq. 19).
    layers_held: Ints
    # [cell, side or CENTRE]: the floor and the ceiling there.
    limits_m: Floats
    # [cell]: a small cost that keeps a route near the shortest path.
    offset: Ints
    can_hover: bool
    # For a corridor, [cell, side or CENTRE, lateness, level]: whether that way in is clear.
    # Whole cells need no such table, since a flight holds all of every cell that it visits.
    open_arcs: Bools = np.ones((0, 0, 0, 0), dtype=np.bool_)


@dataclass(frozen=True, slots=True)
class Budgets:
    """The side constraints, which a sweep cannot carry. None is no limit."""

    flight_steps: int | None = None
    hover_steps: int | None = None
    altitude_changes: int | None = None


class Visit(NamedTuple):
    """One step of a route, and the level at which the step ends."""

    step: int
    cell: int
    level: int


@compiled
def hops_from(source: int, neighbours: Ints) -> Ints:
    """The fewest moves to each cell; the number of cells where there is no way."""
    count = len(neighbours)
    hops = np.full(count, count, dtype=np.int64)
    queue = np.empty(count, dtype=np.int64)
    hops[source], queue[0] = 0, source
    done, queued = 0, 1
    while done < queued:
        cell = queue[done]
        done += 1
        for beyond in neighbours[cell]:
            if beyond != NOWHERE and hops[beyond] == count:
                hops[beyond], queue[queued] = hops[cell] + 1, beyond
                queued += 1
    return hops
