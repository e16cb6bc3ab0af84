"""Flights in the air: emergencies beside the heaviest legal requests, and positions a second.

One worker serves slow flights that are 3 km apart and have just taken off. One client declares
them Contingent, one after another: first on an idle server, then while two other clients keep
sending one kind of heavy request, 1,000 km away. Then eight clients report the positions of 1,000
other flights in turn, as fast as they are answered.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import cycle, islice
from uuid import uuid4

import orjson

from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.reservation import Reservation
from app.services import limits
from app.store.database import Store
from tests.benchmarks.city import write
from tests.benchmarks.client import Client, percentile_ms
from tests.benchmarks.databases import scratch_database
from tests.builders import GRID, MIDWAY, moved
from tests.corridors import CORRIDOR, straight
from tests.harness import INTENTS, Server, area, expect, position, sql, trip

REPORTING, REPORTERS, REPORTING_S = 1000, 8, 20
DECLARATIONS, PAUSE_S, HEAVY_CLIENTS = 100, 0.1, 2
FAR = moved(MIDWAY, 180, 1_000_000)


def discs(radius_m, north_m=0, from_s=0):
    row = moved(FAR, 0, north_m)
    centres = (moved(row, 90, step) for step in range(limits.MAX_VOLUMES))
    return {"volumes": [area(c, radius_m, from_s=from_s, until_s=from_s + 600) for c in centres]}


def heavy_requests():
    """For each kind, a request for each client. The refused ones meet `discs(300)`."""
    turns = range(1, HEAVY_CLIENTS + 1)
    return {
        "2,500 circles of 140 km": [discs(140_000, from_s=3600 * turn) for turn in turns],
        "2,500 circles refused by 2,500": [discs(300, 50) for _ in turns],
        "a trip of 290 km": [trip(FAR, moved(FAR, 90 * turn, 290_000), 4 * 3600) for turn in turns],
    }


def take_off(url, flight_count):
    now_s, flights = time.time(), []
    for row, column in (divmod(number, 40) for number in range(flight_count)):
        start = moved(moved(MIDWAY, 90, 3000 * column), 0, 3000 * row)
        path = straight(start, moved(start, 90, 1500), now_s, speed_mps=1)
        reservation = Reservation.along(path, GRID, CORRIDOR)
        flights.append(Intent(uuid4(), "anonymous", reservation, now_s, now_s, 1, State.ACTIVATED))
    with closing(Store(url)) as store:
        for flight in flights:
            with store.transaction() as tx:
                write(tx, flight)
    sql(url, "VACUUM ANALYZE")
    return flights


@contextmanager
def beside(port, requests):
    """Yields the list to which their answers are added. What is accepted is ended again."""
    answers, stop = [], threading.Event()

    def keep_sending(body):
        client = Client(port)
        while not stop.is_set():
            answers.append(answer := client.file(body))
            if answer.status == 201:
                client.send("DELETE", answer.location)

    with ThreadPoolExecutor(HEAVY_CLIENTS) as pool:
        senders = [pool.submit(keep_sending, orjson.dumps(request)) for request in requests]
        try:
            yield answers
        finally:
            stop.set()
    for sender in senders:
        sender.result()


def declare(port, flights):
    client = Client(port)
    for flight in flights:
        time.sleep(PAUSE_S)
        answer = client.send("POST", f"{INTENTS}/{flight.id}/state", {"state": "Contingent"})
        assert answer.status == 200
        yield answer


def report_positions(port, flights):
    client, deadline, answers = Client(port), time.monotonic() + REPORTING_S, []
    for flight in cycle(flights):
        if time.monotonic() > deadline:
            break
        now_s = time.time()
        body = position(flight.reservation.trajectory.position_at(now_s))
        path = f"{INTENTS}/{flight.id}/positions"
        answers.append(client.send("POST", path, body | {"time": to_rfc3339(now_s)}))
        assert orjson.loads(answers[-1].body)["conforming"]
    return answers


def run(report):
    kinds, rows = {"nothing": []} | heavy_requests(), {}
    with scratch_database() as url:
        flights = iter(take_off(url, REPORTING + DECLARATIONS * len(kinds)))
        with Server(database_url=url) as server, ThreadPoolExecutor(REPORTERS) as pool:
            expect(server.http.post(INTENTS, json=discs(300)), 201)
            for name, requests in kinds.items():
                with beside(server.port, requests) as heavy:
                    rows[name] = list(declare(server.port, islice(flights, DECLARATIONS))), heavy
            flying = list(flights)
            shares = (flying[first::REPORTERS] for first in range(REPORTERS))
            parts = pool.map(report_positions, [server.port] * REPORTERS, shares)
            positions = [answer for part in parts for answer in part]

    report.table(
        "A Contingent declaration",
        ["beside", "median ms", "95th percentile ms", "most ms", "the heavy request's median ms"],
        [
            [
                name,
                *(f"{percentile_ms(declared, p):.0f}" for p in (50, 95, 100)),
                f"{percentile_ms(heavy):.0f}" if heavy else "",
            ]
            for name, (declared, heavy) in rows.items()
        ],
    )
    report.table(
        f"Positions of {REPORTING:,} flights in the air",
        ["a second", "median ms", "99th percentile ms"],
        [
            [
                f"{len(positions) / REPORTING_S:.0f}",
                *(f"{percentile_ms(positions, p):.0f}" for p in (50, 99)),
            ]
        ],
    )
    idle, _ = rows.pop("nothing")
    for name, (declared, _) in rows.items():
        for label, percent in (("median", 50), ("95th percentile", 95)):
            ratio = percentile_ms(declared, percent) / percentile_ms(idle, percent)
            report.target(f"{label} beside {name} / idle", ratio, at_most=5)
