"""A city's traffic for benchmarks: 5 km trips at random over a 20 km square, in four layers."""

import random
from collections import defaultdict
from contextlib import closing
from itertools import count, islice
from uuid import UUID

from app.airspace.cover import cover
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
from tests.harness import TOMORROW_S, sql, trip

SIDE_M = 20_000
TRIP_M = 5_000
DAY_SPAN_S = 8 * 3600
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


def placed_intents(seed, span_s=DAY_SPAN_S, after_s=0):
    """Endless intents that do not conflict: trips flown straight at the lowest free level."""
    rng, held = random.Random(seed), defaultdict(list)
    for body in city_trips(seed, span_s, after_s=after_s):
        request = IntentRequest.model_validate(body)
        flight = _READER.read(request)
        for level_m in LEVELS_M:
            trajectory = fly_level(flight, [], level_m)
            voxels = list(cover(trajectory, GRID, flight.margins))
            if not any(a < v.end_s and v.start_s < b for v in voxels for a, b in held[v[:2]]):
                for voxel in voxels:
                    held[voxel[:2]].append(voxel[2:])
                intent_id = UUID(int=rng.getrandbits(128), version=4)
                draft = Draft(intent_id, f"operator-{rng.randrange(20)}", request, flight)
                yield draft.as_planned(Plan(trajectory, "route"), GRID, TOMORROW_S - 86_400, 0)
                break


def load_city(database_url, intent_count=10_000, span_s=DAY_SPAN_S, seed=1):
    """Fill a migrated, empty database with live intents that depart from `TOMORROW` on."""
    with closing(Store(database_url)) as store, store.transaction() as tx:
        for intent in islice(placed_intents(seed, span_s), intent_count):
            write(tx, intent)
    sql(database_url, "VACUUM ANALYZE")


def write(tx, intent):
    """The rows that accepting this intent commits."""
    intents.save(tx, intent)
    airspace.hold(tx, intent, exclusive=True)
    about = intent.created_s, intent.id, intent.operator, summary_json(intent)
    events.record(tx, Event(EventKind.ACCEPTED, *about))
