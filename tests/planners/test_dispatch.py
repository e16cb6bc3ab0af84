from dataclasses import replace

import pytest
from numba.core import event

from app.airspace.cover import Margins, cover
from app.airspace.geodesy import Point, distance_m
from app.airspace.route import Waypoint
from app.planners import dispatch
from app.planners.flight import Aircraft, Failure, Plan, PlannerName, Stop, Tuning
from app.planners.hexgrid import model
from app.planners.motion.flyable import breach, hover_s, sharpest_turn_deg
from app.planners.motion.profile import fly_level
from app.planners.solution_space import solution_space
from tests.builders import EAST, GRID, MIDWAY, NOON_S, WEST, cylinder, flight, moved, snapshot
from tests.planners.sspp.airspaces import FIXED_WING

ROUTE = tuple(Waypoint(p.lat, p.lng, p.alt_m) for p in (WEST, moved(MIDWAY, 0, 900), EAST))


def planned(trip, surroundings, **keywords):
    plan = dispatch.plan(trip, surroundings, 60, **keywords)
    assert isinstance(plan, Plan), plan
    assert breach(trip, plan.trajectory) is None
    assert surroundings.is_clear(plan.trajectory, trip.margins)
    return plan


def fenced(half_length_m):
    """The lowest layer is held for hours along a line across the way."""
    ends = (moved(MIDWAY, azimuth_deg, half_length_m) for azimuth_deg in (0, 180))
    return snapshot(cover(fly_level(flight(*ends), [], 315), GRID, Margins(hold_s=20_000)))


def after_a_twin():
    return snapshot(cover(fly_level(flight(), [], 315), GRID, flight().margins))


@pytest.mark.parametrize("name", [name for name in PlannerName if name != "auto"])
def test_the_planner_asked_for_runs_and_needs_no_reason(name):
    plan = planned(flight(planner=name), snapshot(volumes=[cylinder()]))
    assert (plan.planner, plan.reason) == (name, None)


def test_auto_prefers_cp_sat_unless_an_arrival_time_is_required():
    assert planned(flight(), snapshot()).planner == "cp-sat"
    assert planned(flight(required_arrival_s=NOON_S + 500), snapshot()).planner == "arrival-time"


def test_arrival_time_without_a_required_time_aims_for_the_unhindered_one():
    plan = planned(flight(planner=PlannerName.ARRIVAL_TIME), snapshot())
    assert plan.trajectory.end_s - NOON_S == pytest.approx(distance_m(WEST, EAST) / 15, abs=1)


def test_auto_falls_back_when_the_only_way_lies_beyond_the_canvas():
    trip, surroundings = flight(layers=1), fenced(6000)
    alone = dispatch.plan(replace(trip, planner=PlannerName.CP_SAT), surroundings, 60)
    assert alone.failure is Failure.NO_ROUTE
    assert dispatch.plan(trip, surroundings, 60, fallback=False) == alone
    plan = planned(trip, surroundings)
    assert plan.planner == "sspp"
    assert plan.reason == f"sspp ran because cp-sat found no route. {alone.detail}"


def test_auto_falls_back_when_cp_sat_runs_out_of_time(monkeypatch):
    trip, surroundings = flight(layers=1), fenced(3000)
    assert planned(trip, surroundings).planner == "cp-sat"
    # CP-SAT gets 60 microseconds, and SSPP so long that a busy machine does not matter.
    monkeypatch.setattr(dispatch, "_FIRST_SHARE", 1e-6)
    plan = planned(trip, surroundings)
    assert plan.planner == "sspp"
    assert "cp-sat ran out of time" in plan.reason


@pytest.mark.parametrize(("setting", "said"), [(-1.0, "could not solve"), ("x", "internal error")])
def test_auto_falls_back_when_the_solver_refuses_or_raises(monkeypatch, setting, said):
    monkeypatch.setattr(model, "_MOST_WORK", setting)
    plan = planned(flight(layers=1), fenced(300))
    assert plan.planner == "sspp"
    assert "cp-sat failed" in plan.reason
    assert said in plan.reason


def test_a_plan_that_breaks_the_flights_limits_is_never_passed_on(monkeypatch):
    def too_fast(trip, _sky, _limit_s):
        return Plan(fly_level(trip, [], 315, speed_mps=99), "cp-sat")

    monkeypatch.setitem(dispatch._PLANNERS, PlannerName.CP_SAT, too_fast)
    assert "max_speed_mps" in planned(flight(), snapshot()).reason


def test_when_both_planners_fail_the_airspace_is_blamed():
    surroundings = snapshot(volumes=[cylinder(radius_m=2000)], reach_m=1500)
    assert dispatch.plan(flight(), surroundings, 60).failure is Failure.NO_ROUTE


