"""Filing and a viewport query as the store grows, on three copies of the city served side by side.

The second copy also has its day repeated on nine later days, so ten times the live flights at the
same density. The third also has a million ended flights, each with an event, spread over the past
hundred days. Both are multiplied in SQL and never read, so the extra rows have empty documents.
The viewport is 4 km square and half an hour long.
"""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

from tests.benchmarks.city import city_trips, viewport
from tests.benchmarks.client import Client, percentile_ms
from tests.benchmarks.databases import city_database
from tests.harness import Server, sql

ROUNDS, WARM_UP = 300, 50
_COPIES = """
    CREATE TEMPORARY TABLE copies AS
        SELECT id AS original, gen_random_uuid() AS id, make_interval(days => day) AS shift
        FROM generate_series({days}) AS day, intents;
    INSERT INTO intents (id, operator, version, state, priority, auto_replan, starts_at, ends_at,
                         updated_at, lower_m, upper_m, footprint, document, sketch)
        SELECT copies.id, operator, version, '{state}', priority, auto_replan, starts_at + shift,
               ends_at + shift, updated_at + shift, lower_m, upper_m, footprint, '{{}}', sketch
        FROM copies JOIN intents ON intents.id = original;
    INSERT INTO events (at, kind, subject_id, operator, detail)
        SELECT now() - interval '1 day', 'intent.accepted', id, 'operator-0', '{{}}' FROM copies;
"""
_THEIR_VOXELS = """
    INSERT INTO corridors SELECT copies.id, version, exclusive, volumes
        FROM copies JOIN corridors ON intent_id = original;
    INSERT INTO voxels (intent_id, cell, version, priority, layer, exclusive, period,
                        first_volume, last_volume)
        SELECT copies.id, cell, version, priority, layer, exclusive,
               tstzrange(lower(period) + shift, upper(period) + shift), first_volume, last_volume
        FROM copies JOIN voxels ON intent_id = original;
"""
GROWTH = {
    "10,000 live": "SELECT 1",
    "100,000 live": _COPIES.format(days="1, 9", state="Accepted") + _THEIR_VOXELS,
    "10,000 live, a million ended": _COPIES.format(days="-101, -2", state="Ended"),
}


def grow(url, statements):
    sql(url, f"SET session_replication_role = replica; {statements}")
    sql(url, "VACUUM ANALYZE")
    sql(url, "CHECKPOINT")


def run(report):
    urls, rng = {name: city_database() for name in GROWTH}, random.Random(3)
    with ThreadPoolExecutor() as pool:
        list(pool.map(grow, urls.values(), GROWTH.values()))
    filings, views = ({name: [] for name in GROWTH} for _ in range(2))
    with ExitStack() as running:
        clients = {
            name: Client(running.enter_context(Server(database_url=url)).port)
            for name, url in urls.items()
        }
        for request in islice(city_trips(seed=3), WARM_UP + ROUNDS):
            path = viewport(rng)
            for name in rng.sample(list(clients), len(clients)):
                filings[name].append(clients[name].file(request))
                views[name].append(clients[name].send("GET", path))

    medians_ms = {
        name: [percentile_ms(answers[name][WARM_UP:]) for answers in (filings, views)]
        for name in GROWTH
    }
    report.table(
        "Median latency as the store grows",
        ["flights stored", "filing ms", "viewport ms"],
        [[name, *(f"{ms:.1f}" for ms in both)] for name, both in medians_ms.items()],
    )
    base, *grown = medians_ms
    for name in grown:
        for what, ms, base_ms in zip(
            ("filing", "viewport"), medians_ms[name], medians_ms[base], strict=True
        ):
            report.target(f"{what} with {name} / with {base}", ms / base_ms, at_most=1.3)
