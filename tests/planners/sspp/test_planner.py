from dataclasses import replace

import numpy as np
import pytest

from app.airspace.altitudes import AltitudeRange
from app.airspace.cover import cover
from app.airspace.geodesy import distance_m
from app.planners import sspp
from app.planners.flight import Aircraft, Failure, Plan, Tuning
from app.planners.motion.flyable import breach, hover_s, sharpest_turn_deg
from app.planners.motion.profile import fly_level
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
from tests.planners.sspp.airspaces import FIXED_WING, crowded, over_a_hill

DIRECT_M = distance_m(WEST, EAST)


def flown(trip, surroundings):
    plan = sspp.plan(trip, surroundings, 30)
    assert isinstance(plan, Plan), plan
    assert plan.planner == "sspp"
    assert breach(trip, plan.trajectory) is None
    assert surroundings.is_clear(plan.trajectory, trip.margins)
    return plan.trajectory


def held_by(trip, level_m=315):
    return cover(fly_level(trip, [], level_m), GRID, trip.margins)


def test_empty_airspace_is_crossed_straight_and_on_time():
    path = flown(flight(), snapshot())
    assert (len(path), path.start_s) == (2, NOON_S)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_a_zone_is_passed_closely_anywhere_on_earth(place):
    ends = moved(place, 270, 3000), moved(place, 90, 3000)
    path = flown(flight(*ends), snapshot(volumes=[cylinder(place)], around=ends))
    assert 6250 < path.distance_m < 6700


@pytest.mark.parametrize("seed", range(30))
def test_in_a_crowd_it_does_no_worse_than_waiting_for_a_straight_line(seed):
    trip, surroundings = crowded(seed)
    straight = fly_level(trip, [], 310 if surroundings.grid.layer_height_m == 20 else 315)
    wait_s = surroundings.earliest_delay_s(
        cover(straight, surroundings.grid, trip.margins), trip.max_departure_delay_s
    )
    outcome = sspp.plan(trip, surroundings, 30)
    if isinstance(outcome, Plan):
        assert breach(trip, outcome.trajectory) is None
        assert surroundings.is_clear(outcome.trajectory, trip.margins)
    if wait_s is not None and breach(trip, straight) is None:
        assert outcome.trajectory.end_s <= straight.end_s + wait_s + 1


def test_it_climbs_over_a_low_zone():
    path = flown(flight(), snapshot(volumes=[cylinder(radius_m=1500, upper_m=350)]))
    assert (path.alt_m.max(), path.distance_m) == (375, pytest.approx(DIRECT_M))


def test_it_sidesteps_oncoming_traffic_when_there_is_one_layer():
    oncoming = held_by(flight(EAST, WEST))
    path = flown(flight(layers=1), snapshot(oncoming))
    assert DIRECT_M < path.distance_m < 1.04 * DIRECT_M


def test_a_taken_take_off_slot_is_refused_or_waited_for():
    surroundings = snapshot(held_by(flight()))
    assert "origin is not free" in sspp.plan(flight(), surroundings, 30).detail
    assert 0 < flown(flight(max_departure_delay_s=600), surroundings).start_s - NOON_S < 90


def test_a_closed_destination_is_refused_or_waited_for_on_the_ground():
    assert "destination" in sspp.plan(flight(), snapshot(volumes=[cylinder(EAST, 99)]), 30).detail
    surroundings = snapshot(volumes=[cylinder(EAST, 99, end_s=NOON_S + 900)])
    path = flown(flight(max_departure_delay_s=3600), surroundings)
    assert path.end_s < NOON_S + 970
    assert path.distance_m < 1.1 * DIRECT_M


@pytest.mark.parametrize(("closed_s", "waits"), [(90, True), (3000, False)])
def test_it_waits_or_goes_round_whichever_lands_first(closed_s, waits):
    surroundings = snapshot(volumes=[cylinder(radius_m=2000, end_s=NOON_S + closed_s)])
    path = flown(flight(max_departure_delay_s=3600), surroundings)
    assert path.end_s < NOON_S + (480 if waits else 540)
    assert (path.distance_m < 1.15 * DIRECT_M) == waits


def test_it_never_leaves_the_snapshot():
    surroundings = snapshot(volumes=[cylinder(radius_m=2000)], reach_m=2000)
    assert sspp.plan(flight(), surroundings, 30).failure is Failure.NO_ROUTE


def test_it_follows_a_bend_in_the_snapshot():
    corner = moved(MIDWAY, 0, 3000)
    path = flown(flight(), snapshot(around=(WEST, corner, EAST), reach_m=700))
    assert path.distance_m > 1.2 * DIRECT_M


