import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.cover import Margins, cover
from app.airspace.geodesy import LocalPlane, Point, distance_m
from app.airspace.route import Waypoint
from app.airspace.volumes import Polygon
from app.planners import dispatch
from app.planners.flight import Aircraft, NoPlan, Plan, Stop
from app.planners.motion.flyable import altitude_changes, breach, hover_s, sharpest_turn_deg
from app.planners.motion.profile import fly_level, fly_route
from app.planners.replanning import dstar, planner
from app.planners.replanning.progress import Progress, situation
from app.planners.replanning.search_area import SearchArea
from app.store.flights.positions import PositionReport
from tests.builders import (
    AWKWARD_PLACES,
    EAST,
    GRID,
    MIDWAY,
    NOON_S,
    WEST,
    cylinder,
    flight,
    moved,
    snapshot,
)

LEAD_S = 5
# When the direct flight passes MIDWAY.
HALFWAY_S = NOON_S + 201
WINGED = Aircraft(20, 25, min_speed_mps=12, can_hover=False)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    dispatch.warm_up()
    dstar.warm_up()


def airspace_for(trip, zones, *voxels):
    return snapshot(*voxels, volumes=zones, around=(trip.origin, trip.destination), reach_m=5000)


def on_the_ground(trip, zones, *voxels):
    surroundings = airspace_for(trip, zones, *voxels)
    plan = planner.from_the_ground(trip, surroundings, SearchArea(surroundings.scope, GRID), 10)
    assert surroundings.is_clear(plan.trajectory, trip.margins)
    assert not breach(trip, plan.trajectory)
    return plan.trajectory


def as_filed(trip):
    if trip.route:
        return fly_route(trip.route, trip.aircraft, NOON_S)
    if trip.via:
        return dispatch.plan(trip, airspace_for(trip, ()), 10).trajectory
    return fly_level(trip, [], 315)


def aloft(trip, now_s, zones, *voxels, fix=None, flown=None, before=None, upon_it=None):
    """The outcome, and the progress that goes with it."""
    flown, surroundings = flown or as_filed(trip), airspace_for(trip, zones, *voxels)
    present = situation(
        trip, flown, before or Progress.at_take_off(trip, NOON_S), fix, now_s, LEAD_S
    )
    upon_it = zones if upon_it is None else upon_it
    outcome = planner.in_the_air(
        present, surroundings, upon_it, SearchArea(surroundings.scope, GRID), 10
    )
    if isinstance(outcome, Plan):
        start = outcome.trajectory.point(0)
        assert outcome.trajectory.start_s == now_s
        assert distance_m(start, fix.point if fix else flown.position_at(now_s)) < 0.1
        assert distance_m(outcome.trajectory.point(-1), trip.destination) < 0.1
        speeds_mps = outcome.trajectory.leg_lengths_m / np.diff(outcome.trajectory.time_s)
        assert speeds_mps.max() < 1.01 * trip.aircraft.max_speed_mps
        assert speeds_mps.min() >= 0.99 * trip.aircraft.min_speed_mps
    return outcome, present.progress


def spells_inside(trajectory, zone):
    """Whether it is inside, and for how many seconds, for each spell."""
    times_s = np.arange(trajectory.start_s, trajectory.end_s)
    inside = (zone.contains(trajectory.position_at(time_s), time_s) for time_s in times_s)
    return [(within, len(list(spell))) for within, spell in groupby(inside)]


def nearest_m(trajectory, point):
    path = trajectory.subdivided(20)
    return np.hypot(*LocalPlane(point.lat, point.lng).project(path.lat, path.lng).T).min()


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_a_trip_goes_round_weather_at_a_distance_in_a_few_legs(place):
    trip = flight(moved(place, 270, 3000), moved(place, 90, 3000))
    route = on_the_ground(trip, [cylinder(place, 800)])
    assert nearest_m(route, place) > 800 + 250
    assert route.distance_m < 7_800
    assert len(route) < 10


def test_weather_that_is_gone_by_then_or_too_low_causes_no_detour():
    gone, low = cylinder(end_s=NOON_S + 30), cylinder(upper_m=325)
    assert on_the_ground(flight(), [gone]).distance_m < distance_m(WEST, EAST) + 1
    assert on_the_ground(flight(), [low]).distance_m < distance_m(WEST, EAST) + 1


def test_the_way_round_keeps_clear_of_a_flight_that_took_it_first():
    trip, storm = flight(layers=1), cylinder()
    first = on_the_ground(trip, [storm])
    passing = first.between(NOON_S + 150, NOON_S + 300)
    on_the_ground(trip, [storm], cover(passing, GRID, trip.margins))


def test_locked_rings_and_a_turn_limit_hold_on_the_way_round():
    margins, aircraft = Margins.of(GRID, WEST, 20, lock=2), replace(WINGED, max_turn_deg=10)
    on_the_ground(flight(aircraft=aircraft, margins=margins), [cylinder(radius_m=600)])


