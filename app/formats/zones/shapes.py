"""From a file's coordinates to outlines. Its edges are straight in latitude and longitude."""

from dataclasses import replace
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.dense_polygons import DensePolygon
from app.airspace.geodesy import EARTH_RADIUS_M, LocalPlane, latlng_to_vectors
from app.airspace.volumes import Circle, Outline, Polygon, Ring
from app.formats.crs import transformer_from
from app.formats.text import quoted, read_number
from app.formats.zones.published import NotAZone

MAX_ZONE_WIDTH_M = 2_000_000
MAX_POLYGON_VERTICES = 250_000
# An edge this long lies within 20 cm of the great circle between its ends.
_LONGEST_EDGE_DEG = 0.02
_LONGEST_PLAIN_EDGE_DEG = 5
# About 10 cm: closes the places where a ring touches itself or a hole.
_SEAL_DEG = 1e-6
# Mending a ring takes time with the square of this: its length over its extent.
_MOST_TANGLED = 40
# A buffer's round corners have this many edges to a quarter circle.
_CORNER_EDGES = 16


def too_wide() -> NotAZone:
    width = f"{MAX_ZONE_WIDTH_M // 1000} km"
    return NotAZone(f"It is more than {width} across, like a map's mask rather than a zone.")


class Shapes:
    """Reads in one file's coordinate system. Raises ValueError, UnreadableFile or NotAZone."""

    def __init__(self, crs_name: str | None) -> None:
        self._to_wgs84 = transformer_from(crs_name)

    def circle(self, centre: Any, radius: object, unit_m: float = 1) -> Circle:
        ((lng, lat),) = self._positions([centre]).tolist()
        radius_m = read_number(radius, "the radius") * unit_m
        if 2 * radius_m > MAX_ZONE_WIDTH_M:
            raise too_wide()
        if radius_m <= 0:
            raise ValueError("the radius must be above 0")
        return Circle(lat, _wrapped(lng), radius_m)

    def polygons(self, rings: Any, notes: list[str]) -> list[Polygon]:
        """A GeoJSON polygon, which mending may split."""
        if not isinstance(rings, list) or not rings:
            raise ValueError("a polygon's coordinates must be a list of rings")
        return _outlines([self._positions(ring) for ring in rings], notes)

    def esri_polygons(self, rings: Any, notes: list[str]) -> list[Polygon]:
        """In Esri's JSON a ring wound the other way is a hole, in the last outer ring."""
        polygons: list[list[Floats]] = []
        for ring in map(self._positions, rings if isinstance(rings, list) else [rings]):
            if polygons and shapely.is_ccw(shapely.linearrings(_closed(ring))):
                polygons[-1].append(ring)
            else:
                polygons.append([ring])
        return [outline for polygon in polygons for outline in _outlines(polygon, notes)]

    def strip(self, line: Any, reach_m: float) -> Polygon:
        """All that lies within this distance of a line."""
        xy = _unwrapped(self._positions(line))
        if reach_m <= 0 or len(xy) < 2:
            raise ValueError("a line needs two or more positions, and a buffer above 0")
        _check_width(xy)
        _check_length(drawn := shapely.LineString(xy))
        lng, lat = shapely.get_coordinates(shapely.segmentize(drawn, _LONGEST_EDGE_DEG)).T
        plane = LocalPlane.around(lat, lng)
        return _buffered(shapely.LineString(plane.project(lat, lng)), plane, reach_m)

    def widened(self, outline: Outline, buffer_m: float) -> Outline:
        if buffer_m < 0:
            raise ValueError("a buffer cannot be negative")
        if isinstance(outline, Circle):
            if 2 * (outline.radius_m + buffer_m) > MAX_ZONE_WIDTH_M:
                raise too_wide()
            return replace(outline, radius_m=outline.radius_m + buffer_m)
        plane = LocalPlane(outline.centre.lat, outline.centre.lng)
        return _buffered(outline.on(plane), plane, buffer_m) if buffer_m else outline

    def _positions(self, written: Any) -> Floats:
        """Longitude and latitude. A third number is dropped: it is not a limit."""
        try:
            if set(map(type, written)) != {list}:
                raise TypeError
            numbers = chain.from_iterable(map(itemgetter(0, 1), written))
            xy = np.fromiter(numbers, float).reshape(-1, 2)
        except (TypeError, ValueError, IndexError):
            raise ValueError("a position must be [longitude, latitude]") from None
        if self._to_wgs84:
            xy = np.column_stack(self._to_wgs84.transform(*xy.T.tolist()))
        if not (usable := np.abs(xy) <= (360, 90)).all():
            wrong = quoted(written[int(usable.all(axis=1).argmin())])
            raise ValueError(f"{wrong} is not [longitude, latitude] in degrees")
        return xy


