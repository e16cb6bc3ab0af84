"""One client's latency over HTTP, against a bare route that commits the same rows.

The city of `city.py` holds 10,000 live flights over eight hours. Each round sends one request to
the floor, one new 5 km trip to Hexlane on the default planner, and one query for a viewport of
4 km and half an hour. Every third round also repeats an accepted trip at its own take-off time
with no wait allowed, which is refused with a suggestion.

Each round also files a trip of a dense city on a later day: 3,000 an hour for 20 minutes, from
the ground, over an 8 km square. Only the second half of those counts, when its airspace is full.
"""

import random
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from itertools import islice

import orjson

from tests.benchmarks.city import DAY_SPAN_S, city_trips, from_the_ground, viewport
from tests.benchmarks.client import Client, percentile_ms
from tests.benchmarks.databases import city_database
from tests.harness import Server, eventually, free_port, is_listening

ROUNDS, WARM_UP = 900, 100
DENSE = {"span_s": 1200, "side_m": 8000, "after_s": 6 * DAY_SPAN_S}
# Multiples of the floor's median: for the median, and for the 99th percentile.
TARGETS = {"accepted": (3, 15), "refused": (8, 30), "viewport": (2.9, None)}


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
    url, rng, kinds = city_database(), random.Random(3), defaultdict(list)
    trips = zip(city_trips(seed=2), map(from_the_ground, city_trips(7, **DENSE)), strict=True)
    with Server(database_url=url) as server, floor(url) as bare_client:
        client = Client(server.port)
        for number, (request, dense) in enumerate(islice(trips, ROUNDS + WARM_UP)):
            if number == WARM_UP:
                kinds.clear()
            kinds["floor"].append(bare_client.file(request))
            answers = [client.file(request)]
            if number % 3 == 0 and answers[0].status == 201:
                taken = orjson.loads(answers[0].body)["trajectory"][0]["time"]
                again = request | {"departure_time": taken, "max_departure_delay_s": 0}
                answers.append(client.file(again))
            for answer in answers:
                kinds["accepted" if answer.status == 201 else "refused"].append(answer)
            kinds["viewport"].append(client.send("GET", viewport(rng)))
            if (answer := client.file(dense)).status == 201 and 2 * number >= ROUNDS + WARM_UP:
                kinds["accepted, dense"].append(answer)

    floor_ms = percentile_ms(kinds["floor"])
    report.table(
        "Latency with 10,000 live flights",
        ["request", "count", "median ms", "99th percentile ms"],
        [
            [name, len(answers), *(f"{percentile_ms(answers, p):.1f}" for p in (50, 99))]
            for name, answers in kinds.items()
        ],
    )
    for name, limits in TARGETS.items():
        for label, percent, most in zip(
            ("median", "99th percentile"), (50, 99), limits, strict=True
        ):
            if most:
                ratio = percentile_ms(kinds[name], percent) / floor_ms
                report.target(f"{name}, {label} / floor's median", ratio, at_most=most)
    ratio = percentile_ms(kinds["accepted, dense"]) / percentile_ms(kinds["accepted"])
    report.target("accepted, dense / sparse", ratio, at_most=3)
