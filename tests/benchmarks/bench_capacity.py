"""The share of the same demand that lands at most five minutes late, as density rises.

Demand is a quarter of an hour of 5 km trips at 15 m/s, from pad to pad, over an 8 km square with
four layers, served in a random order. Every method keeps 60 m or 15 m between any two aircraft,
with each up to 20 s early or late. A flight that would land later than five minutes is left out.

- Hexlane is the service's own planning, on an airspace kept in memory.
- The baseline is that of `straight_lines.py`, which reserves no volumes at all.
- Corridors alone fly the baseline's straight lines, but hold Hexlane's volumes. What those cost
  is their distance from the baseline, and what the planners earn is their distance from Hexlane.

The plot is written to docs/internals/capacity.png.
"""

from collections import Counter
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import mean

from matplotlib.figure import Figure

from app.planners.delays import first_free_delay_s
from app.planners.motion.direct import direct
from app.planners.motion.profile import fly_level
from app.planners.scopes import near_scope
from tests.benchmarks.city import LEVELS_M, city_trips, from_the_ground
from tests.benchmarks.in_memory import MemoryAirspace, read_flight
from tests.benchmarks.straight_lines import StraightLines
from tests.builders import GRID

FLIGHTS_AN_HOUR = (1000, 2000, 3000, 4500)
SPAN_S, SIDE_M, DELAY_S = 900, 8000, 300
TOLERANCES = {"time_s": 20, "time_growth": 0}
PLOT = Path(__file__).parents[2] / "docs" / "internals" / "capacity.png"


def delay_s(flight, trajectory):
    return trajectory.end_s - direct(flight, GRID).end_s


def in_corridors(find, flights):
    airspace = MemoryAirspace()
    for flight in flights:
        if (way := find(airspace, flight)) and delay_s(flight, way) <= DELAY_S:
            airspace.take(way, flight.margins)
            yield delay_s(flight, way)


def planned(found_by, airspace, flight):
    if plan := airspace.plan(flight):
        found_by[plan.found_by or plan.planner] += delay_s(flight, plan.trajectory) <= DELAY_S
    return plan and plan.trajectory


def straight(airspace, flight):
    snapshot = airspace.snapshot(near_scope(flight, GRID))
    ways = [
        way.shifted(wait_s)
        for way in (fly_level(flight, [], level_m) for level_m in LEVELS_M)
        if (wait_s := first_free_delay_s(way, flight.margins, snapshot, DELAY_S)) is not None
    ]
    return min(ways, key=lambda way: way.end_s, default=None)


def baseline(flights):
    lines = StraightLines()
    return (delay_s(flight, way) for flight in flights if (way := lines.admit(flight)))


def demand(rate):
    trips = city_trips(rate, SPAN_S, side_m=SIDE_M, tolerances=TOLERANCES)
    return [read_flight(from_the_ground(trip)) for trip in islice(trips, rate * SPAN_S // 3600)]


def plot(shares):
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for (name, row), colour, marker in zip(
        shares.items(), ("#0072B2", "#D55E00", "#555555"), "os^", strict=True
    ):
        axes.plot(FLIGHTS_AN_HOUR, row, color=colour, marker=marker, label=name)
    axes.set(xlabel="Flights requested an hour, 8 km square", ylim=(0, 104), xlim=(0, None))
    axes.set(ylabel="Landing at most five minutes late, %")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(PLOT, dpi=110, metadata={"Software": None})


def run(report):
    found_by = Counter()
    methods = {
        "Hexlane": partial(in_corridors, partial(planned, found_by)),
        "Baseline: straight lines, any level, no volumes": baseline,
        "Corridors alone: straight lines, any level": partial(in_corridors, straight),
    }
    shares, cells = ({name: [] for name in methods} for _ in range(2))
    for flights in map(demand, FLIGHTS_AN_HOUR):
        for name, method in methods.items():
            delays_s = list(method(flights))
            shares[name].append(100 * len(delays_s) / len(flights))
            cells[name].append(f"{shares[name][-1]:.1f}%, {mean(delays_s):.0f} s")
    report.table(
        "The share that lands at most five minutes late, and its mean delay",
        ["flights an hour", *FLIGHTS_AN_HOUR],
        [[name, *row] for name, row in cells.items()],
    )
    rows = [[name, f"{count / found_by.total():.0%}"] for name, count in found_by.most_common()]
    report.table("What found Hexlane's plans", ["search", "share"], rows)
    plot(shares)
    ours, theirs, _ = shares.values()
    least = min(a / b for a, b in zip(ours, theirs, strict=True))
    report.target("Hexlane / baseline, at its least", least, at_least=1)
