"""Sharing the airspace with another USS."""

import time
from contextlib import closing
from uuid import uuid4

import pytest

from app.astm.wiring import do_chores
from tests.astm.mocks import REFERENCES, Peer
from tests.astm.nodes import Node
from tests.builders import EAST, MIDWAY, WEST, moved
from tests.harness import INTENTS, TOMORROW_S, area, eventually, expect, position, sql, trip

HERE, BESIDE = area(radius_m=100), area(moved(MIDWAY, 90, 205), 100)
FAR = area(moved(MIDWAY, 0, 20_000), 100)


def declare_down(dss, peer):
    path = f"/dss/v1/uss_availability/{peer.name}"
    expect(dss.http.put(path, json={"availability": "Down"}, headers=peer.headers()), 200)


def told(uss, kind):
    return uss.count(f"events WHERE kind = '{kind}'")


def test_equal_priority_is_first_come_first_served_and_five_metres_is_clear(uss, peer):
    peer.file(HERE)
    assert uss.file(HERE, status=409)["conflicts"][0]["kind"] == "peer_intent"
    uss.file(BESIDE)
    assert told(uss, "peer.changed") == 1
    assert [request.command for request in peer.requests].count("GET") == 1


def test_a_higher_priority_is_planned_over_a_peer_and_both_are_told(uss, peer):
    peer.file(HERE, priority=5)
    uss.file(HERE, priority=5, status=409)
    intent = uss.file(HERE, priority=6)
    assert told(uss, "intent.overlapping") == 1

    (news,) = eventually(lambda: peer.news)
    served = uss.http.get(f"/uss/v1/operational_intents/{intent['id']}", headers=peer.headers())
    assert news["operational_intent"] == expect(served, 200)["operational_intent"]
    assert news["operational_intent"]["details"]["priority"] == 6
    uss.become(intent, "Ended")
    eventually(lambda: len(peer.news) == 2)
    assert peer.news[1].keys() == {"operational_intent_id", "subscriptions"}


def test_the_reference_that_is_served_is_the_dss_s(uss, dss, authority):
    intent = uss.file(HERE)
    uss.become(intent, "Contingent")
    headers = authority.headers("hexlane", "utm.strategic_coordination")
    served = uss.http.get(f"/uss/v1/operational_intents/{intent['id']}", headers=headers).json()
    listed = dss.http.get(f"{REFERENCES}/{intent['id']}", headers=headers).json()
    assert served["operational_intent"]["reference"] == listed["operational_intent_reference"]
    details = served["operational_intent"]["details"]
    assert (len(details["volumes"]), len(details["off_nominal_volumes"])) == (0, 1)


def test_a_notification_is_repeated_until_it_is_taken_and_only_the_newest(uss, peer):
    peer.file(BESIDE)
    intent = uss.file(HERE)
    eventually(lambda: peer.news)
    peer.fails_with = 503
    uss.become(intent, "Activated")
    uss.become(intent, "Nonconforming")
    eventually(lambda: uss.count("outbox WHERE attempts > 0 AND due_at < now() + '5 s'"))
    peer.fails_with = None
    eventually(lambda: not uss.count("outbox"))
    assert [n["operational_intent"]["reference"]["version"] for n in peer.news] == [1, 3]


def test_an_intent_that_a_higher_peer_overlaps_is_marked_until_the_peer_leaves(uss, peer):
    intent = uss.file(HERE)
    theirs = peer.file(HERE, priority=100)
    for _ in range(2):
        expect(peer.tell(uss, theirs), 204)
    assert [c["id"] for c in uss.read(intent)["conflicts"]] == [theirs]
    assert told(uss, "intent.affected") == 1
    uss.become(intent, "Activated", 409)

    peer.withdraw(theirs)
    expect(peer.tell(uss, theirs), 204)
    assert uss.read(intent)["conflicts"] == []
    uss.become(intent, "Activated")


def test_a_flight_in_the_air_may_stay_in_a_conflict_but_enter_no_new_one(uss, peer):
    now = {"from_s": time.time() - TOMORROW_S, "until_s": 600 + time.time() - TOMORROW_S}
    here, beside = area(radius_m=100, **now), area(moved(MIDWAY, 90, 300), 100, **now)
    intent = uss.file(here)
    uss.become(intent, "Activated")
    peer.file(here, priority=100)
    peer.file(beside, priority=100)
    assert uss.amend(intent, area(radius_m=120, **now))["conflicts"]
    uss.amend(intent, area(radius_m=250, **now), status=409)


