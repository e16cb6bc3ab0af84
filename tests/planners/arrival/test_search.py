from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.cover import Margins, cover
from app.airspace.trajectory import Trajectory
from app.planners.arrival import vertical
from app.planners.arrival.airspace import Obstacles
from app.planners.arrival.projection import airspace_of, trip_of
from app.planners.arrival.schedule import postponed, spread
from app.planners.arrival.search import Search
from app.planners.arrival.trip import Course, End, Trip, along_m
from app.planners.motion.energy import steady_energy_wh
from tests.benchmarks import chen_sector as chen
from tests.builders import GRID, MIDWAY, NOON_S, cylinder, flight, moved, snapshot

KM = chen.KM


def crossing(start_km, goal_km, level=2, **fields):
    level_m = chen.LEVELS_M[level]
    start, goal = (End(np.array(end) * KM, level_m, level_m) for end in (start_km, goal_km))
    return Trip(start, goal, chen.AIRLINER, (level_m,), 0, **fields)


def sector_with(course):
    traffic = Obstacles.aircraft(course, chen.SEPARATION_M, chen.LEVEL_HEIGHT_M)
    return replace(chen.SECTOR, traffic=traffic)


def is_clear(surroundings, path, heights):
    return surroundings.first_clear(path[None], along_m(path[None]), np.arange(1), heights) == 0


def test_restricted_cells_get_one_protected_ring_in_their_own_levels():
    def unavailable(level):
        return chen.SECTOR.unavailable(chen.SECTOR.standing(chen.LEVELS_M[level], 0, 3600))

    assert unavailable(1).hausdorff_distance(shapely.box(120e3, 120e3, 180e3, 180e3)) < 0.1
    assert unavailable(0).is_empty


def test_the_desired_path_is_the_shortest_round_the_unavailable_cells():
    trip = crossing((0, 160), (300, 160))
    desired = Search(trip, chen.SECTOR).desired(trip.levels_m[0])
    corners_km = np.array([(0, 160), (120, 180), (180, 180), (300, 160)])
    assert desired.xy == pytest.approx(corners_km * KM, abs=0.1)


def test_the_rerouting_point_is_the_cheapest_of_all_cells_that_are_free_and_in_reach():
    other = Search(crossing((160, 0), (160, 300), 0), chen.SECTOR).desired(chen.LEVELS_M[0])
    traffic = chen.Traffic()
    traffic.add(other)
    trip = crossing((0, 160), (300, 160), 0, arrival_s=1290)
    costs_wh = {}
    for cell in np.ndindex(30, 30):
        path = np.array([trip.start.xy, (np.array(cell) + 0.5) * chen.CELL_M, trip.goal.xy])
        marks_m = along_m(path)
        course = Course(path, np.full(3, chen.LEVELS_M[0]), marks_m / marks_m[-1] * 1290)
        if marks_m[-1] / 1290 <= 244 and not traffic.conflicts_with(course):
            costs_wh[tuple(path[1])] = steady_energy_wh(chen.AIRLINER, 1290, marks_m[-1] / 1290)
    agreed = next(Search(trip, sector_with(other)).courses())
    assert len(set(map(float, costs_wh.values()))) > 10
    assert costs_wh[tuple(agreed.xy[1].round())] == pytest.approx(min(costs_wh.values()))


@pytest.mark.slow
def test_a_busy_hour_in_the_papers_sector_keeps_everyone_apart_and_out_of_the_closed_cells():
    traffic, rerouted = chen.Traffic(), 0
    closed = shapely.box(120e3, 120e3, 180e3, 180e3)
    for outcome in chen.fly(chen.flight_plans(800, seed=1)[:250]):
        agreed = outcome.agreed
        rerouted += traffic.conflicts_with(outcome.desired)
        assert not traffic.conflicts_with(agreed)
        cruise_m = np.interp(agreed.time_s[[0, -1]].mean(), agreed.time_s, agreed.alt_m)
        if chen.LEVELS_M[0] < cruise_m < chen.LEVELS_M[5]:
            assert not closed.intersects(shapely.LineString(agreed.xy))
        traffic.add(agreed)
    assert rerouted > 20


@given(st.integers(0, 10**6))
def test_conflicts_with_aircraft_are_those_that_closest_approach_finds(seed):
    rng = np.random.default_rng(seed)

    def random_flight():
        path, departure_s = rng.uniform(0, 50 * KM, (3, 2)), rng.uniform(0, 200)
        trip = crossing(path[0] / KM, path[-1] / KM, rng.integers(2, 4))
        level_m = trip.levels_m[0] + rng.choice([-2, 0, 2]) * chen.LEVEL_HEIGHT_M
        return path, vertical.level_heights(trip, level_m, departure_s, departure_s + 400)

    other, traffic = vertical.course(*random_flight()), chen.Traffic()
    traffic.add(other)
    path, heights = random_flight()
    assert not (
        is_clear(sector_with(other), path, heights)
        and traffic.conflicts_with(vertical.course(path, heights))
    )
    level = np.column_stack([heights[:, 0], np.full(6, heights[0, 1])])
    met = traffic.conflicts_with(vertical.course(path, level))
    assert is_clear(sector_with(other), path, level) != met


@pytest.mark.parametrize("rings", [0, 1])
def test_conflicts_with_voxels_and_volumes_are_those_that_admission_finds(rings):
    rng = np.random.default_rng(rings)
    request = flight(moved(MIDWAY, 270, 1500, 250), moved(MIDWAY, 90, 1500))
    request = replace(request, margins=Margins(12, rings))
    rows = [(MIDWAY.lat + k * 0.01, MIDWAY.lng, 340, NOON_S + 200 + k * 70) for k in (-1, 1)]
    zone = cylinder(moved(MIDWAY, 240, 1200), 100, 350, 400, NOON_S + 100, NOON_S + 200)
    airspace = snapshot(cover(Trajectory.of(rows), GRID, Margins(20)), volumes=[zone])
    trip, surroundings, verdicts = trip_of(request, airspace), airspace_of(request, airspace), []
    for _ in range(150):
        path = np.array([trip.start.xy, rng.uniform(-1500, 1500, 2), trip.goal.xy])
        departure_s = NOON_S + rng.uniform(0, 200)
        heights = vertical.level_heights(
            trip, rng.uniform(300, 390), departure_s, departure_s + 300
        )
        trajectory = Trajectory.from_plane(airspace.plane, *vertical.course(path, heights))
        verdicts.append(airspace.is_clear(trajectory, request.margins))
        assert is_clear(surroundings, path, heights) == verdicts[-1]
    assert 20 < sum(verdicts) < 130


@given(st.integers(0, 10**5), st.integers(2, 40))
def test_a_spread_rises_from_zero_to_its_end_within_its_budget(last, most):
    chosen = spread(last, most)
    assert chosen == sorted(set(chosen))
    assert (chosen[0], chosen[-1], len(chosen)) == (0, last, min(most, last + 1))


def test_postponing_goes_in_steps_of_20_s_and_ends_at_the_limit():
    assert postponed(100, 170) == [100, 120, 140, 160, 170]
