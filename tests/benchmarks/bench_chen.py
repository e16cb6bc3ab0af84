"""Chen's experiment, with the search that the service uses.

From the paper: a sector of 300 by 300 km and six levels, 60 by 60 km unavailable in the middle of
four of them, 10 km cells and separation, turns of up to 60 degrees, 14 routes a level, opposite
directions on odd and even levels, level changes by two, up to five postponements of 20 s, and ten
samples each of 100 to 800 evenly spaced flights an hour whose straight plans do not conflict.

Ours, because the paper gives them only in figures or takes them from BADA: where the gates are,
which four levels are closed, and the aircraft (see chen_sector.py). Our desired paths touch the
corners of the unavailable cells, where the paper's pass half a cell further out.

A flight has a potential conflict when its desired course meets an earlier flight. C1 counts them
with the earlier flights on their desired courses, C2 with them on their agreed ones, and the domino
parameter is C2 / C1 - 1. A conflict is major, which is the paper's unresolved, when five
postponements do not resolve it; that flight may then enter up to ten minutes late, as the paper
suggests. Before a conflict counts as major, the flight gets the finer search, which keeps the
paper's rules and its 100 s but goes beyond its method.

The paper's rules fix where, when and at which level a flight enters, and where and at which level
it leaves. So three kinds of major conflict have no answer, whatever the search, and each is found
here without the planner: the flight has lost separation as it enters; it loses it in its first
minute at every heading, speed and level; or it does so in its last minute, at every arrival that
is allowed. Those are tried in steps of 5 degrees and 2 s. The target is to have no other kind.

Extra distance and delay are against the desired course, averaged over all flights that got one.
Time is CPU time for both stages, averaged over all flights.
"""

import time
from collections import Counter
from itertools import product

import numpy as np
import shapely

from app.planners.arrival import warm_up
from app.planners.arrival.trip import Course, along_m
from tests.benchmarks.chen_sector import AIRLINER, MAX_DELAY_S, SECTOR, Traffic, flight_plans, fly

FLOWS = range(100, 801, 100)
SAMPLES = 10
CAUSES = ("lost at the entry", "trapped after it", "exit taken", "another cause")
HEADER = (
    "flights an hour",
    "potential conflicts an hour",
    "major, all samples",
    *CAUSES,
    "left with no course",
    "extra km",
    "delay s",
    "changed level",
    "domino",
    "ms a flight",
)


def first_instant(course):
    return Course(course.xy[[0, 0]], course.alt_m[[0, 0]], course.time_s[0] + np.array([0, 1e-3]))


def minutes_at(trip, gate, at_s, span_s):
    """Every straight minute in the sector from the gate, or with a negative span, to it."""
    speeds_mps = AIRLINER.min_speed_mps, AIRLINER.max_speed_mps
    for turn, speed_mps, level_m in product(
        np.radians(range(0, 360, 5)), speeds_mps, trip.levels_m
    ):
        there = gate.xy + span_s * speed_mps * np.array([np.cos(turn), np.sin(turn)])
        rise_m = np.sign(level_m - gate.alt_m) * abs(span_s) * AIRLINER.climb_rate_mps
        if shapely.intersects_xy(SECTOR.area, *there):
            rows = [gate.xy, there], [gate.alt_m, gate.alt_m + rise_m], [at_s, at_s + span_s]
            yield Course(*(np.array(column)[:: np.sign(span_s)] for column in rows))


def cause(trip, desired, traffic):
    arrivals_s = desired.time_s[-1] + np.arange(0, MAX_DELAY_S + 1, 2)
    tests = (
        [first_instant(desired)],
        minutes_at(trip, trip.start, trip.departure_s, 60),
        (way for at_s in arrivals_s for way in minutes_at(trip, trip.goal, at_s, -60)),
        [],
    )
    return next(
        name
        for name, courses in zip(CAUSES, tests, strict=True)
        if all(map(traffic.conflicts_with, courses))
    )


def sample(per_hour, seed):
    trips = flight_plans(per_hour, seed)
    began_s = time.process_time()
    outcomes = list(fly(trips))
    totals = Counter(flights=len(trips), cpu_s=time.process_time() - began_s)
    on_desired, on_agreed = Traffic(), Traffic()
    for trip, outcome in zip(trips, outcomes, strict=True):
        desired, agreed = outcome.desired, outcome.agreed
        totals.update(c1=+on_desired.conflicts_with(desired), c2=+on_agreed.conflicts_with(desired))
        if outcome.major:
            totals.update(["major", cause(trip, desired, on_agreed)])
        on_desired.add(desired)
        if agreed is not None:
            totals.update(
                flown=1,
                losses=+on_agreed.conflicts_with(agreed),
                extra_m=along_m(agreed.xy)[-1] - along_m(desired.xy)[-1],
                delay_s=agreed.time_s[-1] - desired.time_s[-1],
                changed=int(np.ptp(agreed.alt_m) > 1),
            )
            on_agreed.add(agreed)
    return totals


def row(per_hour, totals):
    return (
        per_hour,
        f"{totals['c2'] / SAMPLES:.1f}",
        f"{totals['major']} of {totals['flights']}",
        *(totals[name] for name in CAUSES),
        totals["flights"] - totals["flown"],
        f"{totals['extra_m'] / totals['flown'] / 1000:.2f}",
        f"{totals['delay_s'] / totals['flown']:.2f}",
        f"{totals['changed'] / totals['flown']:.1%}",
        f"{totals['c2'] / max(totals['c1'], 1) - 1:+.2f}",
        f"{1000 * totals['cpu_s'] / totals['flights']:.1f}",
    )


def run(report):
    warm_up()
    results = {per_hour: Counter() for per_hour in FLOWS}
    for per_hour, totals in results.items():
        for seed in range(SAMPLES):
            totals.update(sample(per_hour, 1000 * per_hour + seed))
    paper = ("600, the paper", "", 0, 0, 0, 0, 0, 0, 0.41, 2.1, "under 3%", "about 0", 100)
    report.table("Chen's sector", HEADER, [*(row(*result) for result in results.items()), paper])

    losses = sum(totals["losses"] for totals in results.values())
    report.target("chen: losses of separation among agreed courses", losses, at_most=0)
    full = results[600]
    report.target("chen: major conflicts at 600 with another cause", full[CAUSES[-1]], at_most=0)
    report.target("chen: flights with no course at 600", full["flights"] - full["flown"], at_most=0)
    report.target("chen: extra km at 600", full["extra_m"] / full["flown"] / 1000, at_most=0.41)
    report.target("chen: delay in s at 600", full["delay_s"] / full["flown"], at_most=2.1)
    report.target("chen: seconds a flight at 600", full["cpu_s"] / full["flights"], at_most=0.1)