def test_it_threads_a_gap_two_cells_wide():
    gap = moved(MIDWAY, 0, 1500)
    walls = [cylinder(moved(gap, 0, 2350), 2000), cylinder(moved(gap, 180, 2350), 2000)]
    assert flown(flight(), snapshot(volumes=walls, reach_m=2800)).distance_m < 1.25 * DIRECT_M


@pytest.mark.parametrize("max_turn_deg", [15, 30, 60])
def test_a_fixed_wing_goes_round_without_a_hover_or_a_sharp_turn(max_turn_deg):
    trip = flight(aircraft=replace(FIXED_WING, max_turn_deg=max_turn_deg))
    path = flown(trip, snapshot(volumes=[cylinder(radius_m=2200)]))
    assert hover_s(path) == 0
    assert 0 < sharpest_turn_deg(path) <= max_turn_deg


@pytest.mark.parametrize("apart_m", [0, 600])
def test_a_fixed_wing_curves_to_gain_its_height_on_a_short_trip(apart_m):
    ends = moved(WEST, 0, 0, alt_m=200), moved(WEST, 90, apart_m, alt_m=200)
    assert flown(flight(*ends, aircraft=FIXED_WING), snapshot()).alt_m.max() > 314


def test_a_multirotor_leaves_and_meets_the_ground_vertically():
    trip = flight(replace(WEST, alt_m=200), replace(EAST, alt_m=210))
    path = flown(trip, snapshot(volumes=[cylinder()]))
    assert path.leg_lengths_m[[0, -1]] == pytest.approx(0, abs=0.01)


def test_the_options_bound_the_waypoints_and_the_legs():
    surroundings = snapshot(volumes=[cylinder(radius_m=1500)])
    assert len(flown(flight(tuning=Tuning(max_waypoints=1)), surroundings)) == 3
    assert flown(flight(tuning=Tuning(min_leg_m=2000)), surroundings).leg_lengths_m.min() >= 2000
    assert (
        sspp.plan(flight(tuning=Tuning(max_waypoints=0)), surroundings, 30).failure
        is Failure.NO_ROUTE
    )


def test_a_weight_on_separation_keeps_further_from_a_zone():
    def nearest_m(weight):
        path = flown(
            flight(tuning=Tuning(separation_weight=weight)), snapshot(volumes=[cylinder()])
        )
        return min(
            distance_m(MIDWAY, path.position_at(t)) for t in np.arange(NOON_S, path.end_s, 5)
        )

    assert nearest_m(0.8) > nearest_m(0) + 300


@pytest.mark.parametrize(
    "limit", [{"required_arrival_s": NOON_S + 380}, {"max_flight_time_s": 380}]
)
def test_it_hurries_round_a_zone_to_keep_its_time(limit):
    path = flown(flight(aircraft=Aircraft(15, 25), **limit), snapshot(volumes=[cylinder()]))
    assert path.duration_s == pytest.approx(380, abs=1)


@pytest.mark.slow
def test_a_long_flight_passes_many_zones():
    far = moved(WEST, 60, 300_000)
    zones = [
        cylinder(moved(moved(WEST, 60, km * 1000), 150, 3000 * (-1) ** km), 4000)
        for km in range(15, 290, 13)
    ]
    surroundings = snapshot(volumes=zones, around=(WEST, far), reach_m=15_000)
    assert flown(flight(destination=far, speed_mps=30), surroundings).distance_m < 306_000


def test_running_out_of_time_is_not_called_a_lack_of_routes():
    assert sspp.plan(flight(), snapshot(volumes=[cylinder()]), 0).failure is Failure.TIMED_OUT


def test_the_one_free_layer_among_many_is_found():
    slabs = [cylinder(radius_m=1500, upper_m=470), cylinder(radius_m=1500, lower_m=515)]
    trip = flight(altitudes=AltitudeRange(300, 870))
    assert flown(trip, snapshot(volumes=slabs, reach_m=1000)).alt_m.max() == 495


@pytest.mark.parametrize("aircraft", [Aircraft(15, 15), FIXED_WING])
def test_it_follows_the_ground_over_a_hill_and_round_a_zone(aircraft):
    trip = over_a_hill(150, 1200, aircraft=aircraft)
    assert flown(trip, snapshot()).distance_m == pytest.approx(6000)
    assert flown(trip, snapshot()).alt_m.max() > 385
    assert flown(trip, snapshot(volumes=[cylinder(radius_m=400)])).distance_m < 6400


def test_a_hill_too_steep_for_a_fixed_wing_is_flown_round():
    assert flown(over_a_hill(300, 600), snapshot()).distance_m == pytest.approx(6000)
    assert flown(over_a_hill(300, 600, aircraft=FIXED_WING), snapshot()).distance_m > 6100


def test_unknown_ground_is_flown_round():
    assert 6100 < flown(over_a_hill(0, 800, known=False), snapshot()).distance_m < 6500
