"""One client's latency over HTTP, against a bare route that commits the same rows.

The city of `city.py` holds 10,000 live intents over eight hours. Each round sends one request to
the floor and one new 5 km trip to Hexlane, on the default planner. Every third round also repeats
an accepted trip at its own take-off time with no wait allowed, which is rejected with a suggestion.
"""

import subprocess
import sys
from contextlib import contextmanager
from itertools import islice

import orjson

from tests.benchmarks.city import city_trips
from tests.benchmarks.client import Client, percentile_ms
from tests.benchmarks.databases import city_database
from tests.harness import Server, eventually, free_port, is_listening

ROUNDS, WARM_UP = 900, 100


@contextmanager
def floor(database_url):
    port = free_port()
    arguments = map(str, (database_url, port, ROUNDS + WARM_UP))
    with subprocess.Popen([sys.executable, "-m", "tests.benchmarks.floor", *arguments]) as process:
        try:
            eventually(lambda: is_listening(port), 300)
            yield Client(port)
        finally:
            process.terminate()


def run(report):
    url, bare, accepted, rejected = city_database(), [], [], []
    with Server(database_url=url) as server, floor(url) as bare_client:
        client = Client(server.port)
        for number, request in enumerate(islice(city_trips(seed=2), ROUNDS + WARM_UP)):
            if number == WARM_UP:
                bare, accepted, rejected = [], [], []
            bare.append(bare_client.file(request))
            answers = [client.file(request)]
            if number % 3 == 0 and answers[0].status == 201:
                taken = orjson.loads(answers[0].body)["trajectory"][0]["time"]
                again = request | {"departure_time": taken, "max_departure_delay_s": 0}
                answers.append(client.file(again))
            for answer in answers:
                (accepted if answer.status == 201 else rejected).append(answer)

    floor_ms = percentile_ms(bare)
    kinds = {"floor": bare, "accepted": accepted, "rejected": rejected}
    report.table(
        "Latency with 10,000 live intents",
        ["request", "count", "median ms", "99th percentile ms"],
        [
            [name, len(answers), *(f"{percentile_ms(answers, p):.1f}" for p in (50, 99))]
            for name, answers in kinds.items()
        ],
    )
    for name, allowance in (("accepted", 1), ("rejected", 2)):
        for label, percent, most in (("median", 50, 4), ("99th percentile", 99, 15)):
            ratio = percentile_ms(kinds[name], percent) / floor_ms
            report.target(f"{name}, {label} / floor's median", ratio, at_most=most * allowance)