def test_a_zone_ahead_is_never_entered():
    plan, _ = aloft(flight(), NOON_S + 60, [cylinder()])
    assert (plan.planner, plan.reason) == ("d-star-lite", None)
    assert nearest_m(plan.trajectory, MIDWAY) > 900


@pytest.mark.slow
@settings(max_examples=10)
@given(st.floats(0, 360), st.floats(0, 0.9), st.floats(300, 1500), st.booleans())
def test_the_way_out_is_short_and_never_leads_back_in(azimuth, off_centre, radius_m, hovers):
    trip = flight() if hovers else flight(aircraft=WINGED)
    now_s = NOON_S + 1500 / trip.aircraft.cruise_speed_mps
    turns_at = as_filed(trip).position_at(now_s + LEAD_S)
    zone = cylinder(moved(turns_at, azimuth, off_centre * radius_m), radius_m)
    plan, _ = aloft(trip, now_s, [zone])
    inside_s = [span_s for within, span_s in spells_inside(plan.trajectory, zone) if within]
    shortest_s = (1 - off_centre) * radius_m / trip.aircraft.max_speed_mps
    turning_s = 0 if hovers else 20
    assert len(inside_s) == 1
    assert inside_s[0] < LEAD_S + 1.25 * (shortest_s + turning_s) + 4


def test_the_way_out_of_a_low_zone_is_upwards():
    zone = cylinder(radius_m=2000, upper_m=325)
    plan, _ = aloft(flight(), HALFWAY_S, [zone])
    assert spells_inside(plan.trajectory, zone)[0][1] < 15
    assert plan.trajectory.distance_m < 3_100


def test_it_leaves_a_zone_that_is_about_to_close_around_it():
    zone = cylinder(radius_m=1500, start_s=HALFWAY_S + 50)
    plan, _ = aloft(flight(), HALFWAY_S, [zone])
    assert [within for within, _ in spells_inside(plan.trajectory, zone)] == [False, True, False]
    assert spells_inside(plan.trajectory, zone)[1][1] < 60


@pytest.mark.parametrize("ahead_m", [120, 1500])
def test_a_thin_wall_is_no_zone_to_leave_on_its_far_side(ahead_m):
    here = as_filed(flight()).position_at(NOON_S + 100)
    ends = [moved(moved(here, 90, ahead_m), azimuth, 9000) for azimuth in (0, 180)]
    corners = [*ends, *(moved(end, 90, 15) for end in reversed(ends))]
    wall = replace(cylinder(), outline=Polygon(tuple((p.lat, p.lng) for p in corners)))
    assert isinstance(aloft(flight(), NOON_S + 100, [wall])[0], NoPlan)


def test_the_way_out_crosses_no_other_zone_and_no_traffic():
    zone, beside = cylinder(moved(MIDWAY, 180, 600)), cylinder(moved(MIDWAY, 0, 900), 450)
    parked = fly_route([Waypoint(MIDWAY.lat, 8.553, 315, hold_s=900)], WINGED, NOON_S)
    traffic = cover(parked, GRID, Margins())
    plan, _ = aloft(flight(), HALFWAY_S, [zone, beside], traffic, upon_it=[zone])
    assert airspace_for(flight(), [beside], traffic).is_clear(plan.trajectory, flight().margins)


def test_an_aircraft_that_cannot_hover_turns_from_its_present_track():
    fix = PositionReport(moved(WEST, 60, 1200), NOON_S + 60, 20, 270)
    plan, _ = aloft(flight(aircraft=WINGED), NOON_S + 60, [cylinder()], fix=fix)
    assert plan.trajectory.lng[1] < plan.trajectory.lng[0]
    assert sharpest_turn_deg(plan.trajectory) <= 45


def test_it_hovers_until_its_destination_opens_unless_it_may_not():
    zone = cylinder(EAST, 700, end_s=NOON_S + 520)
    plan, _ = aloft(flight(), NOON_S + 60, [zone])
    assert airspace_for(flight(), [zone]).is_clear(plan.trajectory, flight().margins)
    hurried, _ = aloft(flight(max_hover_s=0), NOON_S + 60, [zone])
    assert isinstance(hurried, NoPlan) or not hover_s(hurried.trajectory)


def test_it_moves_aside_to_wait_when_its_own_place_is_about_to_be_taken():
    trip = flight(layers=1)
    here = as_filed(trip).position_at(NOON_S + 305)
    parked = fly_route([Waypoint(here.lat, here.lng, 315, hold_s=900)], WINGED, NOON_S + 400)
    zone, traffic = cylinder(EAST, 300, end_s=NOON_S + 950), cover(parked, GRID, Margins())
    plan, _ = aloft(trip, NOON_S + 300, [zone], traffic)
    assert plan.reason == "It moves aside to wait."
    assert airspace_for(trip, [zone], traffic).is_clear(plan.trajectory, trip.margins)


