"""What exports say to each autopilot, and what they tell the pilot."""

import csv
import io
import json
import zipfile

import pytest
from pytest import approx

from tests.api.test_route_files import exported, request_from
from tests.fly.flights import WING, delivery, place, trip
from tests.harness import INTENTS, expect, stamp
from tests.route_files import (
    DELAY,
    HOME_AMSL_M,
    LAND,
    LOITER,
    RTL,
    SPEED,
    TAKEOFF,
    UP,
    WAYPOINT,
    at,
    column,
    go,
    item,
    parse,
    plan,
    shape,
)

PHOTO, VIDEO, NO_VIDEO, PITCH, EVERY_M, YAW, GRIPPER = 2000, 2500, 2501, 205, 206, 115, 211
SURVEY = [
    *(item(VIDEO), UP, item(SPEED, 1, 6), go(100, 0), item(PITCH, -90), item(EVERY_M, 20)),
    *(go(300, 0), item(EVERY_M, 0), go(100, 0, hold_s=40), item(PHOTO, 0, 0, 1), item(YAW, 90)),
    *(item(GRIPPER, 1), item(NO_VIDEO), item(RTL)),
]


def filed(http, request):
    return expect(http.post(INTENTS, json=request), 201)


def export(http, intent, kind="plan", status=200, **query):
    response = http.get(f"{INTENTS}/{intent['id']}/export", params={"format": kind} | query)
    assert response.status_code == status, response.text
    return response


def told(response):
    return " ".join(json.loads(response.headers["hexlane-warnings"]))


def commands(response, *but):
    return [i["command"] for i in response.json()["mission"]["items"] if i["command"] not in but]


def actions(parsed):
    return [
        (place[0], [(a["command"], *a["params"][:1]) for a in done])
        for place, done in zip(shape(parsed), column(parsed, "actions"), strict=True)
        if done
    ]


def test_payload_commands_come_back_where_they_were(http):
    file = plan(*SURVEY, firmwareType=3)
    intent = filed(http, request_from(http, file))
    for kind in ("plan", "wpl"):
        assert actions(parse(exported(http, intent, kind).content)) == actions(parse(file))
    for_px4 = export(http, intent, autopilot="px4")
    assert YAW not in commands(for_px4) and "command 115: it is left out" in told(for_px4)


@pytest.mark.parametrize("kind", ["wpml", "litchi"])
def test_djis_formats_read_back_as_the_flight_with_its_camera(http, kind):
    response = export(http, filed(http, request_from(http, plan(*SURVEY))), kind)
    home = {"home": "{},{}".format(*at()), "takeoff_elevation_m": HOME_AMSL_M}
    parsed = parse(response.content, **home)
    assert shape(parsed)[:6] == [(0, 0, 0), *((east, 0, 50) for east in (0, 100, 300, 100, 0))]
    assert column(parsed, "speed_mps")[2:6] == [6, 6, 6, 5]
    assert parsed["route"][4]["hold_s"] == approx(40)
    assert actions(parsed) == [
        (0, [(VIDEO,)]),
        (100, [(PITCH, -90), (EVERY_M, 20)]),
        (300, [(EVERY_M, 0)]),
        (100, [(PHOTO, 0), (YAW, 90), (NO_VIDEO,)]),
    ]
    assert "command 211: it is left out" in told(response)


def test_a_kmz_has_both_of_djis_files_and_litchi_legs_are_short(http):
    intent = filed(http, trip(5000))
    with zipfile.ZipFile(io.BytesIO(export(http, intent, "wpml").content)) as archive:
        assert archive.namelist() == ["wpmz/template.kml", "wpmz/waylines.wpml"]
        assert shape(parse(archive.read("wpmz/template.kml")), 0)[-2][0] == 5000
    rows = list(csv.DictReader(io.StringIO(export(http, intent, "litchi").text)))
    assert len(rows) >= 4 and {row["speed(m/s)"] for row in rows[:-1]} == {"12.0"}


@pytest.mark.parametrize(
    ("flight", "words"),
    [
        (trip(900, cruise_speed_mps=16), "15 at most"),
        (trip(2000, **WING), "that hover"),
        (delivery(300), "land and take off"),
    ],
)
def test_what_djis_formats_cannot_hold_is_refused(http, flight, words):
    problem = export(http, filed(http, flight), "litchi", 409).json()
    assert (problem["code"], words in problem["detail"]) == ("not_exportable", True)


