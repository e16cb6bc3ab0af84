"""Seeded flights in crowded airspace, at awkward places and on several grids."""

import random
from dataclasses import replace

import numpy as np

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.cover import Margins, cover
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid
from app.airspace.volumes import Polygon
from app.planners.flight import Aircraft
from app.planners.motion.profile import fly_level
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, cylinder, flight, moved, snapshot

FIXED_WING = Aircraft(20, 25, min_speed_mps=15, can_hover=False, max_turn_deg=30)


def crowded(seed):
    """A flight and its snapshot."""
    rng = random.Random(seed)
    centre = rng.choice(AWKWARD_PLACES)
    grid = rng.choice([GRID, GRID, Grid(8, 20, 100, 20), Grid(10)])
    scale = grid.edge_m / 200

    def somewhere(alt_m=315):
        return moved(centre, rng.uniform(0, 360), 2500 * scale * rng.random() ** 0.5, alt_m)

    ends = somewhere(rng.choice([315, 270, 380])), somewhere(rng.choice([315, 270, 340]))
    own = flight(
        *ends,
        grid,
        aircraft=rng.choice([Aircraft(15, 15), Aircraft(12, 20, 1.5), FIXED_WING]),
        margins=Margins.of(grid, centre, 15, robust=rng.choice([1, 3]), lock=rng.choice([1, 1, 2])),
        max_departure_delay_s=rng.choice([0, 100, 900]),
    )
    voxels = []
    for _ in range(rng.choice([5, 20])):
        other = flight(somewhere(), somewhere(), grid, departure_s=NOON_S + rng.uniform(-100, 300))
        voxels.append(cover(fly_level(other, [], rng.choice([315, 345, 375])), grid, other.margins))
    volumes = [_volume(rng, somewhere(), scale) for _ in range(rng.choice([0, 2, 4]))]
    path = rng.choice([ends, ends, (ends[0], somewhere(), ends[1])])
    return own, snapshot(*voxels, volumes=volumes, around=path, grid=grid, reach_m=2000 * scale)


def _volume(rng, centre, scale):
    altitudes_m = rng.choice([(0, 3000), (0, 320), (340, 3000)])
    times_s = rng.choice([(None, None), (NOON_S + 100 * scale, NOON_S + 300 * scale)])
    volume = cylinder(centre, rng.uniform(5, 500) * scale, *altitudes_m, *times_s)
    if rng.random() < 0.5:
        return volume
    star = [moved(centre, deg, rng.uniform(50, 800) * scale) for deg in range(0, 360, 45)]
    return replace(volume, outline=Polygon(tuple((p.lat, p.lng) for p in star)))


def over_a_hill(height_m, width_m, known=True, **fields):
    """From the ground to the ground at 40 to 120 m above it, with a round hill half way."""
    along_m = np.arange(-100, 100) * 50.0
    range_m = np.hypot(along_m[:, None], along_m)
    ground_m = 200 + height_m * np.exp(-((range_m / width_m) ** 2))
    ground_m[range_m < (0 if known else width_m)] = np.nan
    plane = LocalPlane(MIDWAY.lat, MIDWAY.lng)
    terrain = Terrain(plane, along_m[0], along_m[0], 50.0, ground_m, ground_m + 1)
    ends = (moved(MIDWAY, azimuth_deg, 3000, alt_m=202) for azimuth_deg in (270, 90))
    return flight(*ends, altitudes=AltitudeRange(40, 120, terrain), **fields)
