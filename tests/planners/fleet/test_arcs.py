from itertools import combinations

import numpy as np
import pytest
import shapely

from app.airspace.cover import cover
from app.planners.fleet.arcs import ARC_TOLERANCE_M, arc_turns, disperse
from app.planners.fleet.groups import MOST_FLIGHTS, groups
from app.planners.fleet.options import chord_of
from app.planners.flight import Aircraft, PlannerName, Stop
from app.planners.motion.flyable import breach
from app.planners.motion.profile import fly_level
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, flight, moved, snapshot


def across(centre, azimuth_deg, **fields):
    return flight(
        moved(centre, azimuth_deg, 3000), moved(centre, azimuth_deg + 180, 3000), **fields
    )


@pytest.mark.parametrize("angle_deg", [0.01, -2, 25])
def test_a_trajectory_stays_within_the_tolerance_of_its_arc(angle_deg):
    trip, angle_rad = flight(), np.radians(angle_deg)
    path = fly_level(trip, arc_turns(trip, angle_rad), 315)
    plane, start, chord = chord_of(trip)
    to_centre = chord / 2 * (1 - 1j / np.tan(angle_rad))
    arc = start + to_centre * (1 - np.exp(-2j * angle_rad * np.linspace(0, 1, 500)))
    line = shapely.LineString(plane.project(path.lat, path.lng))
    assert line.distance(shapely.points(arc.real, arc.imag)).max() <= ARC_TOLERANCE_M


def test_an_arc_is_cut_finely_enough_for_the_aircrafts_turns():
    trip = flight(aircraft=Aircraft(15, 15, can_hover=False, max_turn_deg=1))
    assert breach(trip, fly_level(trip, arc_turns(trip, np.radians(20)), 315)) is None


@pytest.mark.parametrize("centre", AWKWARD_PLACES)
def test_three_flights_through_one_point_leave_on_time_with_disjoint_covers(centre):
    trips = [across(centre, azimuth_deg) for azimuth_deg in (0, 60, 120)]
    paths = [plan.trajectory for plan in disperse(trips, GRID, 60)]
    assert [path.start_s for path in paths] == [NOON_S] * 3
    for one, other in combinations(paths, 2):
        taken = snapshot(cover(other, GRID, trips[0].margins), around=[centre])
        assert taken.is_clear(one, trips[0].margins)


def test_a_flight_that_says_how_it_is_to_be_planned_gets_no_arc():
    chosen = [{"planner": PlannerName.SSPP}, {"via": (Stop(MIDWAY),)}, {}]
    plans = disperse([across(MIDWAY, 0, **fields) for fields in chosen], GRID, 60)
    assert [plan and plan.planner for plan in plans] == [None, None, "cluster-disperse"]


def test_flights_far_apart_in_space_or_time_are_in_different_groups():
    elsewhere, later = across(AWKWARD_PLACES[1], 0), across(MIDWAY, 0, departure_s=NOON_S + 9000)
    trips = [across(MIDWAY, 0), elsewhere, later, across(MIDWAY, 90)]
    assert list(groups(trips, GRID)) == [[0, 3], [1], [2]]


def test_a_long_chain_of_flights_is_cut_by_departure():
    trips = [flight(departure_s=NOON_S - 60 * index) for index in range(MOST_FLIGHTS + 2)]
    early, late = groups(trips, GRID)
    assert early + late == list(range(len(trips)))[::-1]
    assert len(early) == len(late)
