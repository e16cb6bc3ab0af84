"""Where ArduPilot and PX4 do not do what a mission seems to say."""

import json
import math

import numpy as np
import pytest
from pytest import approx

from tests.route_files import (
    DATUM,
    DELAY,
    JUMP,
    LAND,
    LOITER_TIME,
    RTL,
    SPEED,
    TAKEOFF,
    TURNS,
    UP,
    at,
    column,
    go,
    item,
    parse,
    plan,
    refusal,
    shape,
    warns,
    wpl,
)

A, B = go(100, 0), go(200, 0)
ARDUPILOT, PX4, GENERIC = {"firmwareType": 3}, {"firmwareType": 12}, {"firmwareType": 0}
PLANE = ARDUPILOT | {"vehicleType": 1}
LAUNCH, FINAL = item(TAKEOFF, to=(0, 300), alt_m=30), item(LAND, to=(2000, 0))


class Valley:
    """Ground 200 m below home, from 500 m east of it on."""

    sea_level_m = DATUM.sea_level_m

    def ground_m(self, lat, lng):
        return self.sea_level_m(lat, lng) + np.where(lng > at(500, 0)[1], 200, 403)


@pytest.mark.parametrize(
    ("firmware", "speed_mps", "words"),
    [(ARDUPILOT, 10, "WPNAV_SPEED"), (PX4, 5, "MPC_XY_CRUISE"), (GENERIC, 7, "only an estimate")],
)
def test_a_speed_that_is_not_commanded_is_the_autopilots_own(firmware, speed_mps, words):
    file = plan(UP, A, hoverSpeed=7, **firmware)
    assert parse(file)["route"][-1]["speed_mps"] == speed_mps
    assert warns(parse(file), words)
    assert parse(file, cruise_speed_mps=3)["route"][-1]["speed_mps"] == 3
    assert not warns(parse(file, cruise_speed_mps=3), "no commanded speed")
    assert not warns(parse(plan(UP, item(SPEED, 1, 4), A, **firmware)), "no commanded speed")


@pytest.mark.parametrize("ending", [{"items": [item(RTL)]}, {"finish": "return"}])
def test_a_return_forgets_the_missions_speed(ending):
    options = {"finish": ending.get("finish")}
    file = wpl(UP, item(SPEED, 1, 2), A, *ending.get("items", ()))
    assert parse(file, **options)["route"][-2]["speed_mps"] == 10
    assert warns(parse(file, **options), "return_speed_mps")
    assert parse(file, autopilot="px4", **options)["route"][-2]["speed_mps"] == 5
    assert parse(file, return_speed_mps=6, **options)["route"][-2]["speed_mps"] == 6


def test_a_low_return_climbs_to_the_default_altitude():
    low = item(TAKEOFF, alt_m=10), go(100, 0, 10), item(RTL)
    assert shape(parse(plan(*low, **ARDUPILOT)))[-2] == (0, 0, 15)
    assert shape(parse(plan(*low)))[-2] == (0, 0, 30)


def test_px4_flies_no_faster_than_its_limit():
    file = plan(UP, item(SPEED, 1, 15), A)
    assert (parse(file)["route"][-1]["speed_mps"], warns(parse(file), "MPC_XY_VEL_MAX")) == (12, 1)
    assert parse(file, max_speed_mps=20)["route"][-1]["speed_mps"] == 15


def test_a_copter_circles_at_its_own_rate():
    file = wpl(UP, item(SPEED, 1, 10), item(TURNS, 15, 0, 10, to=(300, 0), alt_m=50), B)
    speeds_mps = column(parse(file), "speed_mps")
    assert 15 * math.tau * 10 / speeds_mps[10] == approx(270, abs=0.1)
    assert (speeds_mps[2], speeds_mps[-1]) == (10, 10)
    assert column(parse(file, circle_rate_dps=10), "speed_mps")[10] == approx(1.745)


def test_arducopter_holds_whole_seconds_and_takes_off_where_it_stands():
    items = item(TAKEOFF, to=(0, 300), alt_m=50), go(100, 0, hold_s=2.9)
    parsed = parse(plan(*items, **ARDUPILOT))
    assert (shape(parsed)[1:], parsed["route"][-1]["hold_s"]) == ([(0, 0, 50), (100, 0, 50)], 2)
    assert parse(plan(*items))["route"][-1]["hold_s"] == 2.9


