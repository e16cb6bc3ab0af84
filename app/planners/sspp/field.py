"""The part of the snapshot's plane that a flight may use, and turning points laid out on it."""

import cmath
import math
from functools import cached_property

import numpy as np
import shapely

from app.airspace.arrays import Bools, Floats
from app.airspace.corridor import OCTAGON_REACH
from app.airspace.cover import SCALE_ALLOWANCE
from app.airspace.geodesy import EARTH_RADIUS_M, Point
from app.airspace.grid import LONGEST_EDGE_RATIO
from app.airspace.snapshot import Snapshot
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.motion.cruise import corner_cut_m


class Field:
    """All that a flight of at most `max_detour_m` extra can reach with its cover in the scope."""

    def __init__(self, flight: Flight, snapshot: Snapshot, max_detour_m: float) -> None:
        self.plane, self.max_detour_m = snapshot.plane, max_detour_m
        ends = to_places(self.plane.project_points([flight.origin, flight.destination]))
        self.start, self.target = complex(ends[0]), complex(ends[1])
        self.direct_m = abs(self.target - self.start)
        self._axis = cmath.rect(1, cmath.phase(self.target - self.start))

        # The share by which a length or an angle on the plane can be off, out to the scope's edge.
        reach = (np.abs(ends).max() + snapshot.scope.reach_m) / EARTH_RADIUS_M
        self.scale_error = float(reach**2 + 0.015 * reach)
        # How near a path may come to a cell before its cover holds that cell.
        half_m = flight.margins.horizontal_m(snapshot.grid)
        half_m *= OCTAGON_REACH if flight.margins.tolerances else 1
        self.widening_m = half_m * SCALE_ALLOWANCE * (1 + self.scale_error) + 0.05
        self.cell_radius_m = LONGEST_EDGE_RATIO * snapshot.grid.edge_m
        # How far from a path the centres of the cells that it holds can lie.
        cell_radii = 1 + math.sqrt(3) * flight.margins.rings
        self.held_m = self.widening_m + self.cell_radius_m * cell_radii
        # How far from a volume a path is sure to be clear of it.
        self.clearance_m = self.held_m + self.cell_radius_m
        if flight.margins.tolerances:
            self.clearance_m = self.widening_m
        self.clearance_m += corner_cut_m(flight.aircraft)
        self.known = snapshot.scope.line.buffer(snapshot.scope.reach_m - self.held_m, quad_segs=8)
        shapely.prepare(self.known)

    @cached_property
    def surroundings(self) -> shapely.Geometry:
        """A rectangle outside which nothing can matter."""
        low, high = self._bounds(self.max_detour_m)
        border = self.clearance_m * (1 + 1j)
        low, high = low - border, high + border
        box = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])
        return shapely.Polygon(to_xy(self._from_axis(box)))

    def detours_m(self, places: Places) -> Floats:
        through_m: Floats = np.abs(places - self.start) + np.abs(places - self.target)
        return through_m - self.direct_m

    def allows(self, places: Places, detour_m: float) -> Bools:
        known = shapely.contains_xy(self.known, places.real, places.imag)
        return np.asarray(known & (self.detours_m(places) <= detour_m))

    def rows(self, detour_m: float, along: int, across: int) -> Places:
        """Staggered rows of points that fill the ellipse of this detour."""
        low, high = self._bounds(detour_m)
        row = np.arange(across)[:, None]
        x = (np.arange(along) + 0.25 + row % 2 / 2) / along * (high - low).real
        places = self._from_axis(low + x + 1j * (row + 0.5) / across * (high - low).imag).ravel()
        return places[self.allows(places, detour_m)]

    def points(self, places: Places) -> list[Point]:
        lat, lng = self.plane.unproject(to_xy(places))
        return list(map(Point, lat.tolist(), lng.tolist()))

    def _bounds(self, detour_m: float) -> tuple[complex, complex]:
        """The corners of what is known and in the ellipse, along the direct route and across."""
        major_m = (self.direct_m + detour_m) / 2
        minor_m = math.sqrt(max(major_m**2 - self.direct_m**2 / 4, 0))
        border = np.append(
            to_places(shapely.get_coordinates(self.known)), [self.start, self.target]
        )
        xy = to_xy((border - (self.start + self.target) / 2) / self._axis)
        low = np.maximum(xy.min(axis=0), (-major_m, -minor_m))
        return complex(*low), complex(*np.minimum(xy.max(axis=0), (major_m, minor_m)))

    def _from_axis(self, places: Places) -> Places:
        return (self.start + self.target) / 2 + places * self._axis
