"""The best route on a lattice: sweep, solve on the best arcs, and add arcs until that is proven."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Ints
from app.planners.hexgrid import model
from app.planners.hexgrid.lattice import NOWHERE, Budgets, Lattice, Visit
from app.planners.hexgrid.sweep import (
    COST,
    FROM_PLACE,
    UNREACHED,
    Prices,
    best_arcs,
    prices_for,
    sweep,
    ways_in,
)

# How many arcs each round offers CP-SAT, on top of one route's worth.
ROUNDS = (4, 200, 1500)
# Surcharges on a budget's unit, in steps of arrival.
_SURCHARGES = (0.6, 3.0, 1000.0)


class Found(NamedTuple):
    """`proven`: that the lattice has no better route or, without a route, that it has none."""

    route: list[Visit] | None
    proven: bool


def best_route(
    lattice: Lattice, budgets: Budgets, deadline_s: float, rounds: Sequence[int] = ROUNDS
) -> Found:
    """`deadline_s` is on the monotonic clock."""
    ways = ways_in(lattice.neighbours, lattice.start, lattice.goal, lattice.can_hover)
    prices = prices_for(lattice)
    costs = sweep(lattice, ways, prices)
    best: Ints | None = None
    frugal: list[Ints] = []
    for index, extra in enumerate(rounds):
        wanted = int(lattice.hops[lattice.goal]) + extra
        arcs, least, least_left_out = best_arcs(lattice, ways, prices, costs, wanted)
        if not len(arcs):
            return Found(None, True)
        likely = _first_route(arcs) if best is None else best
        if index == 1:
            if _overspends(lattice, ways, budgets):
                return Found(None, True)
            frugal = list(_frugal_arcs(lattice, ways, prices, budgets, deadline_s))
        if index:
            arcs = np.unique(np.vstack([arcs, likely, *frugal]), axis=0)
        marked = set(map(bytes, likely))
        hint = np.array([bytes(arc) in marked for arc in arcs])
        answer = model.solve(lattice, budgets, arcs, hint, least, deadline_s - time.monotonic())
        if answer.arcs is not None and _cost(answer.arcs) <= _cost(best):
            best = answer.arcs
        proven = answer.proven and _cost(best) <= least_left_out
        if proven or not answer.proven or time.monotonic() >= deadline_s:
            break
    return Found(None if best is None else model.visits(lattice, best), proven)


def _cost(route: Ints | None) -> int:
    return UNREACHED if route is None else int(route[:, COST].sum())


def _first_route(arcs: Ints) -> Ints:
    return arcs[: int(np.argmax(arcs[:, FROM_PLACE] == NOWHERE)) + 1]


def _overspends(lattice: Lattice, ways: Ints, budgets: Budgets) -> bool:
    """Whether even the route that spares a budget most exceeds it."""
    lattice, nothing = lattice._replace(offset=0 * lattice.offset), Prices(0, 0, 0, 0)
    counters = (
        (budgets.flight_steps, nothing._replace(airborne=1)),
        (budgets.hover_steps, nothing._replace(hover=1)),
    )
    return any(
        best_arcs(lattice, ways, unit, sweep(lattice, ways, unit), 0)[1] > most
        for most, unit in counters
        if most is not None
    )


def _frugal_arcs(
    lattice: Lattice, ways: Ints, prices: Prices, budgets: Budgets, deadline_s: float
) -> Iterator[Ints]:
    """Routes that spare the budgets, which may lie far down the order of plain cost."""
    for steps in _SURCHARGES:
        if time.monotonic() >= deadline_s:
            return
        # The cap keeps any route's cost within 64 bits.
        surcharge = min(int(steps * prices.arrival), UNREACHED >> 18)
        dearer = prices._replace(
            airborne=surcharge * (budgets.flight_steps is not None),
            hover=surcharge * (budgets.hover_steps is not None),
            climb=surcharge * (budgets.altitude_changes is not None),
        )
        arcs, _, _ = best_arcs(lattice, ways, dearer, sweep(lattice, ways, dearer), 1)
        used = model.usage(lattice, arcs)
        arcs[:, COST] -= dearer.airborne * used.airborne + dearer.hover * used.hover
        arcs[:, COST] -= dearer.climb * np.abs(used.climb)
        yield arcs
