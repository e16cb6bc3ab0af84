"""Our own constraints, on their way to the DSS and to peers."""

import pytest

from app.airspace.instants import DAY_S, FOREVER_S
from app.airspace.zones import Restriction, Zone, ZoneVolume
from app.astm.federation.constraints import publishable
from app.services.errors import Unavailable
from tests.astm.nodes import listed
from tests.builders import MIDWAY, NOON_S, cylinder, moved
from tests.harness import area, eventually, expect, sql

ZONE = {"name": "Crane", "volumes": [area()]}


def test_a_constraint_is_published_changed_and_withdrawn(uss, dss, peer):
    peer.file(area(moved(MIDWAY, 0, 1000), 10))
    key = expect(uss.http.post("/v1/constraints", json=ZONE), 201)["id"]
    for _ in range(2):
        uss.connection.constraints.catch_up()
    served = expect(uss.http.get(f"/uss/v1/constraints/{key}", headers=peer.headers()), 200)
    assert served["constraint"]["details"]["volumes"] == ZONE["volumes"]
    ovn = served["constraint"]["reference"]["ovn"]
    assert listed(dss.database_url, "hexlane", "constraint") == {key: ovn}
    assert eventually(lambda: peer.news)[0]["constraint"] == served["constraint"]
    uss.file(area(moved(MIDWAY, 180, 1000), 10))

    expect(uss.http.put(f"/v1/constraints/{key}", json=ZONE, headers={"If-Match": "*"}), 200)
    uss.connection.constraints.catch_up()
    assert dss.count("dss_entries WHERE kind = 'constraint' AND version = 2") == 1

    assert uss.http.delete(f"/v1/constraints/{key}").is_success
    uss.connection.constraints.catch_up()
    assert (
        dss.count("dss_entries WHERE kind = 'constraint'") == uss.count("constraint_reviews") == 0
    )
    expect(uss.http.get(f"/uss/v1/constraints/{key}", headers=peer.headers()), 404)
    eventually(lambda: any(news.keys() == {"constraint_id", "subscriptions"} for news in peer.news))


def test_a_constraint_made_while_the_dss_is_away_is_published_later(uss, dss, relay):
    relay.cut()
    expect(uss.http.post("/v1/constraints", json=ZONE), 201)
    with pytest.raises(Unavailable):
        uss.connection.constraints.catch_up()
    relay.meddle = None
    sql(uss.database_url, "UPDATE constraint_reviews SET due_s = due_s - 10")
    uss.connection.constraints.catch_up()
    assert dss.count("dss_entries") == 1


def zone(from_s=3600, until_s=7200, radius_m=900, copies=1, restriction=Restriction.PROHIBITED):
    volume = cylinder(radius_m=radius_m, start_s=NOON_S + from_s, end_s=NOON_S + until_s)
    return Zone("Crane", (ZoneVolume(volume),) * copies, restriction)


@pytest.mark.parametrize(
    "beyond",
    [
        zone(until_s=3601 + DAY_S),
        zone(0, 599),
        zone(radius_m=57_000),
        zone(copies=1001),
        zone(restriction=Restriction.INFORMATIONAL),
    ],
)
def test_a_zone_beyond_the_standard_s_limits_stays_local(beyond):
    assert publishable(beyond, NOON_S, NOON_S + 600) == ([], FOREVER_S)


def test_peers_get_their_notice_and_no_more_than_the_horizon():
    (volume,), _ = publishable(zone(from_s=0), NOON_S, NOON_S + 600)
    assert volume.start_s == NOON_S + 600
    distant = zone(60 * DAY_S, 60 * DAY_S + 60)
    assert publishable(distant, NOON_S, NOON_S + 600) == ([], NOON_S + 4 * DAY_S)
