"""Vaidhun's Table I, and D* Lite's repair against searching afresh.

Table I runs the paper's Procedure 1 on square fields of hexagons. Flights have random ends and
deadlines, and move one sector a step, the least slack first. Each is blocked by the weather and by
the flights before it, and waits where it has no route. The paper gives no weather: ours is the
influence model's, over a tenth of the sectors and moving at every step. A figure is the CPU time
of all planning until every flight has arrived, as the mean of five seeds.

Searching afresh replays the very same starts and obstacles, with a new search and new potentials
each time, and must find the same costs. Since repair pays only where little has changed, the two
are also compared on the service's own cells, for one 30 km flight and three kinds of change.
"""

import math
import time
from collections import Counter

import numpy as np
import shapely

from app.airspace.geodesy import LocalPlane
from app.airspace.grid import cells_around
from app.planners.replanning.dstar import Potentials, Search, warm_up
from app.planners.replanning.influence import Climate, weather
from app.planners.replanning.sectors import NOWHERE, Sectors
from tests.builders import GRID, MIDWAY

PAPER_S = {
    25: {5: 0.09, 10: 0.16, 20: 0.25},
    100: {5: 0.36, 10: 0.65, 20: 1.55, 50: 5.85},
    400: {5: 2.91, 10: 6.02, 20: 19.07, 50: 57.35, 100: 172.21},
}
SEEDS = range(5)
SPACING_M = 350
POTENTIALS = Potentials.for_spacing(SPACING_M)
MOST_STEPS = 1000


class Compared:
    """A kept search that also answers each question afresh, and adds up what both ways cost."""

    def __init__(self, sectors, goal, totals):
        self._arguments, self._kept, self._totals = (sectors, goal, POTENTIALS), None, totals

    def route(self, start, obstacles):
        began, expanded = time.thread_time(), self._kept.expanded if self._kept else 0
        self._kept = self._kept or Search(*self._arguments)
        path = self._kept.route(start, obstacles)
        repaired = time.thread_time()
        fresh = Search(*self._arguments)
        fresh.route(start, obstacles)
        self._totals.update(
            fresh_s=time.thread_time() - repaired,
            repair_s=repaired - began,
            repair_expanded=self._kept.expanded - expanded,
            fresh_expanded=fresh.expanded,
            unequal=int(fresh.cost_m != self._kept.cost_m),
        )
        return path


def hexagons(count):
    row, column = np.divmod(np.arange(count), math.isqrt(count))
    centres = SPACING_M * np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2])
    apart_m = np.linalg.norm(centres[:, None] - centres, axis=-1)
    nearest = np.argsort(apart_m, axis=1)[:, 1:7]
    adjacent = np.take_along_axis(apart_m, nearest, axis=1) < 1.01 * SPACING_M
    return Sectors(centres, np.where(adjacent, nearest, NOWHERE))


def procedure_one(sectors, flight_count, seed, totals):
    rng, began, fresh_s = np.random.default_rng(seed), time.thread_time(), totals["fresh_s"]
    origins = rng.choice(len(sectors), flight_count, replace=False)
    goals = (origins + rng.integers(1, len(sectors), flight_count)) % len(sectors)
    least_m = np.linalg.norm(sectors.centres[origins] - sectors.centres[goals], axis=1)
    deadlines_m = least_m * rng.uniform(1.1, 3, flight_count)
    flying = {
        Compared(sectors, goals[flight], totals): (origins[flight], goals[flight])
        for flight in np.argsort(deadlines_m - least_m)
    }
    for _, blocked in zip(
        range(MOST_STEPS), weather(sectors, Climate(cover=0.1), seed), strict=False
    ):
        obstacles = blocked.astype(float)
        for search, (here, goal) in list(flying.items()):
            path = search.route(here, obstacles)
            if len(path) and not (obstacles[path[1]] and not blocked[here]):
                here = path[1]
            flying[search], obstacles[here] = (here, goal), 1
            if here == goal:
                del flying[search]
        if not flying:
            break
    totals["stranded"] += len(flying)
    totals["all_s"] += time.thread_time() - began - (totals["fresh_s"] - fresh_s)


def long_flight(change, seed, totals):
    """Every fourth sector, `change` makes new obstacles from the old, the route and the weather."""
    plane, line = LocalPlane(MIDWAY.lat, MIDWAY.lng), shapely.LineString([(-15e3, 0), (15e3, 0)])
    sectors = Sectors.of_cells(cells_around(line, plane, GRID.h3_resolution, 8_000), plane)
    start, goal = (np.hypot(*(sectors.centres - end).T).argmin() for end in line.coords)
    steps, rng = weather(sectors, Climate(), seed), np.random.default_rng(seed)
    obstacles, own = next(steps).astype(float), Counter()
    obstacles[goal] = 0
    search = Compared(sectors, goal, own)
    path = search.route(start, obstacles)
    # The first search is the same work either way.
    own.clear()
    while len(path) > 16:
        obstacles = change(obstacles, sectors, path, steps, rng)
        obstacles[goal] = 0
        path = search.route(path[4], obstacles)
    totals.update(own)


def shower_at(obstacles, sectors, sector):
    return np.fmax(obstacles, np.hypot(*(sectors.centres - sectors.centres[sector]).T) < 500)


CHANGES = {
    "A shower forms just ahead": lambda old, sectors, path, *_: shower_at(old, sectors, path[9]),
    "A shower forms anywhere on the route": lambda old, sectors, path, _, rng: shower_at(
        old, sectors, rng.choice(path[8:-4])
    ),
    "All the weather moves": lambda *given: next(given[3]).astype(float),
}


def comparison(totals):
    return [
        f"{totals['fresh_s'] / totals['repair_s']:.2f}",
        f"{totals['fresh_expanded'] / totals['repair_expanded']:.2f}",
    ]


def run(report):
    warm_up()
    everything, rows, gains = Counter(), [], {}
    for count, paper in PAPER_S.items():
        for flight_count, paper_s in paper.items():
            totals = Counter()
            for seed in SEEDS:
                procedure_one(hexagons(count), flight_count, seed, totals)
            ours_s = totals["all_s"] / len(SEEDS)
            rows.append([count, flight_count, paper_s, f"{ours_s:.4f}", *comparison(totals)])
            everything.update(totals)
    ratios = ["Afresh ÷ repair, time", "Afresh ÷ repair, expansions"]
    report.table("Vaidhun's Table I", ["Sectors", "Flights", "Paper, s", "Ours, s", *ratios], rows)
    for name, change in CHANGES.items():
        gains[name] = Counter()
        for seed in SEEDS:
            long_flight(change, seed, gains[name])
        everything.update(gains[name])
    rows = [[name, *comparison(totals)] for name, totals in gains.items()]
    report.table("A 30 km flight on H3 cells", ["Change", *ratios], rows)

    ahead = gains["A shower forms just ahead"]
    report.target("100 flights on 400 sectors, s", ours_s, at_most=1)
    report.target("flights that never arrived", everything["stranded"], at_most=0)
    report.target("repairs that cost other than afresh", everything["unequal"], at_most=0)
    report.target("afresh ÷ repair, shower ahead", ahead["fresh_s"] / ahead["repair_s"], at_least=2)
