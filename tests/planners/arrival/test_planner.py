import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.cover import cover
from app.airspace.geodesy import LocalPlane, Point, distance_m
from app.airspace.instants import from_rfc3339
from app.airspace.voxels import Voxels
from app.planners.arrival import plan
from app.planners.flight import Aircraft, Airframe, Failure, NoPlan, Plan, Stop
from app.planners.motion.energy import energy_wh
from app.planners.motion.flyable import breach, hover_s, sharpest_turn_deg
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

DIRECT_M = distance_m(WEST, EAST)
UNHINDERED_S = NOON_S + DIRECT_M / 15
NIMBLE = Aircraft(15, 20)
WINGED = Aircraft(15, 20, 3, 12, False, 45, Airframe.FIXED_WING)


def flown(request, airspace=None):
    airspace = airspace or snapshot()
    answer = plan(request, airspace, 60)
    assert isinstance(answer, Plan), answer
    assert answer.planner == "arrival-time"
    assert breach(request, answer.trajectory) is None
    assert airspace.is_clear(answer.trajectory, request.margins)
    return answer.trajectory


def refused(request, failure, airspace=None):
    answer = plan(request, airspace or snapshot(), 60)
    assert isinstance(answer, NoPlan)
    assert answer.failure == failure, answer
    return answer.detail


def taken(point, layers=(10,), start_s=NOON_S - 100, end_s=NOON_S + 5000):
    return Voxels.of((GRID.cell_at(point.lat, point.lng), k, start_s, end_s) for k in layers)


def time_in(detail):
    return from_rfc3339(re.search(r"\d{4}-\S+Z", detail)[0])


def test_empty_airspace_gives_the_straight_line_at_cruise_speed():
    trajectory = flown(flight(aircraft=NIMBLE, max_departure_delay_s=600))
    assert len(trajectory) == 2
    assert trajectory.time_s - NOON_S == pytest.approx([0, DIRECT_M / 15], abs=0.01)


@pytest.mark.parametrize("allowed_s", [310, 400, 900])
def test_the_speed_is_set_to_meet_the_required_arrival(allowed_s):
    trajectory = flown(flight(aircraft=NIMBLE, required_arrival_s=NOON_S + allowed_s))
    assert trajectory.time_s.tolist() == [NOON_S, NOON_S + allowed_s]


def test_spare_time_is_spent_on_the_ground_and_the_flight_takes_the_least_energy():
    request = flight(aircraft=NIMBLE, required_arrival_s=NOON_S + 3000, max_departure_delay_s=3000)
    best = flown(request)
    assert best.end_s == NOON_S + 3000
    for shift_s in (-30, 30):
        other = replace(best, time_s=best.time_s + np.array([shift_s, 0]))
        assert energy_wh(other, NIMBLE) > energy_wh(best, NIMBLE)


def test_an_aircraft_that_cannot_slow_down_enough_flies_a_longer_way():
    trajectory = flown(flight(aircraft=WINGED, required_arrival_s=NOON_S + 530))
    assert trajectory.distance_m > 12 * 530 - 1 > DIRECT_M


@pytest.mark.parametrize(("allowed_s", "word"), [(200, "earliest"), (2000, "latest")])
def test_an_impossible_arrival_is_answered_with_the_nearest_possible_one(allowed_s, word):
    request = flight(aircraft=WINGED, required_arrival_s=NOON_S + allowed_s)
    detail = refused(request, Failure.UNFLYABLE)
    assert f"{word} possible arrival" in detail
    flown(replace(request, required_arrival_s=time_in(detail)))


def test_an_arrival_that_is_too_soon_is_postponed_if_that_is_allowed():
    trajectory = flown(flight(required_arrival_s=NOON_S + 200, max_arrival_delay_s=300))
    assert trajectory.end_s == pytest.approx(UNHINDERED_S, abs=0.01)


def test_a_flight_longer_than_its_own_limit_is_unflyable():
    assert "max_flight_time_s" in refused(flight(max_flight_time_s=300), Failure.UNFLYABLE)
    hurried = flown(flight(aircraft=NIMBLE, max_flight_time_s=350))
    assert hurried.duration_s == pytest.approx(350, abs=0.005)


def test_the_desired_path_goes_closely_round_a_zone_at_cruise_speed():
    trajectory = flown(flight(), snapshot(volumes=[cylinder()]))
    assert DIRECT_M < trajectory.distance_m < 1.12 * DIRECT_M
    assert trajectory.distance_m / trajectory.duration_s == pytest.approx(15, rel=1e-3)


