"""Clients that keep filing through a fault, and the audit that follows it."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import httpx
import numpy as np
import shapely

from app.airspace.geodesy import LocalPlane
from app.formats.volume4d import Volume4D
from app.services.upkeep import audit
from app.store.database import Store
from tests.benchmarks.city import city_trips
from tests.harness import INTENTS, eventually, expect, sql

_CLIENTS = 4
_MOST_REQUESTS_EACH = 400
_LIMIT_S = 120


class Load:
    """Each client repeats a request under its idempotency key until it has a 201 or a 409."""

    def __init__(self, *urls):
        self.acknowledged = {}
        self._urls, self._stopping = urls, False

    @contextmanager
    def running(self):
        """Some intents are accepted before the block, and some after it."""
        with ThreadPoolExecutor(_CLIENTS) as pool:
            self._clients = [pool.submit(self._file_many, seed) for seed in range(_CLIENTS)]
            try:
                self.wait_for_more()
                yield self
                self.wait_for_more()
            finally:
                self._stopping = True
            for client in self._clients:
                client.result()

    def wait_for_more(self):
        wanted = len(self.acknowledged) + 2 * _CLIENTS

        def reached():
            failed = any(client.done() and client.result() for client in self._clients)
            return failed or len(self.acknowledged) >= wanted

        eventually(reached, _LIMIT_S)

    def _file_many(self, seed):
        deadline = time.monotonic() + _LIMIT_S
        trips = city_trips(seed, span_s=7200, side_m=3000)
        with httpx.Client(timeout=30, trust_env=False) as http:
            for number in range(_MOST_REQUESTS_EACH):
                if self._stopping:
                    return
                options = {"json": next(trips), "headers": {"Idempotency-Key": f"{seed}-{number}"}}
                for attempt in count(seed):
                    assert time.monotonic() < deadline, "the service did not recover"
                    if self._answered(http, self._urls[attempt % len(self._urls)], options):
                        break
                    time.sleep(0.1)

    def _answered(self, http, url, options):
        try:
            response = http.post(url + INTENTS, **options)
        except httpx.TransportError:
            return False
        assert response.status_code in (201, 409, 503), response.text
        if response.status_code == 201:
            self.acknowledged[response.json()["id"]] = response.json()
        return response.status_code != 503


def assert_sound(database_url, http, acknowledged):
    """What was acknowledged is there, unchanged and alone, and no airspace is held twice."""
    for intent_id, intent in acknowledged.items():
        assert eventually(lambda path=f"{INTENTS}/{intent_id}": _read(http, path)) == intent
    assert sql(database_url, "SELECT count(*) FROM intents") == [(len(acknowledged),)]
    twice = """
        SELECT count(*) FROM voxels a JOIN voxels b USING (cell, layer)
        WHERE a.intent_id <> b.intent_id AND a.period && b.period AND a.first_volume IS NULL
    """
    assert sql(database_url, twice) == [(0,)]
    assert _volumes_that_meet(acknowledged.values()) == 0
    with closing(Store(database_url)) as store:
        assert audit(store, time.time()).faults == []


def _volumes_that_meet(intents):
    """Corridors may share a voxel, so they are judged by the volumes that their answers gave."""
    held = [(i["id"], Volume4D(**v).to_volume()) for i in intents for v in i["volumes"]]
    centre = held[0][1].outline.centre
    shapes = [volume.outline.on(LocalPlane(centre.lat, centre.lng)) for _, volume in held]
    owners = np.unique([key for key, _ in held], return_inverse=True)[1]
    low = np.array([(volume.lower_m, volume.start_s) for _, volume in held])
    high = np.array([(volume.upper_m, volume.end_s) for _, volume in held])
    a, b = shapely.STRtree(shapes).query(shapes, "intersects")
    together = ((low[a] <= high[b]) & (low[b] <= high[a])).all(axis=1)
    return int((together & (owners[a] != owners[b])).sum())


def _read(http, path):
    """None from a worker that has yet to notice that its connections are dead."""
    try:
        response = http.get(path)
    except httpx.TransportError:
        return None
    return None if response.status_code == 503 else expect(response, 200)
