"""Flights and airspace for tests that need no database."""

from dataclasses import replace

from app.airspace.altitudes import AltitudeRange
from app.airspace.cover import Margins
from app.airspace.geodesy import WGS84, Point
from app.airspace.grid import Grid
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.volumes import Circle, Volume
from app.airspace.voxels import Voxels
from app.planners.flight import Aircraft, Flight

GRID = Grid()
NOON_S = 1_900_000_000.0
WEST, EAST = Point(47.3769, 8.50, 315), Point(47.3769, 8.58, 315)
MIDWAY = Point(47.3769, 8.54, 315)
# Zurich, the antimeridian, the far north, the South Pole, and one of H3's pentagons.
AWKWARD_PLACES = [
    MIDWAY,
    Point(-16.8, 179.999, 315),
    Point(78.22, 15.6, 315),
    Point(-89.995, 40, 315),
    Point(64.7000001, 10.5361991, 315),
]


def moved(point, azimuth_deg, distance_m, alt_m=None):
    lng, lat, _ = WGS84.fwd(point.lng, point.lat, azimuth_deg, distance_m)
    return Point(lat, lng, point.alt_m if alt_m is None else alt_m)


def flight(origin=WEST, destination=EAST, grid=GRID, speed_mps=15, layers=3, **fields):
    """A trip whose range starts at 300 m, so that 315 m is the middle of its lowest layer."""
    plain = Flight(
        origin,
        destination,
        NOON_S,
        Aircraft(speed_mps, speed_mps),
        AltitudeRange(300, 300 + 30 * layers),
        Margins.of(grid, origin, speed_mps),
    )
    return replace(plain, **fields)


def snapshot(*voxels, volumes=(), around=(WEST, EAST), grid=GRID, reach_m=10_000):
    scope = Scope(tuple(around), reach_m, range(30), NOON_S - 3600, NOON_S + 6 * 3600)
    return Snapshot(grid, scope, Voxels.join(Voxels.of(), *voxels), tuple(volumes))


def cylinder(centre=MIDWAY, radius_m=900, lower_m=0, upper_m=3000, start_s=None, end_s=None):
    return Volume(
        Circle(centre.lat, centre.lng, radius_m),
        lower_m,
        upper_m,
        start_s or NOON_S - 3600,
        end_s or NOON_S + 6 * 3600,
    )