def test_zones_and_traffic_are_avoided_together():
    zones = [cylinder(moved(MIDWAY, azimuth, 1300), 700) for azimuth in (70, 250)]
    request = flight(aircraft=NIMBLE, layers=1)
    first = flown(request, snapshot(volumes=zones))
    in_the_way = taken(first.position_at(first.end_s - 60))
    second = flown(request, snapshot(in_the_way, volumes=zones))
    assert second.end_s == first.end_s
    assert second.distance_m > first.distance_m


def test_a_zone_that_ends_is_waited_for():
    zone = cylinder(EAST, end_s=NOON_S + 700)
    trajectory = flown(flight(max_departure_delay_s=900), snapshot(volumes=[zone]))
    assert NOON_S + 700 < trajectory.end_s < NOON_S + 900


@pytest.mark.parametrize("max_turn_deg", [10, 25])
def test_sharp_corners_round_a_zone_are_made_gentle(max_turn_deg):
    request = flight(aircraft=replace(WINGED, max_turn_deg=max_turn_deg))
    trajectory = flown(request, snapshot(volumes=[cylinder(radius_m=1800)]))
    assert sharpest_turn_deg(trajectory) <= max_turn_deg + 0.01
    assert hover_s(trajectory) == 0


def test_a_conflict_is_first_resolved_by_one_rerouting_point_on_time():
    request = flight(aircraft=NIMBLE, required_arrival_s=UNHINDERED_S, max_arrival_delay_s=100)
    trajectory = flown(request, snapshot(taken(MIDWAY)))
    assert trajectory.alt_m.tolist() == [315] * 3
    assert trajectory.end_s == UNHINDERED_S
    assert trajectory.distance_m < DIRECT_M + 50


def test_with_no_speed_to_spare_another_layer_comes_before_a_delay():
    request = flight(required_arrival_s=UNHINDERED_S, max_arrival_delay_s=100)
    trajectory = flown(request, snapshot(taken(MIDWAY)))
    assert trajectory.alt_m.max() == 345
    assert trajectory.end_s == pytest.approx(UNHINDERED_S, abs=0.01)


def test_the_arrival_is_postponed_in_steps_up_to_its_limit():
    request = flight(required_arrival_s=UNHINDERED_S, max_arrival_delay_s=100)
    airspace = snapshot(taken(EAST, (10, 11, 12), end_s=UNHINDERED_S + 10))
    late_s = flown(request, airspace).end_s - UNHINDERED_S
    assert 20 < late_s < 101
    assert math.remainder(late_s, 20) == pytest.approx(0, abs=0.01)
    refused(replace(request, max_arrival_delay_s=20), Failure.NO_ROUTE, airspace)


def test_a_gap_too_short_for_the_steps_is_still_found():
    request = flight(max_departure_delay_s=7000, layers=1)
    visit = next(iter(cover(flown(request).shifted(5003), GRID, request.margins)))
    before = taken(WEST, end_s=visit.start_s - 0.5)
    after = taken(WEST, start_s=visit.end_s + 0.5, end_s=NOON_S + 9000)
    assert flown(request, snapshot(before, after)).start_s == pytest.approx(NOON_S + 5003, abs=1)


def test_a_wall_across_the_known_airspace_is_not_passed():
    airspace = snapshot(volumes=[cylinder(radius_m=2200)], reach_m=2000)
    refused(flight(max_departure_delay_s=900), Failure.NO_ROUTE, airspace)


def test_a_low_wall_is_flown_over():
    airspace = snapshot(volumes=[cylinder(radius_m=2200, upper_m=350)], reach_m=2000)
    assert flown(flight(), airspace).alt_m.max() == 375


def test_the_take_off_and_landing_below_the_range_are_vertical_and_count_towards_the_arrival():
    ends = replace(WEST, alt_m=240), replace(EAST, alt_m=270)
    trajectory = flown(flight(*ends, required_arrival_s=NOON_S + 500))
    assert trajectory.alt_m == pytest.approx([240, 300, 315, 315, 300, 270])
    assert trajectory.leg_lengths_m[[0, -1]] == pytest.approx([0, 0], abs=0.01)


def test_a_chosen_rerouting_point_is_flown_through():
    point = moved(MIDWAY, 0, 700)
    trajectory = flown(flight(through=point, required_arrival_s=NOON_S + 500))
    assert distance_m(trajectory.point(1), point) < 0.01


