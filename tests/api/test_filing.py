import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from tests.builders import AWKWARD_PLACES, EAST, MIDWAY, WEST, moved
from tests.harness import INTENTS, area, expect, position, seconds_after, stamp, trip


def file(http, request, status=201, **options):
    return expect(http.post(INTENTS, json=request, **options), status)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_empty_airspace_gives_a_straight_line_that_then_blocks_others(http, place):
    request = trip(moved(place, 250, 1500), moved(place, 70, 1500))
    intent = file(http, request)
    assert (intent["state"], intent["planner"]) == ("Accepted", "cp-sat")
    # 3 km at 15 m/s, and 3.4 s lost in starting and stopping.
    assert intent["metrics"]["duration_s"] == pytest.approx(203.4, rel=0.01)
    assert intent["metrics"]["energy_wh"] > 0
    assert expect(http.get(f"{INTENTS}/{intent['id']}"), 200) == intent
    assert file(http, request, 409)["conflicts"][0]["id"] == intent["id"]
    assert file(http, {"volumes": [area(place, 5)]}, 409)["conflicts"][0]["id"] == intent["id"]


def test_a_repeat_waits_on_the_ground_when_it_may(http):
    file(http, trip())
    assert 0 < file(http, trip(max_departure_delay_s=600))["metrics"]["departure_delay_s"] < 120


@pytest.mark.parametrize(
    "request_",
    [
        trip(),
        trip(planner="sspp"),
        trip(required_arrival_time=stamp(420)),
        {"route": [position(WEST), position(EAST)], "departure_time": stamp()}
        | {"cruise_speed_mps": 15, "max_departure_delay_s": 0},
        {"volumes": [area(from_s=0, until_s=600), area(EAST, from_s=600, until_s=900)]},
    ],
)
def test_a_rejection_suggests_what_is_then_accepted(http, request_):
    file(http, request_)
    response = http.post(INTENTS, json=request_)
    problem = expect(response, 409)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["code"] == "airspace_conflict"
    assert 0 < seconds_after(problem["suggestion"]["departure_time"]) <= 601
    file(http, request_ | problem["suggestion"])


def test_a_zone_over_the_origin_is_named_and_the_suggestion_follows_its_end(http):
    zone = {"name": "fire", "volumes": [area(WEST, until_s=5 * 3600)]}
    expect(http.post("/v1/constraints", json=zone), 201)
    problem = file(http, trip(), 409)
    assert "'fire'" in problem["detail"]
    assert seconds_after(problem["conflicts"][0]["end"]) == 5 * 3600
    assert 0 < seconds_after(problem["suggestion"]["departure_time"]) - 5 * 3600 < 30
    file(http, trip() | problem["suggestion"])


def test_a_flight_goes_round_a_zone_much_wider_than_its_trip_is_long(http):
    corners = [moved(moved(MIDWAY, a, 7000), b, 50) for a, b in ((0, 90), (0, 270), (180, 270))]
    corners.append(moved(moved(MIDWAY, 180, 7000), 90, 50))
    wall = area(until_s=20 * 3600)
    del wall["volume"]["outline_circle"]
    wall["volume"]["outline_polygon"] = {
        "vertices": [{"lat": p.lat, "lng": p.lng} for p in corners]
    }
    expect(http.post("/v1/constraints", json={"name": "wall", "volumes": [wall]}), 201)
    assert 15_000 < file(http, trip(max_departure_delay_s=600))["metrics"]["distance_m"] < 17_000


def test_a_delivery_and_its_return_are_one_intent(http):
    stop = position(MIDWAY) | {"dwell_s": 60}
    intent = file(http, trip(WEST, WEST, via=[stop]))
    there = [p for p in intent["trajectory"] if abs(p["lng"] - MIDWAY.lng) < 1e-6]
    assert seconds_after(there[-1]["time"]) - seconds_after(there[0]["time"]) >= 59.99
    assert intent["trajectory"][-1]["lng"] == pytest.approx(WEST.lng)


def test_a_what_if_reserves_nothing(http):
    plan = expect(http.post("/v1/plans", json=trip()), 200)
    assert expect(http.get(INTENTS), 200)["intents"] == []
    assert file(http, trip())["trajectory"] == plan["trajectory"]
    assert expect(http.post("/v1/plans", json=trip()), 409)["suggestion"]
    assert expect(http.post("/v1/plans", json={"volumes": [area()]}), 409)["conflicts"]


