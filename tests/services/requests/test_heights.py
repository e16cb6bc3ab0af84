from dataclasses import replace

import numpy as np
import pytest

from app.airspace.geodesy import LocalPlane, Point
from app.services.callers import Caller, Permission
from app.services.core import Core
from app.services.elevation.datum import Datum
from app.services.errors import Invalid, Refusal
from app.services.requests import IntentRequest
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from tests.builders import EAST, MIDWAY, WEST, moved
from tests.flying import ME, Desk, disc
from tests.harness import hexlane, position, stamp, trip
from tests.landscape import NODATA, ground_amsl_m, write_terrain

OPERATOR = Caller("pilot", frozenset(Permission))
ZURICH_GEOID_M = 47.4
PLANNERS = ["auto", "cp-sat", "sspp", "arrival-time"]


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    return Settings(terrain=write_terrain(tmp_path_factory.mktemp("terrain") / "hills.tif"))


def low_trip(reference="AGL", origin=WEST, destination=EAST, ends_m=0, band=(30, 120), **fields):
    ends = replace(origin, alt_m=ends_m), replace(destination, alt_m=ends_m)
    band_m = {"min": band[0], "max": band[1]}
    return IntentRequest(
        **trip(*ends, altitude_reference=reference, altitude_range_m=band_m, **fields)
    )


def route(*points, **fields):
    """Each point is a place, a height and perhaps a reference."""
    written = [
        position(replace(place, alt_m=alt_m)) | {"altitude_reference": next(iter(own), None)}
        for place, alt_m, *own in points
    ]
    return IntentRequest(route=written, departure_time=stamp(), cruise_speed_mps=10, **fields)


def read(request, settings=None):
    return FlightReader(settings or Settings()).read(request)


def heights_above_ground(trajectory, settings):
    """Every 5 m, above the file's ground. Its pixels round off the formula's crest and floor."""
    path, datum = trajectory.subdivided(5), Datum(settings.terrain)
    ground_m = datum.ground_m(path.lat, path.lng)
    formula_m = datum.from_amsl(path.lat, path.lng, ground_amsl_m(path.lat, path.lng))
    assert ground_m == pytest.approx(formula_m, abs=0.2)
    return path, path.alt_m - ground_m


@pytest.mark.parametrize(
    ("reference", "fields", "zero_m"),
    [
        ("W84", {"ground_elevation_m": 400}, 0),
        ("AMSL", {}, ZURICH_GEOID_M),
        ("TAKEOFF", {"takeoff_elevation_m": 420, "ground_elevation_m": 400}, 420 + ZURICH_GEOID_M),
        ("TAKEOFF", {"ground_elevation_m": 400}, 400 + ZURICH_GEOID_M),
        ("AGL", {"ground_elevation_m": 0}, ZURICH_GEOID_M),
    ],
)
def test_a_trip_is_converted_to_the_ellipsoid(reference, fields, zero_m):
    stop = position(replace(MIDWAY, alt_m=50)) | {"dwell_s": 9}
    flight = read(low_trip(reference, via=[stop], **fields))
    found_m = flight.origin.alt_m, flight.via[0].point.alt_m, *flight.altitudes.extremes_m
    assert found_m == pytest.approx(np.array([0, 50, 30, 120]) + zero_m, abs=0.3)
    assert flight.via[0].dwell_s == 9


def test_an_amsl_ceiling_holds_where_the_geoid_slopes_and_an_end_may_lie_on_it():
    alps = Point(46.0, 7.7), Point(45.3, 8.2)
    flight = read(low_trip("AMSL", *alps, ends_m=120))
    sea_m = Datum().sea_level_m([46.0, 45.3], [7.7, 8.2])
    assert np.ptp(sea_m) > 5
    assert flight.altitudes.max_m <= 120 + sea_m.min() + 1e-6
    assert flight.altitudes.min_m >= 30 + sea_m.max() - 1e-6
    assert max(flight.origin.alt_m, flight.destination.alt_m) <= flight.altitudes.max_m


