"""Importing a national feed, and what it costs the flights that are far from its zones.

The feed is ED-269, about 20 MB: 1,500 zones of 600 vertices with limits above sea level, a third of
them with weekly schedules, and 15 of them over a city that has 2,000 live intents. Two servers run
side by side on equal databases, and only one gets the feed. Each trip, 1,000 km from any zone, is
filed with both in turn, and the ratio of their median times is the cost of the zones. While the
feed is imported, trips are filed ten times a second, and the longest wait is set against the
import.

An import's time, over HTTP and with nothing else going on, is set against a floor: parsing the file
with orjson, making its polygons with Shapely and copying them into an indexed PostGIS table. The
floor checks nothing, converts no heights and tells no flight. Each is the best of three.
"""

import gc
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np
import orjson
import psycopg
import shapely

from tests.benchmarks.city import load_city
from tests.benchmarks.databases import scratch_database
from tests.benchmarks.report import timed
from tests.builders import MIDWAY, moved
from tests.geozones import ed269, ed269_volume, ed269_zone, polygon
from tests.harness import INTENTS, Server, expect, trip

ZONES, ZONES_OVER_CITY, VERTICES = 1_500, 15, 600
LIVE_INTENTS, TRIPS = 2_000, 100
FAR = replace(MIDWAY, lat=MIDWAY.lat + 11)
OFFICE_HOURS = {
    "permanent": "NO",
    "schedule": [
        {"day": ["MON", "TUE", "WED", "THU", "FRI"], "startTime": "07:00Z", "endTime": "16:00Z"},
        {"day": ["SAT"], "startTime": "22:00Z", "endTime": "06:00Z"},
    ],
}


def national_feed(upper_m=1000, over_city=ZONES_OVER_CITY):
    rng, zones = np.random.default_rng(1), []
    angles = np.linspace(0, 2 * np.pi, VERTICES, endpoint=False)
    for number in range(ZONES):
        spread_deg = (0.13, 0.09) if number < over_city else (2.5, 1.5)
        centre = np.array([MIDWAY.lng, MIDWAY.lat]) + rng.uniform(-1, 1, 2) * spread_deg
        radii_deg = rng.uniform(0.003, 0.02) * (1 + 0.2 * np.sin(7 * angles))
        ring = centre + np.column_stack([1.5 * np.cos(angles), np.sin(angles)]) * radii_deg[:, None]
        volume = ed269_volume(polygon(ring[[*range(VERTICES), 0]].round(7).tolist()))
        members = {} if number % 3 else {"applicability": [OFFICE_HOURS]}
        zones.append(ed269_zone(f"Z{number}", volume | {"upperLimit": upper_m}, **members))
    return ed269(*zones)


def parse_and_insert(feed, database_url):
    """The floor's seconds. The collector is off, as it is for Hexlane's reader."""
    with psycopg.connect(database_url) as connection:
        connection.execute("DROP TABLE IF EXISTS shapes")
        connection.execute("CREATE TABLE shapes (name text, shape geography)")
        connection.execute("CREATE INDEX ON shapes USING gist (shape)")
        connection.commit()
        gc.disable()
        began = time.perf_counter()
        with connection.cursor().copy("COPY shapes FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["text", "bytea"])
            for zone in orjson.loads(feed)["features"]:
                for volume in zone["geometry"]:
                    shape = shapely.polygons(volume["horizontalProjection"]["coordinates"][0])
                    copy.write_row((zone["name"], shape.wkb))
        connection.commit()
        gc.enable()
        return time.perf_counter() - began


def against_the_floor(server, feed, floor_url):
    """The best seconds of the floor, of a first import, and of one that changes nothing."""
    url, rounds = "/v1/constraints/import?source=national", []
    for _ in range(3):
        floor_s = parse_and_insert(feed, floor_url)
        imports = [timed(server.http.post, url, content=feed, timeout=600) for _ in range(2)]
        assert [answer.status_code for answer, _ in imports] == [201, 200]
        expect(server.http.delete("/v1/constraints?source=national"), 204)
        rounds.append([floor_s, *(seconds for _, seconds in imports)])
    return [min(column) for column in zip(*rounds, strict=True)]


def file_far_trip(server, number):
    request = trip(FAR, moved(FAR, 90, 5000), after_s=600 * number)
    answer, seconds = timed(server.http.post, INTENTS, json=request)
    expect(answer, 201)
    return seconds


def import_while_filing(server, feed, numbers):
    """The answer, the import's seconds, and those of each trip that was filed meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        url = "/v1/constraints/import?source=national"
        importing = pool.submit(timed, server.http.post, url, content=feed, timeout=600)
        waits_s = []
        while not importing.done():
            waits_s.append(file_far_trip(server, next(numbers)))
            time.sleep(0.1)
        answer, seconds = importing.result()
    assert answer.is_success, answer.text[:500]
    return answer.json(), seconds, waits_s


def run(report):
    feed, numbers = national_feed(), count(TRIPS)
    with scratch_database() as plain_url, scratch_database() as zoned_url:
        for url in (plain_url, zoned_url):
            load_city(url, LIVE_INTENTS)
        with Server(database_url=plain_url) as plain, Server(database_url=zoned_url) as zoned:
            empty_s = against_the_floor(zoned, national_feed(over_city=0), plain_url)[1]
            floor_s, first_s, again_s = against_the_floor(zoned, feed, plain_url)
            editions = {"first": feed, "unchanged": feed, "all changed": national_feed(1100)}
            runs = {name: import_while_filing(zoned, f, numbers) for name, f in editions.items()}
            pairs = [[file_far_trip(server, n) for server in (plain, zoned)] for n in range(TRIPS)]
    assert runs["first"][0]["counts"]["added"] == ZONES and runs["first"][0]["affected"]
    assert runs["unchanged"][0]["counts"]["unchanged"] == ZONES
    assert runs["all changed"][0]["counts"]["changed"] == ZONES
    report.table(
        f"Importing {len(feed) / 1e6:.1f} MB, seconds",
        ["parsing and inserting the shapes", "first import", "unchanged", "none aimed at the city"],
        [[f"{seconds:.2f}" for seconds in (floor_s, first_s, again_s, empty_s)]],
    )
    report.table(
        "Importing while trips are filed",
        ["import", "seconds", "conflicts found", "trips meanwhile", "median ms", "longest ms"],
        [
            [name, f"{seconds:.1f}", len(answer["affected"]), len(waits_s)]
            + [f"{1000 * measure(waits_s):.0f}" for measure in (statistics.median, max)]
            for name, (answer, seconds, waits_s) in runs.items()
        ],
    )
    without_s, with_s = map(statistics.median, zip(*pairs, strict=True))
    row = [f"{1000 * seconds:.1f}" for seconds in (without_s, with_s)]
    report.table("Filing far from the zones, median ms", ["without the feed", "with it"], [row])
    report.target("filing with the feed over filing without", with_s / without_s, at_most=1.15)
    report.target("import over parsing and inserting its shapes", first_s / floor_s, at_most=5)
    stalled = max(max(waits_s) / seconds for _, seconds, waits_s in runs.values())
    report.target("longest wait of a trip, as a share of the import", stalled, at_most=0.2)
