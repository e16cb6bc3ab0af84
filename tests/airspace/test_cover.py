from collections import defaultdict

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.cover import Margins, cover
from app.airspace.geodesy import WGS84, LocalPlane
from app.airspace.grid import Grid, cell_boundaries, cell_centre, cells_around, disk
from app.airspace.reservation import Reservation
from app.airspace.trajectory import Trajectory
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, moved

grids = st.sampled_from([GRID, Grid(7), Grid(10, 10, 100, 30), Grid(11, 20, 60, 15)])
margins = st.builds(Margins, st.sampled_from([0, 5, 23.4]), st.integers(0, 1))
legs = st.tuples(
    st.floats(0, 360),
    st.just(0) | st.floats(1, 1500),
    st.just(0) | st.floats(-400, 100),
    st.floats(1, 120),
)


@st.composite
def trajectories(draw):
    point = moved(draw(st.sampled_from(AWKWARD_PLACES)), draw(st.floats(0, 360)), 300)
    rows = [(point.lat, point.lng, point.alt_m, NOON_S)]
    for azimuth, length_m, climb_m, span_s in draw(st.lists(legs, min_size=1, max_size=4)):
        point = moved(point, azimuth, length_m, point.alt_m + climb_m)
        rows.append((point.lat, point.lng, point.alt_m, rows[-1][3] + span_s))
    return Trajectory.of(rows)


def holder(voxels, grid):
    spells = defaultdict(list)
    for voxel in voxels:
        spells[voxel.cell, voxel.layer].append(voxel)

    def holds(lat, lng, alt_m, start_s, end_s):
        here = spells[grid.cell_at(lat, lng), grid.layer_at(alt_m)]
        return any(v.start_s < start_s and end_s < v.end_s for v in here)

    return holds


@given(trajectories(), grids, margins)
def test_cover_contains_the_trajectory_widened_by_half_the_separation(trajectory, grid, margins):
    holds = holder(cover(trajectory, grid, margins), grid)
    rng = np.random.default_rng(0)
    times_s = np.linspace(trajectory.start_s, trajectory.end_s, 400)
    lat, lng, alt_m = trajectory.positions_at(times_s)
    reach_m = rng.choice([0, 1, 1], 400) * grid.horizontal_separation_m / 2
    lng, lat, _ = WGS84.fwd(lng, lat, rng.uniform(0, 360, 400), reach_m)
    alt_m += rng.choice([-0.4999, 0, 0.4999], 400) * grid.vertical_separation_m
    for *place, time_s in zip(lat, lng, alt_m, times_s, strict=True):
        assert holds(*place, time_s - margins.hold_s, time_s + margins.hold_s)


@given(trajectories(), grids, margins)
def test_volumes_contain_the_trajectory_and_lie_inside_the_cover(trajectory, grid, margins):
    reservation = Reservation.along(trajectory, grid, margins)
    holds = holder(reservation.voxels, grid)
    for volume in reservation.volumes:
        for lat, lng in volume.outline.ring:
            assert holds(lat, lng, volume.lower_m, volume.start_s, volume.end_s)
            assert holds(lat, lng, volume.upper_m, volume.start_s, volume.end_s)
    for time_s in np.linspace(trajectory.start_s, trajectory.end_s, 15):
        point = trajectory.position_at(time_s)
        for late_s in (-0.74 * margins.hold_s, 0.74 * margins.hold_s):
            assert any(v.contains(point, time_s + late_s) for v in reservation.volumes)


def test_a_hover_at_a_cell_centre_holds_one_voxel_and_lock_adds_its_ring():
    cell = GRID.cell_at(MIDWAY.lat, MIDWAY.lng)
    centre = cell_centre(cell)
    hover = Trajectory.of((centre.lat, centre.lng, -15, NOON_S + t) for t in (0, 10))
    (voxel,) = cover(hover, GRID, Margins(20))
    assert voxel[:2] == (cell, -1)
    assert (voxel.start_s - NOON_S, voxel.end_s - NOON_S) == pytest.approx((-20, 30), abs=0.003)
    assert set(cover(hover, GRID, Margins(0, 1)).cell) == set(disk(cell, 1))


def test_robust_counts_real_cell_crossings():
    crossing_s = GRID.spacing_m(MIDWAY) / 15
    assert Margins.of(GRID, MIDWAY, 15, robust=5, lock=2) == Margins(2 * crossing_s, 1)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
@pytest.mark.parametrize("radius_m", [0.5, 700])
def test_cells_around_a_shape_include_every_cell_that_touches_it(place, radius_m):
    plane, shape = LocalPlane(place.lat, place.lng), shapely.Point(0, 0).buffer(radius_m)
    near = np.array(disk(GRID.cell_at(place.lat, place.lng), 6))
    touching = near[shapely.intersects(shapely.polygons(cell_boundaries(near, plane)), shape)]
    assert set(touching) <= set(cells_around(shape, plane, 9))
