"""The sweep and CP-SAT against trying every route, on small lattices with random obstacles."""

import math
from dataclasses import replace
from itertools import groupby, pairwise

import h3.api.basic_int as h3
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.planners.hexgrid import model
from app.planners.hexgrid.lattice import NOWHERE, SIDES, Budgets, Lattice, Visit, hops_from
from app.planners.hexgrid.search import best_route
from app.planners.hexgrid.sweep import COST, best_arcs, prices_for, sweep, ways_in
from tests.benchmarks.liu_program import Instance, Program

HEXAGON, PENTAGON = h3.latlng_to_cell(47.4, 8.5, 9), h3.get_pentagons(9)[0]
EVERY_ARC = (4, 30, 10**6)


def open_lattice(cells, start, goal, rows, levels, climb=1, can_hover=True):
    index = {cell: number for number, cell in enumerate(cells)}
    sides = ([index.get(near, NOWHERE) for near in h3.grid_ring(cell, 1)] for cell in cells)
    neighbours = np.array([[*row, NOWHERE][:SIDES] for row in sides])
    apart = np.abs(np.arange(levels)[:, None] - np.arange(levels))
    return Lattice(
        neighbours,
        start,
        goal,
        hops_from(start, neighbours),
        hops_from(goal, neighbours),
        np.ones((len(cells), rows, levels), dtype=bool),
        *np.ones((2, rows, levels), dtype=bool),
        *np.zeros((2, levels), dtype=np.int64),
        *np.tile(np.arange(levels) + 1, (2, 1)),
        15.0 + 30 * np.arange(levels),
        (apart + 1) * (apart <= climb),
        np.tile([-np.inf, np.inf], (len(cells), SIDES + 1, 1)),
        np.zeros(len(cells), dtype=np.int64),
        can_hover,
    )


def random_lattice(seed):
    rng = np.random.default_rng(seed)
    cells = sorted(h3.grid_disk(PENTAGON if rng.random() < 0.2 else HEXAGON, 2))
    start, goal = rng.integers(len(cells), size=2).tolist()
    levels, climb = rng.integers(1, 4), rng.integers(3)
    lattice = open_lattice(cells, start, goal, 4, levels, climb, bool(rng.random() < 0.7))
    # With more levels, more is taken, or there would be millions of routes to try.
    lattice.free[:] = rng.random(lattice.free.shape) < rng.uniform(0.5, 1.1 - 0.15 * levels)
    lattice.may_take_off[:] = rng.random((4, levels)) < [[0.7], [0.3], [0.1], [0.1]]
    lattice.may_land[:] = rng.random((4, levels)) < [[0.3], [0.4], [0.6], [0.9]]
    lattice.take_off_steps[1:], lattice.landing_steps[1:] = rng.integers(2, size=2)
    lattice.offset[:] = rng.integers(4, size=len(cells))
    return lattice


def every_route(lattice):
    """Routes with no knot, found by trying every move. They may loop."""
    _, rows, levels = lattice.free.shape
    last_step = lattice.hops[lattice.goal] + rows - 1

    def onward(route, trail):
        step, here, level = route[-1]
        cells = [here] if lattice.can_hover else []
        if here != lattice.goal:
            knots = {trail[-2], *lattice.neighbours[trail[-2]]} if len(trail) > 1 else set()
            cells += set(lattice.neighbours[here].tolist()) - knots - {NOWHERE, lattice.start}
        for cell in cells:
            row = step + 1 - lattice.hops[cell]
            if step + 1 + lattice.hops_left[cell] > last_step:
                continue
            in_time = row + lattice.landing_steps[level] < rows
            if cell == lattice.goal and in_time and lattice.may_land[row, level]:
                yield [*route, Visit(step + 1, cell, level)]
            for left in range(levels):
                block = lattice.free[cell, row, min(level, left) : max(level, left) + 1]
                if lattice.layers_held[level, left] and block.all():
                    visit = Visit(step + 1, cell, left)
                    yield from onward([*route, visit], trail + [cell] * (cell != here))

    for step, level in np.argwhere(lattice.may_take_off).tolist():
        yield from onward([Visit(step, lattice.start, level)], [lattice.start])


def rank(lattice, route):
    """Arrival, then airspace, then the preferences."""
    first, last, prices = route[0], route[-1], prices_for(lattice)
    voxels = lattice.take_off_voxels[first.level] + lattice.landing_voxels[last.level]
    voxels += sum(lattice.layers_held[a.level, b.level] for a, b in pairwise(route[:-1]))
    taste = prices.height * sum(visit.level for visit in route)
    taste += prices.move * sum(a.cell != b.cell for a, b in pairwise(route))
    taste += sum(lattice.offset[visit.cell] for visit in route[1:-1])
    return last.step + lattice.landing_steps[last.level] - lattice.hops[lattice.goal], voxels, taste


