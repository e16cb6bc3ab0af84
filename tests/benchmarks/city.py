"""A city's traffic for benchmarks: 5 km trips at random over a 20 km square, in four layers."""

import random
from collections import defaultdict
from contextlib import closing
from itertools import count, islice
from urllib.parse import urlencode
from uuid import UUID

from app.airspace.corridor import held_voxels
from app.planners.flight import Plan
from app.planners.motion.profile import fly_level
from app.services.requests import IntentRequest
from app.services.requests.drafts import Draft
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from app.services.views import summary_json
from app.store.database import Store
from app.store.flights import intents
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations import airspace
from tests.builders import GRID, MIDWAY, moved
from tests.harness import TOMORROW_S, sql, stamp, trip

SIDE_M = 20_000
TRIP_M = 5_000
DAY_SPAN_S = 8 * 3600
GROUND_M = 270
LEVELS_M = (315, 345, 375, 405)
_READER = FlightReader(Settings())


def city_trips(seed, span_s=DAY_SPAN_S, hub=None, side_m=SIDE_M, after_s=0, **fields):
    """Endless requests that may wait five minutes. With a hub, all of them leave from there."""
    rng = random.Random(seed)
    usual = {"altitude_range_m": {"min": 300, "max": 420}, "max_departure_delay_s": 300}
    for _ in count():
        east_m, north_m = (rng.uniform(-side_m / 2, side_m / 2) for _ in range(2))
        middle, azimuth = moved(moved(MIDWAY, 90, east_m), 0, north_m), rng.uniform(0, 360)
        origin = hub or moved(middle, azimuth + 180, TRIP_M / 2)
        destination = moved(origin, azimuth, TRIP_M)
        yield trip(origin, destination, after_s + rng.randrange(span_s), **usual | fields)


def from_the_ground(request):
    """The same trip between two pads, which are 30 m below its lowest layer."""
    return request | {end: request[end] | {"alt_m": GROUND_M} for end in ("origin", "destination")}


def viewport(rng):
    """The address of a query for 4 km square and half an hour of the city."""
    corner = moved(moved(MIDWAY, 90, rng.uniform(-8000, 4000)), 0, rng.uniform(-8000, 4000))
    opposite, start_s = moved(moved(corner, 90, 4000), 0, 4000), rng.randrange(DAY_SPAN_S - 1800)
    bbox = f"{corner.lng},{corner.lat},{opposite.lng},{opposite.lat}"
    query = {"bbox": bbox, "start": stamp(start_s), "end": stamp(start_s + 1800)}
    return f"/v1/reservations?{urlencode(query)}"


def placed_intents(seed, span_s=DAY_SPAN_S, after_s=0):
    """Endless flights that share no voxel: trips flown straight at the lowest free level."""
    rng, held = random.Random(seed), defaultdict(list)
    for body in city_trips(seed, span_s, after_s=after_s):
        request = IntentRequest.model_validate(body)
        flight = _READER.read(request)
        for level_m in LEVELS_M:
            trajectory = fly_level(flight, [], level_m)
            voxels = list(held_voxels(trajectory, GRID, flight.margins))
            if not any(a < v.end_s and v.start_s < b for v in voxels for a, b in held[v[:2]]):
                for voxel in voxels:
                    held[voxel[:2]].append(voxel[2:])
                intent_id = UUID(int=rng.getrandbits(128), version=4)
                draft = Draft(intent_id, f"operator-{rng.randrange(20)}", request, flight)
                yield draft.as_planned(Plan(trajectory, "route"), GRID, TOMORROW_S - 86_400, 0)
                break


def load_city(database_url, intent_count=10_000, span_s=DAY_SPAN_S, seed=1):
    """Fill a migrated, empty database with live flights that depart from `TOMORROW` on."""
    with closing(Store(database_url)) as store, store.transaction() as tx:
        for intent in islice(placed_intents(seed, span_s), intent_count):
            write(tx, intent)
    sql(database_url, "VACUUM ANALYZE")


def write(tx, intent):
    """The rows that accepting this flight commits."""
    intents.save(tx, intent)
    airspace.hold(tx, intent, exclusive=True)
    about = intent.created_s, intent.id, intent.operator, summary_json(intent)
    events.record(tx, Event(EventKind.ACCEPTED, *about))
