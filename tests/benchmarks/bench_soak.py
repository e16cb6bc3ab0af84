"""A worker's memory through ten minutes of filing, reading and ending intents in the city.

Memory is the proportional set size of one worker together with its default two planner processes.
Four clients each end what they file, so the store stays as full as it began.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from statistics import mean

import orjson
import psutil

from app.services.settings import Settings
from tests.benchmarks.city import city_trips
from tests.benchmarks.client import Client
from tests.benchmarks.databases import city_database
from tests.harness import INTENTS, Server

MINUTES, CLIENTS, SAMPLES_A_MINUTE = 10, 4, 6


def churn(port, seed, deadline):
    client, filed = Client(port), 0
    for request in city_trips(seed):
        if time.monotonic() > deadline:
            break
        if (answer := client.file(request)).status == 201:
            path = f"{INTENTS}/{orjson.loads(answer.body)['id']}"
            client.send("GET", path)
            client.send("DELETE", path)
            filed += 1
    return filed


def memory_mb(process):
    family = process, *process.children(recursive=True)
    return sum(member.memory_full_info().pss for member in family) / 1e6


def run(report):
    planners = Settings.model_fields["planner_processes"].default
    with (
        Server(database_url=city_database(), planner_processes=planners) as server,
        ThreadPoolExecutor(CLIENTS) as pool,
    ):
        deadline, worker = time.monotonic() + 60 * MINUTES, psutil.Process(server.process.pid)
        clients = [pool.submit(churn, server.port, 10 + n, deadline) for n in range(CLIENTS)]
        samples_mb = []
        for _ in range(MINUTES * SAMPLES_A_MINUTE):
            time.sleep(60 / SAMPLES_A_MINUTE)
            samples_mb.append(memory_mb(worker))
        filed = sum(client.result() for client in clients)

    by_minute = [
        mean(samples_mb[first : first + SAMPLES_A_MINUTE])
        for first in range(0, len(samples_mb), SAMPLES_A_MINUTE)
    ]
    report.table(
        f"Memory while {filed} intents were filed, read and ended",
        ["minute", *range(1, MINUTES + 1)],
        [["MB", *(f"{mb:.0f}" for mb in by_minute)]],
    )
    report.target("peak MB", max(samples_mb), at_most=500)
    report.target("last minute / third minute", by_minute[-1] / by_minute[2], at_most=1.05)
