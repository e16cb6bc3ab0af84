from tests.builders import EAST
from tests.harness import INTENTS, area, eventually, expect, trip


def affected(http, zone=None, headers=None, **fields):
    """The address of an intent that a new zone has come upon."""
    intent = expect(http.post(INTENTS, json=trip(**fields), headers=headers), 201)
    storm = {"name": "Storm", "volumes": [zone or area()]}
    expect(http.post("/v1/constraints", json=storm, headers=headers), 201)
    return f"{INTENTS}/{intent['id']}"


def kinds(http, address):
    return [event["kind"] for event in expect(http.get(f"{address}/history"), 200)["events"]]


def test_a_replan_only_proposes_until_it_is_applied_at_the_right_version(http):
    address = affected(http)
    before = expect(http.get(address), 200)
    proposed = http.post(f"{address}/replan")
    proposal = expect(proposed, 200)
    assert (proposal["applied"], proposal["intent"]["planner"]) == (False, "d-star-lite")
    assert expect(http.get(address), 200) == before
    assert kinds(http, address) == ["intent.accepted", "intent.affected"]

    current = {"If-Match": proposed.headers["ETag"]}
    applied = expect(http.post(f"{address}/replan", json={"apply": True}, headers=current), 200)
    assert applied["intent"] == expect(http.get(address), 200)
    assert applied["intent"]["trajectory"] == proposal["intent"]["trajectory"]
    assert (applied["intent"]["version"], applied["intent"]["conflicts"]) == (2, [])
    assert kinds(http, address)[-1] == "intent.replanned"
    expect(http.post(f"{address}/replan", json={"apply": True}, headers=current), 412)


def test_a_flight_with_no_way_keeps_its_reservation_and_is_told(http):
    address = affected(http, area(EAST, 300))
    before = expect(http.get(address), 200)
    problem = expect(http.post(f"{address}/replan", json={"apply": True}), 409)
    assert (problem["code"], problem["conflicts"][0]["name"]) == ("replan_failed", "Storm")
    assert expect(http.get(address), 200) == before
    assert kinds(http, address)[-1] == "intent.replan_failed"


def test_a_wrong_body_is_refused(http):
    address = affected(http)
    for body in ({"apply": "yes"}, {"aply": True}, {"position": {"lat": 91, "lng": 0, "alt_m": 0}}):
        expect(http.post(f"{address}/replan", json=body), 422)


def test_the_server_replans_a_flight_with_auto_replan_by_itself(http):
    address = affected(http, auto_replan=True)
    eventually(lambda: expect(http.get(f"{address}/replan"), 200)["status"] == "clear")
    assert expect(http.get(address), 200)["metrics"]["replans"] == 1


def test_only_its_own_operator_may_replan_a_flight(secured, token):
    address = affected(secured, headers=token("alpha", "hexlane.operate", "hexlane.constraints"))
    stranger = token("bravo", "hexlane.operate")
    reader = token("bravo", "hexlane.operate", "hexlane.read_all")
    expect(secured.get(f"{address}/replan", headers=stranger), 404)
    expect(secured.post(f"{address}/replan", headers=stranger), 404)
    expect(secured.post(f"{address}/replan", json={"apply": True}, headers=reader), 403)
