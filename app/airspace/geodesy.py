"""Positions on the Earth, distances between them, and a flat map to do geometry on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Geod
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Floats

WGS84 = Geod(ellps="WGS84")
EARTH_RADIUS_M = 6_371_008.8
# Distances on that sphere and on the ellipsoid differ by less than this factor.
SPHERE_ALLOWANCE = 1.01
# Up to this many, plain Python is quicker than NumPy.
_FEW_POINTS = 12
_WORLD = shapely.box(-180, -90, 180, 90)


@dataclass(frozen=True, slots=True)
class Point:
    """A position in degrees, and metres above the WGS84 ellipsoid."""

    lat: float
    lng: float
    alt_m: float = 0.0


def distance_m(a: Point, b: Point) -> float:
    """Horizontal distance on the ellipsoid."""
    return float(WGS84.inv(a.lng, a.lat, b.lng, b.lat)[2])


def leg_lengths_m(lat: Floats, lng: Floats) -> Floats:
    """Horizontal distance from each position to the next."""
    return np.asarray(WGS84.line_lengths(lng, lat) if len(lat) > 1 else [], dtype=float)


def point_between(a: Point, b: Point, share: float) -> Point:
    """So far along the great circle from one point to the other, with no altitude."""
    start, end = vector_of(a.lat, a.lng), vector_of(b.lat, b.lng)
    angle = 2 * math.asin(min(math.dist(start, end) / 2, 1)) + 1e-12
    of_start, of_end = math.sin((1 - share) * angle), math.sin(share * angle)
    x, y, z = (of_start * s + of_end * e for s, e in zip(start, end, strict=True))
    return Point(math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x)))


def vector_of(lat: float, lng: float) -> tuple[float, float, float]:
    """`latlng_to_vectors` for one position, which is far quicker without NumPy."""
    phi, lam = math.radians(lat), math.radians(lng)
    return math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)


def latlng_to_vectors(lat: ArrayLike, lng: ArrayLike) -> Floats:
    """Unit vectors from the Earth's centre, on the sphere that H3 uses. Shape (..., 3)."""
    phi, lam = np.radians(lat), np.radians(lng)
    cos_phi = np.cos(phi)
    vectors = np.empty((*np.shape(phi), 3))
    vectors[..., 0] = cos_phi * np.cos(lam)
    vectors[..., 1] = cos_phi * np.sin(lam)
    vectors[..., 2] = np.sin(phi)
    return vectors


def vectors_to_latlng(vectors: Floats) -> tuple[Floats, Floats]:
    """The inverse of `latlng_to_vectors`; the vectors may have any length."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


class LocalPlane:
    """Metres east and north of a centre, with no seam at the antimeridian or the poles.

    The projection is gnomonic, so legs, polygon edges and cell edges are all straight on it.
    Its scale is the ellipsoid's at the centre, and within 0.1% of that up to 150 km away.
    """

    def __init__(self, lat: float, lng: float) -> None:
        sin_phi, cos_phi = math.sin(math.radians(lat)), math.cos(math.radians(lat))
        sin_lam, cos_lam = math.sin(math.radians(lng)), math.cos(math.radians(lng))
        flatness = 1 - WGS84.es * sin_phi**2
        east_radius_m = WGS84.a / math.sqrt(flatness)
        self.centre = Point(lat, lng)
        self._radii_m = np.array([east_radius_m, east_radius_m * (1 - WGS84.es) / flatness])
        self._up = np.array([cos_phi * cos_lam, cos_phi * sin_lam, sin_phi])
        self._axes = np.array(
            [[-sin_lam, cos_lam, 0.0], [-sin_phi * cos_lam, -sin_phi * sin_lam, cos_phi]]
        )
        self._frame = np.concatenate([self._axes * self._radii_m[:, None], self._up[None]])

    @classmethod
    def around(cls, lat: ArrayLike, lng: ArrayLike) -> Self:
        """The plane centred in the middle of these positions."""
        if isinstance(lat, list) and isinstance(lng, list) and 0 < len(lat) <= _FEW_POINTS:
            x, y, z = (min(v) + max(v) for v in zip(*map(vector_of, lat, lng), strict=True))
            return cls(
                math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
            )
        vectors = latlng_to_vectors(lat, lng).reshape(-1, 3)
        centre_lat, centre_lng = vectors_to_latlng(vectors.min(axis=0) + vectors.max(axis=0))
        return cls(float(centre_lat), float(centre_lng))

    def project(self, lat: ArrayLike, lng: ArrayLike) -> Floats:
        """Shape (..., 2)."""
        return self.project_vectors(latlng_to_vectors(lat, lng))

    def project_points(self, points: Sequence[Point]) -> Floats:
        if 0 < len(points) <= _FEW_POINTS:
            return self.project_vectors(np.array([vector_of(p.lat, p.lng) for p in points]))
        return self.project([p.lat for p in points], [p.lng for p in points])

    def project_vectors(self, vectors: Floats) -> Floats:
        # The far hemisphere has no image; the floor sends it out of reach instead of mirroring it.
        # As one product, since NumPy makes a call for each ring of a stack.
        east, north, up = self._frame @ vectors.reshape(-1, 3).T
        xy = np.empty((len(up), 2))
        up = np.maximum(up, 1e-6)
        xy[:, 0], xy[:, 1] = east / up, north / up
        return xy.reshape(*vectors.shape[:-1], 2)

    def unproject(self, xy: ArrayLike) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of points of shape (..., 2)."""
        return vectors_to_latlng((np.asarray(xy) / self._radii_m) @ self._axes + self._up)


def cut_at_antimeridian(shape: BaseGeometry) -> BaseGeometry:
    """For an area in degrees, longitude first: brings what lies past 180° round again."""
    turns = [translate(shape, turn_deg).intersection(_WORLD) for turn_deg in (-360, 0, 360)]
    parts = shapely.get_parts(turns)
    return shapely.union_all(parts[shapely.area(parts) > 0])