def test_stops_are_never_silently_dropped():
    with pytest.raises(ValueError, match="one leg"):
        plan(flight(via=(Stop(MIDWAY),)), snapshot(), 60)


def test_running_out_of_time_is_not_reported_as_no_route():
    assert plan(flight(), snapshot(taken(MIDWAY)), -1).failure == Failure.TIMED_OUT


def over_a_ridge(height_m, **fields):
    """Ground at 200 m, with a ridge 2 km wide that runs north through the middle."""
    edges_m = np.arange(-6000, 6001, 30)
    ground_m = 200 + height_m * np.maximum(1 - np.abs(edges_m) / 1000, 0)
    lowest_m, highest_m = (
        np.tile(pick(ground_m[:-1], ground_m[1:]), (400, 1)) for pick in (np.minimum, np.maximum)
    )
    terrain = Terrain(LocalPlane(MIDWAY.lat, MIDWAY.lng), -6000, -6000, 30, lowest_m, highest_m)
    ends = replace(WEST, alt_m=200), replace(EAST, alt_m=200)
    return flight(*ends, altitudes=AltitudeRange(40, 120, terrain), **fields)


@pytest.mark.slow
@pytest.mark.parametrize("aircraft", [NIMBLE, WINGED])
@pytest.mark.parametrize("height_m", [0, 30, 180])
def test_a_range_above_the_ground_follows_the_terrain(aircraft, height_m):
    trajectory = flown(over_a_ridge(height_m, aircraft=aircraft), snapshot(taken(MIDWAY, (8,))))
    assert trajectory.position_at(trajectory.start_s + trajectory.duration_s / 2).alt_m > (
        200 + height_m + 35
    )
    assert len(trajectory) < 20


def test_steep_ground_slows_the_flight_or_stops_it():
    assert flown(over_a_ridge(400)).duration_s > 1.3 * DIRECT_M / 15
    assert "too steep" in refused(over_a_ridge(400, aircraft=WINGED), Failure.NO_ROUTE)


def test_unknown_ground_is_not_flown_over():
    request = over_a_ridge(0)
    request.altitudes.terrain.highest_m[:, 200] = np.nan
    assert "unknown" in refused(request, Failure.NO_ROUTE)


@pytest.mark.slow
@given(
    place=st.sampled_from(AWKWARD_PLACES),
    length_m=st.sampled_from([0, 0.5, 40, 700, 9000, 40_000]),
    azimuth_deg=st.floats(0, 360),
    ends_m=st.tuples(st.floats(200, 390), st.floats(200, 390)),
    spare_s=st.none() | st.floats(0, 2000),
    max_delay_s=st.sampled_from([0, 15, 900]),
)
def test_a_multirotor_alone_always_gets_a_plan(
    place, length_m, azimuth_deg, ends_m, spare_s, max_delay_s
):
    ends = replace(place, alt_m=ends_m[0]), moved(place, azimuth_deg, length_m, ends_m[1])
    request = flight(*ends, max_departure_delay_s=max_delay_s)
    soonest = flown(request, snapshot(around=ends))
    assert soonest.start_s == NOON_S
    if spare_s is not None:
        on_time = replace(request, required_arrival_s=soonest.end_s + spare_s)
        arrival_s = flown(on_time, snapshot(around=ends)).end_s
        assert arrival_s - soonest.end_s == pytest.approx(spare_s, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_dense_mixed_traffic_is_planned_safely(place):
    rng = random.Random(7)
    airspace = snapshot(volumes=[cylinder(place, 300)], around=[place], reach_m=5000)
    for index in range(25):
        azimuth_deg = rng.uniform(0, 360)
        ends = (moved(place, azimuth_deg + turn, rng.uniform(1500, 3000)) for turn in (0, 150))
        request = flight(
            *ends,
            aircraft=rng.choice([NIMBLE, WINGED]),
            departure_s=NOON_S + rng.uniform(0, 300),
            max_departure_delay_s=1800,
        )
        request = replace(request, margins=replace(request.margins, rings=int(index % 8 == 7)))
        airspace = airspace.plus(cover(flown(request, airspace), GRID, request.margins))


def test_a_vertical_flight_is_no_hover():
    request = flight(WEST, replace(WEST, alt_m=375), max_hover_s=0)
    assert flown(request).duration_s == pytest.approx(20)


def test_an_end_above_the_range_is_unflyable():
    request = flight(Point(WEST.lat, WEST.lng, 500))
    assert "above altitude_range_m" in refused(request, Failure.UNFLYABLE)
