"""A flight and a snapshot, put on the snapshot's plane as a trip and its airspace."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.arrays import Floats, expand_ranges
from app.airspace.cover import SCALE_ALLOWANCE, TICK_S, Margins
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.grid import LONGEST_EDGE_RATIO, cell_boundaries, cells_around, disk
from app.airspace.snapshot import Snapshot
from app.airspace.voxels import Voxels
from app.planners.arrival.airspace import Obstacles, PlaneAirspace
from app.planners.arrival.corridors import CorridorAirspace
from app.planners.arrival.schedule import spread
from app.planners.arrival.trip import Corridor, End, Trip, positions
from app.planners.corridors.clearance import Clearance
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import to_xy
from app.planners.motion import cruise
from app.planners.motion.flyable import HOVER_SPEED_MPS
from app.planners.motion.terrain import impassable_ground

_MOST_LEVELS = 8
# More than a cover's own plane and this one can disagree by.
_SPARE_M = 0.05


def trip_of(flight: Flight, snapshot: Snapshot) -> Trip:
    plane, aircraft, through = snapshot.plane, flight.aircraft, flight.through
    terrain = flight.altitudes.terrain
    corridor = None if terrain is None else _corridor(flight.altitudes, terrain, plane)
    start, goal = (
        _end(end, flight, plane, corridor) for end in (flight.origin, flight.destination)
    )
    if not aircraft.can_hover:
        slowest_mps = min(1.01 * HOVER_SPEED_MPS, aircraft.max_speed_mps)
        aircraft = replace(aircraft, min_speed_mps=max(aircraft.min_speed_mps, slowest_mps))
    late_s = flight.max_arrival_delay_s
    if flight.required_arrival_s is None:
        late_s = max(late_s, flight.max_departure_delay_s)
    levels_m = list(flight.altitudes.cruise_levels_m(snapshot.grid).values())
    if flight.margins.tolerances and terrain is None:
        levels_m = cruise.levels_m(flight, snapshot.grid)
    trip = Trip(
        start,
        goal,
        aircraft,
        tuple(levels_m),
        flight.departure_s,
        flight.required_arrival_s,
        flight.max_departure_delay_s,
        late_s,
        math.inf if flight.max_flight_time_s is None else flight.max_flight_time_s + TICK_S,
        None if through is None else plane.project(through.lat, through.lng),
        corridor,
    )
    if flight.margins.tolerances and terrain is None:
        return replace(trip, levels_m=tuple(cruise.spread(levels_m, _MOST_LEVELS)))
    return replace(trip, levels_m=_best_levels_m(trip))


def empty_airspace_of(snapshot: Snapshot, margins: Margins) -> PlaneAirspace:
    """The area is as wide as it can be while every cell of a cover stays in the scope."""
    grid, scope = snapshot.grid, snapshot.scope
    edges = (1 + 2 * margins.rings) * LONGEST_EDGE_RATIO
    reach_m = scope.reach_m - edges * grid.edge_m - _clearance_m(snapshot)
    if margins.tolerances:
        reach_m = Clearance.of(snapshot, margins).own.known_m
    area = shapely.buffer(scope.line, max(reach_m, 1.0), quad_segs=4)
    return PlaneAirspace(area, grid.edge_m / 2, Obstacles.none(), Obstacles.none())


def airspace_of(flight: Flight, snapshot: Snapshot) -> PlaneAirspace:
    """Cells under volumes are the restricted ones, and other flights' voxels are the traffic."""
    margins, voxels = flight.margins, snapshot.voxels
    if margins.tolerances:
        empty = empty_airspace_of(snapshot, margins)
        return CorridorAirspace(
            empty.area,
            empty.cell_m,
            empty.restricted,
            empty.traffic,
            impassable=_impassable(flight, snapshot),
            clearance=Clearance.of(snapshot, margins),
            corner_cut_m=cruise.corner_cut_m(flight.aircraft),
            outlines=np.array(snapshot.outlines, dtype=object),
            bounds=snapshot.volume_bounds,
        )
    to_come = voxels[voxels.end_s + margins.hold_s + 1 > flight.departure_s]
    return replace(
        empty_airspace_of(snapshot, margins),
        restricted=_obstacles(_under_volumes(snapshot), snapshot, margins),
        traffic=_obstacles(to_come, snapshot, margins),
        impassable=_impassable(flight, snapshot),
    )


