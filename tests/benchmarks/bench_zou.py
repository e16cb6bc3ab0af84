"""Zou's experiment: aircraft enter one sector together and are planned one after another.

Table 1's parameters: 5 nmi of separation, 300 s of delay, turns of 60°, legs of 10 nmi, five
waypoints, a 5 nmi grid and headings in steps of 0.5°. There are 100 seeded scenarios for each
number of aircraft from 2 to 20, with and without the obstacle, drawn by the paper's five rules.
Speeds are Mach 0.71 to 0.83 at FL350. The first turn counts from the direct route's heading. An
aircraft that finds no path flies direct and counts as failed.

The paper gives no coordinates. Our sector is a convex heptagon of 130 by 100 nmi, with 27 entry
and exit points spread evenly round its border, as many as the paper could use. The obstacle is
20 by 15 nmi, in the middle.

Success is averaged over scenarios. Time is CPU time for each aircraft, from its traffic and ends
to its path; it includes laying out the lattice and, for intervals, mapping the previous aircraft
to the grid. Every path is then checked by a separate closest-approach test.

The default variant is SSPPV, then SSPPE for an aircraft that SSPPV fails, as in the service. The
plain-Python yardstick flies every fifth scenario, and the speed-up compares those same scenarios.
Scenarios are shared out among the machine's cores.
"""

import cmath
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import chain, pairwise, product
from multiprocessing import get_context
from statistics import fmean

import numpy as np
import shapely

from app.planners.geometry.complex_plane import to_places
from app.planners.sspp.distance import DistanceDetector, Traffic
from app.planners.sspp.intervals import Cells, IntervalDetector, Occupancy
from app.planners.sspp.lattice import Lattice
from app.planners.sspp.search import Nodes, Preference, Rules, Search
from app.planners.sspp.zones import ZoneDetector
from tests.benchmarks.zou_plain import closest_approach_m, crosses, plain_ssppv

NMI = 1852.0
MACH_MPS = 296.5
SEPARATION_M = CELL_M = 5 * NMI
MAX_DELAY_S = 300
SECTOR = shapely.Polygon(
    NMI * np.array([(0, 30), (35, 0), (100, 0), (130, 35), (120, 80), (70, 100), (15, 85)])
)
OBSTACLE = complex(55, 40) * NMI, complex(75, 55) * NMI

_SHARES = (np.arange(27) + 0.5) / 27
GATES = to_places(shapely.get_coordinates(SECTOR.exterior.interpolate(_SHARES, normalized=True)))
_SIDE_ENDS_M = np.cumsum(np.abs(np.diff(to_places(shapely.get_coordinates(SECTOR)))))
GATE_SIDES = np.searchsorted(_SIDE_ENDS_M, _SHARES * SECTOR.length)
_CENTRES = CELL_M * (np.arange(0.5, 26)[:, None] + 1j * np.arange(0.5, 20)).ravel()
CENTRES = _CENTRES[shapely.contains_xy(SECTOR, _CENTRES.real, _CENTRES.imag)]

DEFAULT, PLAIN = "default distance", "plain Python SSPPV distance"
PLAIN_EVERY = 5
# The paper's success rates are for each detection, over both kinds of node.
PAPER_SUCCESS = {"distance": "99.67%", "interval": "91.58%", "zone": "98.52%"}
PAPER_MS = {
    "SSPPV distance": 12.53,
    "SSPPE distance": 49.75,
    "SSPPV zone": 3.69,
    "SSPPE zone": 17.26,
}
VARIANTS = [f"{nodes} {method}" for nodes in Nodes for method in PAPER_SUCCESS]


@dataclass(frozen=True)
class Trip:
    start: complex
    target: complex
    speed_mps: float

    @property
    def rules(self):
        heading_rad = cmath.phase(self.target - self.start)
        return Rules(MAX_DELAY_S * self.speed_mps, 60, 10 * NMI, 5, first_heading_rad=heading_rad)

    @property
    def direct(self):
        return np.array([self.start, self.target])


