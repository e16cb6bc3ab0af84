"""Replans of flights that hold corridors."""

import numpy as np
import pytest

from app.airspace.geodesy import distance_m
from app.airspace.reservation import Reservation
from app.planners import dispatch
from app.planners.flight import Aircraft, Airframe, Plan
from app.planners.motion.direct import direct
from app.planners.motion.dynamics import Dynamics
from app.planners.motion.flyable import sharpest_turn_deg
from app.planners.replanning import planner
from app.planners.replanning.progress import Progress, situation
from app.planners.replanning.search_area import SearchArea
from tests.builders import EAST, GRID, MIDWAY, NOON_S, WEST, cylinder, flight, moved
from tests.corridors import CORRIDOR, corridor_snapshot, straight

pytestmark = pytest.mark.slow

ROTORS = Aircraft(15, 15, dynamics=Dynamics(4.4, 3.0))
WING = Aircraft(20, 20, 3, 18, False, airframe=Airframe.FIXED_WING, dynamics=Dynamics(bank_deg=30))


@pytest.fixture(scope="module", autouse=True)
def compiled():
    dispatch.warm_up()


def replanned(aircraft, zones, *others, after_s=60, upon_it=()):
    trip = flight(margins=CORRIDOR, aircraft=aircraft)
    progress = Progress.at_take_off(trip, NOON_S)
    now = situation(trip, direct(trip, GRID), progress, None, NOON_S + after_s, 5)
    surroundings = corridor_snapshot(*others, volumes=zones, reach_m=2_500)
    plan = planner.in_the_air(now, surroundings, upon_it, SearchArea(surroundings.scope, GRID), 30)
    assert isinstance(plan, Plan), plan
    return plan, surroundings.blocked_times_s(plan.trajectory, CORRIDOR)


@pytest.mark.parametrize("aircraft", [ROTORS, WING], ids=["rotors", "wing"])
def test_a_detour_is_clear_of_the_zone_and_of_traffic_on_both_sides(aircraft):
    beside = [straight(moved(EAST, side, 900), moved(WEST, side, 900)) for side in (0, 180)]
    others = [Reservation.along(path, GRID, CORRIDOR) for path in beside]
    plan, blocked_s = replanned(aircraft, [cylinder(radius_m=400)], *others)
    assert not len(blocked_s)
    assert aircraft.can_hover or sharpest_turn_deg(plan.trajectory) <= 20.1


def test_a_zone_that_the_corridor_misses_causes_no_detour():
    plan, _ = replanned(ROTORS, [cylinder(moved(MIDWAY, 0, 440), 400)])
    assert plan.trajectory.distance_m < distance_m(plan.trajectory.point(0), EAST) + 1


@pytest.mark.parametrize("aircraft", [ROTORS, WING], ids=["rotors", "wing"])
def test_it_leaves_a_zone_that_has_closed_round_it_and_stays_out(aircraft):
    zone, after_s = cylinder(moved(MIDWAY, 0, 200), 400), 3_000 / aircraft.cruise_speed_mps
    plan, blocked_s = replanned(aircraft, [zone], after_s=after_s, upon_it=[zone])
    assert "leaves the closed airspace" in plan.reason
    assert np.max(blocked_s) < NOON_S + after_s + 60


def test_a_wing_circles_until_its_destination_opens():
    plan, blocked_s = replanned(WING, [cylinder(EAST, 500, end_s=NOON_S + 550)], after_s=200)
    assert not len(blocked_s)
    assert "circles" in plan.reason
