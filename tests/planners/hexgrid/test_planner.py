import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from ortools.sat.python import cp_model

from app.airspace.altitudes import AltitudeRange, Terrain, pixel_corners
from app.airspace.cover import Margins, cover
from app.airspace.geodesy import LocalPlane, distance_m
from app.airspace.grid import Grid
from app.airspace.voxels import Voxels
from app.planners import hexgrid
from app.planners.flight import Aircraft, Failure, NoPlan, Plan, Tuning
from app.planners.hexgrid import routes
from app.planners.motion.flyable import altitude_changes, breach, hover_s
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

DIRECT_S = distance_m(WEST, EAST) / 15
FIXED_WING = Aircraft(15, 15, min_speed_mps=10, can_hover=False, max_turn_deg=50)


def planned(trip, obstacles):
    outcome = hexgrid.plan(trip, obstacles, 60)
    assert isinstance(outcome, Plan), outcome
    assert outcome.planner == "cp-sat"
    assert obstacles.is_clear(outcome.trajectory, trip.margins)
    assert breach(trip, outcome.trajectory) is None
    return outcome


def flown(trip, obstacles):
    return planned(trip, obstacles).trajectory


def held_by(trip, level_m=315, grid=GRID):
    return cover(fly_level(trip, [], level_m), grid, trip.margins)


def wall(east_m=0, **fields):
    """Zones right across a snapshot that reaches 2 km."""
    middle = moved(MIDWAY, 90, east_m)
    return [cylinder(moved(middle, 0, m), 200, **fields) for m in range(-2700, 2701, 300)]


def walled(*volumes):
    return snapshot(volumes=volumes, reach_m=2000)


@pytest.mark.slow
@pytest.mark.parametrize("place", AWKWARD_PLACES)
@pytest.mark.parametrize("length_m", [0.5, 40, 500, 6000])
def test_empty_airspace_gives_the_straight_line(place, length_m):
    ends = moved(place, 250, length_m / 2), moved(place, 70, length_m / 2)
    plan = planned(flight(*ends), snapshot(around=ends))
    assert plan.optimal
    assert len(plan.trajectory) == 2
    assert plan.trajectory.end_s - NOON_S == pytest.approx(length_m / 15, rel=0.01)


def test_ends_on_the_ground_get_vertical_columns_and_the_lowest_layer():
    path = flown(flight(replace(WEST, alt_m=240), replace(EAST, alt_m=270)), snapshot())
    assert path.alt_m.tolist() == [240, 300, 315, 315, 300, 270]
    assert path.leg_lengths_m[[0, -1]] == pytest.approx(0, abs=0.01)
    assert path.duration_s == pytest.approx(DIRECT_S + 90 / 3, abs=0.1)


def test_ends_in_a_high_layer_stay_there():
    path = flown(flight(replace(WEST, alt_m=375), replace(EAST, alt_m=375)), snapshot())
    assert path.alt_m.tolist() == [375, 375]


def test_head_on_traffic_is_overflown_without_delay():
    path = flown(flight(), snapshot(held_by(flight(EAST, WEST))))
    assert path.alt_m.max() == 345
    assert path.end_s - NOON_S == pytest.approx(DIRECT_S, abs=0.1)


@pytest.mark.parametrize("fields", [{"layers": 1}, {"tuning": Tuning(max_layers_per_cell=1)}])
def test_with_no_other_layer_head_on_traffic_is_sidestepped(fields):
    trip = flight(**fields)
    path = flown(trip, snapshot(held_by(flight(EAST, WEST))))
    assert path.end_s - NOON_S < 1.03 * DIRECT_S
    assert path.alt_m.max() == 315


def test_a_given_thickness_is_not_widened():
    obstacles = snapshot(held_by(flight(EAST, WEST, margins=Margins(20, rings=2))))
    ends = moved(WEST, 270, 1500), moved(EAST, 90, 1500)
    trip = flight(*ends, layers=1, departure_s=NOON_S - 100, max_hover_s=0)
    assert flown(trip, obstacles).start_s == trip.departure_s
    refusal = hexgrid.plan(replace(trip, tuning=Tuning(thickness=1)), obstacles, 60)
    assert refusal.failure is Failure.NO_ROUTE
    assert "thickness 1" in refusal.detail


def test_a_taken_slot_is_refused_or_waited_for_no_longer_than_needed():
    trip = flight(layers=1)
    held = held_by(trip)
    refusal = hexgrid.plan(trip, snapshot(held), 60)
    assert refusal.conclusive
    assert "origin" in refusal.detail
    path = flown(replace(trip, max_departure_delay_s=7200), snapshot(held))
    assert path.start_s - NOON_S <= snapshot(held).earliest_delay_s(held, 7200) + 0.1
    assert not snapshot(held).is_clear(path.shifted(-0.1), trip.margins)


