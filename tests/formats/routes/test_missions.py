import math
import re

import pytest
from pytest import approx

from tests.route_files import (
    DELAY,
    JUMP,
    LAND,
    LOITER,
    LOITER_TIME,
    RTL,
    SORTIE,
    SPEED,
    TAKEOFF,
    TURNS,
    UP,
    WAYPOINT,
    at,
    column,
    entry,
    go,
    item,
    parse,
    plan,
    refusal,
    shape,
    warns,
    wpl,
)

A, B, C = go(100, 0), go(200, 0), go(300, 0)


def eastings(parsed):
    return [east_m // 100 for east_m, _, _ in shape(parsed)[2:]]


@pytest.mark.parametrize(("write", "return_mps", "wait_s"), [(wpl, 10, 5), (plan, 5, None)])
def test_a_mission_is_flown_from_the_ground_back_to_the_ground(write, return_mps, wait_s):
    parsed = parse(write(*SORTIE))
    assert shape(parsed, 0) == [
        (0, 0, 400), (0, 0, 450), (300, 0, 450), (300, 200, 470), (0, 0, 470), (0, 0, 400)
    ]  # fmt: skip
    assert parsed["altitude_reference"] == "AMSL"
    assert column(parsed, "speed_mps")[2:] == [8.5, 8.5, return_mps, return_mps]
    assert column(parsed, "hold_s") == [None, None, 20, None, wait_s, None]
    assert column(parsed, "on_ground") == [*[None] * 5, True]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: text.replace("\t", ", "),
        lambda text: text.replace("\t", "   ").replace("\n", "\r\n\r\n").lower(),
        lambda text: ("# Field 7\n" + text + "\t\t\t\n").encode("utf-16"),
    ],
)
def test_a_resaved_list_reads_the_same(resave):
    assert parse(resave(wpl(*SORTIE))) == parse(wpl(*SORTIE))


def test_a_bad_row_is_named_by_its_line():
    assert refusal(wpl(*SORTIE).replace("8.5\t", "fast\t")).line == 4
    assert refusal(wpl(*SORTIE)[:-8]).line == 7
    assert refusal(wpl(*SORTIE).replace("\n3\t", "\n#REF!\t")).line == 5
    assert refusal(wpl(*SORTIE).replace(str(at(300, 200)[0]), "nan")).line == 6


def test_each_item_keeps_its_frame():
    parsed = parse(wpl(UP, go(100, 0, 480, frame=0), go(200, 0, 60, frame=10)))
    assert column(parsed, "alt_m") == [400, 450, 480, 60]
    assert column(parsed, "altitude_reference") == [None, None, None, "AGL"]
    assert parsed["ground_elevation_m"] == 400
    assert warns(parsed, "level ground")


def test_what_cannot_be_followed_is_refused():
    assert refusal(wpl(UP, go(9, 9, frame=1))).code == "unsupported_frame"
    assert refusal(wpl(UP, A, item(42702, 1, 30))).code == "unsupported_command"
    assert refusal(wpl(UP, A, item(JUMP, 9, 1))).code == "bad_jump"
    assert refusal(plan(UP, A, vehicleType=10)).code == "no_route"
    assert refusal(plan()).code == "no_route"


def test_positions_of_other_commands_are_not_flown_to():
    parsed = parse(wpl(UP, item(201, to=(900, 9)), item(189, to=(800, 9)), item(31014), A))
    assert eastings(parsed) == [1]
    assert warns(parsed, "31014")


def test_zeros_mean_here_and_this_high():
    parsed = parse(wpl(UP, go(100, 0, 0), item(LOITER_TIME, 30), item(WAYPOINT, alt_m=80)))
    assert shape(parsed)[2:] == [(100, 0, 50), (100, 0, 80)]
    assert parsed["route"][2]["hold_s"] == 30


def test_a_route_below_home_is_flagged():
    assert warns(parse(wpl(UP, go(100, 0, 100, frame=0))), "300 m below home")


