import cmath
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from app.airspace.altitudes import AltitudeRange
from app.airspace.cover import Margins
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.route import Waypoint
from app.planners.flight import Aircraft, Airframe, Flight, Stop
from app.planners.motion.dynamics import Dynamics
from app.planners.motion.energy import energy_wh
from app.planners.motion.flown import flown, flown_route
from app.planners.motion.flyable import breach, sharpest_turn_deg
from app.planners.motion.profile import fly_level, fly_route
from app.planners.motion.winged import holding_patterns, with_arcs

PLANE = LocalPlane(47, 8)
RADIUS_M = 25**2 / 9.80665 / math.tan(math.radians(30))


def at(east_m, north_m, alt_m=60):
    return Point(*map(float, PLANE.unproject([east_m, north_m])), alt_m)


def way(*points, **fields):
    return tuple(Waypoint(p.lat, p.lng, p.alt_m, **fields) for p in points)


def places(trajectory):
    return PLANE.project(trajectory.lat, trajectory.lng) @ [1, 1j]


def copter(max_speed_mps=10, **dynamics):
    usual = {"acceleration_mps2": 2, "vertical_acceleration_mps2": 1}
    return Aircraft(10, max_speed_mps, dynamics=Dynamics(**usual | dynamics))


def wing(**dynamics):
    dynamics = Dynamics(bank_deg=30, approach_deg=5, **dynamics)
    return Aircraft(25, 25, 3, 18, False, airframe=Airframe.FIXED_WING, dynamics=dynamics)


def trip(aircraft, origin, destination, **fields):
    landings = ((destination.lat, destination.lng),)
    aircraft = replace(aircraft, dynamics=replace(aircraft.dynamics, landings=landings))
    return Flight(
        origin, destination, 0, aircraft, AltitudeRange(60, 120), Margins(20, 0), **fields
    )


def route_s(aircraft, *points):
    flight = trip(aircraft, points[0], points[-1], route=way(*points))
    return flown_route(flight, fly_route(flight.route, aircraft, 0)).duration_s


def tightest_radius_m(trajectory):
    """Of the widest arcs that fit into its corners, each leg being shared by two."""
    steps = np.diff(places(trajectory))
    bends = np.abs(np.angle(steps[1:] / steps[:-1])) > 1e-3
    steps = np.diff(places(trajectory)[[True, *bends, True]])
    turns = np.abs(np.angle(steps[1:] / steps[:-1]))
    return ((abs(steps[1:]) + abs(steps[:-1])) / 2 / np.maximum(turns, 1e-9)).min(initial=math.inf)


def test_starting_and_stopping_cost_what_the_textbook_says():
    assert route_s(copter(), at(0, 0), at(1000, 0)) == approx(100 + 10 / 2, abs=0.01)
    assert route_s(copter(), at(0, 0), at(8, 0)) == approx(2 * math.sqrt(8 / 2), abs=0.01)
    assert route_s(copter(), at(0, 0, 0), at(0, 0, 60)) == approx(20 + 3 / 1, abs=0.01)


def test_a_sharper_corner_costs_more_and_a_reversal_a_whole_stop():
    ends = [500 + cmath.rect(500, math.radians(turn_deg)) for turn_deg in (0, 5, 45, 90, 180)]
    lost_s = [route_s(copter(), at(0, 0), at(500, 0), at(e.real, e.imag)) - 105 for e in ends]
    assert lost_s[:2] == approx([0, 0], abs=0.01)
    assert 2 < lost_s[2] < lost_s[3] < lost_s[4] == approx(5, abs=0.01)


def test_a_landing_is_slow_in_its_last_metres():
    aircraft = copter(descent_rate_mps=1.5, landing_speed_mps=0.5, landing_height_m=10)
    flight = trip(aircraft, at(0, 0, 0), at(900, 0, 0))
    path = flown(flight, fly_level(flight, [], 60))
    assert path.alt_m[-3:] == approx([60, 10, 0])
    assert np.diff(path.time_s)[-2:] == approx([50 / 1.5, 20], abs=1.2)
    assert flown(flight, path).time_s == approx(path.time_s)


def test_a_leg_that_was_planned_slow_keeps_its_time():
    flight = trip(copter(), at(0, 0), at(900, 0))
    assert flown(flight, fly_level(flight, [], 60, 6)).duration_s == approx(150, abs=0.01)


