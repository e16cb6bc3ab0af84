import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.cover import Margins
from app.airspace.grid import Grid
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.prisms import Prisms, leg_is_clear
from tests.builders import AWKWARD_PLACES, NOON_S, moved, snapshot


def crossing(place, grid):
    """A way eight edges long: its ends, empty airspace round it, its line there, and its canvas."""
    ends = moved(place, 270, 4 * grid.edge_m), moved(place, 90, 4 * grid.edge_m)
    empty = snapshot(around=ends, grid=grid)
    line = empty.plane.project_points(ends)
    return ends, empty, line, Canvas.along([line], 2, empty.plane, grid)


@given(
    st.sampled_from(AWKWARD_PLACES),
    st.sampled_from([Grid(), Grid(11), Grid(10, 10, 150, 25)]),
    st.integers(0, 1),
    st.integers(0, 10**6),
)
def test_the_quick_test_of_a_leg_is_the_covers_with_a_little_to_spare(place, grid, rings, seed):
    rng = np.random.default_rng(seed)
    ends, empty, line, canvas = crossing(place, grid)
    starts_s = NOON_S + rng.uniform(0, 100, 12)
    layers = rng.integers(grid.layer_at(150), grid.layer_at(250), 12)
    taken = empty.plus(Voxels(rng.choice(canvas.cells, 12), layers, starts_s, starts_s + 20))
    obstacles = Prisms.over(canvas, taken, Margins(5, rings), NOON_S, NOON_S + 200)
    roomier = Grid(grid.h3_resolution, grid.layer_height_m, grid.horizontal_separation_m + 1, 41)
    roomier = snapshot(taken.voxels, around=ends, grid=roomier)
    for _ in range(6):
        xy = line[0] + rng.random((2, 1)) * (line[1] - line[0])
        alt_m, times_s = rng.choice([165.0, 195, 232], 2), NOON_S + np.sort(rng.uniform(0, 120, 2))
        leg = Trajectory.from_plane(empty.plane, xy, alt_m, times_s)
        if leg_is_clear(obstacles, *np.column_stack([xy, alt_m, times_s])):
            assert taken.is_clear(leg, Margins(5, rings))
        else:
            assert not roomier.is_clear(leg, Margins(5.1, rings))


@given(
    st.sampled_from(AWKWARD_PLACES),
    st.sampled_from([Grid(), Grid(10, 7.62, 150, 7.62), Grid(9, 0.1 * 103, 60, 0.1 * 103)]),
    st.integers(0, 1),
    st.integers(0, 10**6),
)
def test_a_trajectory_that_the_prisms_clear_has_a_free_cover(place, grid, rings, seed):
    """Also when it strays from the canvas, or its cover ends exactly at a taken layer."""
    rng = np.random.default_rng(seed)
    _, empty, line, canvas = crossing(place, grid)
    cells, layer = np.repeat(np.append(canvas.cells, canvas.rim), 2), rng.integers(10, 14)
    layers = layer + rng.choice([-3, -1, 0, 1, 3], len(cells), p=[0.4, 0.09, 0.02, 0.09, 0.4])
    starts_s = NOON_S + rng.uniform(0, 100, len(cells))
    taken = empty.plus(Voxels(cells, layers, starts_s, starts_s + 20))
    obstacles = Prisms.over(canvas, taken, Margins(5, rings), NOON_S - 1, NOON_S + 200)

    def flown(layer, astray_m):
        xy = np.linspace(*line, 3) + [[0], [1], [0]] * rng.uniform(-astray_m, astray_m, 2)
        alt_m = np.full(3, (layer + 0.5) * grid.layer_height_m)
        return Trajectory.from_plane(empty.plane, xy, alt_m, NOON_S + np.array([0, 50, 100]))

    for trajectory in (flown(layer, astray_m) for astray_m in np.linspace(0, 8 * grid.edge_m, 6)):
        if obstacles.clears(trajectory, empty.plane):
            assert taken.is_clear(trajectory, Margins(5, rings))
    assert obstacles.clears(flown(layer + 6, 0), empty.plane)
