"""Where a flight could turn once on its way, and what each point costs or what blocks it."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, cut_at_antimeridian
from app.airspace.grid import cell_boundaries, cells_at
from app.airspace.snapshot import Snapshot
from app.planners.corridors import solids
from app.planners.flight import Flight, GeoJson
from app.planners.geometry.complex_plane import to_places, to_xy
from app.planners.motion.cruise import Cruise, levels_m
from app.planners.sspp.appraisal import Appraiser, Blocked
from app.planners.sspp.field import Field
from app.planners.sspp.obstacles import Cause, Obstacles, Shapes

_ALONG, _ACROSS = 17, 11
# The ellipse allows a detour of this share of the direct route, and at least so many cells' radii.
_DETOUR_SHARE, _LEAST_DETOUR_CELLS = 0.5, 10
_TIME_LIMIT_S = 0.6
_MOST_ZONE_CELLS, _MOST_ZONES, _MOST_ZONE_VERTICES = 1_000, 100, 200
_DIGITS = 7


def solution_space(flight: Flight, snapshot: Snapshot) -> GeoJson:
    """The flight is accepted `through` any point shown as free, until the airspace changes."""
    deadline_s = time.process_time() + _TIME_LIMIT_S
    flight = replace(flight, through=None)
    field = _field(flight, snapshot)
    obstacles = Obstacles.of(flight, snapshot, field)
    zones = [
        *_zones(_traffic_zones(flight, snapshot, field, obstacles), Cause.TRAFFIC, field.plane),
        *_zones(shapely.get_parts(obstacles.outlines), Cause.VOLUME, field.plane),
    ]
    appraiser = Appraiser(flight, snapshot, field, obstacles)
    points = field.points(field.rows(field.max_detour_m, _ALONG, _ACROSS))
    candidates: dict[int, GeoJson] = {}
    # In this order, the points that there is time for are spread over the whole ellipse.
    for index in np.argsort(np.arange(len(points)) * 0.618034 % 1).tolist():
        if len(candidates) >= _ALONG and time.process_time() > deadline_s:
            break
        lat, lng = round(points[index].lat, _DIGITS), round(points[index].lng, _DIGITS)
        verdict = appraiser.appraise(replace(points[index], lat=lat, lng=lng))
        properties = {"free": not isinstance(verdict, Blocked), **verdict._asdict()}
        geometry = {"type": "Point", "coordinates": [lng, lat]}
        candidates[index] = _feature("candidate", geometry, properties)
    features = [*zones, *(candidates[index] for index in sorted(candidates))]
    return {
        "type": "FeatureCollection",
        "features": features,
        "complete": len(candidates) == len(points),
    }


def _field(flight: Flight, snapshot: Snapshot) -> Field:
    bare = Field(flight, snapshot, 0.0)
    detour_m = max(_DETOUR_SHARE * bare.direct_m, _LEAST_DETOUR_CELLS * bare.cell_radius_m)
    return Field(flight, snapshot, detour_m)


def _traffic_zones(
    flight: Flight, snapshot: Snapshot, field: Field, obstacles: Obstacles
) -> Shapes:
    """Where it would meet traffic, flying straight from the origin on time at its first level."""
    cruise = Cruise.of(flight, levels_m(flight, snapshot.grid)[0], field.direct_m)
    if flight.margins.tolerances:
        return _corridor_zones(flight, snapshot, field, cruise)
    rows = obstacles.closures.where(obstacles.closures.cause == Cause.TRAFFIC)
    centre, radius_m = obstacles.cells.centre[rows.cell], obstacles.cells.radius_m[rows.cell]
    passes_s = flight.departure_s + cruise.lift_s + np.abs(centre - field.start) / cruise.speed_mps
    half_s = radius_m / cruise.speed_mps
    met = (rows.start_s <= passes_s + half_s) & (rows.end_s >= passes_s - half_s)
    if flight.altitudes.terrain is None:
        met &= (rows.lower_m < cruise.level_m) & (cruise.level_m < rows.upper_m)
    centres = np.unique(centre[met])
    centres = centres[np.argsort(field.detours_m(centres))[:_MOST_ZONE_CELLS]]
    cells = np.array(cells_at(to_xy(centres), field.plane, snapshot.grid.h3_resolution), np.int64)
    hexagons = shapely.polygons(cell_boundaries(cells, field.plane))
    widened = shapely.buffer(hexagons, field.widening_m, join_style="mitre")
    return shapely.get_parts(shapely.union_all(widened))


def _corridor_zones(flight: Flight, snapshot: Snapshot, field: Field, cruise: Cruise) -> Shapes:
    table, rings, _ = solids.Solids.of(snapshot)
    corners = to_places(rings)
    flown_s = cruise.lift_s + np.abs(corners - field.start) / cruise.speed_mps
    either_way_s = flight.margins.time_after_s(cruise.duration_s(field.direct_m))
    met = table[:, solids.KIND] != solids.Kind.VOLUME
    met &= table[:, solids.START] <= flight.departure_s + flown_s.max(axis=1) + either_way_s
    met &= table[:, solids.END] >= flight.departure_s + flown_s.min(axis=1) - either_way_s
    if flight.altitudes.terrain is None:
        half_m = flight.margins.vertical_m(snapshot.grid)
        met &= table[:, solids.LOWER] - half_m <= cruise.level_m
        met &= table[:, solids.UPPER] + half_m >= cruise.level_m
    nearest = np.argsort(field.detours_m(corners[met, 0]))[:_MOST_ZONE_CELLS]
    outlines = shapely.polygons(rings[met][nearest])
    widened = shapely.buffer(outlines, field.widening_m, join_style="mitre")
    return shapely.get_parts(shapely.union_all(widened))


def _zones(shapes: Shapes, cause: Cause, plane: LocalPlane) -> Iterator[GeoJson]:
    """The largest of the shapes."""
    shapes = shapes[shapely.area(shapes) > 0]
    for shape in shapes[np.argsort(-shapely.area(shapes))[:_MOST_ZONES]]:
        tolerance_m = shape.length / 10_000
        outline = shapely.simplify(
            shapely.Polygon(shape.exterior, shape.interiors[:10]), tolerance_m
        )
        while (
            shapely.get_num_coordinates(outline) > _MOST_ZONE_VERTICES
            and tolerance_m < shape.length
        ):
            outline, tolerance_m = shapely.simplify(outline, 2 * tolerance_m), 2 * tolerance_m
        geometry = shapely.geometry.mapping(_in_degrees(outline, plane))
        yield _feature("conflict_zone", geometry, {"blocked_by": cause.name.lower()})


def _in_degrees(shape: shapely.Geometry, plane: LocalPlane) -> shapely.MultiPolygon:
    """Longitude first, anticlockwise, and cut at the antimeridian."""

    def unwrapped(xy: Floats) -> Floats:
        lat, lng = plane.unproject(xy)
        lng = plane.centre.lng + (lng - plane.centre.lng + 180) % 360 - 180
        return np.column_stack([lng, lat]).round(_DIGITS)

    whole = shapely.make_valid(shapely.transform(shape, unwrapped))
    parts = shapely.get_parts(cut_at_antimeridian(whole))
    return shapely.orient_polygons(shapely.MultiPolygon(list(parts)))


def _feature(kind: str, geometry: GeoJson, properties: GeoJson) -> GeoJson:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}
