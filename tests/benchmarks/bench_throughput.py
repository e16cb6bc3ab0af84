"""Intents accepted a second from 16 clients, on the city with its 10,000 live intents.

Each worker has one planner process. Spread-out traffic is the city's own kind. At the hub every
flight leaves one point, at random times over a day, which books about half of that point's time.
The clients and PostgreSQL share the machine with the server; "cores busy" counts them all.
A worker and its planner already use more than one core, which on a small machine leaves little
for a second. So one run confines everything to one core, to show what a further core brings.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import psutil

from app.airspace.instants import DAY_S
from tests.benchmarks.city import city_trips
from tests.benchmarks.client import Client, percentile_ms
from tests.benchmarks.databases import city_database
from tests.builders import MIDWAY
from tests.harness import Server

CLIENTS, REQUESTS = 16, 640


def file_all(port, requests):
    def file_share(first):
        client = Client(port)
        return [client.file(request) for request in requests[first::CLIENTS]]

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [answer for share in pool.map(file_share, range(CLIENTS)) for answer in share]


def measure(workers, **traffic):
    with Server("--workers", workers, database_url=city_database()) as server:
        file_all(server.port, list(islice(city_trips(seed=4), 20 * CLIENTS)))
        requests = list(islice(city_trips(seed=5, **traffic), REQUESTS))
        psutil.cpu_percent()
        began = time.perf_counter()
        answers = file_all(server.port, requests)
        seconds, cores = (
            time.perf_counter() - began,
            psutil.cpu_percent() * psutil.cpu_count() / 100,
        )
    accepted = sum(answer.status == 201 for answer in answers)
    row = [f"{accepted}/{REQUESTS}", f"{percentile_ms(answers):.0f}", f"{cores:.2f}"]
    return accepted / seconds, row


def on_one_core(function, *arguments):
    everything = psutil.Process().cpu_affinity()

    def confine(cores):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.cpu_affinity(cores)

    confine(everything[:1])
    try:
        return function(*arguments)
    finally:
        confine(everything)


def run(report):
    runs = {
        "1 worker, spread out": measure(1),
        "2 workers, spread out": measure(2),
        "2 workers, one hub": measure(2, hub=MIDWAY, span_s=DAY_S),
    }
    one, two, hub = (rate for rate, _ in runs.values())
    if hasattr(psutil.Process, "cpu_affinity"):
        runs["1 worker, all on one core"] = on_one_core(measure, 1)
    report.table(
        "Throughput with 16 clients",
        ["run", "intents a second", "accepted", "median ms", "cores busy"],
        [[name, f"{rate:.1f}", *row] for name, (rate, row) in runs.items()],
    )
    report.target("two workers / one", two / one, at_least=1.5)
    report.target("one hub / spread out", hub / two, at_least=0.5)