def _impassable(flight: Flight, snapshot: Snapshot) -> BaseGeometry:
    """High ground within the scope, with room for the pixels round a path that are looked at."""
    terrain, scope = flight.altitudes.terrain, snapshot.scope
    if terrain is None:
        return shapely.Polygon()
    pixels = to_xy(impassable_ground(flight.altitudes, snapshot.plane, None))
    pixels = pixels[scope.distances_m(pixels[:, 0]) <= scope.reach_m]
    widened = shapely.buffer(shapely.polygons(pixels), terrain.step_m, join_style="mitre")
    return shapely.simplify(shapely.union_all(widened), terrain.step_m / 4)


def _under_volumes(snapshot: Snapshot) -> Voxels:
    grid, scope = snapshot.grid, snapshot.scope
    if not snapshot.volumes:
        return Voxels.of()
    known = shapely.buffer(scope.line, scope.outer_reach_m(grid))
    closed = shapely.union_all(shapely.intersection(snapshot.outlines, known))
    if closed.is_empty:
        return Voxels.of()
    cells = cells_around(closed, snapshot.plane, grid.h3_resolution)
    return snapshot.without_traffic().blocked(cells[scope.includes(cells)])[1]


def _obstacles(taken: Voxels, snapshot: Snapshot, margins: Margins) -> Obstacles:
    """Taken voxels, grown by all that a cover adds to a trajectory."""
    if not len(taken):
        return Obstacles.none()
    grid = snapshot.grid
    cells, index = np.unique(taken.cell, return_inverse=True)
    if margins.rings:
        disks = [disk(cell, margins.rings) for cell in cells.tolist()]
        bounds = np.cumsum([0, *map(len, disks)])
        row, member = expand_ranges(bounds[index], bounds[index + 1])
        cells, in_cells = np.unique(np.fromiter(chain(*disks), np.int64), return_inverse=True)
        taken, index = taken[row], in_cells[member]
    outlines = cell_boundaries(cells, snapshot.plane)
    points = 1 + np.diff(outlines, axis=1).any(axis=(0, 2)).sum()
    hold_s, half_m = margins.hold_s + 3 * TICK_S, grid.vertical_separation_m / 2
    floor_m = taken.layer * grid.layer_height_m
    return Obstacles.of(
        outlines[:, :points],
        (taken.start_s - hold_s, taken.end_s + hold_s),
        (floor_m - half_m, floor_m + grid.layer_height_m + half_m),
        _clearance_m(snapshot),
        shapes=index,
    )


def _clearance_m(snapshot: Snapshot) -> float:
    return snapshot.grid.horizontal_separation_m / 2 * SCALE_ALLOWANCE + _SPARE_M


def _corridor(altitudes: AltitudeRange, terrain: Terrain, plane: LocalPlane) -> Corridor:
    # Three by three samples, which meet every pixel within a step however the planes are turned.
    step_m = terrain.step_m / 2
    offsets = step_m * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])

    def limits_m(xy: Floats) -> tuple[Floats, Floats]:
        floor_m, ceiling_m = altitudes.limits_m(*plane.unproject(xy[:, None] + offsets))
        return floor_m.max(axis=1), ceiling_m.min(axis=1)

    return Corridor(limits_m, step_m)


def _end(point: Point, flight: Flight, plane: LocalPlane, corridor: Corridor | None) -> End:
    """An aircraft that can hover moves vertically below its range, where buildings are."""
    xy = plane.project(point.lat, point.lng)
    if not flight.aircraft.can_hover or flight.aircraft.min_speed_mps:
        return End(xy, point.alt_m, point.alt_m)
    floor_m = flight.altitudes.min_m if corridor is None else corridor.limits_m(xy[None])[0][0]
    return End(xy, point.alt_m, float(np.fmax(point.alt_m, floor_m)))


def _best_levels_m(trip: Trip) -> tuple[float, ...]:
    """First the one that needs the least climbing. Of many others, all the near and a few far."""
    levels_m = np.array(trip.levels_m)
    cost_m = np.abs(levels_m - trip.start.travel_m) + np.abs(levels_m - trip.goal.travel_m)
    if trip.corridor is not None:
        floor_m, ceiling_m = trip.corridor.limits_m(positions(trip.direct, np.linspace(0, 1, 200)))
        bent_m = np.abs(np.clip(levels_m[:, None], floor_m, ceiling_m) - levels_m[:, None])
        cost_m += np.nansum(bent_m, axis=1)
    ranked_m = levels_m[np.argsort(cost_m.round(3), kind="stable")]
    return tuple(ranked_m[spread(len(ranked_m) - 1, _MOST_LEVELS)].tolist())