def legs_of(traffic):
    return list(zip(*(column.tolist() for column in traffic), strict=True))


def scenario(count, seed):
    rng = np.random.default_rng([count, seed])
    trips, legs = [], []
    for entry in rng.permutation(len(GATES)):
        for leave in rng.permutation(len(GATES)):
            start, target = complex(GATES[entry]), complex(GATES[leave])
            if GATE_SIDES[entry] == GATE_SIDES[leave] or abs(target - start) <= 30 * NMI:
                continue
            speed_mps = rng.uniform(0.71, 0.83) * MACH_MPS
            soon = start + (target - start) / abs(target - start) * speed_mps * 120
            misses_m = closest_approach_m(start, 0, soon, speed_mps, legs)
            if min(misses_m, default=np.inf) >= SEPARATION_M:
                trips.append(Trip(start, target, speed_mps))
                legs += legs_of(Traffic.along(trips[-1].direct, speed_mps))
                break
        if len(trips) == count:
            return trips
    raise AssertionError("the sector has too few usable entry points")


def in_obstacle(corners):
    inside = corners + CELL_M * (0.5 + 0.5j) - OBSTACLE[0]
    size = OBSTACLE[1] - OBSTACLE[0]
    return (
        (inside.real > 0)
        & (inside.real < size.real)
        & (inside.imag > 0)
        & (inside.imag < size.imag)
    )


class AirspaceReader:
    """The aircraft planned so far by one variant."""

    def __init__(self, variant, obstacle):
        self.variant, self.obstacle = variant, obstacle
        self.traffic, self.unmapped, self.legs = Traffic.none(), Traffic.none(), []
        # Mapped for a speed of 1 m/s, at which the distance flown is the time.
        self.mapped = IntervalDetector.on_squares(self.traffic, 1, SEPARATION_M, CELL_M, 0j)

    def plan(self, trip, weight=0.0):
        points = np.concatenate([trip.direct, CENTRES])
        if self.variant == PLAIN:
            box = OBSTACLE if self.obstacle else None
            args = self.legs, trip.speed_mps, SEPARATION_M, trip.rules, box
            return plain_ssppv(points.tolist(), *args)
        nodes, method = self.variant.split()
        lattice = Lattice(points, CELL_M, in_obstacle if self.obstacle else None, corner=0j)
        detector = self._detector(method, trip)
        preference = Preference(weight, detector.crowding) if weight else None
        search = Search(lattice, detector, trip.rules, preference)
        return search.run() if self.variant == DEFAULT else search.run(Nodes(nodes))

    def add(self, path, speed_mps):
        self.unmapped = Traffic.along(np.array(path), speed_mps)
        self.traffic = self.traffic.plus(self.unmapped)
        self.legs += legs_of(self.unmapped)

    def separation_m(self, path, speed_mps):
        now_s, least_m = 0.0, np.inf
        for here, end in pairwise(map(complex, path)):
            assert not (self.obstacle and crosses(here, end, _shrunk(OBSTACLE))), self.variant
            least_m = min([least_m, *closest_approach_m(here, now_s, end, speed_mps, self.legs)])
            now_s += abs(end - here) / speed_mps
        return least_m

    def _detector(self, method, trip):
        if method != "interval":
            kind = DistanceDetector if method == "distance" else ZoneDetector
            return kind(self.traffic, trip.speed_mps, SEPARATION_M)
        new = IntervalDetector.on_squares(self.unmapped, 1, SEPARATION_M, CELL_M, 0j)
        cells = Cells.join(self.mapped.cells, new.cells)
        times = Occupancy.join(self.mapped.occupancy, new.occupancy)
        self.mapped = IntervalDetector(cells, times, 0j)
        flown_m = times.from_m * trip.speed_mps, times.until_m * trip.speed_mps
        occupancy = Occupancy.between(np.arange(len(times.cell)), *flown_m)
        return IntervalDetector(cells, occupancy, trip.target)