def test_a_point_from_the_solution_space_can_be_filed_through(http):
    expect(http.post("/v1/constraints", json={"name": "fire", "volumes": [area()]}), 201)
    space = expect(http.post("/v1/plans?solution_space=true", json=trip()), 200)["solution_space"]
    free = [f for f in space["features"] if f["properties"].get("cost") is not None]
    lng, lat = free[len(free) // 2]["geometry"]["coordinates"][:2]
    trajectory = file(http, trip(through={"lat": lat, "lng": lng}))["trajectory"]
    assert any((p["lat"], p["lng"]) == pytest.approx((lat, lng), abs=1e-6) for p in trajectory)


def test_of_simultaneous_requests_for_one_slot_exactly_one_wins(http):
    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(lambda _: http.post(INTENTS, json=trip()), range(12)))
    assert sorted(answer.status_code for answer in answers) == [201] + [409] * 11


def test_requests_that_lose_a_race_are_planned_again(http):
    request = trip(max_departure_delay_s=1800)
    with ThreadPoolExecutor(12) as pool:
        filed = list(pool.map(lambda _: file(http, request), range(12)))
    assert len({intent["trajectory"][0]["time"] for intent in filed}) == 12


def test_an_idempotency_key_files_once_however_it_is_repeated(http):
    headers = {"Idempotency-Key": "order 17"}
    with ThreadPoolExecutor(6) as pool:
        filed = list(pool.map(lambda _: file(http, trip(), headers=headers), range(6)))
    assert [i["id"] for i in expect(http.get(INTENTS), 200)["intents"]] == [filed[0]["id"]]
    assert all(intent == filed[0] for intent in filed)
    assert file(http, trip(after_s=900), 422, headers=headers)["code"] == "idempotency_key_reused"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cruise_sped_mps": 12}, "cruise_sped_mps: unknown field"),
        ({"cruise_speed_mps": True}, "cruise_speed_mps"),
        ({"cruise_speed_mps": None}, "needs cruise_speed_mps"),
        ({"max_speed_mps": 10}, "above max_speed_mps"),
        ({"departure_time": stamp().removesuffix("+00:00")}, "timezone"),
        ({"departure_time": 1_900_000_000}, "written like"),
        ({"departure_time": "2001-01-01T00:00:00Z"}, "in the past"),
        ({"departure_time": "0001-01-01T00:00:00+14:00"}, "years 1970"),
        ({"departure_time": stamp(30 * 86_400)}, "30 days ahead"),
        ({"destination": position(moved(WEST, 0, 301_000))}, "limit is 300 km"),
        ({"destination": position(WEST)}, "are the same"),
        ({"destination": position(replace(EAST, alt_m=400))}, "above altitude_range_m"),
        ({"cruise_speed_mps": 0.1}, "limit is 43200 s"),
        ({"altitude_range_m": {"min": 300, "max": 9000}}, "64 layers"),
        ({"options": {"robust": 2}}, "must be odd"),
        ({"volumes": [area()]}, "cannot be given with volumes"),
        ({"name": "a\x00b"}, "name"),
        ({"energy": {"mass": 3}}, "mass"),
        ({"max_flight_time_s": 60}, "max_flight_time_s"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(http, change, cause):
    assert cause in file(http, trip() | change, 422)["detail"]
    assert expect(http.get(INTENTS), 200)["intents"] == []


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        ("{", 400, "invalid_json"),
        ("[" * 100_000, 400, "invalid_json"),
        (json.dumps(trip(cruise_speed_mps=float("nan"))), 400, "invalid_json"),
        (json.dumps(trip(name="\ud800")), 400, "invalid_json"),
        (" " * 5_000_000, 413, "body_too_large"),
        (iter([b" " * 1_000_000] * 5), 413, "body_too_large"),
    ],
    ids=["cut", "deep", "nan", "surrogate", "long", "long stream"],
)
def test_an_unreadable_body_is_refused(http, body, status, code):
    response = http.post(INTENTS, content=body, headers={"content-type": "application/json"})
    assert expect(response, status)["code"] == code


def test_a_body_sent_as_a_form_is_told_which_header_it_lacks(http):
    headers = {"content-type": "application/x-www-form-urlencoded"}
    response = http.post(INTENTS, content=json.dumps(trip()), headers=headers)
    assert "application/json" in expect(response, 400)["detail"]
