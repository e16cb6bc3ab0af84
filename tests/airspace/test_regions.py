import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.grid import average_edge_m, cell_centres, cells_at
from app.airspace.regions import ancestors, regions_along
from app.airspace.snapshot import Scope
from tests.builders import AWKWARD_PLACES, MIDWAY, moved

legs = st.lists(st.tuples(st.floats(0, 360), st.just(0) | st.floats(0, 30)), max_size=3)


@st.composite
def scopes(draw):
    """With the resolution of its grid. Lengths are drawn in cell edges."""
    resolution = draw(st.sampled_from([5, 9, 12]))
    edge_m = average_edge_m(resolution)
    start = draw(st.sampled_from(AWKWARD_PLACES))
    path = [moved(start, draw(st.floats(0, 360)), edge_m * draw(st.floats(0, 20)))]
    for azimuth_deg, edges in draw(legs):
        path.append(moved(path[-1], azimuth_deg, edges * edge_m))
    return Scope(tuple(path), edge_m * draw(st.floats(0.5, 25)), range(1), 0, 1), resolution


def cells_on_the_border(scope, resolution):
    edge_m = average_edge_m(resolution)
    borders = shapely.buffer(scope.line, scope.reach_m * np.array([0.1, 0.5, 0.95, 1]))
    xy = shapely.get_coordinates(shapely.segmentize(borders, edge_m / 2))
    return np.unique(cells_at(xy, scope.plane, resolution))


@given(scopes(), st.integers(2, 5))
def test_the_regions_along_a_scope_hold_all_its_cells(drawn, levels):
    scope, resolution = drawn
    cells = cells_on_the_border(scope, resolution)
    needed = ancestors(cells[scope.includes(cells)], resolution - levels)
    assert set(needed.tolist()) <= regions_along(scope, resolution - levels)


@given(scopes())
def test_a_scope_includes_the_cells_whose_centres_are_within_reach(drawn):
    scope, resolution = drawn
    cells = cells_on_the_border(scope, resolution)
    apart_m = shapely.distance(scope.line, shapely.points(cell_centres(cells, scope.plane)))
    sure = abs(apart_m - scope.reach_m) > 1e-6
    assert (scope.includes(cells) == (apart_m <= scope.reach_m))[sure].all()


def test_a_short_trip_reads_few_regions_and_a_wide_scope_is_given_up_on():
    path = MIDWAY, moved(MIDWAY, 70, 5000)
    assert len(regions_along(Scope(path, 1000, range(1), 0, 1), 7, most=40)) <= 12
    assert regions_along(Scope(path, 30_000, range(1), 0, 1), 7, most=40) is None
