import json
from xml.etree import ElementTree

import numpy as np
import pytest
from pymavlink import mavwp
from pytest import approx

from app.airspace.instants import from_rfc3339
from app.airspace.trajectory import Trajectory
from app.formats.volume4d import Volume4D
from tests.builders import EAST, MIDWAY, WEST, moved
from tests.harness import INTENTS, area, expect, position, stamp, trip
from tests.route_files import (
    DATUM,
    DELAY,
    LAND,
    SORTIE,
    SPEED,
    TAKEOFF,
    UP,
    WAYPOINT,
    go,
    item,
    kml,
    line_string,
    plan,
    wpl,
)

PARSE = "/v1/routes/parse"
FORMATS = ["plan", "wpl", "kml", "geojson"]
ARDUCOPTER = {"autopilot": "ardupilot", "dynamics": {}}


def request_from(http, file, **parameters):
    parsed = expect(http.post(PARSE, content=file, params=parameters), 200)
    del parsed["warnings"]
    return parsed | {"departure_time": stamp()}


def exported(http, intent, kind):
    response = http.get(f"{INTENTS}/{intent['id']}/export", params={"format": kind})
    assert response.status_code == 200, response.text
    return response


def trajectory_of(intent):
    points = intent["trajectory"]
    return Trajectory.of((p["lat"], p["lng"], p["alt_m"], from_rfc3339(p["time"])) for p in points)


def assert_flown_inside(intent, again):
    reserved, flown = trajectory_of(intent), trajectory_of(again)
    assert flown.duration_s == approx(reserved.duration_s, abs=1)
    volumes = [Volume4D.model_validate(volume).to_volume() for volume in intent["volumes"]]
    for time_s in np.linspace(reserved.start_s + 0.1, reserved.end_s - 0.1, 100).tolist():
        assert any(volume.contains(flown.position_at(time_s), time_s) for volume in volumes)


def requests(http):
    low_west, low_east = moved(WEST, 0, 0, 240), moved(EAST, 0, 0, 270)
    stop = position(MIDWAY) | {"dwell_s": 45}
    waits = item(DELAY, 30), UP, go(200, 0), item(LAND), item(DELAY, 15), UP, go(400, 0, 20)
    glides = item(TAKEOFF, to=(500, 0), alt_m=60), go(900, 400, 60), item(LAND, to=(0, 100))
    return {
        "sortie": request_from(http, plan(*SORTIE)),
        "waits": request_from(http, plan(*waits)),
        "glides": request_from(http, plan(*glides, vehicleType=1)),
        "trip": trip(low_west, low_east, via=[stop], climb_rate_mps=2, **ARDUCOPTER),
        "on time": trip(low_west, low_east, required_arrival_time=stamp(600), **ARDUCOPTER),
    }


@pytest.mark.parametrize("flight", ["sortie", "waits", "glides", "trip", "on time"])
def test_flying_an_export_stays_inside_the_reservation(http, flight):
    intent = expect(http.post(INTENTS, json=requests(http)[flight]), 201)
    files = {kind: exported(http, intent, kind).content for kind in FORMATS}
    expect(http.delete(f"{INTENTS}/{intent['id']}"), 200)
    for kind, file in files.items():
        named = {"autopilot": intent["request"]["autopilot"]} if kind == "wpl" else {}
        named |= {"airframe": "fixed-wing"} if (flight, kind) == ("glides", "wpl") else {}
        departure = {"departure_time": intent["trajectory"][0]["time"]}
        again = http.post("/v1/plans", json=request_from(http, file, **named) | departure)
        assert_flown_inside(intent, expect(again, 200))


def test_pymavlink_loads_the_list(http, tmp_path):
    intent = expect(http.post(INTENTS, json=request_from(http, plan(*SORTIE))), 201)
    (file := tmp_path / "flight.waypoints").write_bytes(exported(http, intent, "wpl").content)
    loader = mavwp.MAVWPLoader()
    items = [loader.wp(index) for index in range(loader.load(str(file)))]
    placed = [i for i in items if i.command != SPEED]
    assert [i.command for i in placed] == [WAYPOINT, TAKEOFF, *[WAYPOINT] * 4, LAND]
    assert [(i.frame, i.z) for i in placed] == [
        (0, z) for z in (400, 450, 450, 470.5, 470.5, 407, 400)
    ]
    assert placed[2].param1 == 20
    assert [i.param2 for i in items if (i.command, i.param1) == (SPEED, 1)] == [8.5, 5]


