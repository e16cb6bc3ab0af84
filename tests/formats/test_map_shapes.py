import h3.api.basic_int as h3
import pytest
import shapely
from shapely.geometry import shape

from app.airspace.geodesy import Point
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Circle, Polygon
from app.formats import map_shapes as shapes
from tests.builders import AWKWARD_PLACES, GRID, moved

PLACES = [*AWKWARD_PLACES, Point(90, 0), Point(0, -180)]


@pytest.mark.parametrize("place", PLACES)
def test_a_drawn_circle_holds_what_is_inside_it_and_nothing_else(place):
    drawn = shape(shapes.area_geometry(shapes.outline_shape(Circle(place.lat, place.lng, 2000))))
    assert drawn.is_valid and shapely.box(-180, -90, 180, 90).covers(drawn)
    assert all(part.exterior.is_ccw for part in shapely.get_parts(drawn))
    for azimuth_deg in range(5, 360, 40):
        inside, outside = (moved(place, azimuth_deg, length_m) for length_m in (1980, 2020))
        assert shapely.intersects_xy(drawn, inside.lng, inside.lat)
        assert not shapely.intersects_xy(drawn, outside.lng, outside.lat)


@pytest.mark.parametrize("place", PLACES)
def test_a_widened_area_contains_the_cells_that_meet_it(place):
    point = shapes.box_shape(place.lng, place.lat, place.lng, place.lat)
    for resolution in (0, 4, GRID.h3_resolution):
        cell = shapes.cell_shape(h3.latlng_to_cell(place.lat, place.lng, resolution))
        assert cell.intersects(point)
        assert shapes.with_whole_cells(point, resolution).covers(cell)


def test_a_hole_stays_a_hole():
    ring, hole = ((0, 0), (0, 0.09), (0.09, 0)), ((0.01, 0.01), (0.01, 0.02), (0.02, 0.01))
    assert (
        len(shapes.area_geometry(shapes.outline_shape(Polygon(ring, (hole,))))["coordinates"]) == 2
    )


def test_a_long_leg_follows_its_great_circle():
    leg = Trajectory.of([(70, 10, 100, 0), (70, 17, 100, 9000)])
    line, middle = shape(shapes.track_geometry(leg)[0]), leg.position_at(4500)
    assert middle.lat > 70.03
    assert line.distance(shapely.Point(middle.lng, middle.lat)) < 1e-4


def test_a_track_is_cut_at_the_antimeridian_with_a_time_for_each_position():
    geometry, times_s = shapes.track_geometry(
        Trajectory.of([(0, 179.99, 0, 0), (0, -179.97, 40, 100)])
    )
    assert geometry["coordinates"] == [
        [[179.99, 0, 0], [180, 0, 10]],
        [[-180, 0, 10], [-179.97, 0, 40]],
    ]
    assert times_s == pytest.approx([0, 25, 25, 100])


def test_many_tracks_are_drawn_as_each_would_be():
    paths = [
        Trajectory.of([(a.lat, a.lng, 301.234, 0), (b.lat, b.lng, 315, 60)])
        for a in PLACES
        for b in (moved(a, 80, 900), moved(a, 80, 40_000))
    ]
    assert shapes.track_geometries(paths) == list(map(shapes.track_geometry, paths))
