"""Gharibi and Clarke's case: 54 by 64.8 nmi, 12 levels, 533 kn, 5 nmi apart, an hour of flights.

Seeds 0 to 19 draw the traffic, for 320 flights and for 640. The parameters are the paper's, but
the search may go on past its 10 rounds; the table says how many cases needed no more than those.
Conflicts are counted by sampling the arcs every 0.5 s, with none of the solver's code. Times are
CPU seconds on one core, after compiling. The paper's were measured in Python on an M1 Max.
"""

import time

import numpy as np

from app.planners.fleet.disperse import DisperseParams, cluster_and_disperse
from tests.benchmarks import gharibi_sector as sector

SEEDS = range(20)
PARAMS = DisperseParams(sector.SEPARATION_M, max_rounds=200)
PAPER_ROUNDS, PAPER_S = 10, 400
PAPER_ROWS = [
    ["paper, 320", "20", "20", "5", "0.15%", "75%", "400 s"],
    ["paper, 640", "10", "", "", "", "", "14,400 s"],
]


def solve(count, seed):
    legs = sector.traffic(count, seed)
    began = time.process_time()
    dispersal = cluster_and_disperse(legs, np.ones((count, sector.LEVELS), bool), PARAMS, seed)
    spent_s = time.process_time() - began
    return (
        len(sector.flights_in_conflict(legs, dispersal)),
        dispersal.rounds,
        100 * sector.lengthening(dispersal.angles_rad).mean(),
        (dispersal.angles_rad == 0).mean(),
        spent_s,
    )


def row(count, conflicts, rounds, longer_percent, straight, spent_s):
    return [
        count,
        (conflicts == 0).sum(),
        ((conflicts == 0) & (rounds <= PAPER_ROUNDS)).sum(),
        f"{rounds.mean():.1f}",
        f"{longer_percent.mean():.3f}%",
        f"{straight.mean():.0%}",
        f"{spent_s.mean():.2f} s",
    ]


def run(report):
    solve(320, 0)
    results = {n: np.array([solve(n, seed) for seed in SEEDS]).T for n in (320, 640)}
    report.table(
        f"Cluster & Disperse, means of {len(SEEDS)} cases",
        ["flights", "cases solved", "in 10 rounds", "rounds", "longer by", "straight", "time"],
        [*(row(count, *columns) for count, columns in results.items()), *PAPER_ROWS],
    )
    conflicts, _, longer_percent, _, spent_s = results[320]
    report.target("320 flights: flights left in conflict", conflicts.sum(), at_most=0)
    report.target("320 flights: mean path longer, in percent", longer_percent.mean(), at_most=0.15)
    report.target("320 flights: share of the paper's time", spent_s.mean() / PAPER_S, at_most=0.01)
