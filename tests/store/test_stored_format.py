"""Rows as the first release wrote them. Every later release must read them to the same values."""

import json
from uuid import UUID

from app.airspace.conflicts import HolderKind
from app.airspace.cover import Margins
from app.airspace.intent import State
from app.airspace.volumes import Circle, Polygon, Volume
from app.airspace.zones import Restriction, WeeklyPeriod, ZoneVolume
from app.store import codec
from app.store.flights import intents
from tests.harness import sql

INTENT_ID, ZONE_ID = UUID(int=1), UUID(int=2)
TRIANGLE = {"rings": [[[47, 8], [47, 8.1], [47.1, 8]]], "bounds": [300, 330, 100, 200]}
CIRCLE = {"circle": [47, 8, 50], "bounds": [0, 120, 150, 250]}
DOCUMENT = {
    "created_s": 10,
    "request": {"name": "survey"},
    "request_digest": "abc",
    "authorisations": ["CTR-1"],
    "planner": "cp-sat",
    "planner_reason": None,
    "metrics": {"delay_s": 3},
    "reservation": {
        "trajectory": [[47, 8, 315, 110], [47, 8.01, 320, 190]],
        "voxels": [[617547523027894271, 10, 100, 200]],
        "volumes": [TRIANGLE],
        "margins": [10, 1],
    },
    "off_nominal_volumes": [CIRCLE],
}
CONFLICT = {
    "holder": {"kind": "constraint", "id": str(ZONE_ID), "priority": 0}
    | {"restriction": "prohibited", "name": "fire", "identifier": None},
    "lat": 47,
    "lng": 8,
    "lower_m": 300,
    "upper_m": 330,
    "start_s": 100,
    "end_s": 200,
    "cell": None,
}


def test_an_intent_and_its_mark(store, database_url):
    sql(
        database_url,
        "INSERT INTO intents (id, operator, version, state, priority, auto_replan, starts_at,"
        " ends_at, updated_at, lower_m, upper_m, footprint, document) VALUES (%s, 'alpha', 2,"
        " 'Contingent', 5, true, now(), now(), to_timestamp(20), 0, 330, 'POINT(8 47)', %s)",
        (INTENT_ID, json.dumps(DOCUMENT)),
    )
    mark = "INSERT INTO marks (intent_id, holder_id, advisory, conflict) VALUES (%s, %s, false, %s)"
    sql(database_url, mark, (INTENT_ID, ZONE_ID, json.dumps(CONFLICT)))
    with store.transaction() as tx:
        intent = intents.get(tx, INTENT_ID)

    reservation, (conflict,) = intent.reservation, intent.conflicts
    assert (intent.state, intent.created_s, intent.updated_s) == (State.CONTINGENT, 10, 20)
    assert (intent.authorisations, intent.request_digest) == (("CTR-1",), "abc")
    assert list(reservation.trajectory.rows()) == [(47, 8, 315, 110), (47, 8.01, 320, 190)]
    assert list(reservation.voxels) == [(617547523027894271, 10, 100, 200)]
    assert reservation.margins == Margins(10, 1)
    assert intent.all_volumes == (
        Volume(Polygon(((47, 8), (47, 8.1), (47.1, 8))), 300, 330, 100, 200),
        Volume(Circle(47, 8, 50), 0, 120, 150, 250),
    )
    assert (conflict.holder.kind, conflict.holder.id) == (HolderKind.CONSTRAINT, ZONE_ID)
    assert (conflict.holder.restriction, conflict.end_s) == (Restriction.PROHIBITED, 200)


def test_a_scheduled_zone():
    assert codec.decode_zone_volume(CIRCLE | {"schedule": [[[5, 6], 3600, 7200]]}) == ZoneVolume(
        Volume(Circle(47, 8, 50), 0, 120, 150, 250), (WeeklyPeriod((5, 6), 3600, 7200),)
    )
