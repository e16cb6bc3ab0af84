"""A delivery site with 67 round trips an hour from four pads, first come, first served.

The pads are in a row, 100 m apart. Orders come at random moments through two hours, each at a
random pad, for a customer 1 to 5 km away. The aircraft cruises at 15 m/s in four layers, comes
down to 4 m above the customer for a minute, and returns to its pad. It has the default
tolerances, and may wait an hour. Delay is its return behind that of the same trip in an empty sky.
This is the service's own planning, on an airspace kept in memory.
"""

import random
from dataclasses import replace

import numpy as np

from app.planners.motion.direct import direct
from tests.benchmarks.city import GROUND_M
from tests.benchmarks.in_memory import MemoryAirspace, read_flight
from tests.builders import GRID, MIDWAY, moved
from tests.harness import position, trip

TRIPS_AN_HOUR, HOURS, SEEDS = 67, 2, (1, 2, 3)
PADS = [moved(replace(MIDWAY, alt_m=GROUND_M), 90, 100 * number) for number in range(4)]


def orders(seed):
    rng = random.Random(seed)
    for after_s in sorted(rng.randrange(3600 * HOURS) for _ in range(TRIPS_AN_HOUR * HOURS)):
        pad = rng.choice(PADS)
        customer = moved(pad, rng.uniform(0, 360), rng.uniform(1000, 5000), GROUND_M + 4)
        yield trip(
            pad,
            pad,
            after_s,
            via=[position(customer) | {"dwell_s": 60}],
            altitude_range_m={"min": 300, "max": 420},
            max_departure_delay_s=3600,
        )


def delays_s(seed):
    airspace = MemoryAirspace()
    for flight in map(read_flight, orders(seed)):
        if plan := airspace.plan(flight):
            airspace.take(plan.trajectory, flight.margins)
            yield plan.trajectory.end_s - direct(flight, GRID).end_s


def run(report):
    days = {seed: list(delays_s(seed)) for seed in SEEDS}
    report.table(
        f"Delay of {TRIPS_AN_HOUR * HOURS} round trips",
        ["seed", "accepted", "mean s", "median s", "95th percentile s", "most s"],
        [
            [
                seed,
                len(day),
                *(f"{s:.0f}" for s in (np.mean(day), *np.percentile(day, [50, 95, 100]))),
            ]
            for seed, day in days.items()
        ],
    )
    together = np.concatenate(list(days.values()))
    report.target("refused", len(SEEDS) * TRIPS_AN_HOUR * HOURS - len(together), at_most=0)
    report.target("mean delay, s", together.mean(), at_most=60)
