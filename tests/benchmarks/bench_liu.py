"""Liu's Table 2, planned by our planner and by the paper's program as written.

The six flights are filed in order, at resolution 7 with thickness 2, robust 3 and lock 1, with
one, two and three layers open. Before each is filed, both methods get the same airspace (the
covers of our earlier plans), the same canvas and the same steps, and one CP-SAT worker. The
reference has the quickest solver settings that we found for it.

Our time is the whole of `hexgrid.plan`, from the snapshot to the straightened, checked
trajectory: the median of five calls. The reference's time is building and solving its model.
Both are processor time. Arrival is in steps after leaving the origin's cell's centre, before
straightening.

The reference stops at a time limit. A stopped run is marked `>`: its time, and so the ratio, is
a lower bound, and its arrival (if it has one) is only the best found. Equal arrival is checked
on the runs that finish; a stopped run can still show ours to be wrong, by arriving sooner.
"""

import math
import time
from dataclasses import replace
from statistics import median

import numpy as np

from app.airspace.cover import cover
from app.airspace.geodesy import Point
from app.airspace.grid import Grid
from app.planners import hexgrid
from app.planners.flight import Tuning
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.lattice import NOWHERE, Budgets
from app.planners.hexgrid.layout import Layout
from app.planners.hexgrid.search import best_route
from tests.benchmarks.liu_program import Instance, Program
from tests.builders import NOON_S, flight, snapshot

GRID = Grid(h3_resolution=7)
TABLE_2 = [
    ((43.5346, -83.3883), (43.1731, -82.9646)),
    ((43.1731, -82.9646), (43.5346, -83.3883)),
    ((43.5744, -83.0127), (43.1250, -83.2571)),
    ((43.1250, -83.2571), (43.5744, -83.0127)),
    ((43.2892, -83.4851), (43.3631, -82.8026)),
    ((43.3631, -82.8026), (43.2892, -83.4851)),
]
# Table 3, thickness 2: the six durations added up, by open layers.
PUBLISHED_MINUTES = {1: 440.0, 2: 401.0, 3: 389.8}
TUNING = Tuning(thickness=2, horizon_factor=1.5)
B = 1
REFERENCE_LIMIT_S = 18


def crossing_flights(layers):
    """Each flight with the airspace that it meets, and our plan for it."""
    held = []
    for ends in TABLE_2:
        ends = [Point(*end, 315) for end in ends]
        trip = flight(*ends, grid=GRID, layers=layers, tuning=TUNING)
        surroundings = snapshot(*held, around=ends, grid=GRID, reach_m=20_000)
        # The paper holds a cell for whole steps before and after.
        trip = replace(
            trip, margins=replace(trip.margins, hold_s=B * _layout(trip, surroundings).step_s)
        )
        trajectory = hexgrid.plan(trip, surroundings, 10).trajectory
        yield trip, surroundings, trajectory
        held.append(cover(trajectory, GRID, trip.margins))


def _layout(trip, surroundings):
    line = surroundings.plane.project_points([trip.origin, trip.destination])
    return Layout.of(
        trip, surroundings, Canvas.along([line], TUNING.thickness, surroundings.plane, GRID)
    )


def _horizon(layout):
    return math.ceil(TUNING.horizon_factor * layout.hops[layout.goal])


def our_arrival(trip, surroundings):
    layout = _layout(trip, surroundings)
    rows = _horizon(layout) - int(layout.hops[layout.goal]) + 1
    route, proven = best_route(layout.lattice(layout.setting(rows), rows), Budgets(), math.inf)
    assert proven
    return route[-1].step


def reference_instance(trip, surroundings):
    """The set A, read off the snapshot's voxels. The body waits B steps to unfold (eq. 14)."""
    layout = _layout(trip, surroundings)
    cells, lowest = layout.canvas.cells.tolist(), GRID.layer_at(trip.origin.alt_m)
    middles_s = layout.first_s + np.arange(-B, _horizon(layout) + B + 1) * layout.step_s
    half_s = (0.5 + layout.overhang) * layout.step_s
    available = np.ones((len(cells), len(layout.levels_m), len(middles_s)), dtype=bool)
    for cell, layer, start_s, end_s in surroundings.voxels:
        if cell in cells and 0 <= layer - lowest < available.shape[1]:
            taken = (start_s < middles_s + half_s) & (middles_s - half_s < end_s)
            available[cells.index(cell), layer - lowest, taken] = False
    neighbours = [[n for n in row if n != NOWHERE] for row in layout.canvas.neighbours.tolist()]
    return Instance(neighbours, available, (layout.start, 0), (layout.goal, 0), B)


def solve_reference(instance):
    return Program(instance).solve(REFERENCE_LIMIT_S)


def _processor_time(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def run(report):
    hexgrid.warm_up()
    rows, ratios, agreed, disagreed = [], [], 0, 0
    minutes = dict.fromkeys(PUBLISHED_MINUTES, 0.0)
    for layers in PUBLISHED_MINUTES:
        for number, (trip, surroundings, trajectory) in enumerate(crossing_flights(layers), 1):
            ours_s = median(
                _processor_time(hexgrid.plan, trip, surroundings, 10)[1] for _ in range(5)
            )
            solution, theirs_s = _processor_time(
                solve_reference, reference_instance(trip, surroundings)
            )
            ours, theirs = (
                our_arrival(trip, surroundings),
                solution.arrival and solution.arrival - 1 - B,
            )
            agreed += solution.proven and theirs == ours
            disagreed += theirs != ours if solution.proven else (theirs or math.inf) < ours
            ratios.append(theirs_s / ours_s)
            minutes[layers] += (trajectory.end_s - NOON_S) / 60
            mark = "" if solution.proven else ">"
            times = f"{ours_s * 1000:.1f}", f"{mark}{theirs_s:.1f}", f"{mark}{ratios[-1]:.0f}"
            rows.append((layers, number, ours, theirs or "none", solution.variables, *times))

    header = "layers", "flight", "our arrival", "reference's", "its variables"
    report.table("Table 2", (*header, "ours (ms)", "reference (s)", "ratio"), rows)
    totals = [(k, f"{minutes[k]:.1f}", published) for k, published in PUBLISHED_MINUTES.items()]
    report.table("Minutes for all six", ("layers", "ours, straightened", "Table 3"), totals)
    report.target("arrivals that differ from the reference's", disagreed, at_most=0)
    report.target("arrivals that the reference proves equal", agreed, at_least=len(rows) // 2)
    report.target("the reference's time over ours, median", median(ratios), at_least=100)