def test_arduplane_skips_a_delay_and_the_take_offs_position():
    parsed = parse(plan(LAUNCH, go(900, 0), item(DELAY, 60), FINAL, **PLANE))
    assert shape(parsed) == [(0, 0, 0), (72, 0, 30), (900, 0, 50), (2000, 0, 0)]
    assert warns(parsed, "skips a delay") and warns(parsed, "straight ahead")


def test_arduplane_takes_a_ground_speed_as_the_least():
    speeds = item(SPEED, 0, 18), item(SPEED, 1, 8), go(900, 0), item(SPEED, 1, 21)
    assert column(parse(plan(LAUNCH, *speeds, FINAL, **PLANE)), "speed_mps")[2:] == [18, 21]


def test_arduplane_loiters_at_its_own_radius_and_flies_home_when_the_mission_runs_out():
    file = plan(LAUNCH, item(LOITER_TIME, 40, 0, 300, to=(900, 0), alt_m=50), **PLANE)
    assert refusal(file).parameter == "loiter_s"
    points = shape(parse(file, loiter_s=0))
    assert (points[2], points[-1][2]) == ((840, 0, 50), 100)
    assert math.hypot(*points[-1][:2]) == approx(60, abs=1)


@pytest.mark.parametrize(("frame", "alt_m"), [(3, 0), (3, 50), (0, 450), (0, 0), (10, 20)])
def test_a_landing_goes_down_to_the_ground_that_is_there(frame, alt_m):
    def end(east_m, *datum):
        parsed = parse(wpl(UP, item(LAND, to=(east_m, 0), alt_m=alt_m, frame=frame)), *datum)
        return parsed["route"][-1]["alt_m"], warns(parsed, "ground at the landing")

    assert end(900, Valley()) == (approx(200), False)
    assert end(5, Valley()) == end(5) == (400, False)
    assert end(900) == (0 if frame == 10 else 400, True)


def test_what_follows_the_last_landing_is_not_flown():
    file = wpl(UP, item(LAND, to=(100, 0)), item(2501), item(DELAY, 90), B, item(JUMP, 2, -1))
    parsed = parse(file)
    assert (shape(parsed)[-1], parsed["route"][-1].get("hold_s")) == ((100, 0, 0), None)
    assert parsed["route"][-1]["actions"][0]["command"] == 2501
    assert warns(parsed, "never reaches")
    assert shape(parse(file, autopilot="px4", repeats=0))[-2:] == [(100, 0, 50), (200, 0, 50)]


def fenced(fence, **options):
    document = json.loads(plan(UP, go(500, 500), go(1000, 0), **ARDUPILOT)) | {"geoFence": fence}
    return [w for w in parse(json.dumps(document), **options)["warnings"] if "fence" in w]


def test_a_leg_through_the_plans_own_fence_is_named():
    circle = {"circles": [{"inclusion": False, "circle": {"center": at(500, 0), "radius": 200}}]}
    assert not fenced(circle)
    assert "{:.5f}, {:.5f} enters".format(*at()) in fenced(circle, finish="return")[0]
    square = [at(-50, -50), at(1100, -50), at(1100, 400), at(-50, 400)]
    assert "leaves" in fenced({"polygons": [{"inclusion": True, "polygon": square}]})[0]
    assert "leaves" in fenced({"polygon": square})[0]
    assert "not checked" in fenced({"circles": [{"circle": {"center": "here"}}]})[0]


def test_payload_commands_stay_with_their_points():
    look = item(195, to=(50, 50), alt_m=3)
    parsed = parse(wpl(item(2500), UP, A, item(206, 25, 0, 1), look, B, item(207, 1)))
    assert column(parsed, "actions") == [
        [{"command": 2500, "params": [], "frame": 3}],
        None,
        [
            {"command": 206, "params": [25, 0, 1], "frame": 3},
            {"command": 195, "params": [0, 0, 0, 0, *at(50, 50), 3], "frame": 3},
        ],
        None,
    ]
    assert warns(parsed, "207 is not kept")
    assert warns(parse(wpl(UP, A, item(203), item(JUMP, 3, 99))), "Only the first 30")
