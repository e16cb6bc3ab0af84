import time

from tests.builders import EAST, MIDWAY, WEST, moved
from tests.harness import INTENTS, TOMORROW_S, area, expect, sql, trip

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
    def now(centre, radius_m=900):
        return area(centre, radius_m, from_s=began_s, until_s=began_s + 3600)

    began_s = time.time() - TOMORROW_S
    path = file(http, {"volumes": [now(WEST)]})
    become(http, path, "Activated")
    file(http, {"volumes": [now(WEST)], "priority": 5})
    file(http, {"volumes": [now(EAST)]})
    any_version = {"If-Match": "*"}
    expect(http.put(path, json={"volumes": [now(WEST, 950)]}, headers=any_version), 200)
    expect(http.put(path, json={"volumes": [now(WEST), now(EAST)]}, headers=any_version), 409)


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


def test_the_list_is_compressed_and_gives_only_the_fields_and_names_asked_for(http):
    for number, name in enumerate(["Roof 100%", "roof north", "Bridge", "Dam"]):
        file(http, trip(after_s=900 * number, name=name))
    whole = http.get(INTENTS)
    assert whole.headers["content-encoding"] == "gzip"
    assert whole.num_bytes_downloaded < len(whole.content) / 4

    def listed(**query):
        return expect(http.get(INTENTS, params={"fields": "name, state"} | query), 200)["intents"]

    assert [flight["name"] for flight in listed(name="ROOF")] == ["roof north", "Roof 100%"]
    assert listed(name="%") == [{"name": "Roof 100%", "state": "Accepted"}]
    assert "'colour'" in expect(http.get(INTENTS, params={"fields": "id,colour"}), 422)["detail"]


def test_an_administrator_ends_anyones_flight_on_the_record(secured, token):
    acme, officer = token("acme", "hexlane.operate"), token("tower", "hexlane.admin")
    flight = expect(secured.post(INTENTS, json=trip(), headers=acme), 201)
    path = f"{INTENTS}/{flight['id']}"
    expect(secured.delete(path, headers=token("x", "hexlane.operate", "hexlane.read_all")), 403)
    expect(secured.post(f"{path}/state", json={"state": "Activated"}, headers=officer), 403)
    expect(secured.delete(path, params={"reason": "Found in a field"}, headers=officer), 200)
    detail = expect(secured.get(f"{path}/history", headers=acme), 200)["events"][-1]["detail"]
    record = {"cause": "administrator", "by": "tower", "reason": "Found in a field"}
    assert record.items() <= detail.items()


def test_the_answer_to_a_position_says_in_which_way_and_how_far_it_is_outside(http):
    began_s = time.time() - TOMORROW_S
    path = file(http, {"volumes": [area(WEST, 100, 400, 500, began_s, began_s + 900)]})
    become(http, path, "Activated")

    def report(point, **fields):
        body = {"lat": point.lat, "lng": point.lng, "alt_m": point.alt_m} | fields
        return expect(http.post(f"{path}/positions", json=body), 200)

    inside = report(moved(WEST, 0, 70, 490))
    assert (inside["outside"], inside["airborne"]) == ([], True)
    assert (inside["margin"]["horizontal_m"], inside["margin"]["vertical_m"]) == (30, 10)
    # Sea level is about 47 m above the ellipsoid in Zurich.
    high = report(moved(WEST, 0, 140, 490), altitude_reference="AMSL")
    assert high["summary"] == "Outside its airspace: 40 m to the side and 37 m too high."
    assert (high["outside"], high["state"]) == (["off_track", "above"], "Nonconforming")
    assert "not believed" in report(WEST, on_ground=True, speed_mps=50)["warnings"][0]
    assert report(WEST, on_ground=True)["airborne"] is False
    assert "hexlane_nonconforming_flights 1.0" in http.get("/metrics").text
