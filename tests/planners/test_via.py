import random
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest

from app.airspace.geodesy import distance_m
from app.planners import hexgrid, sspp
from app.planners.flight import Aircraft, Failure, Plan, Stop
from app.planners.motion.flyable import breach, hover_s
from app.planners.via import best_order, plan_via
from tests.builders import EAST, MIDWAY, NOON_S, WEST, cylinder, flight, moved, snapshot

LEG_S = distance_m(WEST, MIDWAY) / 15
DOORSTEP = replace(MIDWAY, alt_m=270)


@pytest.fixture(params=[hexgrid.plan, sspp.plan], ids=["cp-sat", "sspp"])
def planner(request):
    return request.param


def delivery(dwell_s=60, point=MIDWAY, **fields):
    return flight(WEST, WEST, via=(Stop(point, dwell_s),), **fields)


def flown(trip, surroundings, planner):
    outcome = plan_via(trip, surroundings, 60, planner)
    assert isinstance(outcome, Plan), outcome
    assert surroundings.is_clear(outcome.trajectory, trip.margins)
    assert breach(trip, outcome.trajectory) is None
    return outcome.trajectory


def times_at(path, point):
    places = map(path.point, range(len(path)))
    there = [distance_m(p, point) < 0.1 and abs(p.alt_m - point.alt_m) < 0.01 for p in places]
    return path.time_s[there] - NOON_S


def test_a_delivery_and_its_return_are_one_trajectory(planner):
    path = flown(
        delivery(point=DOORSTEP, max_hover_s=0, max_altitude_changes=0), snapshot(), planner
    )
    assert times_at(path, DOORSTEP) == pytest.approx([LEG_S + 10, LEG_S + 70], abs=0.1)
    assert path.duration_s == pytest.approx(2 * LEG_S + 80, abs=0.1)


def test_stops_are_visited_in_the_given_order_or_the_best(planner):
    near, far = moved(WEST, 80, 1500), moved(WEST, 100, 4500)
    trip = flight(via=(Stop(far), Stop(near)))
    given = flown(trip, snapshot(), planner)
    best = flown(replace(trip, reorder_via=True), snapshot(), planner)
    assert times_at(given, far) < times_at(given, near)
    assert times_at(best, near) < times_at(best, far)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_order_is_the_shortest_of_all(seed):
    rng = random.Random(seed)
    stops = tuple(Stop(moved(MIDWAY, rng.uniform(0, 360), rng.uniform(0, 4000))) for _ in range(6))

    def length_m(order):
        return sum(distance_m(*leg) for leg in pairwise([WEST, *(s.point for s in order), EAST]))

    order = best_order(flight(via=stops), 60)
    assert set(order) == set(stops)
    assert length_m(order) == pytest.approx(min(map(length_m, permutations(stops))), abs=1)


def test_a_blocked_dwell_moves_the_departure_or_refuses_the_whole(planner):
    busy = cylinder(MIDWAY, 30, start_s=NOON_S + LEG_S + 200, end_s=NOON_S + 900)
    surroundings = snapshot(volumes=[busy])
    refusal = plan_via(delivery(300), surroundings, 60, planner)
    assert (refusal.failure, "stop 1" in refusal.detail) == (Failure.NO_ROUTE, True)
    path = flown(delivery(300, max_departure_delay_s=1800), surroundings, planner)
    assert 900 < times_at(path, MIDWAY)[0] < 960


def test_a_blocked_return_is_waited_out_on_the_ground(planner):
    surroundings = snapshot(volumes=[cylinder(WEST, 30, start_s=NOON_S + 300, end_s=NOON_S + 1500)])
    assert (
        "Leg 2 of 2" in plan_via(delivery(max_flight_time_s=600), surroundings, 60, planner).detail
    )
    path = flown(delivery(max_departure_delay_s=3600, max_flight_time_s=600), surroundings, planner)
    assert hover_s(path) < 62
    assert path.start_s < NOON_S + 1600


def test_a_short_wait_is_moved_from_the_stop_to_the_ground(planner):
    surroundings = snapshot(volumes=[cylinder(EAST, 400, end_s=NOON_S + 520)])
    trip = flight(via=(Stop(MIDWAY, 30),))
    airborne = flown(trip, surroundings, planner)
    grounded = flown(replace(trip, max_departure_delay_s=600), surroundings, planner)
    assert airborne.duration_s > 2 * LEG_S + 100
    assert grounded.duration_s < 2 * LEG_S + 45
    assert grounded.end_s <= airborne.end_s + 15


def test_the_battery_is_shared_by_all_legs(planner):
    surroundings = snapshot(volumes=[cylinder(moved(WEST, 90, 1500), 400)])
    needed_s = flown(delivery(), surroundings, planner).duration_s
    assert flown(delivery(max_flight_time_s=needed_s + 2), surroundings, planner)
    refusal = plan_via(delivery(max_flight_time_s=2 * LEG_S + 65), surroundings, 60, planner)
    assert refusal.failure is Failure.NO_ROUTE


def test_a_required_arrival_is_for_the_end(planner):
    trip = delivery(required_arrival_s=NOON_S + 1000, max_departure_delay_s=900)
    path = flown(trip, snapshot(), planner)
    assert path.end_s == pytest.approx(NOON_S + 1000, abs=1)
    assert hover_s(path) < 62


def test_an_aircraft_that_cannot_hover_passes_stops_but_does_not_dwell(planner):
    wing = Aircraft(15, 15, min_speed_mps=10, can_hover=False, max_turn_deg=60)
    aside = moved(MIDWAY, 0, 800)
    path = flown(flight(via=(Stop(aside),), aircraft=wing), snapshot(), planner)
    assert np.size(times_at(path, aside)) == 1
    dwelling = plan_via(delivery(aircraft=wing), snapshot(), 60, planner)
    turning_back = plan_via(delivery(0, aircraft=wing), snapshot(), 60, planner)
    assert (dwelling.failure, "can_hover" in dwelling.detail) == (Failure.UNFLYABLE, True)
    assert "max_turn_deg" in turning_back.detail


def test_a_stop_may_repeat_the_point_before_it(planner):
    trip = flight(via=(Stop(WEST, 20), Stop(MIDWAY), Stop(MIDWAY, 20), Stop(EAST)))
    assert flown(trip, snapshot(), planner).duration_s == pytest.approx(2 * LEG_S + 40, abs=0.5)


def test_running_out_of_time_says_so(planner):
    assert plan_via(delivery(), snapshot(), 0, planner).failure is Failure.TIMED_OUT