def test_a_destination_that_is_never_free_is_named():
    obstacles = snapshot(volumes=[cylinder(EAST, 50, upper_m=320)])
    assert "destination" in hexgrid.plan(flight(), obstacles, 60).detail


def test_a_take_off_column_must_be_free():
    trip = flight(replace(WEST, alt_m=200), max_departure_delay_s=900)
    obstacles = snapshot(volumes=[cylinder(WEST, 50, 245, 255, end_s=NOON_S + 300)])
    assert 300 < flown(trip, obstacles).start_s - NOON_S < 330


@pytest.mark.parametrize("thickness", [None, 1])
def test_a_zone_is_rounded_closely(thickness):
    path = flown(flight(tuning=Tuning(thickness=thickness)), snapshot(volumes=[cylinder()]))
    assert path.duration_s < 1.15 * DIRECT_S


def test_a_zone_far_smaller_than_a_cell_is_avoided():
    assert len(flown(flight(), snapshot(volumes=[cylinder(radius_m=1)]))) > 2


@pytest.mark.parametrize(
    "zone", [cylinder(upper_m=350), cylinder(end_s=NOON_S + 60), cylinder(start_s=NOON_S + 400)]
)
def test_a_zone_that_is_low_or_not_in_force_causes_no_detour(zone):
    assert flown(flight(), snapshot(volumes=[zone])).duration_s < 1.001 * DIRECT_S


def test_a_zone_is_rounded_when_that_beats_waiting_for_it():
    obstacles = snapshot(volumes=[cylinder(end_s=NOON_S + 1800)])
    assert flown(flight(max_departure_delay_s=3600), obstacles).start_s == NOON_S


def test_hours_of_waiting_are_spent_on_the_ground():
    obstacles = walled(*wall(end_s=NOON_S + 7200))
    path = flown(flight(max_departure_delay_s=3 * 3600), obstacles)
    assert path.duration_s < 1.1 * DIRECT_S
    assert path.end_s < NOON_S + 7200 + 0.7 * DIRECT_S


def test_nothing_is_planned_through_unknown_airspace():
    refusal = hexgrid.plan(flight(), snapshot(volumes=[cylinder()], reach_m=500), 60)
    assert refusal.failure is Failure.NO_ROUTE
    assert "No-fly zones" in refusal.detail


def test_a_flight_that_must_leave_loses_time_in_the_air_within_its_battery():
    obstacles = walled(*wall(end_s=NOON_S + 300))
    assert flown(flight(), obstacles).duration_s > DIRECT_S + 100
    refusal = hexgrid.plan(flight(max_flight_time_s=DIRECT_S + 60), obstacles, 60)
    assert "max_flight_time_s" in refusal.detail
    assert hover_s(flown(flight(max_hover_s=0), obstacles)) == 0


def test_the_horizon_factor_bounds_the_time_in_the_air():
    obstacles = walled(*wall(end_s=NOON_S + 800))
    assert hexgrid.plan(flight(), obstacles, 60).failure is Failure.NO_ROUTE
    assert flown(flight(tuning=Tuning(horizon_factor=3)), obstacles).duration_s > 2 * DIRECT_S


def test_a_battery_that_only_the_straightened_route_fits_is_enough():
    obstacles = snapshot(volumes=[cylinder()])
    needed_s = flown(flight(), obstacles).duration_s
    assert flown(flight(max_flight_time_s=needed_s + 1), obstacles).duration_s <= needed_s + 1


@pytest.mark.slow
def test_altitude_changes_are_traded_for_delay():
    low = [*wall(-1800, upper_m=325), *wall(1800, upper_m=325)]
    obstacles = walled(*low, *wall(lower_m=335, end_s=NOON_S + 600))
    trip = flight(max_departure_delay_s=900)
    weaving, level = flown(trip, obstacles), flown(replace(trip, max_altitude_changes=1), obstacles)
    assert (weaving.start_s, altitude_changes(weaving) > 1) == (NOON_S, True)
    assert level.start_s > NOON_S + 300


@pytest.mark.parametrize(("resolution", "climb_rate_mps"), [(9, 0.5), (11, 3), (11, 1)])
def test_a_climb_may_take_many_cells(resolution, climb_rate_mps):
    zones = [*wall(upper_m=355), *wall(-2700, lower_m=335), *wall(2700, lower_m=335)]
    ends = moved(WEST, 270, 500), moved(EAST, 90, 500)
    grid = Grid(resolution)
    trip = flight(*ends, grid, aircraft=Aircraft(15, 15, climb_rate_mps))
    path = flown(trip, snapshot(volumes=zones, around=ends, grid=grid, reach_m=1200))
    assert path.alt_m.max() > 360
    assert path.duration_s < 1.01 * distance_m(*ends) / 15


