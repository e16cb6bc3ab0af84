from tests.builders import EAST, MIDWAY, WEST, moved
from tests.harness import INTENTS, area, expect, sql, trip

NORTH = moved(MIDWAY, 0, 2000)


def file(http, request):
    return f"{INTENTS}/{expect(http.post(INTENTS, json=request), 201)['id']}"


def become(http, path, state, status=200, **fields):
    return expect(http.post(f"{path}/state", json={"state": state} | fields), status)


def test_an_amendment_needs_the_current_version_and_frees_the_old_slot(http):
    path, later = file(http, trip()), trip(after_s=10)
    expect(http.put(path, json=later), 428)
    expect(http.put(path, json=later, headers={"If-Match": '"2"'}), 412)
    response = http.put(path, json=trip(after_s=900), headers={"If-Match": '"1"'})
    assert (expect(response, 200)["version"], response.headers["etag"]) == (2, '"2"')
    file(http, trip())


def test_an_intent_does_not_block_its_own_amendment(http):
    path = file(http, trip())
    amended = expect(http.put(path, json=trip(after_s=5), headers={"If-Match": "1"}), 200)
    assert amended["metrics"]["delay_s"] < 1


def test_a_refused_amendment_leaves_the_old_reservation_in_force(http):
    path = file(http, trip())
    before = expect(http.get(path), 200)
    file(http, trip(after_s=900))
    expect(http.put(path, json=trip(after_s=900), headers={"If-Match": '"1"'}), 409)
    assert expect(http.get(path), 200) == before
    expect(http.post(INTENTS, json=trip()), 409)


def test_states_follow_the_standard_and_every_decision_is_recorded(http, open_server):
    path = file(http, trip())
    expect(http.post(INTENTS, json=trip()), 409)
    become(http, path, "Activated")
    become(http, path, "Accepted", 409)
    assert become(http, path, "Nonconforming")["off_nominal_volumes"]
    assert not become(http, path, "Activated")["off_nominal_volumes"]
    become(http, path, "Contingent")
    become(http, path, "Activated", 409)
    assert expect(http.delete(path), 200) == become(http, path, "Ended")
    file(http, trip())
    kinds = sql(open_server.settings["database_url"], "SELECT kind FROM events ORDER BY id")
    expected = ["accepted", "rejected", *["state_changed"] * 4, "ended", "accepted"]
    assert [kind.removeprefix("intent.") for (kind,) in kinds] == expected


def test_a_higher_priority_displaces_a_lower_one_which_cannot_then_take_off(http):
    low = file(http, trip())
    high = file(http, trip(priority=10))
    (conflict,) = expect(http.get(low), 200)["conflicts"]
    assert high.endswith(conflict["id"])
    become(http, low, "Activated", 409)
    expect(http.post(INTENTS, json=trip(priority=10)), 409)
    expect(http.delete(high), 200)
    expect(http.post(INTENTS, json=trip()), 409)
    assert become(http, low, "Activated")["conflicts"] == []


def test_a_higher_priority_goes_round_a_lower_one_when_that_costs_little(http):
    low = file(http, {"volumes": [area(radius_m=100)]})
    file(http, trip(priority=10))
    assert expect(http.get(low), 200)["conflicts"] == []


def test_an_airborne_flight_may_stay_in_a_conflict_but_not_enter_a_new_one(http):
    path = file(http, {"volumes": [area(WEST)]})
    become(http, path, "Activated")
    file(http, {"volumes": [area(WEST)], "priority": 5})
    file(http, {"volumes": [area(EAST)]})
    any_version = {"If-Match": "*"}
    expect(http.put(path, json={"volumes": [area(WEST, 950)]}, headers=any_version), 200)
    expect(http.put(path, json={"volumes": [area(WEST), area(EAST)]}, headers=any_version), 409)


def test_off_nominal_volumes_are_never_refused_and_mark_whom_they_overlap(http):
    other = file(http, trip())
    lost = file(http, {"volumes": [area(NORTH, 100)]})
    become(http, lost, "Nonconforming", off_nominal_volumes=[area(MIDWAY)])
    assert len(expect(http.get(other), 200)["conflicts"]) == 1
    become(http, lost, "Activated")
    assert expect(http.get(other), 200)["conflicts"] == []


def test_a_constraint_marks_what_it_overlaps_until_it_moves_or_goes(http):
    flight, field = file(http, trip()), file(http, {"volumes": [area(NORTH, 100)]})
    zone = {"name": "fire", "volumes": [area()]}
    dry = expect(http.post("/v1/constraints?dry_run=true", json=zone), 200)
    assert [flight.endswith(a["intent_id"]) for a in dry["affected"]] == [True]
    assert expect(http.get("/v1/constraints"), 200)["constraints"] == []

    path = f"/v1/constraints/{expect(http.post('/v1/constraints', json=zone), 201)['id']}"
    assert expect(http.get(path), 200)["volumes"] == zone["volumes"]
    assert expect(http.get(flight), 200)["conflicts"][0]["name"] == "fire"
    expect(http.put(path, json=zone | {"volumes": [area(NORTH)]}), 200)
    assert [len(expect(http.get(p), 200)["conflicts"]) for p in (flight, field)] == [0, 1]
    expect(http.delete(path, headers={"If-Match": '"1"'}), 412)
    expect(http.delete(path), 204)
    expect(http.get(path), 404)
    assert expect(http.get(field), 200)["conflicts"] == []


def test_a_cited_authorisation_opens_its_zone_and_a_notice_is_only_reported(http):
    zones = [
        {"name": "CTR", "restriction": "authorisation_required", "identifier": "CTR-1"},
        {"name": "birds", "restriction": "informational"},
    ]
    for zone in zones:
        expect(http.post("/v1/constraints", json=zone | {"volumes": [area(WEST)]}), 201)
    assert expect(http.post(INTENTS, json=trip()), 409)["conflicts"][0]["identifier"] == "CTR-1"
    intent = expect(http.get(file(http, trip(authorisations=["CTR-1"]))), 200)
    assert {advisory["name"] for advisory in intent["advisories"]} == {"CTR", "birds"}


def test_the_list_pages_from_the_newest_and_filters_by_state(http):
    paths = [file(http, trip(after_s=900 * n)) for n in range(3)]
    expect(http.delete(paths[1]), 200)
    first = expect(http.get(INTENTS, params={"limit": 2}), 200)
    rest = expect(http.get(INTENTS, params={"limit": 2, "cursor": first["next_cursor"]}), 200)
    assert [f"{INTENTS}/{i['id']}" for i in first["intents"] + rest["intents"]] == paths[::-1]
    assert rest["next_cursor"] is None
    assert len(expect(http.get(INTENTS, params={"state": "Ended"}), 200)["intents"]) == 1
