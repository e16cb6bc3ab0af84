"""What a corridor promises: its volumes hold the whole tolerance, and its voxels its volumes."""

import numpy as np
import pytest
import shapely

from app.airspace.corridor import MAX_VERTICES, Corridors, Pieces, TooBig, TooManyVertices
from app.airspace.cover import Margins
from app.airspace.geodesy import WGS84, LocalPlane
from app.airspace.meeting import first_pair
from app.airspace.prisms import Prisms
from app.airspace.reservation import Reservation, check_holdable
from app.airspace.tolerances import Tolerances
from app.airspace.trajectory import Trajectory
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, cylinder, moved, snapshot
from tests.corridors import CORRIDOR, corridor_snapshot, straight, wander


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_volumes_contain_the_aircraft_anywhere_within_its_tolerances(place):
    rng = np.random.default_rng(1)
    tolerances = Tolerances.of(GRID, 45, 10, 8, 0.1)
    path = wander(rng, place)
    corridor = Reservation.along(path, GRID, Margins.corridor(tolerances)).corridor
    planned_s = np.append(rng.uniform(path.start_s, path.end_s, 600), path.time_s)
    lat, lng, alt_m = path.positions_at(planned_s)
    count = len(planned_s)
    lng, lat, _ = WGS84.fwd(lng, lat, rng.uniform(0, 360, count), np.full(count, 45))
    alt_m = alt_m + rng.choice([-10, 10], count)
    time_s = planned_s + rng.choice([-1, 1], count) * (8 + 0.1 * (planned_s - path.start_s))

    plane = LocalPlane(place.lat, place.lng)
    inside = shapely.intersects_xy(corridor.outlines(plane)[:, None], plane.project(lat, lng))
    lower_m, upper_m, start_s, end_s = corridor.rows[:, :4].T[..., None]
    inside &= (lower_m <= alt_m) & (alt_m <= upper_m) & (start_s <= time_s) & (time_s <= end_s)
    assert inside.any(axis=0).all()


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_voxels_contain_every_corner_of_every_volume(place):
    reservation = Reservation.along(wander(np.random.default_rng(2), place), GRID, CORRIDOR)
    held = list(reservation.voxels)
    for volume in reservation.volumes:
        cells = {GRID.cell_at(*corner) for corner in volume.outline.ring}
        for layer in {GRID.layer_at(volume.lower_m), GRID.layer_at(volume.upper_m)}:
            timely = (v for v in held if v.start_s <= volume.start_s and volume.end_s < v.end_s)
            assert cells <= {voxel.cell for voxel in timely if voxel.layer == layer}


def test_a_delay_does_not_change_the_cuts():
    path = Trajectory.of(
        [(47, 8, 270, NOON_S), (47, 8, 300, NOON_S + 10), (47, 8.03, 300, NOON_S + 160)]
    )
    counts = {len(Pieces.of(path.shifted(s), CORRIDOR).legs) for s in np.arange(50) * 0.1237}
    assert len(counts) == 1


@pytest.mark.parametrize(
    "margins", [CORRIDOR, Margins.of(GRID, MIDWAY, 15)], ids=["corridor", "cells"]
)
def test_a_flight_of_280_km_keeps_within_f3548s_vertices(margins):
    path = straight(MIDWAY, moved(MIDWAY, 70, 280_000))
    check_holdable(path, GRID, margins)
    volumes = Reservation.along(path, GRID, margins).volumes
    assert sum(volume.vertex_count for volume in volumes) <= MAX_VERTICES


@pytest.mark.parametrize("legs", [300, 2_000])
def test_a_survey_of_many_legs_is_cut_more_coarsely(legs):
    steps = np.arange(legs + 1)
    path = Trajectory(
        47 + 0.001 * (steps % 2), 8 + 1e-4 * steps, 315.0 + 0 * steps, NOON_S + 40.0 * steps
    )
    reservation = Reservation.along(path, GRID, CORRIDOR)
    assert sum(volume.vertex_count for volume in reservation.volumes) <= MAX_VERTICES
    assert Corridors.from_bytes(reservation.corridor.to_bytes()).volumes() == reservation.volumes


def test_what_is_too_big_is_refused_before_it_is_built():
    steps = np.arange(50)
    steep = Trajectory(
        47 + 0.0 * steps, 8 + 0.008 * steps, 500 + 7500.0 * (steps % 2), NOON_S + 75.0 * steps
    )
    with pytest.raises(TooBig, match="voxels"):
        check_holdable(steep, GRID, Margins(20, 3))
    steps = np.arange(2_600.0)
    with pytest.raises(TooManyVertices, match="2,599 legs"):
        check_holdable(
            Trajectory(47 + 0 * steps, 8 + 1e-5 * steps, 0 * steps, steps), GRID, CORRIDOR
        )


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("horizontal_m", 29),
        ("vertical_m", 7),
        ("time_s", 1.9),
        ("time_growth", -0.1),
        ("time_s", np.nan),
    ],
)
def test_a_tolerance_out_of_range_is_named(field, value):
    with pytest.raises(ValueError, match=f"tolerances.{field}"):
        Tolerances.of(GRID, **{field: value})


@pytest.mark.parametrize(("aside_m", "clear"), [(59, False), (61, True)])
def test_corridors_need_only_the_separation_between_them(aside_m, clear):
    ends = MIDWAY, moved(MIDWAY, 90, 2_000)
    first = Reservation.along(straight(*ends), GRID, CORRIDOR)
    second = straight(*(moved(end, 0, aside_m) for end in ends))
    assert corridor_snapshot(first).is_clear(second, CORRIDOR) is clear
    both = first.corridor, Pieces.of(second, CORRIDOR).corridor()
    assert (first_pair(*map(Prisms.of_corridors, both)) is None) is clear
    assert not snapshot(first.voxels).is_clear(second, CORRIDOR)


@pytest.mark.parametrize(("aside_m", "clear"), [(929, False), (932, True)])
def test_a_corridor_may_pass_a_zone_by_its_own_tolerance(aside_m, clear):
    abeam = moved(MIDWAY, 0, aside_m)
    path = straight(moved(abeam, 270, 1_500), moved(abeam, 90, 1_500))
    assert corridor_snapshot(volumes=[cylinder()]).is_clear(path, CORRIDOR) is clear