def test_a_peer_that_keeps_clear_of_our_volumes_does_not_displace_our_cells(uss, peer):
    intent = expect(uss.http.post(INTENTS, json=trip(options={"robust": 3})), 201)
    within_our_layer = area(lower_m=325, upper_m=329)
    uss.file(within_our_layer, status=409)
    expect(peer.tell(uss, peer.file(within_our_layer)), 204)
    assert uss.become(intent, "Activated")["conflicts"] == []
    assert told(uss, "intent.affected") == 0


def test_what_has_moved_or_gone_without_a_word_stops_blocking(uss, peer):
    moving, leaving = peer.file(HERE), peer.file(HERE)
    uss.file(HERE, status=409)
    peer.file(FAR, moving)
    peer.withdraw(leaving)
    uss.file(HERE)
    assert uss.count("volumes WHERE holder_kind = 'peer_intent'") == 1


def test_a_new_ovn_under_an_old_version_is_fetched(uss, dss, peer):
    theirs = peer.file(BESIDE)
    expect(peer.tell(uss, theirs), 204)
    sql(dss.database_url, "UPDATE dss_entries SET ovn = 'another-ovn-same-version'")
    peer.entities[theirs]["reference"]["ovn"] = "another-ovn-same-version"
    peer.entities[theirs]["details"]["volumes"] = [HERE]
    uss.file(HERE, status=409)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda entity: entity["reference"].update(state="Flying"),
        lambda entity: entity["reference"].update(id=str(uuid4())),
        lambda entity: entity["reference"].pop("ovn"),
        lambda entity: entity["details"].update(priority=1.2),
        lambda entity: entity["details"].update(volumes=[]),
        lambda entity: entity["details"].update(volumes=[{"volume": {}}]),
        lambda entity: entity.clear(),
    ],
)
def test_unusable_details_are_unknown_airspace(uss, peer, in_step, spoil):
    spoil(peer.entities[peer.file(BESIDE)])
    assert uss.file(HERE, status=503)["code"] == "peer_unavailable"
    in_step()


def test_an_unreachable_peer_stops_only_the_requests_near_it(uss, peer):
    peer.file(HERE)
    peer.fails_with = 500
    assert "'peer'" in uss.file(BESIDE, status=503)["detail"]
    expect(uss.http.post("/v1/plans", json=trip()), 503)
    uss.file(area(from_s=4000, until_s=5000))
    uss.file(*(area(moved(MIDWAY, azimuth, 5000), 100) for azimuth in (0, 120, 240)))


def test_a_peer_on_a_host_that_is_not_allowed_is_not_dialled(uss, peer):
    peer.file(HERE, url=peer.url.replace("127.0.0.1", "localhost"))
    assert "HEXLANE_PEER_HOSTS" in uss.file(BESIDE, status=503)["detail"]
    assert peer.requests == []


@pytest.mark.parametrize("known", [True, False])
def test_the_accepted_intent_of_a_silent_down_uss_ranks_lowest(uss, dss, peer, known):
    theirs = peer.file(HERE, priority=100)
    if known:
        expect(peer.tell(uss, theirs), 204)
    declare_down(dss, peer)
    peer.fails_with = 502
    uss.become(uss.file(HERE), "Ended")
    peer.fails_with = None
    uss.file(HERE, status=409)


def test_the_flight_of_a_silent_down_uss_ranks_highest(uss, dss, peer):
    theirs = peer.file(HERE, peer.file(HERE), "Activated")
    declare_down(dss, peer)
    peer.fails_with = 502
    assert uss.file(BESIDE, priority=100, status=503)["code"] == "peer_down"
    expect(peer.tell(uss, theirs), 204)
    uss.file(HERE, priority=100, status=409)
    uss.file(BESIDE)


def test_a_long_flight_is_searched_and_published_in_tiles(uss, peer):
    far_east = moved(WEST, 90, 140_000)
    peer.file(area(moved(WEST, 90, 130_000), until_s=40_000))
    route = [{"lat": p.lat, "lng": p.lng, "alt_m": p.alt_m} for p in (WEST, far_east)]
    request = {"route": route, "departure_time": trip()["departure_time"], "cruise_speed_mps": 30}
    assert (
        expect(uss.http.post(INTENTS, json=request), 409)["conflicts"][0]["kind"] == "peer_intent"
    )
    uss.file(area(EAST, 40_000))