def _outlines(written: list[Floats], notes: list[str]) -> list[Polygon]:
    if plain := _plain(list(map(_closed, written))):
        return [plain]
    rings = [_unwrapped(_closed(ring)) for ring in written]
    if any(abs(ring[-1, 0] - ring[0, 0]) > 180 for ring in rings):
        # A ring round a pole has no straight edges in these coordinates.
        _check_width(written[0])
        return [Polygon.checked(_ring(written[0]))]
    for hole in rings[1:]:
        hole[:, 0] += 360 * round((rings[0][:, 0].mean() - hole[0, 0]) / 360)
    shape = shapely.Polygon(rings[0], rings[1:])
    if len(shapely.get_coordinates(shape)) > MAX_POLYGON_VERTICES:
        raise ValueError(f"a polygon may have at most {MAX_POLYGON_VERTICES} vertices")
    _check_width(shapely.get_coordinates(shapely.segmentize(shape.convex_hull, 5)))
    _check_length(shape)
    parts = [shape] if shape.is_valid else _mended(shape, notes)
    return [_outline(part, notes) for part in parts]


def _plain(rings: list[Floats]) -> Polygon | None:
    """Most polygons need no mending and cross no antimeridian, and this reads them quickly."""
    edges_deg = np.concatenate([np.hypot(*np.diff(ring, axis=0).T) for ring in rings])
    vertices = len(edges_deg) + edges_deg.sum() / _LONGEST_EDGE_DEG
    if vertices > MAX_POLYGON_VERTICES or edges_deg.max() > _LONGEST_PLAIN_EDGE_DEG:
        return None
    if edges_deg.max() > _LONGEST_EDGE_DEG:
        lines = (shapely.LineString(ring).segmentize(_LONGEST_EDGE_DEG) for ring in rings)
        rings = list(map(shapely.get_coordinates, lines))
    return DensePolygon.of(rings)


def _check_length(shape: shapely.Geometry) -> None:
    vertices = shapely.get_num_coordinates(shape) + shapely.length(shape) / _LONGEST_EDGE_DEG
    if vertices > MAX_POLYGON_VERTICES:
        raise ValueError("its edges are too long in all")


def _buffered(shape: Any, plane: LocalPlane, reach_m: float) -> Polygon:
    if 2 * reach_m > MAX_ZONE_WIDTH_M:
        raise too_wide()
    west, south, east, north = shape.bounds
    if shape.length > _MOST_TANGLED * (east - west + north - south):
        shape = shape.convex_hull
    # The plane stretches away from its centre, and a corner's edges cut inside its circle.
    stretch = 1 + (np.hypot(east - west, north - south) / 2 / EARTH_RADIUS_M) ** 2
    wide = shape.buffer(reach_m * stretch / np.cos(np.pi / 4 / _CORNER_EDGES), _CORNER_EDGES)
    ring, *holes = (
        _ring(np.column_stack(plane.unproject(shapely.get_coordinates(ring))[::-1]))
        for ring in shapely.get_rings(wide)
    )
    return Polygon.checked(ring, tuple(holes))


def _closed(ring: Floats) -> Floats:
    if len(ring) < 3:
        raise ValueError("a ring needs three or more positions")
    return np.vstack([ring, ring[:1]])


def _unwrapped(ring: Floats) -> Floats:
    """Edges take the short way across the antimeridian, unless they run from edge to edge."""
    steps_deg = np.diff(ring[:, 0])
    jumps = (np.abs(steps_deg) > 180) & (np.abs(steps_deg) != 360)
    ring[1:, 0] -= 360 * np.cumsum(np.sign(steps_deg) * jumps)
    return ring


def _check_width(ring: Floats) -> None:
    vectors = latlng_to_vectors(ring[:, 1], ring[:, 0])
    centre = LocalPlane.around(ring[:, 1], ring[:, 0]).centre
    nearest = (vectors @ latlng_to_vectors(centre.lat, centre.lng)).min()
    if nearest < np.cos(MAX_ZONE_WIDTH_M / 2 / EARTH_RADIUS_M):
        raise too_wide()


def _mended(shape: shapely.Polygon, notes: list[str]) -> list[Any]:
    west, south, east, north = shape.bounds
    if shape.length > _MOST_TANGLED * (east - west + north - south):
        return [_hull(shape, notes)]
    parts = shapely.get_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
    if not shapely.area(parts).sum():
        raise ValueError("a polygon encloses no area")
    notes.append("Edges cross each other: read as all that they enclose.")
    return list(parts)


def _outline(shape: Any, notes: list[str]) -> Polygon:
    """Rings that all but touch may cross once their edges are great circles."""
    try:
        return _checked(shape)
    except ValueError:
        try:
            return _checked(shape.buffer(_SEAL_DEG, quad_segs=1))
        except ValueError:
            return _checked(_hull(shape, notes))


def _hull(shape: shapely.Polygon, notes: list[str]) -> Any:
    notes.append("An outline is too tangled to mend: read as its convex hull.")
    return shape.convex_hull.buffer(_SEAL_DEG, quad_segs=1)


def _checked(shape: Any) -> Polygon:
    if shape.geom_type != "Polygon" or shape.is_empty:
        raise ValueError("a polygon encloses no area")
    rings = shapely.get_rings(shapely.segmentize(shape, _LONGEST_EDGE_DEG))
    ring, *holes = (_ring(shapely.get_coordinates(ring)) for ring in rings)
    return Polygon.checked(ring, tuple(holes))


def _ring(xy: Floats) -> Ring:
    return tuple(zip(xy[:, 1].tolist(), _wrapped(xy[:, 0]).tolist(), strict=True))


def _wrapped(lng: Any) -> Any:
    return lng - 360 * ((lng > 180) * 1 - (lng < -180) * 1)