def test_a_stop_on_the_ground_is_a_landing_and_a_take_off(http):
    intent = filed(http, trip(0, 60, via=[place(300, 0) | {"dwell_s": 30}]))
    ardupilot, px4 = (export(http, intent, autopilot=name) for name in ("ardupilot", "px4"))
    assert commands(ardupilot, SPEED, WAYPOINT) == [TAKEOFF, LAND, DELAY, TAKEOFF, LAND]
    assert commands(px4, SPEED, WAYPOINT) == [TAKEOFF, LAND, DELAY, LAND]
    assert "MIS_OPTIONS" in told(ardupilot) and "DISARM_DELAY 0" in told(ardupilot)
    assert "taken to be on the ground" in told(px4)


def test_a_stop_in_the_air_is_not_landed(http):
    intent = filed(http, trip(0, 60, via=[place(300, 0, 12) | {"dwell_s": 30}]))
    assert commands(export(http, intent)).count(LAND) == 1


def test_arducopters_holds_are_whole_and_add_up(http):
    holds = (go(100 * n, 0, hold_s=2.4) for n in range(1, 11))
    response = export(
        http, filed(http, request_from(http, plan(UP, *holds))), autopilot="ardupilot"
    )
    items = response.json()["mission"]["items"]
    holds_s = [i["params"][0] for i in items if i["command"] == WAYPOINT]
    assert (set(holds_s) - {0}, sum(holds_s)) == ({2, 3}, 24)


def test_a_wing_is_told_its_airspeed_and_circles_if_it_ends_in_the_air(http):
    route = [place(0, 0), place(900, 0, 50), place(2000, 0, 50)]
    fields = {"altitude_reference": "AMSL", "wind": {"speed_mps": 6, "from_deg": 90}}
    intent = filed(http, {"route": route, "departure_time": stamp()} | WING | fields)
    assert intent["metrics"]["duration_s"] == approx(2000 / 12, abs=0.5)
    response = export(http, intent, autopilot="ardupilot")
    items = response.json()["mission"]["items"]
    assert [i["params"][:2] for i in items if i["command"] == SPEED] == [[0, 18]]
    assert (items[-1]["command"], "course of 090" in told(response)) == (LOITER, True)


def test_a_steep_approach_of_ones_own_names_px4s_limit(http):
    route = [place(0, 0), place(900, 0, 50), place(1250, 0)]
    request = {"route": route, "departure_time": stamp(), "altitude_reference": "AMSL"} | WING
    response = export(http, filed(http, request), autopilot="px4")
    assert "FW_LND_ANG at least 8.1 (default 5)" in told(response)


def test_a_flight_that_the_autopilot_cannot_keep_up_with_is_warned_of(http):
    route = [place(0, 0), *(place(200 * (n % 2), 10 * (n // 2), 40) for n in range(30))]
    request = {"route": route, "departure_time": stamp(), "altitude_reference": "AMSL"}
    intent = filed(http, request | {"cruise_speed_mps": 10, "tolerances": {"time_growth": 0.02}})
    assert "File the flight with autopilot px4" in told(export(http, intent, autopilot="px4"))


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"wind": {"speed_mps": 12, "from_deg": 90}}, "no_headway", "max_speed_mps is 12"),
        ({"wind": {"speed_mps": 20, "from_deg": 0}} | WING, "no_headway", "airspeed is 18"),
        ({"wind": {"speed_mps": 3}}, "invalid_request", "from_deg"),
        ({"dynamics": {"instant": True, "bank_deg": 20}}, "invalid_request", "with instant"),
    ],
)
def test_an_aircraft_or_a_wind_that_cannot_be_is_refused(http, fields, code, words):
    problem = expect(http.post("/v1/plans", json=trip(900, **fields)), 422)
    assert (problem["code"], words in problem["detail"]) == (code, True)


def test_wind_and_dynamics_change_the_plan_or_are_said_to_be_unused(http):
    def planned(**fields):
        return expect(http.post("/v1/plans", json=trip(1800, **fields)), 200)

    still, windy = planned(), planned(wind={"speed_mps": 4, "from_deg": 90})
    assert windy["metrics"]["duration_s"] - still["metrics"]["duration_s"] == approx(75, abs=2)
    assert windy["metrics"]["energy_wh"] > 1.3 * still["metrics"]["energy_wh"]
    gentle = planned(dynamics={"acceleration_mps2": 1, "bank_deg": 20})
    assert gentle["metrics"]["duration_s"] - still["metrics"]["duration_s"] == approx(9, abs=1)
    assert any("bank_deg is not used" in warning for warning in gentle["warnings"])
