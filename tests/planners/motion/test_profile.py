from dataclasses import replace

import numpy as np
import pytest
import shapely

from app.airspace.route import Waypoint
from app.planners.flight import Aircraft
from app.planners.geometry.visibility import shortest_path
from app.planners.motion.flyable import altitude_changes, breach, hover_s
from app.planners.motion.profile import fly_level, fly_route
from tests.builders import EAST, MIDWAY, NOON_S, WEST, flight, moved

FIXED_WING = Aircraft(15, 15, min_speed_mps=10, can_hover=False, max_turn_deg=30)


def test_a_multirotor_rises_vertically_to_its_range_and_climbs_the_rest_on_the_way():
    trip = flight(replace(WEST, alt_m=270), replace(EAST, alt_m=270))
    trajectory = fly_level(trip, [], 345)
    assert trajectory.alt_m.tolist() == pytest.approx([270, 300, 345, 345, 300, 270])
    assert trajectory.duration_s == pytest.approx(trajectory.distance_m / 15 + 20, abs=0.01)
    assert (breach(trip, trajectory), altitude_changes(trajectory)) == (None, 0)


def test_a_fixed_wing_climbs_only_while_it_moves():
    trip = flight(replace(WEST, alt_m=270), aircraft=FIXED_WING)
    assert breach(trip, fly_level(trip, [], 345)) is None
    assert "max_turn_deg" in breach(trip, fly_level(trip, [moved(MIDWAY, 0, 2000)], 345))


def test_a_route_keeps_its_speeds_and_holds():
    route = [Waypoint(0, 0, 0), Waypoint(0, 0, 30, hold_s=7), Waypoint(0, 0.001, 30, speed_mps=5)]
    trajectory = fly_route(route, Aircraft(15, 15), NOON_S)
    assert np.diff(trajectory.time_s) == pytest.approx([10, 7, 111.32 / 5], abs=0.01)
    assert hover_s(trajectory) == pytest.approx(7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_flight_time_s": 100}, "max_flight_time_s"),
        ({"departure_s": NOON_S - 5}, "max_departure_delay_s"),
        ({"aircraft": Aircraft(10, 10)}, "max_speed_mps"),
        ({"destination": MIDWAY}, "destination"),
        ({"required_arrival_s": NOON_S + 100}, "after required_arrival_time"),
    ],
)
def test_a_breach_names_the_limit(change, cause):
    assert cause in breach(flight(**change), fly_level(flight(), [], 315))


def test_the_shortest_path_hugs_the_corners_of_an_obstacle():
    start, goal, wall = np.array([0.0, 0]), np.array([300.0, 0]), shapely.box(100, -50, 200, 80)
    assert shortest_path(start, goal, wall).tolist() == [[0, 0], [100, -50], [200, -50], [300, 0]]
    moat = shapely.Point(0, 0).buffer(60).difference(shapely.Point(0, 0).buffer(30))
    assert shortest_path(start, goal, moat) is None
