import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.cover import Margins
from app.airspace.grid import Grid
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.sky import Sky, leg_is_clear
from tests.builders import AWKWARD_PLACES, NOON_S, moved, snapshot


@given(
    st.sampled_from(AWKWARD_PLACES),
    st.sampled_from([Grid(), Grid(11), Grid(10, 10, 150, 25)]),
    st.integers(0, 1),
    st.integers(0, 10**6),
)
def test_the_quick_test_of_a_leg_is_the_covers_with_a_little_to_spare(place, grid, rings, seed):
    rng, half_m = np.random.default_rng(seed), 4 * grid.edge_m
    ends = moved(place, 270, half_m), moved(place, 90, half_m)
    empty = snapshot(around=ends, grid=grid)
    line = empty.plane.project_points(ends)
    canvas = Canvas.along([line], 2, empty.plane, grid)
    starts_s = NOON_S + rng.uniform(0, 100, 12)
    layers = rng.integers(grid.layer_at(150), grid.layer_at(250), 12)
    taken = empty.plus(Voxels(rng.choice(canvas.cells, 12), layers, starts_s, starts_s + 20))
    sky = Sky.over(canvas, taken, Margins(5, rings), NOON_S, NOON_S + 200)
    roomier = Grid(grid.h3_resolution, grid.layer_height_m, grid.horizontal_separation_m + 1, 41)
    roomier = snapshot(taken.voxels, around=ends, grid=roomier)
    for _ in range(6):
        xy = line[0] + rng.random((2, 1)) * (line[1] - line[0])
        alt_m, times_s = rng.choice([165.0, 195, 232], 2), NOON_S + np.sort(rng.uniform(0, 120, 2))
        leg = Trajectory.from_plane(empty.plane, xy, alt_m, times_s)
        if leg_is_clear(sky, *np.column_stack([xy, alt_m, times_s])):
            assert taken.is_clear(leg, Margins(5, rings))
        else:
            assert not roomier.is_clear(leg, Margins(5.1, rings))
