"""A delivery site: 67 round trips an hour from four pads, filed first come, first served.

That rate is 1,000 flights in the 15 hours from 7:00 to 22:00, which is what Amazon has proposed for
each of its sites in Texas. The rest is ours. Orders come at random for two hours, in each of three
seeded samples. A customer is 1 to 5 km away, and the aircraft stays there on the ground for a
minute. It cruises at 20 m/s, 30 to 150 m up, with the default tolerances and dynamics, and comes
back to the pad that it left. Delay is its `delay_s`: landing behind the direct way that leaves on
time.

A pad is taken for about a minute by each take-off and each landing, whatever the planner, so the
delay depends most on how orders get their pads. The target is for an operator that previews the
flight from each pad and files the one that lands first. The other rows give it no such choice.
"""

import random
import statistics
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from app.planners import dispatch
from app.services.callers import Caller
from app.services.core import Core
from app.services.planning.pool import PlannerPool
from app.services.requests import IntentRequest
from app.services.settings import Settings
from app.store.database import Store
from app.store.postgres.cluster import Cluster
from app.store.schema import migrate
from tests.builders import GRID, MIDWAY, moved
from tests.harness import create_database, position, trip

PER_HOUR, HOURS, SEEDS, PADS = 67, 2, (1, 2, 3), 4
SITE = replace(MIDWAY, alt_m=270)
CALLER = Caller("deliveries")
# Each is the metres between pads in a row, the pads that the nth order may use, and `time_s`.
RULES = {
    "100 m apart, the pad that lands first": (100, lambda n: range(PADS), None),
    "100 m apart, pads in turn": (100, lambda n: [n % PADS], None),
    "100 m apart, pads in turn, time_s 10": (100, lambda n: [n % PADS], 10),
    "400 m apart, pads in turn": (400, lambda n: [n % PADS], None),
}


def orders(seed, hours):
    """When each is ready to leave, and its customer."""
    rng = random.Random(seed)
    times_s = sorted(rng.uniform(0, 3600 * hours) for _ in range(round(PER_HOUR * hours)))
    return [(s, moved(SITE, rng.uniform(0, 360), rng.uniform(1000, 5000))) for s in times_s]


def round_trip(pad, customer, after_s, time_s=None):
    fields = {
        "tolerances": {"time_s": time_s},
        "via": [position(customer) | {"dwell_s": 60}],
        "cruise_speed_mps": 20,
        "altitude_range_m": {"min": 300, "max": 420},
        "max_departure_delay_s": 1800,
    }
    return IntentRequest(**trip(pad, pad, after_s, **fields))


def delays_s(core, apart_m, pads_for, time_s, seed, hours=HOURS):
    def landing_s(request):
        return core.filing.preview(core.filing.draft(request, CALLER)).reservation.trajectory.end_s

    for number, (after_s, customer) in enumerate(orders(seed, hours)):
        pads = (moved(SITE, 90, apart_m * pad) for pad in pads_for(number))
        requests = [round_trip(pad, customer, after_s, time_s) for pad in pads]
        chosen = min(requests, key=landing_s) if len(requests) > 1 else requests[0]
        yield core.filing.file(chosen, CALLER).metrics["delay_s"]


def fly(cluster, planners, rule, seed):
    with closing(Store(create_database(cluster.url))) as store:
        migrate(store, GRID)
        return list(delays_s(Core(Settings(), store, planners=planners), *rule, seed))


def run(report):
    with (
        tempfile.TemporaryDirectory() as directory,
        Cluster(Path(directory)) as cluster,
        closing(PlannerPool(1, dispatch.warm_up)) as planners,
    ):
        planners.start()
        planners.ready.wait()
        flown = {
            name: [delay_s for seed in SEEDS for delay_s in fly(cluster, planners, rule, seed)]
            for name, rule in RULES.items()
        }
    report.table(
        f"{PER_HOUR} round trips an hour from {PADS} pads",
        ["pads", "flights", "mean delay", "median", "longest"],
        [
            [name, len(s), *(f"{of(s):.0f} s" for of in (statistics.mean, statistics.median, max))]
            for name, s in flown.items()
        ],
    )
    mean_s = statistics.mean(next(iter(flown.values())))
    report.target("delivery site: mean delay in s, choosing the pad", mean_s, at_most=60)
