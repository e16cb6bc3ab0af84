"""Polygons that keep their vertices as arrays too, since a national feed has a million of them."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, Point, latlng_to_vectors, vectors_to_latlng
from app.airspace.volumes import Circle, Outline, Polygon

_WIDEST_RADIUS_M = 500_000
_LEAST_AREA_M2 = 1e-6
_SIDES = 16
_ANGLES = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
_NORMALS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# For each side and the next, what gives their corner from their distances to the centre.
_CORNERS = np.linalg.inv(np.stack([_NORMALS, np.roll(_NORMALS, -1, axis=0)], axis=1))
_ROOM_M = 1.0


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class DensePolygon(Polygon):
    """`lng_lat` and `vectors` have the same rings. `xy` is the outer one on its own `plane`."""

    lng_lat: list[Floats] = field(repr=False)
    vectors: list[Floats] = field(repr=False)
    plane: LocalPlane = field(repr=False)
    xy: Floats = field(repr=False)
    shape: shapely.Polygon = field(repr=False)

    @classmethod
    def of(cls, closed_rings: list[Floats]) -> Self | None:
        """What `Polygon.checked` makes of these rings. None if it is very wide, or may be bad."""
        rings = [ring[1:][(ring[1:] != ring[:-1]).any(axis=1)] for ring in closed_rings]
        if min(map(len, rings)) < 3 or max(np.abs(ring[:, 0]).max() for ring in rings) > 180:
            return None
        vectors = [latlng_to_vectors(ring[:, 1], ring[:, 0]) for ring in rings]
        # NumPy finds extremes far faster along contiguous rows.
        axes = np.ascontiguousarray(vectors[0].T)
        plane = LocalPlane(*map(float, vectors_to_latlng(axes.min(axis=1) + axes.max(axis=1))))
        xy, *holes = map(plane.project_vectors, vectors)
        if np.abs(xy).max() > _WIDEST_RADIUS_M:
            return None
        shape = _shape([xy, *holes])
        if not shape.is_valid or shape.area < _LEAST_AREA_M2:
            return None
        ring, *others = (tuple(zip(*each.T[::-1].tolist(), strict=True)) for each in rings)
        return cls(
            ring, tuple(others), lng_lat=rings, vectors=vectors, plane=plane, xy=xy, shape=shape
        )

    @property
    def centre(self) -> Point:
        return self.plane.centre

    def on(self, plane: LocalPlane) -> shapely.Polygon:
        if plane.centre == self.centre:
            return self.shape
        return _shape(list(map(plane.project_vectors, self.vectors)))

    def circle_round(self) -> Circle:
        return Circle(self.centre.lat, self.centre.lng, float(np.hypot(*self.xy.T).max()))

    def envelope(self) -> Floats:
        """The longitudes and latitudes of a ring with few vertices that contains it."""
        if len(self.xy) <= 4 * _SIDES:
            return self.lng_lat[0]
        reaches_m = (_NORMALS @ self.xy.T).max(axis=1) + _ROOM_M
        pairs_m = np.column_stack([reaches_m, np.roll(reaches_m, -1)])
        lat, lng = self.plane.unproject((_CORNERS @ pairs_m[..., None])[..., 0])
        return np.column_stack([lng, lat])


def as_dense(outline: Outline) -> Outline:
    """The same outline, in a form that is quick to project again and again."""
    if isinstance(outline, Circle):
        return outline
    rings = [np.array((ring[-1], *ring))[:, ::-1] for ring in (outline.ring, *outline.holes)]
    return DensePolygon.of(rings) or outline


def _shape(rings: list[Floats]) -> shapely.Polygon:
    """Given arrays, Shapely's constructor would walk their vertices one by one."""
    outlines: list[Any] = [shapely.linearrings(ring) for ring in rings]
    return shapely.Polygon(outlines[0], outlines[1:])