@pytest.mark.parametrize(("max_speed_mps", "delay_s"), [(14, 0), (10, 60)])
def test_a_required_arrival_is_kept_by_speed_or_by_leaving_sooner(max_speed_mps, delay_s):
    times = {"required_arrival_s": 130 + delay_s, "max_departure_delay_s": delay_s}
    flight = trip(copter(max_speed_mps), at(0, 0, 0), at(900, 0, 0), **times)
    path = flown(flight, fly_level(flight, [], 60).shifted(delay_s))
    assert breach(flight, path) is None
    assert path.time_s[1] - path.time_s[0] > 21


def test_rotors_are_slowed_by_a_headwind_and_not_hurried_by_a_tailwind():
    ends = at(0, 0), at(1200, 0)
    assert route_s(copter(wind_mps=-4), *ends) == approx(200 + 3, abs=0.1)
    assert route_s(copter(wind_mps=4), *ends) == approx(125, abs=0.1)
    assert route_s(copter(14, wind_mps=-4), *ends) == approx(125, abs=0.1)


@pytest.mark.parametrize(("wind_mps", "ground_mps"), [(-7, 18), (7, 32), (7j, 24)])
def test_a_wing_flies_the_wind_triangle_at_the_same_power(wind_mps, ground_mps):
    flight = trip(wing(wind_mps=wind_mps), at(0, 0), at(4000, 0))
    still = fly_level(flight, [], 60)
    path = flown(flight, still)
    assert path.duration_s == approx(4000 / ground_mps, rel=1e-3)
    assert breach(flight, path) is None
    assert energy_wh(path, flight.aircraft) == approx(
        energy_wh(still, wing()) * 25 / ground_mps, rel=1e-3
    )


def test_a_wing_turns_ahead_of_a_right_angle():
    route = with_arcs(way(at(0, 0), at(1000, 0), at(1000, 1000)), wing())
    arc = places(fly_route(route, wing(), 0))[1:-1]
    assert abs(arc - complex(1000 - RADIUS_M, RADIUS_M)) == approx(RADIUS_M, abs=0.1)
    assert sum(not point.added for point in route) == 3


def test_a_wing_overshoots_the_end_of_a_survey_line_and_joins_the_next():
    route = with_arcs(way(at(0, 0), at(1500, 0), at(1500, 40), at(0, 40)), wing())
    path = fly_route(route, wing(), 0)
    assert places(path).real.max() > 1500 + 0.9 * RADIUS_M
    assert places(path)[-2].imag == approx(40, abs=0.1)
    assert tightest_radius_m(path) > 0.95 * RADIUS_M


@pytest.mark.parametrize("seed", range(40))
def test_any_winged_trip_becomes_flyable_and_stays_so(seed):
    rng = random.Random(seed)
    reach_m = rng.choice([700, 5000])
    turns = [at(rng.uniform(-1, 1) * reach_m, rng.uniform(-1, 1) * reach_m) for _ in range(4)]
    aircraft = wing(wind_mps=rng.choice([0, 6 + 3j]))
    via = (Stop(turns[1]),) if seed % 2 else ()
    flight = trip(aircraft, at(0, 0, 0), replace(turns[3], alt_m=0), via=via)
    path = flown(flight, fly_level(flight, turns[:3], 60))
    assert breach(flight, path) is None
    assert sharpest_turn_deg(path) < 20.5
    assert tightest_radius_m(path) > 0.95 * RADIUS_M
    assert math.degrees(math.atan2(path.alt_m[-2], path.leg_lengths_m[-1])) < 5.01
    assert not via or abs(places(path) - complex(*PLANE.project_points(turns)[1])).min() < 0.01
    again = flown(flight, path)
    assert (len(again), again.duration_s) == (len(path), approx(path.duration_s, abs=0.1))


def test_a_wing_that_is_too_high_for_its_approach_circles_down():
    flight = trip(wing(), at(0, 0, 120), at(300, 0, 0))
    path = flown(flight, fly_level(flight, [], 120))
    assert breach(flight, path) is None
    assert path.leg_lengths_m[-1] == approx(30 / math.tan(math.radians(5)), abs=0.5)


def test_a_holding_pattern_comes_back_to_where_it_began():
    flight = trip(wing(), at(0, 0), at(900, 0))
    lead_in = fly_level(flight, [], 60)
    patterns = list(holding_patterns(flight, lead_in))
    assert [round(p.duration_s) for p in patterns[:4]] == [28, 28, 55, 55]
    for pattern in patterns:
        assert places(pattern)[[0, -1]] == approx([900, 900], abs=0.01)
        assert sharpest_turn_deg(lead_in.then(pattern)) < 20.1
    assert not list(holding_patterns(replace(flight, aircraft=copter()), lead_in))
