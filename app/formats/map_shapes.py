"""Outlines and tracks as GeoJSON has them: longitude first, straight in degrees, cut at 180°."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import h3.api.basic_int as h3
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Floats
from app.airspace.geodesy import EARTH_RADIUS_M, cut_at_antimeridian
from app.airspace.grid import average_edge_m
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Outline, Polygon, Ring
from app.formats.volume4d import Json

# An edge that spans less than this is within a few metres of its great circle.
LONGEST_EDGE_DEG = 0.1
_DIGITS = 7
_SCALES = 10.0 ** np.array([_DIGITS, _DIGITS, 2])
_CACHED_CELLS = 20_000


def box_shape(west: float, south: float, east: float, north: float) -> BaseGeometry:
    """A box whose west is greater than its east crosses the antimeridian."""
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    corners = (shapely.MultiPoint([(left, south), (right, north)]) for left, right in spans)
    return shapely.union_all([shapely.convex_hull(shapely.envelope(pair)) for pair in corners])


def outline_shape(outline: Outline) -> BaseGeometry:
    polygon = outline.polygon()
    shape = _ring_shape(polygon.ring)
    for hole in polygon.holes:
        shape = shape.difference(_ring_shape(hole))
    return shape


@lru_cache(_CACHED_CELLS)
def cell_shape(cell: int) -> BaseGeometry:
    return _ring_shape(h3.cell_to_boundary(cell))


def with_whole_cells(area: BaseGeometry, resolution: int) -> BaseGeometry:
    """A shape that contains the area, and every cell of this resolution that meets it."""
    # A cell is under three average edges across, with the descendants that stick out of it.
    reach_deg = math.degrees(3 * average_edge_m(resolution) / EARTH_RADIUS_M)
    boxes = []
    for west, south, east, north in shapely.bounds(shapely.get_parts(area)).tolist():
        south, north = max(south - reach_deg, -90), min(north + reach_deg, 90)
        aside_deg = min(reach_deg / math.cos(math.radians(max(-south, north))), 180)
        boxes.append(shapely.box(west - aside_deg, south, east + aside_deg, north))
    return cut_at_antimeridian(shapely.union_all(boxes))


def area_geometry(shape: BaseGeometry) -> Json:
    polygons = [
        [shapely.get_coordinates(ring).round(_DIGITS).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shapely.orient_polygons(shape))
    ]
    return _geometry("Polygon", polygons)


def convex_geometry(polygon: Polygon) -> Json:
    """For a ring that is wound anticlockwise. A small one needs no more than writing out."""
    ring = [[round(lng, _DIGITS), round(lat, _DIGITS)] for lat, lng in polygon.ring]
    if max(ring)[0] - min(ring)[0] > LONGEST_EDGE_DEG:
        return area_geometry(outline_shape(polygon))
    return _geometry("Polygon", [[[*ring, ring[0]]]])


@lru_cache(_CACHED_CELLS)
def cell_geometry(cell: int) -> Json:
    return area_geometry(cell_shape(cell))


def track_geometry(trajectory: Trajectory) -> tuple[Json, list[float]]:
    """A line with heights, and the time at each of its positions."""
    lines: list[list[list[float]]] = [[]]
    times_s: list[float] = []
    previous = None
    for row in _with_short_edges(trajectory).rows():
        if previous and abs(row[1] - previous[1]) > 180:
            lat, side, alt_m, time_s = _crossing(previous, row)
            lines[-1].append(_position(lat, side, alt_m))
            lines.append([_position(lat, -side, alt_m)])
            times_s += [time_s, time_s]
        lines[-1].append(_position(*row[:3]))
        times_s.append(row[3])
        previous = row
    return _geometry("LineString", lines), times_s


def track_geometries(paths: Sequence[Trajectory]) -> list[tuple[Json, list[float]]]:
    """`track_geometry` of each, several times quicker. A short track needs only to be rounded."""
    if not paths:
        return []
    columns = zip(*((p.lng, p.lat, p.alt_m, p.time_s) for p in paths), strict=True)
    points = np.column_stack(list(map(np.concatenate, columns)))
    marks = np.cumsum([0, *(len(path.time_s) for path in paths)])
    lng, firsts = points[:, 0], marks[:-1]
    short = np.maximum.reduceat(lng, firsts) - np.minimum.reduceat(lng, firsts) <= LONGEST_EDGE_DEG
    positions = (np.rint(points[:, :3] * _SCALES) / _SCALES).tolist()
    times_s = points[:, 3].tolist()
    return [
        (_geometry("LineString", [positions[first:stop]]), times_s[first:stop])
        if is_short
        else track_geometry(path)
        for path, is_short, (first, stop) in zip(
            paths, short, pairwise(marks.tolist()), strict=True
        )
    ]


def feature(geometry: Json, properties: Json) -> Json:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _geometry(kind: str, parts: list[list[list[float]]] | list[list[list[list[float]]]]) -> Json:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}


def _position(lat: float, lng: float, alt_m: float) -> list[float]:
    return [round(lng, _DIGITS), round(lat, _DIGITS), round(alt_m, 2)]


def _crossing(before: tuple[float, ...], after: tuple[float, ...]) -> list[float]:
    """Latitude, longitude, altitude and time where a leg meets the antimeridian."""
    side = 180.0 if before[1] > 0 else -180.0
    span_deg = after[1] + 2 * side - before[1]
    share = (side - before[1]) / span_deg if span_deg else 0
    lat, _, alt_m, time_s = (a + share * (b - a) for a, b in zip(before, after, strict=True))
    return [lat, side, alt_m, time_s]


def _with_short_edges(path: Trajectory) -> Trajectory:
    """Meridians are straight in degrees already, so only longitude decides."""
    lng = path.lng.tolist()
    if max(lng) - min(lng) <= LONGEST_EDGE_DEG:
        return path
    spans_deg: Floats = np.abs((np.diff(path.lng) + 180) % 360 - 180)
    parts = np.maximum(np.ceil(spans_deg / LONGEST_EDGE_DEG), 1).astype(int)
    if parts.max() == 1:
        return path
    steps = np.concatenate([[0], np.cumsum(parts)])
    return path.sampled(np.interp(np.arange(steps[-1] + 1), steps, path.time_s))


def _ring_shape(ring: Ring) -> BaseGeometry:
    border = _with_short_edges(
        Trajectory.of((lat, lng, 0, step) for step, (lat, lng) in enumerate((*ring, ring[0])))
    )
    points = np.column_stack([np.unwrap(border.lng, period=360), border.lat])
    if abs(points[-1, 0] - points[0, 0]) > 180:
        pole = np.copysign(90, border.lat.mean())
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    else:
        points[-1] = points[0]
    shape: BaseGeometry = shapely.Polygon(points)
    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return shape if np.abs(points[:, 0]).max() <= 180 else cut_at_antimeridian(shape)