def _shrunk(box):
    """A leg may graze the obstacle's corner."""
    return box[0] + (1e-3 + 1e-3j), box[1] - (1e-3 + 1e-3j)


def fly(trips, variant, obstacle, weight=0.0):
    """The share of aircraft with a path; their mean delay and separation; the mean CPU seconds."""
    airspace, delays_s, separations_m, spent_s = AirspaceReader(variant, obstacle), [], [], 0.0
    for trip in trips:
        began_s = time.process_time()
        path = airspace.plan(trip, weight)
        spent_s += time.process_time() - began_s
        if path is not None:
            separations_m.append(airspace.separation_m(path, trip.speed_mps))
            assert separations_m[-1] >= SEPARATION_M - 1e-3, f"{variant} lost separation"
            detour_m = np.abs(np.diff(path)).sum() - abs(trip.target - trip.start)
            delays_s.append(detour_m / trip.speed_mps)
        airspace.add(trip.direct if path is None else path, trip.speed_mps)
    separations_m = [m for m in separations_m if m < np.inf] or [np.nan]
    return (
        len(delays_s) / len(trips),
        fmean(delays_s or [0]),
        fmean(separations_m),
        spent_s / len(trips),
    )


def compile_kernels():
    for variant in VARIANTS:
        fly(scenario(20, 0), variant, obstacle=True)


def measure(case):
    count, seed = case
    trips = scenario(count, seed)
    variants = (*VARIANTS, DEFAULT) if seed % PLAIN_EVERY else (*VARIANTS, DEFAULT, PLAIN)
    return [
        (variant, count, seed, obstacle, *fly(trips, variant, obstacle))
        for variant in variants
        for obstacle in (False, True)
    ]


def run(report, scenarios=100):
    compile_kernels()
    results = defaultdict(list)
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=compile_kernels) as pool:
        cases = product(range(2, 21), range(scenarios))
        for variant, *figures in chain.from_iterable(pool.map(measure, cases, chunksize=5)):
            results[variant].append(figures)
    names = "count,seed,obstacle,success,delay_s,separation_m,spent_s"
    runs = {variant: np.rec.fromrecords(rows, names=names) for variant, rows in results.items()}
    groups = ["no obstacle", "obstacle", "20 aircraft"]
    report.table(
        f"Zou's sector, 2 to 20 aircraft, {scenarios} scenarios each",
        ["variant", "success", "paper", *groups, "delay s", "ms", "paper ms"],
        [_row(variant, rows) for variant, rows in runs.items()],
    )
    _report_weights(report, max(scenarios // 5, 1))
    default = runs[DEFAULT]
    report.target(f"{DEFAULT}, % success", 100 * default.success.mean(), at_least=99.5)
    speed_up = runs[PLAIN].spent_s.mean() / default.spent_s[default.seed % PLAIN_EVERY == 0].mean()
    report.target(f"{DEFAULT}, times faster than plain Python", speed_up, at_least=10)


def _row(variant, runs):
    groups = ~runs.obstacle, runs.obstacle, runs["count"] == 20
    return [
        variant,
        f"{runs.success.mean():.2%}",
        PAPER_SUCCESS[variant.split()[-1]],
        *(f"{runs.success[group].mean():.2%}" for group in groups),
        f"{runs.delay_s.mean():.1f}",
        f"{1000 * runs.spent_s.mean():.2f}",
        PAPER_MS.get(variant, "-"),
    ]


def _report_weights(report, scenarios):
    rows = []
    for weight in (0, 0.2, 0.5, 0.8, 1):
        runs = [fly(scenario(6, seed), DEFAULT, False, weight) for seed in range(scenarios)]
        _, delay_s, separation_m, _ = np.nanmean(runs, axis=0)
        rows.append([weight, f"{delay_s:.1f}", f"{separation_m / NMI:.1f}"])
    title = f"Delay against separation: {DEFAULT}, 6 aircraft, {scenarios} scenarios"
    report.table(title, ["separation weight", "delay s", "separation nmi"], rows)
