"""Filing through a DSS, and reporting positions, as the logs and the tracks grow.

Two servers run side by side, each with its built-in DSS. One database is new. The other also has a
million logged exchanges, 20,000 ended flights with 500 positions each, and the 600,000 loose
positions of 1,000 flights that are ten minutes into the air. Those rows are made in SQL.
"""

import random
import time
from contextlib import ExitStack
from itertools import islice

import orjson

from tests.benchmarks.bench_scale import grow
from tests.benchmarks.city import city_trips
from tests.benchmarks.client import Client, percentile_ms
from tests.benchmarks.databases import copy_of, scratch_database
from tests.builders import MIDWAY, moved
from tests.harness import INTENTS, TOMORROW_S, Server, area, free_port, position

ROUNDS, WARM_UP = 200, 30
EXCHANGES, FLIGHTS, IN_THE_AIR = 1_000_000, 20_000, 1_000
_RECORDS = """
    INSERT INTO exchanges
        SELECT gen_random_uuid(), extract(epoch FROM now()) - n * 0.05, 'Client', 'us', 'PUT',
               'https://dss.example/dss/v1/operational_intent_references/' || n, 0, 200
        FROM generate_series(1, {exchanges}) AS n;
    INSERT INTO exchange_bodies
        SELECT id, requested_s, convert_to(repeat(id::text, 10), 'UTF8'), '' FROM exchanges;
    INSERT INTO intents (id, operator, version, state, priority, auto_replan, starts_at, ends_at,
                         updated_at, lower_m, upper_m, footprint, document)
        SELECT gen_random_uuid(), 'local', 1, 'Ended', 0, false, now(), now(), now(), 0, 1,
               'POINT(0 0)', '{{}}'
        FROM generate_series(1, {flights});
    INSERT INTO tracks (intent_id, operator, packed, first_s, last_s)
        SELECT id, 'other', convert_to(repeat(id::text, 1000), 'UTF8'), 0, 0 FROM intents;
    INSERT INTO track_points
        SELECT id, convert_to(repeat(id::text, 2), 'UTF8')
        FROM generate_series(1, 600), (SELECT id FROM intents LIMIT {in_the_air}) AS flying;
"""
_FIELD = moved(MIDWAY, 0, 50_000)


def federated_server(database_url):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    own_dss = {"builtin_dss": 1, "builtin_dss_allows_http": 1, "dss_url": url, "uss_base_url": url}
    return Server(port=port, database_url=database_url, peer_hosts="127.0.0.1", **own_dss)


def take_off(client):
    """The path for its positions."""
    volume = area(_FIELD, from_s=time.time() - TOMORROW_S, until_s=0)
    path = f"{INTENTS}/{orjson.loads(client.file({'volumes': [volume]}).body)['id']}"
    client.send("POST", f"{path}/state", {"state": "Activated"})
    return f"{path}/positions"


def run(report):
    with scratch_database() as new_url, ExitStack() as running:
        urls, rng = {"new": new_url, "grown": copy_of(new_url)}, random.Random(3)
        sizes = {"exchanges": EXCHANGES, "flights": FLIGHTS, "in_the_air": IN_THE_AIR}
        grow(urls["grown"], _RECORDS.format(**sizes))
        clients = {
            name: Client(running.enter_context(federated_server(url)).port)
            for name, url in urls.items()
        }
        paths = {name: take_off(client) for name, client in clients.items()}
        answers = {what: {name: [] for name in urls} for what in ("filing", "position")}
        for request in islice(city_trips(seed=3), WARM_UP + ROUNDS):
            for name in rng.sample(list(clients), len(clients)):
                answers["filing"][name].append(clients[name].file(request))
                answers["position"][name].append(
                    clients[name].send("POST", paths[name], position(_FIELD))
                )

    medians_ms = {
        what: [percentile_ms(both[name][WARM_UP:]) for name in urls]
        for what, both in answers.items()
    }
    report.table(
        "Median latency as logs and tracks grow",
        ["request", "new database ms", "grown database ms"],
        [[what, *(f"{ms:.1f}" for ms in both)] for what, both in medians_ms.items()],
    )
    for what, (new_ms, grown_ms) in medians_ms.items():
        report.target(f"{what} with logs and tracks / without", grown_ms / new_ms, at_most=1.3)
