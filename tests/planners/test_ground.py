"""With terrain under absolute altitudes, no path that is drawn goes through it."""

from dataclasses import replace

import numpy as np
import pytest

from app.airspace.altitudes import AltitudeRange, Terrain, pixel_corners
from app.airspace.cover import Margins
from app.airspace.geodesy import LocalPlane
from app.airspace.route import Waypoint
from app.planners import dispatch
from app.planners.flight import NoPlan, Plan, PlannerName
from app.planners.motion.direct import direct
from app.planners.replanning import planner as replanner
from app.planners.replanning.progress import Progress, situation
from app.planners.replanning.search_area import SearchArea
from tests.builders import EAST, GRID, MIDWAY, NOON_S, WEST, cylinder, flight, moved
from tests.builders import snapshot as cells_sky
from tests.corridors import CORRIDOR, corridor_snapshot

pytestmark = pytest.mark.slow

PLANE = LocalPlane(MIDWAY.lat, MIDWAY.lng)
PLANNERS = [PlannerName.CP_SAT, PlannerName.SSPP, PlannerName.ARRIVAL_TIME]
HOLDS = [(CORRIDOR, corridor_snapshot), (Margins(20), cells_sky)]


def hill_m(xy):
    """200 m high, at MIDWAY, on a plain at 270 m."""
    return 270 + 200 * np.exp(-(xy**2).sum(axis=-1) / 5e5)


NODES = pixel_corners(hill_m(np.stack(np.meshgrid(*[np.linspace(-6e3, 6e3, 241)] * 2), axis=-1)))
GROUND = Terrain(PLANE, -6e3, -6e3, 50, NODES.min(axis=0), NODES.max(axis=0))


@pytest.fixture(scope="module", autouse=True)
def compiled():
    dispatch.warm_up()


def heights_m(plan):
    assert isinstance(plan, Plan), plan
    path = plan.trajectory.subdivided(10)
    return path.alt_m - hill_m(PLANE.project(path.lat, path.lng))


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("ceiling_m", "over"), [(560, True), (390, False)])
def test_a_trip_goes_over_a_hill_if_its_range_allows_and_round_it_if_not(planner, ceiling_m, over):
    band = AltitudeRange(300, ceiling_m)
    trip = flight(altitudes=band, margins=CORRIDOR, ground=GROUND, planner=planner)
    trip = replace(trip, aircraft=replace(trip.aircraft, max_speed_mps=20))
    plan = dispatch.plan(trip, corridor_snapshot(reach_m=2_000), 30)
    assert heights_m(plan).min() > 0
    assert 300 - 0.1 < plan.trajectory.alt_m.min() <= plan.trajectory.alt_m.max() < ceiling_m + 0.1
    assert bool(plan.trajectory.alt_m.max() > 470) is over


def test_a_refusal_says_where_the_ground_is_in_the_way():
    trip = flight(margins=CORRIDOR, ground=GROUND)
    refusal = dispatch.plan(trip, corridor_snapshot(reach_m=500), 30)
    assert isinstance(refusal, NoPlan)
    assert "meets the ground at 47.37" in refusal.detail


def replanned(trip, surroundings):
    path = direct(trip, GRID)
    now = situation(trip, path, Progress.at_take_off(trip, NOON_S), None, NOON_S + 10, 5)
    return replanner.in_the_air(now, surroundings, (), SearchArea(surroundings.scope, GRID), 30)


@pytest.mark.parametrize(("margins", "sky_of"), HOLDS, ids=["corridor", "cells"])
@pytest.mark.parametrize("as_route", [False, True])
def test_a_replan_does_not_take_the_short_way_through_a_hill(margins, sky_of, as_route):
    ends = moved(WEST, 180, 1_600), moved(EAST, 180, 1_600)
    route = tuple(Waypoint(p.lat, p.lng, p.alt_m) for p in ends) if as_route else ()
    trip = flight(*ends, layers=1, margins=margins, ground=GROUND, route=route)
    storm = cylinder(moved(MIDWAY, 180, 1_900), 1_400)
    assert heights_m(replanned(trip, sky_of(volumes=[storm], around=ends, reach_m=3_000))).min() > 0


def test_points_that_were_added_to_follow_the_ground_need_not_be_kept():
    xy = np.column_stack([np.linspace(-3_000, 3_000, 31), np.full(31, -600)])
    rows = zip(*PLANE.unproject(xy), hill_m(xy) + 60, strict=True)
    route = tuple(Waypoint(*row, added=0 < index < 30) for index, row in enumerate(rows))
    ends = [replace(MIDWAY, lat=p.lat, lng=p.lng, alt_m=p.alt_m) for p in (route[0], route[-1])]
    trip = flight(
        *ends, altitudes=AltitudeRange(330, 500), margins=CORRIDOR, ground=GROUND, route=route
    )
    surroundings = corridor_snapshot(
        volumes=[cylinder(moved(MIDWAY, 180, 600), 300)], around=ends, reach_m=2_000
    )
    plan = replanned(trip, surroundings)
    assert 30 < heights_m(plan).min() < heights_m(plan).max() < 125
    assert surroundings.is_clear(plan.trajectory, CORRIDOR)