def test_the_battery_counts_from_take_off_through_every_replan():
    first, progress = aloft(flight(), NOON_S + 60, [cylinder()])
    needed_s = first.trajectory.end_s - NOON_S
    again = {"flown": first.trajectory, "before": progress}
    enough, _ = aloft(flight(max_flight_time_s=needed_s + 30), NOON_S + 120, [cylinder()], **again)
    assert enough.trajectory.end_s <= NOON_S + needed_s + 30
    short, _ = aloft(flight(max_flight_time_s=415), NOON_S + 120, [cylinder()], **again)
    assert isinstance(short, NoPlan)


def test_it_arrives_late_rather_than_fly_through_a_zone():
    trip = flight(required_arrival_s=as_filed(flight()).end_s)
    plan, _ = aloft(trip, NOON_S + 60, [cylinder()])
    assert "required_arrival_time" in plan.reason
    assert nearest_m(plan.trajectory, MIDWAY) > 900


def test_a_flight_with_no_altitude_change_left_goes_round_a_low_zone():
    plan, _ = aloft(flight(max_altitude_changes=0), NOON_S + 60, [cylinder(upper_m=325)])
    assert altitude_changes(plan.trajectory) == 0
    assert nearest_m(plan.trajectory, MIDWAY) > 900


def test_stops_ahead_and_the_rest_of_a_stay_are_kept_through_two_replans():
    behind, here, ahead = moved(WEST, 90, 450), moved(WEST, 90, 900), moved(EAST, 300, 900)
    trip = flight(via=(Stop(behind), Stop(here, 100), Stop(ahead, 20)), max_hover_s=0)
    first, progress = aloft(trip, NOON_S + 90, [cylinder(radius_m=600)])
    again = {"flown": first.trajectory, "before": progress}
    second, progress = aloft(trip, NOON_S + 120, [cylinder()], **again)
    assert progress.ahead == (2,)
    assert hover_s(second.trajectory) == pytest.approx(160 - 120 + 20, abs=2)
    assert nearest_m(second.trajectory, ahead) < 1 < 400 < nearest_m(second.trajectory, behind)


def test_an_own_route_keeps_its_waypoints_and_detours_only_where_it_must():
    points = [WEST, moved(WEST, 45, 600), moved(WEST, 90, 1300), moved(EAST, 270, 1000)]
    points += [moved(EAST, 200, 600, 340), EAST]
    route = tuple(Waypoint(p.lat, p.lng, p.alt_m, hold_s=10 * (p is points[3])) for p in points)
    trip = flight(route=route, altitudes=AltitudeRange(315, 340))
    plan, progress = aloft(trip, NOON_S + 50, [cylinder(radius_m=600)])
    assert (plan.planner, progress.ahead) == ("d-star-lite", (2, 3, 4, 5))
    assert max(nearest_m(plan.trajectory, point) for point in points[2:]) < 1
    assert nearest_m(plan.trajectory, MIDWAY) > 600
    assert hover_s(plan.trajectory) == pytest.approx(10)
    refusal, _ = aloft(trip, NOON_S + 50, [cylinder(points[3], 200)])
    assert "waypoint" in refusal.detail


def test_a_flight_behind_its_plan_still_has_the_stop_ahead():
    stop = moved(WEST, 90, 1500)
    fix = PositionReport(moved(WEST, 90, 600), NOON_S + 150)
    plan, _ = aloft(flight(via=(Stop(stop),)), NOON_S + 150, [], fix=fix)
    assert nearest_m(plan.trajectory, stop) < 1


def test_an_aircraft_above_its_range_comes_back_down():
    fix = PositionReport(replace(MIDWAY, alt_m=420), HALFWAY_S)
    plan, _ = aloft(flight(), HALFWAY_S, [], fix=fix)
    assert plan.trajectory.position_at(HALFWAY_S + 20).alt_m <= 390


def test_over_terrain_the_way_out_stays_within_the_range():
    ground_m = 280 + np.tile(20 * np.sin(np.arange(200) / 8), (200, 1))
    terrain = Terrain(LocalPlane(MIDWAY.lat, MIDWAY.lng), -1e4, -1e4, 100, ground_m, ground_m)
    ends = (Point(p.lat, p.lng, float(terrain.ground_m(p.lat, p.lng)[0])) for p in (WEST, EAST))
    trip = flight(*ends, altitudes=AltitudeRange(40, 100, terrain))
    flown = dispatch.plan(trip, airspace_for(trip, ()), 10).trajectory
    plan, _ = aloft(trip, HALFWAY_S, [cylinder()], flown=flown)
    path = plan.trajectory.between(HALFWAY_S, plan.trajectory.end_s - 40).subdivided(50)
    heights_m = path.alt_m - terrain.ground_m(path.lat, path.lng)[0]
    assert heights_m.min() > 39.9 and heights_m.max() < 100.1


def test_a_flight_that_is_landing_has_nothing_left_to_replan():
    trip = flight(destination=replace(EAST, alt_m=240))
    flown, before = as_filed(trip), Progress.at_take_off(trip, NOON_S)
    assert situation(trip, flown, before, None, math.floor(flown.end_s) - 15, LEAD_S) is None