@pytest.mark.parametrize("ends_m", [315, 220])
def test_a_fixed_wing_neither_hovers_nor_turns_sharply(ends_m):
    ends = replace(WEST, alt_m=ends_m), replace(EAST, alt_m=ends_m)
    trip = flight(*ends, layers=1, aircraft=FIXED_WING)
    for obstacles in (snapshot(volumes=[cylinder()]), snapshot(held_by(flight(EAST, WEST)))):
        assert flown(trip, obstacles).duration_s < 1.25 * DIRECT_S


def test_a_required_arrival_is_met_by_leaving_later():
    trip = flight(required_arrival_s=NOON_S + 1000, max_departure_delay_s=900)
    assert flown(trip, snapshot()).end_s == pytest.approx(NOON_S + 1000, abs=1)


def hilly(min_m=40, max_m=120):
    """A ridge of 200 m and a valley of 150 m lie across the way from WEST to EAST."""
    nodes_m = np.arange(-6000, 6001, 30.0)
    ridge, valley = (np.exp(-(((nodes_m - m) / 600) ** 2)) for m in (-1300, 1300))
    corners = pixel_corners(np.tile(250 + 200 * ridge - 150 * valley, (len(nodes_m), 1)))
    plane = LocalPlane(MIDWAY.lat + 0.001, MIDWAY.lng)
    terrain = Terrain(plane, -6000, -6000, 30, corners.min(axis=0), corners.max(axis=0))
    return AltitudeRange(min_m, max_m, terrain)


@pytest.mark.parametrize("zones", [[], [cylinder(radius_m=500)]])
def test_a_range_above_the_ground_holds_over_a_hill_and_a_valley(zones):
    trip = flight(replace(WEST, alt_m=251), replace(EAST, alt_m=251), altitudes=hilly())
    plan = planned(trip, snapshot(volumes=zones))
    assert plan.optimal
    assert plan.trajectory.alt_m.max() >= 489
    assert plan.trajectory.alt_m.min() <= 221


def test_a_route_that_turns_out_blocked_is_repaired(monkeypatch):
    """The masks are made to miss a zone, as they may miss a corner of one."""
    lattice_of = routes.Layout.lattice

    def careless(layout, setting, rows):
        lattice = lattice_of(layout, setting, rows)
        lattice.free[:] = True
        return lattice

    monkeypatch.setattr(routes.Layout, "lattice", careless)
    monkeypatch.setattr(hexgrid.planner._Search, "_consider", lambda *_: None)
    plan = planned(flight(layers=1), snapshot(volumes=[cylinder(radius_m=20)]))
    assert not plan.optimal


def test_running_out_of_time_is_told_from_finding_nothing():
    refusal = hexgrid.plan(flight(), snapshot(held_by(flight(EAST, WEST), 315)), 0)
    assert refusal == NoPlan(Failure.TIMED_OUT, "No route was found within the time limit of 0 s.")


def test_a_solver_that_breaks_is_reported(monkeypatch):
    def broken(*_):
        raise RuntimeError("out of memory")

    monkeypatch.setattr(cp_model.CpSolver, "solve", broken)
    refusal = hexgrid.plan(flight(), snapshot(), 60)
    assert refusal.failure is Failure.SOLVER_FAILED
    assert "out of memory" in refusal.detail


def test_the_same_request_gives_the_same_plan():
    obstacles = snapshot(held_by(flight(EAST, WEST)), volumes=[cylinder(radius_m=300)])
    first, second = (list(flown(flight(), obstacles).rows()) for _ in range(2))
    assert first == second


GRIDS = [GRID, Grid(7), Grid(11), Grid(10, 10, 150, 25), Grid(8, 50, 20, 50)]


@pytest.mark.slow
@pytest.mark.parametrize(("place", "grid"), list(zip(AWKWARD_PLACES[::-1], GRIDS, strict=True)))
@pytest.mark.parametrize(("robust", "lock"), [(1, 1), (3, 2)])
def test_crossing_traffic_all_flies_and_no_later_than_it_would_direct(place, grid, robust, lock):
    rng, held, radius_m = random.Random(robust), Voxels.of(), 8 * grid.edge_m
    for first, second in pairwise(rng.uniform(0, 360) for _ in range(11)):
        ends = [moved(place, a, radius_m, rng.choice([260, 330])) for a in (first, second)]
        trip = flight(
            *ends,
            altitudes=AltitudeRange(307, 420),
            margins=Margins.of(grid, ends[0], 15, robust, lock),
            max_departure_delay_s=4 * 3600,
        )
        obstacles = snapshot(held, around=ends, grid=grid, reach_m=2 * radius_m)
        obstacles = replace(obstacles, scope=replace(obstacles.scope, layers=range(60)))
        path = flown(trip, obstacles)
        direct = flown(trip, replace(obstacles, voxels=Voxels.of()))
        delay_s = obstacles.earliest_delay_s(cover(direct, grid, trip.margins), 4 * 3600)
        assert delay_s is None or path.end_s <= direct.end_s + delay_s + 1
        held = Voxels.join(held, cover(path, grid, trip.margins))
