import json
import random
from dataclasses import replace

import pytest
import shapely

from app.airspace.cover import cover
from app.airspace.geodesy import Point, distance_m
from app.planners import dispatch
from app.planners.flight import Aircraft, Plan
from app.planners.motion.profile import fly_level
from app.planners.solution_space import solution_space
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
from tests.planners.sspp.airspaces import FIXED_WING, crowded, over_a_hill


def features(trip, surroundings, kind):
    space = json.loads(json.dumps(solution_space(trip, surroundings), allow_nan=False))
    assert space["type"] == "FeatureCollection"
    return [feature for feature in space["features"] if feature["properties"]["kind"] == kind]


def candidates(trip, surroundings):
    """Each point with its properties."""
    found = features(trip, surroundings, "candidate")
    return [(Point(*f["geometry"]["coordinates"][::-1]), f["properties"]) for f in found]


def accepted_through_free_points(trip, surroundings):
    free = [(point, shown) for point, shown in candidates(trip, surroundings) if shown["free"]]
    for point, _ in random.Random(0).sample(free, min(len(free), 20)):
        plan = dispatch.plan(replace(trip, through=point), surroundings, 30)
        assert isinstance(plan, Plan), (point, plan)
        assert surroundings.is_clear(plan.trajectory, trip.margins)
        assert min(distance_m(point, Point(*row[:3])) for row in plan.trajectory.rows()) < 0.01
    return len(free)


@pytest.mark.slow
def test_a_flight_is_accepted_through_any_point_shown_as_free():
    assert sum(accepted_through_free_points(*crowded(seed)) > 0 for seed in range(16)) >= 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "trip",
    [
        over_a_hill(150, 1200),
        flight(aircraft=Aircraft(15, 20), required_arrival_s=NOON_S + 400),
        flight(required_arrival_s=NOON_S + 900, max_departure_delay_s=600),
        flight(max_flight_time_s=480),
    ],
)
def test_so_is_one_over_terrain_or_with_times_to_keep(trip):
    assert accepted_through_free_points(trip, snapshot(volumes=[cylinder(radius_m=300)]))


def test_the_cost_and_delay_shown_are_those_of_the_plan():
    trip = flight(max_departure_delay_s=600)
    unhindered = fly_level(trip, [], 315)
    surroundings = snapshot(cover(unhindered, GRID, trip.margins))
    for point, shown in candidates(trip, surroundings)[::10]:
        path = dispatch.plan(replace(trip, through=point), surroundings, 30).trajectory
        assert shown["delay_s"] == pytest.approx(path.start_s - NOON_S, abs=1.5)
        assert shown["cost"] == pytest.approx(path.end_s - unhindered.end_s, abs=1.5)
        assert shown["extra_distance_m"] == pytest.approx(
            path.distance_m - unhindered.distance_m, abs=0.1
        )


@pytest.mark.parametrize(
    ("cause", "trip", "surroundings"),
    [
        ("volume", flight(), snapshot(volumes=[cylinder()])),
        (
            "traffic",
            flight(layers=1),
            snapshot(cover(fly_level(flight(EAST, WEST), [], 315), GRID, flight().margins)),
        ),
        ("flight_limits", flight(aircraft=FIXED_WING), snapshot()),
        ("terrain", over_a_hill(0, 800, known=False), snapshot()),
    ],
)
def test_a_blocked_point_names_the_kind_of_cause_and_has_no_cost(cause, trip, surroundings):
    blocked = [shown for _, shown in candidates(trip, surroundings) if not shown["free"]]
    assert {shown["blocked_by"] for shown in blocked} == {cause}
    assert all(shown.keys() == {"kind", "free", "blocked_by", "detail"} for shown in blocked)


def test_oncoming_traffic_makes_a_conflict_zone_where_the_two_would_meet():
    oncoming = cover(fly_level(flight(EAST, WEST), [], 315), GRID, flight().margins)
    (zone,) = features(flight(), snapshot(oncoming), "conflict_zone")
    shape = shapely.geometry.shape(zone["geometry"])
    assert zone["properties"]["blocked_by"] == "traffic"
    assert shapely.contains_xy(shape, [MIDWAY.lng, 8.52, 8.56], MIDWAY.lat).tolist() == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_a_volumes_zone_is_valid_geojson_anywhere(place):
    ends = moved(place, 270, 3000), moved(place, 90, 3000)
    (zone,) = features(
        flight(*ends), snapshot(volumes=[cylinder(place, 300)], around=ends), "conflict_zone"
    )
    shape = shapely.geometry.shape(zone["geometry"])
    assert shape.is_valid
    assert shapely.box(-180, -90, 180, 90).contains(shape)
    assert shapely.contains_xy(shape, place.lng, place.lat)
    assert shape.area < 1


def test_its_size_is_bounded_however_long_the_flight_and_many_the_zones():
    far = moved(WEST, 60, 300_000)
    zones = [cylinder(moved(WEST, 60, km * 1000), 400) for km in range(2, 298)]
    surroundings = snapshot(volumes=zones, around=(WEST, far))
    assert (
        len(json.dumps(solution_space(flight(destination=far, speed_mps=30), surroundings)))
        < 600_000
    )
