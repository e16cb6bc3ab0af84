"""Every planner uses the room that corridors leave, and keeps the promise of separation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.airspace.altitudes import AltitudeRange
from app.airspace.cover import Margins
from app.airspace.geodesy import LocalPlane
from app.airspace.reservation import Reservation
from app.airspace.tolerances import Tolerances
from app.planners import dispatch
from app.planners.fleet.options import options_of
from app.planners.fleet.pairs import timetable_with_corridors
from app.planners.fleet.timetable import clashes
from app.planners.flight import Aircraft, Airframe, Plan, PlannerName, Stop
from app.planners.motion.cruise import Cruise
from app.planners.motion.direct import direct
from app.planners.motion.dynamics import Dynamics
from app.planners.motion.flyable import breach, sharpest_turn_deg
from app.planners.solution_space import solution_space
from tests.builders import EAST, GRID, MIDWAY, NOON_S, WEST, cylinder, flight, moved
from tests.corridors import CORRIDOR, corridor_snapshot, straight

pytestmark = pytest.mark.slow

PLANNERS = [PlannerName.CP_SAT, PlannerName.SSPP, PlannerName.ARRIVAL_TIME]
ROTORS = Aircraft(15, 15, dynamics=Dynamics(4.4, 3.0))
WING = Aircraft(25, 25, 3, 18, False, airframe=Airframe.FIXED_WING, dynamics=Dynamics(bank_deg=30))
ONE_LEVEL = AltitudeRange(315, 315)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    dispatch.warm_up()


def trip(*ends, **fields):
    return flight(*ends, **{"margins": CORRIDOR, "aircraft": ROTORS} | fields)


def held(trajectory, margins=CORRIDOR):
    return Reservation.along(trajectory, GRID, margins)


def planned(wanted, surroundings):
    plan = dispatch.plan(wanted, surroundings, 60)
    assert isinstance(plan, Plan), plan
    assert surroundings.is_clear(plan.trajectory, wanted.margins)
    assert not breach(wanted, plan.trajectory)
    return plan


def late_s(wanted, plan):
    return plan.trajectory.end_s - direct(wanted, GRID).end_s


def crossing(alt_m=315):
    """Passes MIDWAY just when the direct flight from WEST does."""
    ends = moved(MIDWAY, 0, 600, alt_m), moved(MIDWAY, 180, 600, alt_m)
    return held(straight(*ends, NOON_S + 163))


def test_with_nothing_in_the_way_the_solve_is_skipped():
    plan = planned(trip(), corridor_snapshot())
    assert (plan.planner, plan.found_by, plan.solver_ran) == ("cp-sat", "straight line", False)


def test_with_something_in_the_way_cp_sat_plans():
    plan = planned(
        trip(altitudes=ONE_LEVEL, max_departure_delay_s=300), corridor_snapshot(crossing())
    )
    assert plan.solver_ran


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_level_need_not_be_a_layers_centre(planner):
    """Only 338.1 to 338.9 m is free."""
    others = crossing(308), crossing(323), crossing(354)
    wanted = trip(altitudes=AltitudeRange(300, 360), planner=planner, aircraft=Aircraft(15, 15))
    plan = planned(wanted, corridor_snapshot(*others))
    assert late_s(wanted, plan) < 1.1
    assert 338 < plan.trajectory.alt_m.max() < 339


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_zone_is_passed_at_its_own_outline(planner):
    wanted = trip(planner=planner, aircraft=replace(ROTORS, max_speed_mps=18))
    plan = planned(wanted, corridor_snapshot(volumes=[cylinder()], reach_m=3_000))
    passing = plan.trajectory.subdivided(10)
    nearest_m = np.hypot(
        *LocalPlane(MIDWAY.lat, MIDWAY.lng).project(passing.lat, passing.lng).T
    ).min()
    assert 930 < nearest_m < 960


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_gap_narrower_than_a_cell_is_used(planner):
    gap = moved(MIDWAY, 0, 500)
    walls = [cylinder(moved(gap, side, 1_560), 1_500) for side in (0, 180)]
    wanted = trip(planner=planner, aircraft=replace(ROTORS, max_speed_mps=18))
    plan = planned(wanted, corridor_snapshot(volumes=walls, reach_m=1_500))
    assert plan.trajectory.distance_m < 6_300


def test_slowing_down_is_a_way_to_wait():
    """It must leave now, may not hover, and finds its pad taken until a minute after it is due."""
    closed = cylinder(EAST, 100, end_s=NOON_S + 440)
    plan = planned(trip(max_hover_s=0), corridor_snapshot(volumes=[closed]))
    assert plan.trajectory.start_s == NOON_S
    assert NOON_S + 460 < plan.trajectory.end_s < NOON_S + 490


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_wing_rounds_a_zone_and_turns_back_on_arcs(planner):
    wanted = trip(WEST, moved(WEST, 0, 300), via=(Stop(EAST),), aircraft=WING, planner=planner)
    wanted = replace(wanted, aircraft=replace(WING, max_speed_mps=30))
    plan = planned(wanted, corridor_snapshot(volumes=[cylinder(radius_m=500)], reach_m=3_000))
    assert sharpest_turn_deg(plan.trajectory) <= 20.1


def test_a_round_trip_in_empty_airspace_has_no_delay():
    pad, customer = replace(WEST, alt_m=270), replace(MIDWAY, alt_m=270)
    wanted = trip(pad, pad, via=(Stop(customer, 60),))
    assert abs(late_s(wanted, planned(wanted, corridor_snapshot()))) < 0.1


def test_the_solution_space_shows_corridors_and_keeps_its_word():
    wanted, surroundings = trip(altitudes=ONE_LEVEL), corridor_snapshot(crossing(), reach_m=2_000)
    features = solution_space(wanted, surroundings)["features"]
    kinds = {(f["properties"]["kind"], f["properties"].get("blocked_by")) for f in features}
    assert {("conflict_zone", "traffic"), ("candidate", "traffic"), ("candidate", None)} <= kinds
    for feature in [f for f in features if f["properties"].get("free")][::20]:
        lng, lat = feature["geometry"]["coordinates"]
        planned(replace(wanted, through=replace(MIDWAY, lat=lat, lng=lng)), surroundings)


def test_a_batchs_timetable_bars_the_offsets_at_which_two_options_meet():
    pad = replace(MIDWAY, alt_m=270)
    flights = [trip(pad, moved(pad, deg, 1_500), max_departure_delay_s=300) for deg in (0, 50)]
    options = [options_of(wanted, corridor_snapshot(), None)[:3] for wanted in flights]
    table = timetable_with_corridors(options, [NOON_S] * 2, GRID)
    one, other, _, last_ms = clashes(table, np.arange(3, 6), np.arange(3))
    assert len(one) == 9
    for second, first, until_ms in zip(one - 3, other, last_ms, strict=True):
        surroundings, path = (
            corridor_snapshot(held(options[0][first].plan.trajectory)),
            options[1][second].plan.trajectory,
        )
        assert surroundings.is_clear(path.shifted((until_ms + 1) / 1000), CORRIDOR)
        assert not surroundings.is_clear(path.shifted(until_ms / 1000 - 3), CORRIDOR)


def crowd(seed):
    """Flights of every kind from three pads close together, each with tolerances of its own."""
    rng, surroundings, flown = (
        np.random.default_rng(seed),
        corridor_snapshot(around=[MIDWAY], reach_m=2_500),
        [],
    )
    for _ in range(7):
        pad = moved(MIDWAY, 90, 70 * rng.integers(3), 280)
        far = moved(pad, rng.uniform(0, 360), rng.uniform(300, 900))
        tolerances = Tolerances.of(
            GRID, time_s=rng.uniform(2, 25), time_growth=rng.choice([0, 0.1])
        )
        shapes = [((pad, far), ()), ((far, pad), ()), ((pad, pad), (Stop(far, 20),))]
        ends, via = shapes[rng.integers(3)]
        wanted = trip(
            *ends,
            via=via,
            layers=2,
            margins=Margins.corridor(tolerances),
            departure_s=NOON_S + rng.uniform(0, 100),
            max_departure_delay_s=1_200,
            planner=PLANNERS[rng.integers(3)] if not via else PlannerName.AUTO,
        )
        path = planned(wanted, surroundings).trajectory
        yield wanted, surroundings, path
        flown.append(path)
        surroundings = surroundings.beside(held(path, wanted.margins))


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_accepted_flights_stay_separated_however_early_or_late_within_their_tolerances(seed):
    """Any two moments that lateness could make one are compared, so no lateness is left out."""
    plane, tracks = LocalPlane(MIDWAY.lat, MIDWAY.lng), []
    for wanted, _, path in crowd(seed):
        times_s = np.arange(path.start_s, path.end_s, 0.25)
        lat, lng, alt_m = path.positions_at(times_s)
        tolerances = wanted.margins.tolerances
        either_way_s = tolerances.time_s + tolerances.time_growth * (times_s - path.start_s)
        place = plane.project(lat, lng) @ np.array([1, 1j])
        for other_place, other_m, other_s, other_way_s in tracks:
            together = np.abs(times_s[:, None] - other_s) <= either_way_s[:, None] + other_way_s
            near = np.abs(place[:, None] - other_place) < GRID.horizontal_separation_m
            near &= np.abs(alt_m[:, None] - other_m) < GRID.vertical_separation_m
            assert not (together & near).any()
        tracks.append((place, alt_m, times_s, either_way_s))


def test_no_answer_is_later_than_the_best_straight_line():
    for wanted, surroundings, path in crowd(5):
        for level_m in () if wanted.via else np.arange(300, 361, 7.5):
            line = Cruise.of(wanted, level_m, path.distance_m).fly(wanted, ())
            free_s = surroundings.free_delays(line, wanted.margins, wanted.max_departure_delay_s)
            # A level a few metres off is cut differently, which is worth up to a piece's time.
            assert path.end_s <= line.end_s + free_s[0, 0] + 1.5