def test_a_route_that_ends_in_the_air_is_not_landed(http):
    intent = expect(http.post(INTENTS, json=request_from(http, plan(UP, go(300, 0, 30)))), 201)
    assert exported(http, intent, "plan").json()["mission"]["items"][-1]["command"] == WAYPOINT


def test_heights_above_home_are_reserved_above_the_ellipsoid(http):
    start = expect(http.post("/v1/plans", json=request_from(http, plan(*SORTIE))), 200)
    sea_level_m = float(DATUM.sea_level_m(MIDWAY.lat, MIDWAY.lng))
    assert sea_level_m == approx(47.4, abs=1)
    assert start["trajectory"][1]["alt_m"] == approx(450 + sea_level_m)


def test_parameters_make_a_bare_line_fileable(http):
    file = kml(Path=line_string((0, 0), (400, 0), mode=None))
    problem = expect(http.post(PARSE, content=file), 422)
    assert (problem["code"], problem["parameter"]) == ("parameter_needed", "altitude_m")
    parameters = {"altitude_m": 60, "ground_elevation_m": 400, "cruise_speed_mps": 10}
    request = request_from(http, file, home="first", finish="land", **parameters)
    request |= {"dynamics": {"instant": True}}
    assert expect(http.post(INTENTS, json=request), 201)["metrics"]["duration_s"] == approx(
        80, abs=0.1
    )


@pytest.mark.parametrize("content_type", ["application/json", "application/x-www-form-urlencoded"])
def test_the_content_type_is_not_consulted(http, content_type):
    response = http.post(PARSE, content=wpl(*SORTIE), headers={"Content-Type": content_type})
    assert len(expect(response, 200)["route"]) == 6


def test_wrong_requests_name_their_cause(http):
    assert expect(http.post(PARSE), 422)["code"] == "empty_file"
    assert expect(http.post(PARSE, files={"file": wpl(*SORTIE)}), 400)["code"] == "form_upload"
    for name, value in [("altitude", 5), ("altitude_m", "nan"), ("home", "91,0")]:
        response = http.post(PARSE, content=wpl(*SORTIE), params={name: value})
        assert name in expect(response, 422)["detail"]
    assert (
        "hold_s" in expect(http.post(PARSE, content=plan(UP, go(9, 9, hold_s=1e6))), 422)["detail"]
    )


def test_a_name_stays_text_in_every_export(http):
    name = '</name>]]><b>&amp; "\u202e'
    intent = expect(
        http.post(INTENTS, json=request_from(http, plan(*SORTIE)) | {"name": name}), 201
    )
    files = {kind: exported(http, intent, kind) for kind in FORMATS}
    assert ElementTree.fromstring(files["kml"].content).findtext(".//{*}name") == name
    assert json.loads(files["geojson"].content)["features"][0]["properties"]["name"] == name
    assert "<b>" not in files["plan"].text + files["wpl"].text + str(files["kml"].headers)


def test_only_a_live_trajectory_is_given_as_a_mission(http):
    volumes = expect(http.post(INTENTS, json={"volumes": [area(from_s=5000, until_s=6000)]}), 201)
    ended = expect(http.post(INTENTS, json=trip()), 201)
    expect(http.delete(f"{INTENTS}/{ended['id']}"), 200)
    for intent, code in [(volumes, "no_trajectory"), (ended, "intent_ended")]:
        assert expect(http.get(f"{INTENTS}/{intent['id']}/export?format=wpl"), 409)["code"] == code
    assert "<gx:Track>" in exported(http, ended, "kml").text


def test_another_operator_cannot_export_it(secured, token):
    own, other = token("a", "hexlane.operate"), token("b", "hexlane.operate")
    intent = expect(secured.post(INTENTS, json=trip(), headers=own), 201)
    expect(secured.get(f"{INTENTS}/{intent['id']}/export?format=kml", headers=other), 404)
    expect(secured.post(PARSE, content=wpl(*SORTIE)), 401)
    expect(secured.post(PARSE, content=wpl(*SORTIE), headers=token("c", "none")), 403)
