import numpy as np
import pytest
import shapely

from app.planners.geometry.visibility import shortest_path

START, GOAL = np.array([0.0, 0]), np.array([100.0, 0])


def test_a_clear_view_gives_the_straight_line():
    assert shortest_path(START, GOAL, shapely.box(40, 1, 60, 9)).tolist() == [[0, 0], [100, 0]]


def test_an_obstacle_is_passed_on_its_nearer_side():
    path = shortest_path(START, GOAL, shapely.box(40, -30, 60, 10))
    assert path.tolist() == [[0, 0], [40, 10], [60, 10], [100, 0]]


def test_a_way_may_lead_back_out_of_a_pocket():
    pocket = shapely.box(-10, -20, 20, 30).difference(shapely.box(-10, -10, 10, 20))
    length_m = shapely.LineString(shortest_path(START, GOAL, pocket)).length
    assert length_m == pytest.approx(np.hypot(10, 10) + 10 + 30 + np.hypot(80, 20))


@pytest.mark.parametrize(
    "obstacle",
    [shapely.box(90, -5, 110, 5), shapely.box(-9, -9, 9, 9).difference(shapely.box(-5, -5, 5, 5))],
)
def test_an_end_that_is_covered_or_shut_in_has_no_way(obstacle):
    assert shortest_path(START, GOAL, obstacle) is None