def test_a_peer_s_constraint_blocks_every_priority_and_marks_what_it_meets(uss, peer):
    intent = uss.file(HERE)
    expect(peer.tell(uss, peer.restrict(HERE), "constraint"), 204)
    assert uss.read(intent)["conflicts"][0]["kind"] == "peer_constraint"
    peer.restrict(FAR)
    assert uss.file(FAR, priority=1000, status=409)["conflicts"][0]["kind"] == "peer_constraint"


def test_a_peer_s_informational_geozone_is_an_advisory(uss, peer):
    peer.restrict(HERE, geozone={"name": "Nesting birds", "restriction": "NO_RESTRICTION"})
    assert uss.file(HERE)["advisories"][0]["name"] == "Nesting birds"


def test_only_its_manager_may_speak_for_an_entity(uss, dss, peer, authority, in_step):
    ours, theirs = uss.file(HERE)["id"], peer.file(BESIDE)
    expect(peer.tell(uss, theirs), 204)
    with Peer("other", authority, dss) as other:
        expect(other.tell(uss, theirs), 403)
        entity = other.entities[theirs] = peer.entities[theirs]
        expect(other.tell(uss, theirs), 403)
        entity["reference"].update(manager="other", version=9)
        expect(other.tell(uss, theirs), 403)

        expect(other.tell(uss, ours), 204)
        entity["reference"]["id"], other.entities[ours] = ours, entity
        expect(other.tell(uss, ours), 409)
    assert uss.count("volumes") == 2
    in_step()


def test_a_late_notification_does_not_undo_a_newer_one(uss, peer):
    theirs = peer.file(HERE)
    first = peer.entities[theirs]
    expect(peer.tell(uss, peer.file(FAR, theirs)), 204)
    peer.entities[theirs] = first
    expect(peer.tell(uss, theirs), 409)
    assert uss.count("peer_entities WHERE version = 2") == 1


def test_peers_data_is_forgotten_within_a_day(uss, peer):
    old, new = peer.file(HERE), peer.file(FAR)
    for theirs in (old, new):
        expect(peer.tell(uss, theirs), 204)
    aged = "UPDATE peer_entities SET obtained_s = %s WHERE id = %s"
    sql(uss.database_url, aged, (time.time() - 23.5 * 3600, old))
    do_chores(uss.core, linked=True)
    assert sql(uss.database_url, "SELECT holder_id::text FROM volumes") == [(new,)]
    uss.file(HERE, status=409)


def test_a_stray_flight_is_published_with_its_telemetry(uss, peer, in_step):
    now = area(radius_m=100, from_s=time.time() - TOMORROW_S, until_s=0)
    intent = uss.file(now)
    uss.become(intent, "Activated")

    def telemetry(status):
        path = f"/uss/v1/operational_intents/{intent['id']}/telemetry"
        return expect(uss.http.get(path, headers=peer.headers()), status).get("telemetry")

    def report(point):
        body = position(point) | {"speed_mps": 12, "track_deg": 90}
        return expect(uss.http.post(f"{INTENTS}/{intent['id']}/positions", json=body), 200)["state"]

    telemetry(409)
    uss.become(intent, "Nonconforming")
    telemetry(412)
    assert (report(MIDWAY), report(EAST)) == ("Activated", "Nonconforming")
    assert telemetry(200)["position"]["longitude"] == EAST.lng
    assert telemetry(200)["velocity"]["speed"] == 12
    in_step()


def test_a_test_range_works_without_any_tokens(new_database, authority, planners):
    host, guest = Node(new_database(), authority), Node(new_database(), authority)
    shared = {
        "dss_url": host.url,
        "peer_hosts": "127.0.0.1",
        "dss_timeout_s": 20,
        "peer_timeout_s": 20,
    }
    host.start(planners, uss_base_url=host.url, builtin_dss=1, builtin_dss_allows_http=1, **shared)
    guest.start(planners, uss_base_url=guest.url, **shared)
    with closing(host), closing(guest):
        host.file(HERE)
        guest.file(HERE, status=409)
        guest.file(BESIDE)
        host.file(BESIDE, status=409)
