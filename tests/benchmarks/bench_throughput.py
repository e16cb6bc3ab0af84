"""Flights accepted a second from 16 clients, on the city with its 10,000 live flights.

Each worker has one planner process. Spread-out traffic is the city's own kind. At the hub every
flight leaves one point, at random times over a day, which books about half of that point's time.
Each kind of run is made three times, in turn with the others, and its quickest counts.

The clients and PostgreSQL share the machine with the server, and their processor time is reported
with its own. One worker keeps more than a core busy, which on a small machine leaves little for a
second. So one run confines everything to one core, to show what a worker and a core more bring.
On a virtual machine, "cores stolen" is the time that its host kept back: compare rates only where
that is near zero.
"""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import psutil

from app.airspace.instants import DAY_S
from tests.benchmarks.city import city_trips
from tests.benchmarks.client import Client
from tests.benchmarks.databases import city_database
from tests.builders import MIDWAY
from tests.harness import Server

CLIENTS, REQUESTS, ROUNDS = 16, 640, 3
PARTS = SERVER, DATABASE, LOAD = "workers and planners", "PostgreSQL", "clients"


class Run(NamedTuple):
    accepted: int
    seconds: float
    busy_s: Counter
    stolen_s: float

    @property
    def rate(self):
        return self.accepted / self.seconds

    @property
    def cores(self):
        return self.busy_s.total() / self.seconds


def file_all(port, requests):
    waiting = iter(requests)

    def file_in_turn(_):
        return list(map(Client(port).file, waiting))

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [answer for share in pool.map(file_in_turn, range(CLIENTS)) for answer in share]


def processor_s():
    """For each part, so far. Unlike the machine's own figure, it leaves out what a host steals."""
    spent_s = Counter({LOAD: time.process_time()})
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            part = DATABASE if "postgres" in process.name() else SERVER
            spent_s[part] += sum(process.cpu_times()[:4])
    return spent_s


def stolen_s():
    return getattr(psutil.cpu_times(), "steal", 0)


def measure(workers, **traffic):
    with Server("--workers", workers, database_url=city_database()) as server:
        file_all(server.port, list(islice(city_trips(seed=4), 20 * CLIENTS)))
        requests = list(islice(city_trips(seed=5, **traffic), REQUESTS))
        before_s, stolen_before_s, began = processor_s(), stolen_s(), time.perf_counter()
        answers = file_all(server.port, requests)
        seconds, busy_s = time.perf_counter() - began, processor_s() - before_s
        accepted = sum(answer.status == 201 for answer in answers)
        return Run(accepted, seconds, busy_s, stolen_s() - stolen_before_s)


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
    kinds = {
        "1 worker, spread out": partial(measure, 1),
        "2 workers, spread out": partial(measure, 2),
        "2 workers, one hub": partial(measure, 2, hub=MIDWAY, span_s=DAY_S),
    }
    if hasattr(psutil.Process, "cpu_affinity"):
        kinds["1 worker, all on one core"] = partial(on_one_core, measure, 1)
    rounds = [[kind() for kind in kinds.values()] for _ in range(ROUNDS)]
    best = [max(runs, key=lambda each: each.rate) for runs in zip(*rounds, strict=True)]
    report.table(
        "Throughput with 16 clients, and processor time for each request",
        ["run", "flights a second", "accepted", "cores busy", "cores stolen"]
        + [f"{part} ms" for part in PARTS],
        [
            [name, f"{each.rate:.1f}", f"{each.accepted}/{REQUESTS}", f"{each.cores:.2f}"]
            + [f"{each.stolen_s / each.seconds:.2f}"]
            + [f"{1000 * each.busy_s[part] / REQUESTS:.1f}" for part in PARTS]
            for name, each in zip(kinds, best, strict=True)
        ],
    )
    _, two, hub, *confined = best
    for alone in confined:
        report.target("two workers / one on one core", two.rate / alone.rate, at_least=1.5)
    report.target("one hub / spread out", hub.rate / two.rate, at_least=0.5)