@pytest.mark.parametrize(
    ("reference", "given", "needed"),
    [("AGL", "takeoff_elevation_m", "ground_elevation_m"), ("TAKEOFF", "priority", "takeoff_ele")],
)
def test_without_terrain_or_an_elevation_the_refusal_names_both(reference, given, needed):
    with pytest.raises(Invalid, match=f"{needed}.*HEXLANE_TERRAIN"):
        read(low_trip(reference, **{given: 0}))


def test_each_route_point_has_its_own_reference(hills):
    near = [moved(WEST, 0, 10 * step) for step in range(4)]
    points = (near[0], 0), (near[1], 500, "W84"), (near[2], 500, "AMSL"), (near[3], 40, "AGL")
    flight = read(route(*points, altitude_reference="TAKEOFF"), hills)
    ground_m = 400 + ZURICH_GEOID_M
    expected_m = [ground_m, 500, 500 + ZURICH_GEOID_M, ground_m + 40]
    assert [waypoint.alt_m for waypoint in flight.route] == pytest.approx(expected_m, abs=0.3)


@pytest.mark.slow
def test_only_a_leg_that_arrives_at_an_agl_point_follows_the_ground(hills):
    points = (WEST, 700, "AMSL"), (MIDWAY, 100, "AGL"), (EAST, 500, "AMSL")
    longitudes = np.array([waypoint.lng for waypoint in read(route(*points), hills).route])
    assert (longitudes < MIDWAY.lng).sum() > 5
    assert (longitudes > MIDWAY.lng).sum() == 1


@pytest.mark.slow
def test_an_elevation_in_the_request_levels_the_range_but_does_not_hide_the_terrain(hills):
    flight = read(low_trip(ground_elevation_m=405), hills)
    assert flight.altitudes.terrain is None and flight.ground
    with pytest.raises(Invalid, match="300 m under the ground"):
        read(low_trip(ground_elevation_m=100), hills)


@pytest.mark.slow
def test_a_route_through_a_hill_is_refused_with_the_place(hills):
    with pytest.raises(Invalid, match=r"1[45]\d m under the ground at 47\.37\d+, 8\.522"):
        read(route((WEST, 450, "AMSL"), (MIDWAY, 450, "AMSL")), hills)
    with pytest.raises(Invalid, match="under the ground"):
        read(route((WEST, 0), (MIDWAY, -50), altitude_reference="AGL"), hills)
    with pytest.raises(Invalid, match="under the ground"):
        read(low_trip(ends_m=-20, band=(-60, -10)), hills)


@pytest.mark.parametrize("planner", PLANNERS[:3])
@pytest.mark.parametrize(("reference", "ends_m"), [("W84", 448), ("AMSL", 400), ("TAKEOFF", 0)])
def test_a_trip_clears_the_hill_whatever_its_heights_are_measured_from(
    hills, core, planner, reference, ends_m
):
    filing = Core(hills, core.store, clock=core.clock, planners=core.planners).filing
    band = ends_m + 30, ends_m + 300
    intent = filing.file(low_trip(reference, ends_m=ends_m, band=band, planner=planner), OPERATOR)
    assert heights_above_ground(intent.reservation.trajectory, hills)[1].min() > -0.5


@pytest.mark.parametrize("zone_east_m", [-1300, 0])
def test_a_replan_of_a_route_above_the_ground_clears_the_ground(tmp_path, core, zone_east_m):
    def hill_amsl_m(lat, lng):
        apart_m = np.hypot(
            *np.moveaxis(LocalPlane(MIDWAY.lat, MIDWAY.lng).project(lat, lng), -1, 0)
        )
        return 400 + 300 * np.exp(-((apart_m / 700) ** 2))

    settings = Settings(terrain=write_terrain(tmp_path / "hill.tif", heights=hill_amsl_m))
    desk = Desk(Core(settings, core.store, clock=core.clock, planners=core.planners))
    west, east = (moved(end, 180, 1200) for end in (WEST, EAST))
    request = route((west, 60), (east, 60), altitude_reference="AGL", max_departure_delay_s=0)
    intent = desk.launch(request.model_dump(mode="json", exclude_unset=True))
    assert len(intent.reservation.trajectory) > 2
    desk.close(disc(moved(moved(MIDWAY, 180, 1700), 90, zone_east_m), 1100, 0, 7200))
    desk.at(10)
    path = desk.core.replanner.on_request(intent.id, ME, True).intent.reservation.trajectory
    path = path.subdivided(5)
    assert (path.alt_m - Datum(settings.terrain).ground_m(path.lat, path.lng)).min() > 0