def test_a_missing_home_is_asked_for():
    file = wpl(UP, A, item(RTL), home=(0, 0, 0))
    assert refusal(file).parameter == "home"
    parsed = parse(file, home="{},{}".format(*at(0, 50)))
    assert (parsed["altitude_reference"], shape(parsed, 0)[-1]) == ("TAKEOFF", (0, 50, 0))
    assert warns(parsed, "takeoff_elevation_m")
    assert shape(parse(file, home="first", takeoff_elevation_m=410))[0] == (100, 0, 10)


def test_a_return_climbs_first_but_never_descends():
    assert shape(parse(wpl(UP, A, item(RTL)), return_altitude_m=90))[3:] == [
        (100, 0, 90), (0, 0, 90), (0, 0, 0)
    ]  # fmt: skip
    assert shape(parse(wpl(UP, A, item(RTL)), return_altitude_m=20))[3] == (0, 0, 50)


def test_a_return_ends_the_mission():
    parsed = parse(wpl(UP, A, item(RTL), B))
    assert eastings(parsed) == [1, 0, 0]
    assert warns(parsed, "never reaches")


def test_a_landing_reaches_the_ground_and_a_take_off_may_follow():
    parsed = parse(wpl(UP, item(LAND, to=(100, 0), alt_m=50), item(DELAY, 60), UP, B))
    assert shape(parsed)[2:] == [(100, 0, 50), (100, 0, 0), (100, 0, 50), (200, 0, 50)]
    assert parsed["route"][3]["hold_s"] == 60


def test_a_flight_that_ends_in_the_air_is_finished_on_request():
    assert warns(parse(wpl(UP, A)), "finish")
    assert shape(parse(wpl(UP, A), finish="return"))[-2:] == [(0, 0, 50), (0, 0, 0)]


def test_a_jump_repeats_as_often_as_it_says():
    assert eastings(parse(wpl(UP, A, B, item(JUMP, 2, 2), C))) == [1, 2, 1, 2, 1, 2, 3]
    assert eastings(parse(wpl(UP, item(600, 7), A, B, item(601, 7, 1)))) == [1, 2, 1, 2]


def test_a_plan_jumps_by_id_and_not_by_position():
    assert eastings(parse(plan(UP, entry(*A, 40), B, item(JUMP, 40, 1)))) == [1, 2, 1, 2]


def test_only_a_jump_that_closes_a_loop_is_endless():
    looping = wpl(UP, A, B, item(JUMP, 2, -1), C)
    assert (refusal(looping).parameter, refusal(looping).line) == ("repeats", 6)
    assert eastings(parse(looping, repeats=1)) == [1, 2, 1, 2, 3]
    there_and_back = wpl(UP, item(JUMP, 5, -1), A, item(RTL), B, item(JUMP, 3, -1))
    assert eastings(parse(there_and_back)) == [2, 1, 0, 0]


def test_loops_inside_loops_depend_on_the_autopilot():
    items = UP, A, B, item(JUMP, 2, 1), C, item(JUMP, 2, 1)
    assert refusal(wpl(*items)).parameter == "jump_counters"
    assert eastings(parse(wpl(*items), jump_counters="reset")) == [1, 2, 1, 2, 3] * 2
    assert eastings(parse(plan(*items))) == [1, 2, 1, 2, 3, 1, 2, 3]


@pytest.mark.parametrize("body", [(A, B), (item(206),)])
def test_a_huge_loop_is_refused_and_not_cut_short(body):
    assert refusal(wpl(UP, *body, item(JUMP, 2, 1e12))).code == "too_many_points"


@pytest.mark.parametrize("wait", [item(LOITER), item(DELAY, -1, 9, 30)])
def test_an_open_ended_wait_needs_a_length(wait):
    assert refusal(wpl(UP, A, wait)).parameter == "loiter_s"
    assert parse(wpl(UP, A, wait), loiter_s=90)["route"][-1]["hold_s"] == 90


@pytest.mark.parametrize("radius_m", [80, -80])
def test_turns_are_flown_round_the_point(radius_m):
    circle = shape(parse(wpl(UP, item(TURNS, 2, 0, radius_m, to=(500, 0), alt_m=50))))[2:]
    assert all(math.hypot(east - 500, north) == approx(80, abs=1) for east, north, _ in circle)
    assert circle.count((420, 0, 50)) == 3
    assert circle[1][1] * radius_m > 0
    assert refusal(wpl(UP, item(TURNS, 2))).parameter == "loiter_radius_m"


