import time

from app.airspace.instants import to_rfc3339
from tests.builders import EAST, WEST, moved
from tests.harness import INTENTS, area, expect, position, trip


def flight(http, north_m=0, *states, headers=None, **fields):
    """The path of one that leaves now, and has been put in these states."""
    body = trip(moved(WEST, 0, north_m), moved(EAST, 0, north_m), max_departure_delay_s=60)
    body |= {"departure_time": to_rfc3339(int(time.time()))} | fields
    path = f"{INTENTS}/{expect(http.post(INTENTS, json=body, headers=headers), 201)['id']}"
    for state in states:
        expect(http.post(f"{path}/state", json={"state": state}, headers=headers), 200)
    return path


def by_name(http, path, **request):
    return {row["name"]: row for row in expect(http.get(path, **request), 200)["flights"]}


def test_only_flights_that_have_left_are_airborne_and_each_is_where_it_reported(http):
    flight(http, 0, name="never activated")
    flight(http, 3000, "Activated", name="early", departure_time=to_rfc3339(time.time() + 600))
    waiting = flight(http, 6000, "Activated", name="on its pad")
    stray = flight(http, 9000, "Activated", name="stray")
    pad, astray = position(moved(WEST, 0, 6000)), position(moved(WEST, 0, 9500))
    expect(http.post(f"{waiting}/positions", json=pad | {"on_ground": True}), 200)
    expect(
        http.post(f"{stray}/positions", json=astray | {"time": to_rfc3339(time.time() - 4)}), 200
    )

    seen = by_name(http, "/v1/traffic")
    airborne = {name: row["airborne"] for name, row in seen.items()}
    assert airborne == {"early": False, "on its pad": False, "stray": True}
    assert seen["early"]["position"] is None
    assert seen["stray"]["position"].items() >= astray.items()
    assert 4 <= seen["stray"]["position"]["age_s"] < 60
    assert "470 m to the side" in seen["stray"]["deviation"]


def test_an_acknowledgement_lapses_when_the_trouble_gets_worse(http):
    path = flight(http, 0, "Activated", "Nonconforming", name="a")
    shown = by_name(http, "/v1/attention")["a"]
    seen = {"reason": shown["reason"], "since": shown["since"]}
    first = expect(http.post(f"{path}/acknowledgement", json=seen), 200)
    assert first == expect(http.post(f"{path}/acknowledgement", json=seen), 200)
    expect(http.post(f"{path}/positions", json=position(moved(WEST, 0, 1500))), 200)
    assert by_name(http, "/v1/attention")["a"]["acknowledged"] == first["acknowledged"] is not None

    expect(http.post(f"{path}/state", json={"state": "Contingent"}), 200)
    assert by_name(http, "/v1/attention")["a"]["acknowledged"] is None
    assert expect(http.post(f"{path}/acknowledgement", json=seen), 409)["code"] == "trouble_changed"
    expect(http.delete(path), 200)
    assert expect(http.post(f"{path}/acknowledgement"), 409)["code"] == "no_trouble"


def test_a_second_zone_is_a_new_trouble(http):
    path = f"{INTENTS}/{expect(http.post(INTENTS, json=trip(name='a')), 201)['id']}"
    for name in ("Fire", "Flood"):
        expect(http.post("/v1/constraints", json={"name": name, "volumes": [area()]}), 201)
        trouble = by_name(http, "/v1/attention")["a"]
        assert (name in trouble["problem"], trouble["acknowledged"]) == (True, None)
        expect(http.post(f"{path}/acknowledgement"), 200)


def test_an_operator_cannot_quiet_the_duty_officers_screen_or_see_anothers_trouble(secured, token):
    alpha, bravo = (token(name, "hexlane.operate") for name in ("alpha", "bravo"))
    officer = token("officer", "hexlane.read_all")
    flight(secured, 500, headers=bravo, name="b")
    path = flight(secured, 0, "Activated", "Contingent", headers=alpha, name="a")
    for query in ("/v1/attention", "/v1/traffic", "/v1/flights?search=a"):
        assert "a" not in by_name(secured, query, headers=bravo)
    told = [by_name(secured, "/v1/attention", headers=h)["b"]["problem"] for h in (bravo, officer)]
    assert told == [
        "Its airspace overlaps another flight.",
        "Its airspace overlaps that of “a” (Contingent).",
    ]
    expect(secured.post(f"{path}/acknowledgement", headers=alpha), 200)
    assert by_name(secured, "/v1/attention", headers=officer)["a"]["acknowledged"] is None
    expect(secured.post(f"{path}/acknowledgement", headers=officer), 200)
    assert (
        by_name(secured, "/v1/attention", headers=officer)["a"]["acknowledged"]["by"] == "officer"
    )