def keeps(lattice, budgets, route):
    trail = [cell for cell, _ in groupby(visit.cell for visit in route)]
    gates = lattice.take_off_steps[route[0].level] + lattice.landing_steps[route[-1].level]
    climbs = groupby(np.sign(b.level - a.level) for a, b in pairwise(route))
    spent = (
        (len(route) - 1 + gates, budgets.flight_steps),
        (len(route) - len(trail), budgets.hover_steps),
        (sum(direction != 0 for direction, _ in climbs), budgets.altitude_changes),
    )
    return len(trail) == len(set(trail)) and all(most is None or n <= most for n, most in spent)


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_sweep_finds_the_cost_of_the_best_route(seed):
    lattice = random_lattice(seed)
    prices = prices_for(lattice)
    ways = ways_in(lattice.neighbours, lattice.start, lattice.goal, lattice.can_hover)
    arcs, least, _ = best_arcs(lattice, ways, prices, sweep(lattice, ways, prices), 1)
    best = min((rank(lattice, route) for route in every_route(lattice)), default=None)
    if best is None:
        assert not len(arcs)
    else:
        assert least == arcs[:, COST].sum() == np.dot(best, (prices.arrival, prices.voxel, 1))
        assert rank(lattice, model.visits(lattice, arcs)) == best


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.builds(Budgets, *(st.none() | st.integers(0, most) for most in (6, 1, 1))),
)
def test_cp_sat_finds_the_best_route_within_the_budgets(seed, budgets):
    lattice = random_lattice(seed)
    allowed = [route for route in every_route(lattice) if keeps(lattice, budgets, route)]
    route, proven = best_route(lattice, budgets, math.inf, EVERY_ARC)
    assert proven
    if allowed:
        assert route in allowed
        assert rank(lattice, route) == min(rank(lattice, other) for other in allowed)
    else:
        assert route is None


@given(st.integers(0, 10**6), st.builds(Budgets, st.none(), st.integers(0, 1), st.integers(0, 1)))
def test_a_cut_down_model_claims_a_proof_only_for_the_true_optimum(seed, budgets):
    lattice = random_lattice(seed)
    ranks = [rank(lattice, r) for r in every_route(lattice) if keeps(lattice, budgets, r)]
    route, proven = best_route(lattice, budgets, math.inf, rounds=(0, 3))
    assert route is None or keeps(lattice, budgets, route)
    assert not proven or (route and rank(lattice, route)) == min(ranks, default=None)


def corridor(rows, levels=1, **fields):
    cells = h3.grid_path_cells(HEXAGON, min(h3.grid_ring(HEXAGON, 5)))
    return open_lattice(cells, 0, len(cells) - 1, rows, levels, **fields)


def test_a_wait_is_made_on_the_ground_if_it_can_be():
    lattice = corridor(rows=5)
    lattice.free[3, :3] = False
    route, _ = best_route(lattice, Budgets(), math.inf)
    assert route == [Visit(3 + cell, cell, 0) for cell in range(6)]


def test_a_flight_that_must_leave_hovers_within_its_budget():
    lattice = corridor(rows=5)
    lattice.free[3, :3] = lattice.may_take_off[1:] = False
    route, _ = best_route(lattice, Budgets(hover_steps=3), math.inf)
    assert (route[0].step, route[-1].step) == (0, 8)
    assert best_route(lattice, Budgets(hover_steps=2), math.inf) == (None, True)


def test_a_budget_that_cuts_off_the_optimum_gives_a_later_route():
    lattice = corridor(rows=8, levels=2)
    lattice.may_take_off[:, 1] = lattice.may_land[:, 1] = lattice.free[3, :6, 0] = False
    over, _ = best_route(lattice, Budgets(altitude_changes=2), math.inf)
    level, proven = best_route(lattice, Budgets(altitude_changes=1), math.inf)
    assert (over[-1].step, level[-1].step, proven) == (5, 11, True)


def test_a_route_may_not_loop_to_pass_the_time():
    ring = h3.grid_ring(HEXAGON, 1)
    tails = [
        max(set(h3.grid_ring(cell, 1)) - set(h3.grid_disk(HEXAGON, 1)), key=_lone(ring))
        for cell in (ring[0], ring[2])
    ]
    lattice = open_lattice([*tails, *ring], 0, 1, rows=7, levels=1, can_hover=False)
    lattice.may_take_off[1:] = lattice.may_land[:6] = False
    assert list(every_route(lattice)), "going round the ring once more would arrive on time"
    assert best_route(lattice, Budgets(), math.inf) == (None, True)


def _lone(ring):
    return lambda cell: -len(set(h3.grid_ring(cell, 1)) & set(ring))


@pytest.mark.parametrize("seed", range(6))
def test_the_papers_program_arrives_at_the_same_step(seed):
    lattice = corridor(rows=7, levels=2)
    lattice.may_take_off[1:] = False
    available = np.ones((6, 2, 14), dtype=bool)
    rng = np.random.default_rng(seed)
    for cell in (2, 3, 3, 4):
        available[cell, rng.integers(2), : cell + rng.integers(5)] = False
    # Robust 3: a visit needs the steps before and after it too.
    robust = available[..., :-2] & available[..., 1:-1] & available[..., 2:]
    for cell in range(6):
        lattice.free[cell] = robust[cell, :, cell : cell + 7].T
    neighbours = [[n for n in row if n != NOWHERE] for row in lattice.neighbours.tolist()]
    theirs = Program(Instance(neighbours, available, (0, 0), (5, 0))).solve(60)
    assert theirs.proven
    assert best_route(lattice, Budgets(), math.inf).route[-1].step == theirs.arrival - 2


def test_the_papers_lock_keeps_away_from_a_taken_cells_neighbours():
    neighbours = [[1], [0, 2, 3], [1], [1]]
    available = np.ones((4, 1, 12), dtype=bool)
    available[3, 0, :6] = False
    near = Instance(neighbours, available, (0, 0), (2, 0))
    assert [Program(i).solve(60).arrival for i in (near, replace(near, lock=2))] == [4, 9]