@pytest.mark.parametrize("name", PlannerName)
def test_no_planner_makes_a_fixed_wing_hover_or_turn_sharply(name):
    trip = flight(aircraft=FIXED_WING, planner=name, max_arrival_delay_s=600)
    path = planned(trip, snapshot(volumes=[cylinder(radius_m=500)])).trajectory
    assert hover_s(path) == 0
    assert 0 < sharpest_turn_deg(path) <= 30.01


@pytest.mark.parametrize("name", PlannerName)
def test_every_planner_flies_by_way_of_stops(name):
    stop = moved(MIDWAY, 0, 1000)
    path = planned(flight(via=(Stop(stop, dwell_s=30),), planner=name), snapshot()).trajectory
    assert min(distance_m(stop, Point(*row[:3])) for row in path.rows()) < 0.25
    assert hover_s(path) == pytest.approx(30, abs=1)


def test_an_operators_route_keeps_its_waypoints_and_waits_no_longer_than_it_must():
    trip, surroundings = flight(route=ROUTE, max_departure_delay_s=600), after_a_twin()
    plan = planned(trip, surroundings)
    assert plan.planner == "route"
    assert plan.trajectory.lat.tolist() == [waypoint.lat for waypoint in ROUTE]
    assert not surroundings.is_clear(plan.trajectory.shifted(-0.1), trip.margins)
    assert dispatch.plan(flight(route=ROUTE), surroundings, 60).failure is Failure.NO_ROUTE


def test_an_operators_route_leaves_so_as_to_arrive_when_required():
    trip = flight(route=ROUTE, required_arrival_s=NOON_S + 900, max_departure_delay_s=600)
    assert planned(trip, snapshot()).trajectory.end_s == pytest.approx(NOON_S + 900, abs=0.01)


def test_a_chosen_point_is_flown_through_at_a_level_that_is_clear_or_not_at_all():
    trip = flight(through=moved(MIDWAY, 0, 300, alt_m=0))
    assert planned(trip, snapshot(volumes=[cylinder(upper_m=320)])).trajectory.alt_m.max() == 345
    assert dispatch.plan(trip, snapshot(volumes=[cylinder()]), 60).failure is Failure.NO_ROUTE


@pytest.mark.parametrize("fallback", [True, False])
@pytest.mark.parametrize(
    ("limit", "trip"),
    [
        ("max_flight_time_s", flight(max_flight_time_s=300)),
        ("max_flight_time_s", flight(via=(Stop(MIDWAY, 200),), max_flight_time_s=500)),
        ("required_arrival_time is too soon", flight(required_arrival_s=NOON_S + 300)),
        ("is too late", flight(required_arrival_s=NOON_S + 900, max_flight_time_s=600)),
        ("altitude_range_m", flight(replace(WEST, alt_m=500))),
        ("can_hover", flight(aircraft=FIXED_WING, via=(Stop(MIDWAY, 10),))),
        ("max_turn_deg", flight(aircraft=FIXED_WING, route=ROUTE)),
        ("max_turn_deg", flight(aircraft=FIXED_WING, through=moved(MIDWAY, 0, 2000))),
        ("required_arrival_time", flight(route=ROUTE, required_arrival_s=NOON_S + 900)),
    ],
)
def test_a_flight_that_no_airspace_allows_is_told_which_limit(limit, trip, fallback):
    refusal = dispatch.plan(trip, snapshot(), 60, fallback=fallback)
    assert refusal.failure is Failure.UNFLYABLE
    assert limit in refusal.detail


def test_an_arrival_too_late_for_the_speed_range_is_told_the_latest_possible():
    aircraft = Aircraft(15, 15, min_speed_mps=12, can_hover=False, max_turn_deg=10)
    refusal = dispatch.plan(
        flight(aircraft=aircraft, required_arrival_s=NOON_S + 3000), snapshot(), 60
    )
    assert refusal.failure is Failure.UNFLYABLE
    assert "latest possible arrival" in refusal.detail


def test_warming_up_leaves_sspp_nothing_to_compile():
    dispatch.warm_up()
    trip = flight(
        planner=PlannerName.SSPP,
        aircraft=FIXED_WING,
        tuning=Tuning(separation_weight=1, min_leg_m=200),
    )
    with event.install_recorder("numba:compiler_lock") as recorder:
        planned(trip, snapshot(volumes=[cylinder()]))
        planned(flight(layers=1, planner=PlannerName.SSPP), fenced(300))
        solution_space(flight(), fenced(300))
    assert not recorder.buffer
