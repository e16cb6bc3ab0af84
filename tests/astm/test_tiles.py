import pytest
import shapely

from app.airspace.geodesy import LocalPlane
from app.airspace.snapshot import Scope
from app.astm.federation.tiles import close_tiles, search_tiles
from tests.builders import AWKWARD_PLACES, GRID, NOON_S, cylinder, moved


def assert_covered(shape, tiles, plane):
    assert shapely.union_all([tile.outline.on(plane) for tile in tiles]).covers(shape)
    for tile in tiles:
        centre = tile.outline.centre
        assert tile.outline.on(LocalPlane(centre.lat, centre.lng)).area < 2_500e6


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_the_largest_scope_is_covered_within_the_dss_s_limit(place):
    scope = Scope((place, moved(place, 50, 300_000)), 30_000, range(10, 13), NOON_S, NOON_S + 1e5)
    tiles = search_tiles(scope, GRID)
    assert_covered(scope.line.buffer(scope.outer_reach_m(GRID)), tiles, scope.plane)
    assert len(tiles) < 30
    assert all(t.lower_m < 300 < 390 < t.upper_m and t.end_s > scope.end_s for t in tiles)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
@pytest.mark.parametrize("radius_m", [0.01, 900, 60_000])
def test_volumes_are_covered_within_the_dss_s_limit(place, radius_m):
    volumes = [cylinder(place, radius_m), cylinder(moved(place, 70, 9_000), 50, upper_m=4000)]
    plane = LocalPlane(place.lat, place.lng)
    shape = shapely.union_all([volume.outline.on(plane) for volume in volumes])
    for tiles in (close_tiles(volumes), search_tiles(volumes, GRID)):
        assert_covered(shape, tiles, plane)
        assert all(tile.upper_m >= 4000 for tile in tiles)
