"""The shortest paths round the no-fly zones, which the canvas is laid along."""

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.snapshot import Snapshot
from app.planners.flight import Flight
from app.planners.geometry.visibility import shortest_path
from app.planners.motion.cruise import corner_cut_m

# The berth, in corridor radii, that allows for a volume's corners and for simplified outlines.
_GRAZING = 1.27


def guides(flight: Flight, snapshot: Snapshot, unhindered_s: float) -> list[Floats]:
    """Paths on the snapshot's plane; none if zones that never lift close every way.

    The first grazes only the zones that cannot be overflown or waited out. The others give a
    wide berth to those, and to all that may be in the way. The sweep chooses among them.
    """
    ends = snapshot.plane.project_points([flight.origin, flight.destination])
    lasting, passing = _zones(flight, snapshot, unhindered_s)
    if not lasting and not passing:
        return [ends]
    grid = snapshot.grid
    graze_m = flight.margins.horizontal_m(grid)
    berth_m = graze_m + (1.25 + flight.margins.rings) * grid.spacing_m(flight.origin)
    tight = _round(ends, lasting, snapshot, graze_m, graze_m)
    if tight is None:
        return []
    end_points = shapely.multipoints(ends)
    avoidable = [zone for zone in passing if not shapely.dwithin(zone, end_points, graze_m)]
    paths = [tight]
    for zones in [lasting, lasting + avoidable] if avoidable else [lasting]:
        wide = _round(ends, zones, snapshot, graze_m, berth_m)
        if wide is not None and not any(np.array_equal(wide, path) for path in paths):
            paths.append(wide)
    return paths


def grazing_paths(flight: Flight, snapshot: Snapshot, unhindered_s: float) -> list[Floats]:
    """For a corridor: the paths that pass the zones' own outlines as closely as it can."""
    ends = snapshot.plane.project_points([flight.origin, flight.destination])
    lasting, passing = _zones(flight, snapshot, unhindered_s)
    radius_m = flight.margins.horizontal_m(snapshot.grid)
    avoidable = [z for z in passing if not shapely.dwithin(z, shapely.multipoints(ends), radius_m)]
    berth_m = _GRAZING * radius_m + corner_cut_m(flight.aircraft)
    choices = [lasting, lasting + avoidable] if avoidable else [lasting]
    paths = (_round(ends, zones, snapshot, radius_m, berth_m) for zones in choices)
    return [path for path in paths if path is not None and len(path) > 2]


def _zones(
    flight: Flight, snapshot: Snapshot, unhindered_s: float
) -> tuple[list[shapely.Polygon], list[shapely.Polygon]]:
    """The zones that close the whole range for the whole time, and the others that matter."""
    floor_m, ceiling_m = flight.altitudes.extremes_m
    reach_m = snapshot.grid.layer_height_m + flight.margins.vertical_m(snapshot.grid)
    last_s = flight.departure_s + flight.max_departure_delay_s
    last_s += flight.tuning.horizon_factor * unhindered_s
    lasting: list[shapely.Polygon] = []
    passing: list[shapely.Polygon] = []
    for volume, outline in zip(snapshot.volumes, snapshot.outlines, strict=True):
        in_force = volume.start_s <= last_s and volume.end_s >= flight.departure_s
        if in_force and floor_m - reach_m < volume.upper_m and volume.lower_m < ceiling_m + reach_m:
            always = volume.start_s <= flight.departure_s and volume.end_s >= last_s
            tall = volume.lower_m <= floor_m and volume.upper_m >= ceiling_m
            (lasting if always and tall else passing).append(outline)
    return lasting, passing


def _round(
    ends: Floats, zones: list[shapely.Polygon], snapshot: Snapshot, least_m: float, berth_m: float
) -> Floats | None:
    """Only zones that a path runs into join the graph, so thousands nearby cost little."""
    path: Floats | None = ends
    outlines = np.array(zones, dtype=object)
    met = np.zeros(len(zones), dtype=bool)
    while path is not None:
        meeting = ~met & shapely.dwithin(outlines, shapely.linestrings(path), berth_m)
        if not meeting.any():
            break
        met |= meeting
        walls = _widened(shapely.union_all(outlines[met]), ends, least_m, berth_m)
        path = shortest_path(ends[0], ends[1], shapely.union(walls, _fence(snapshot)))
    return path


def _widened(
    zones: shapely.Geometry, ends: Floats, least_m: float, berth_m: float
) -> shapely.Geometry:
    """With the full berth everywhere but near the ends, which may lie closer than that."""
    # Kept within the true clearance, so that no way which is open gets closed.
    core = shapely.simplify(shapely.buffer(zones, 0.7 * least_m, quad_segs=2), 0.25 * least_m)
    if berth_m <= least_m:
        return core
    wide = shapely.simplify(shapely.buffer(zones, berth_m, quad_segs=3), berth_m / 10)
    near = shapely.MultiPoint(ends[shapely.dwithin(wide, shapely.points(ends), 1.0)])
    return core.union(wide.difference(near.buffer(1.3 * berth_m, quad_segs=3)))


def _fence(snapshot: Snapshot) -> shapely.Geometry:
    """A band round the scope, beyond which nothing is known."""
    scope = snapshot.scope
    known = shapely.buffer(scope.line, 1.05 * scope.outer_reach_m(snapshot.grid), quad_segs=4)
    return shapely.buffer(shapely.envelope(known), 100, join_style="mitre").difference(known)