def test_a_fixed_wing_slopes_and_circles_instead_of_stopping():
    items = (
        item(TAKEOFF, to=(300, 0), alt_m=50),
        item(LOITER_TIME, 60, 0, 100, to=(900, 0), alt_m=50),
    )
    parsed = parse(plan(*items, item(LAND, to=(0, 0)), vehicleType=1))
    points = shape(parsed)
    assert points[:3] == [(0, 0, 0), (300, 0, 50), (800, 0, 50)]
    assert points[-1] == (0, 0, 0)
    assert math.hypot(*points[-2][:2]) == approx(math.sqrt(900**2 - 100**2), abs=1)
    assert sum(map(math.dist, points[2:-2], points[3:-1])) > 60 * 15
    assert parsed["airframe"] == "fixed-wing"


def test_a_vtol_hovers_up_cruises_and_hovers_down():
    items = item(84, to=(200, 0), alt_m=30), item(85, to=(900, 0))
    parsed = parse(plan(*items, vehicleType=20))
    assert shape(parsed)[1:] == [(0, 0, 30), (200, 0, 30), (900, 0, 30), (900, 0, 0)]
    assert column(parsed, "speed_mps")[1:] == [5, 15, 15, 5]
    assert parsed["dynamics"] == {"acceleration_mps2": 50}


def test_vertical_speeds_are_not_ground_speeds():
    items = item(SPEED, 2, 1.5), item(SPEED, 3, 1), UP, item(SPEED, 1, 9), A, item(SPEED, 1, -2), B
    parsed = parse(plan(*items, firmwareType=3))
    assert (parsed["climb_rate_mps"], column(parsed, "speed_mps")[2:]) == (1.5, [9, 10])
    assert parsed["dynamics"] == {"descent_rate_mps": 1}
    assert parse(plan(*items))["climb_rate_mps"] == 3


def complex_item(kind, **fields):
    return {"type": "ComplexItem", "complexItemType": kind} | fields


@pytest.mark.parametrize("kind", ["survey", "CorridorScan"])
def test_a_scan_flies_its_nested_items(kind):
    nested = {"FollowTerrain": True, "Items": [entry(*A), entry(*item(206, 25)), entry(*B)]}
    scan = complex_item(kind, polygon=[at(999, 999)], TransectStyleComplexItem=nested)
    assert shape(parse(plan(scan))) == [(0, 0, 0), (0, 0, 50), (100, 0, 50), (200, 0, 50)]
    assert refusal(plan(UP, A, complex_item(kind))).code == "no_stored_path"


@pytest.mark.parametrize("winding", [1, -1])
def test_a_structure_scan_circles_outside_its_polygon_in_layers(winding):
    corners = [at(100, 0), at(100, 40), at(140, 40), at(140, 0)][::winding]
    camera = {"DistanceToSurface": 10, "AdjustedFootprintFrontal": 20}
    heights = {"ScanBottomAlt": 20, "StructureHeight": 60, "EntranceAltitude": 70}
    scan = complex_item(
        "StructureScan", polygon=corners, CameraCalc=camera, Layers=2, StartFromTop=True, **heights
    )
    points = shape(parse(plan(scan)))[2:]
    assert {point[:2] for point in points} == {(90, -10), (90, 50), (150, 50), (150, -10)}
    assert [up for _, _, up in points] == [70, *[50] * 5, *[30] * 5, 70]


def test_a_landing_pattern_spirals_down_and_leaves_on_the_tangent():
    places = {"landingApproachCoordinate": [*at(500, 0), 30], "landCoordinate": [*at(), 0]}
    pattern = complex_item("fwLandingPattern", loiterRadius=60, loiterClockwise=True, **places)
    points = shape(parse(plan(item(TAKEOFF, to=(200, 0), alt_m=90), pattern, vehicleType=1)))
    assert (points[2], points[-2], points[-1]) == ((440, 0, 90), (493, -60, 30), (0, 0, 0))


def test_a_plan_with_a_missing_member_names_it():
    error = refusal(re.sub('"frame": 3,', "", plan(UP, A)))
    assert "Entry 1's frame" in str(error)
