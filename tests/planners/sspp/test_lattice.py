import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from app.planners.geometry.complex_plane import to_xy
from app.planners.sspp.lattice import Lattice


@given(st.integers(0, 2**32), st.floats(0, 0.3), st.floats(-np.pi, np.pi), st.floats(0.01, np.pi))
def test_shadowcasting_sees_just_what_lines_of_sight_do(seed, density, heading_rad, half_view_rad):
    rng = np.random.default_rng(seed)
    points = np.append(rng.uniform(0, 150, 400) + 1j * rng.uniform(0, 100, 400), 149.9 + 99.9j)
    opaque = rng.random((15, 10)) < density
    opaque[int(points[0].real // 10), int(points[0].imag // 10)] = False

    seen = Lattice(points, 10.0, lambda _: opaque, corner=0j).visible(0, heading_rad, half_view_rad)

    x, y = 10.0 * np.array(np.nonzero(opaque))
    walls = shapely.union_all(shapely.box(x, y, x + 10, y + 10))
    sights = shapely.linestrings(to_xy(np.column_stack(np.broadcast_arrays(points[0], points))))
    in_view = np.abs(np.angle((points - points[0]) * np.exp(-1j * heading_rad))) <= half_view_rad
    assert (seen == in_view & ~shapely.intersects(walls, sights))[1:].all()


def test_an_open_grid_hides_no_point_on_its_diagonals_or_borders():
    points = np.add.outer(np.arange(7), 1j * np.arange(7)).ravel()
    for corner in (0j, -0.5 - 0.5j):
        lattice = Lattice(points, 1.0, corner=corner)
        for viewer in range(len(points)):
            assert np.flatnonzero(~lattice.visible(viewer, 0.0, np.pi)).tolist() == [viewer]