def test_a_level_route_that_crosses_a_valley_breaks_an_agl_ceiling(hills):
    fields = {"altitude_reference": "AGL", "altitude_range_m": {"min": 0, "max": 120}}
    assert read(route((MIDWAY, 120), (EAST, 120), **fields), hills)
    with pytest.raises(Invalid, match="above altitude_range_m"):
        read(route((MIDWAY, 500, "AMSL"), (EAST, 500, "AMSL"), **fields), hills)


def test_an_agl_route_follows_the_terrain_between_its_waypoints(hills, core):
    filing = Core(hills, core.store, clock=core.clock, planners=core.planners).filing
    request = route((WEST, 100), (WEST, 100), (EAST, 100), altitude_reference="AGL")
    intent = filing.file(request, OPERATOR)
    _, above_m = heights_above_ground(intent.reservation.trajectory, hills)
    assert above_m == pytest.approx(100, abs=0.6)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("by_way_of", [[], [position(moved(MIDWAY, 0, 600, 60))]], ids=["", "via"])
def test_a_120_m_ceiling_holds_over_a_hill_and_a_valley(hills, core, planner, by_way_of):
    filing = Core(hills, core.store, clock=core.clock, planners=core.planners).filing
    crossing = moved(MIDWAY, 180, 2500), moved(MIDWAY, 0, 2500)
    filing.file(low_trip("AGL", *crossing, after_s=30, planner=planner), OPERATOR)
    intent = filing.file(
        low_trip(planner=planner, max_departure_delay_s=600, via=by_way_of), OPERATOR
    )
    assert planner in ("auto", intent.planner), intent.planner_reason
    path, above_m = heights_above_ground(intent.reservation.trajectory, hills)
    assert np.ptp(path.alt_m) > 250
    assert above_m.min() > -0.001 and above_m.max() <= 120.001
    cruising = (path.lng > WEST.lng + 0.005) & (path.lng < EAST.lng - 0.005)
    assert above_m[cruising].min() >= 30


@pytest.mark.parametrize("planner", PLANNERS)
def test_unknown_ground_is_never_flown_over(tmp_path, core, planner):
    def heights(_, lng):
        return np.where(abs(lng - MIDWAY.lng) < 0.001, NODATA, 400)

    settings = Settings(terrain=write_terrain(tmp_path / "gap.tif", heights=heights))
    filing = Core(settings, core.store, clock=core.clock, planners=core.planners).filing
    with pytest.raises(Refusal) as refused:
        filing.file(low_trip(planner=planner), OPERATOR)
    assert refused.value.status in (409, 422), refused.value


def test_a_point_or_a_leg_over_unknown_ground_is_refused_with_its_place(hills):
    beyond = Point(47.3769, 8.7)
    with pytest.raises(Invalid, match=r"no height at 47\.37690, 8\.70000"):
        read(low_trip(destination=beyond), hills)
    with pytest.raises(Invalid, match="no height at"):
        read(route((beyond, 500, "AMSL"), (WEST, 50, "AGL")), hills)


@pytest.mark.slow
def test_a_bad_terrain_file_stops_the_start_with_one_line(tmp_path):
    (path := tmp_path / "ground.tif").write_text("heights")
    result = hexlane("serve", "--port", 0, terrain=path, database_url="postgresql:///unused")
    assert result.returncode != 0
    (line,) = result.stderr.splitlines()
    assert "HEXLANE_TERRAIN" in line and "not a GeoTIFF" in line
