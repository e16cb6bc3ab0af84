"""The four batch strategies on a congested wave: 200 deliveries from three hubs within an hour.

The hubs are 4 km apart, and each customer is 1 to 5 km from one. Aircraft cruise at 10, 15 or
20 m/s in four layers, and may wait an hour. Each strategy gets the same seeded wave as one batch,
on the default grid and settings, in an empty database. Delay is the sum of the intents' `delay_s`:
arrival behind the direct flight that leaves on time. Time is from submission to the last commit.
All may wait equally long and are given in order of departure, so `slack` takes `fcfs`'s order.
"""

import random
import tempfile
from contextlib import closing
from pathlib import Path

from app.planners import dispatch
from app.planners.fleet.strategy import Strategy
from app.services.batches.jobs import Batches
from app.services.batches.requests import BatchRequest, BatchSettings
from app.services.callers import Caller
from app.services.core import Core
from app.services.planning.pool import PlannerPool
from app.services.settings import Settings
from app.store.database import Store
from app.store.postgres.cluster import Cluster
from app.store.schema import migrate
from tests.benchmarks.report import timed
from tests.builders import GRID, MIDWAY, moved
from tests.harness import create_database, trip

FLIGHTS, SEED = 200, 0
CALLER = Caller("wave")


def wave(count, seed, within_s=3600):
    rng = random.Random(seed)
    hubs = [moved(MIDWAY, azimuth_deg, 4000 / 3**0.5) for azimuth_deg in (0, 120, 240)]
    return [
        trip(
            hub := rng.choice(hubs),
            moved(hub, rng.uniform(0, 360), rng.uniform(1000, 5000)),
            after_s,
            cruise_speed_mps=rng.choice([10, 15, 20]),
            altitude_range_m={"min": 300, "max": 420},
            max_departure_delay_s=3600,
        )
        for after_s in sorted(rng.randrange(within_s) for _ in range(count))
    ]


def fly(cluster, planners, strategy, requests):
    """Each accepted flight's metrics, and the seconds that the batch took."""
    with closing(Store(create_database(cluster.url))) as store:
        migrate(store, GRID)
        batches = Batches(Core(Settings(), store, planners=planners), BatchSettings())
        batch = batches.submit(BatchRequest(strategy=strategy, intents=requests), CALLER)
        _, spent_s = timed(batches.runner.run_waiting)
        results = [
            r for part in batches.results(batches.read(batch.id, CALLER), CALLER) for r in part
        ]
    return [result["intent"]["metrics"] for result in results if "intent" in result], spent_s


def total_delay_s(metrics):
    return sum(flight["delay_s"] for flight in metrics)


def run(report):
    with (
        tempfile.TemporaryDirectory() as directory,
        Cluster(Path(directory)) as cluster,
        closing(PlannerPool(1, dispatch.warm_up)) as planners,
    ):
        planners.start()
        planners.ready.wait()
        flown = {name: fly(cluster, planners, name, wave(FLIGHTS, SEED)) for name in Strategy}
    first_come, joint = flown[Strategy.FCFS][0], flown[Strategy.JOINT][0]
    report.table(
        f"{FLIGHTS} flights from three hubs",
        ["strategy", "accepted", "total delay", "against fcfs", "longest delay", "flown", "time"],
        [
            [
                name.value,
                len(metrics),
                f"{total_delay_s(metrics) / 60:.0f} min",
                f"{total_delay_s(metrics) / total_delay_s(first_come) - 1:+.0%}",
                f"{max(flight['delay_s'] for flight in metrics) / 60:.1f} min",
                f"{sum(flight['distance_m'] for flight in metrics) / 1000:.0f} km",
                f"{spent_s:.0f} s",
            ]
            for name, (metrics, spent_s) in flown.items()
        ],
    )
    report.target("joint: flights more than fcfs", len(joint) - len(first_come), at_least=0)
    saved = 1 - total_delay_s(joint) / total_delay_s(first_come)
    report.target("joint: share of fcfs's total delay saved", saved, at_least=0.2)
