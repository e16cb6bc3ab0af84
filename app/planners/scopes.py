"""How much airspace round a flight to read before planning."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely

from app.airspace.grid import Grid
from app.airspace.snapshot import Scope, Snapshot
from app.planners.flight import Flight, PlannerName
from app.planners.motion.direct import direct, given_points

_FIRST_LATENESS_S = 120
_FIRST_WAIT_S = 900
# A path from centre to centre is up to this much longer than the straight line.
_LATTICE_DETOUR = 0.25
_THINNEST_CELLS = 2
_NEAR_CELLS = 4
_WIDE_CELLS = 10
_WIDE_SHARE_OF_DISTANCE = 0.25
_ROUND_ZONES_M = 5_000
_WIDEST_M = 30_000
_WIDEST_CELLS = 100


def near_scope(flight: Flight, grid: Grid) -> Scope:
    """Room for the sidesteps that other traffic usually calls for."""
    points = given_points(flight)
    spacing_m = grid.spacing_m(flight.origin)
    sidestep = 0 if flight.route else max(_NEAR_CELLS, (flight.tuning.thickness or 0) + 1)
    reach_m = (sidestep + 1.25 * flight.margins.rings + 0.75) * spacing_m
    heights_m = [*flight.altitudes.extremes_m, *(point.alt_m for point in points)]
    half_m = grid.vertical_separation_m / 2
    if flight.reorder_via:
        points = [point for pair in combinations(points, 2) for point in pair]
    return Scope(
        tuple(points),
        reach_m + grid.horizontal_separation_m / 2,
        range(grid.layer_at(min(heights_m) - half_m), grid.layer_at(max(heights_m) + half_m) + 1),
        flight.departure_s - flight.margins.hold_s - 1,
        _latest_s(flight, grid, reach_m),
    )


def first_look(flight: Flight, grid: Grid) -> tuple[Flight, Scope]:
    """The flight with a shorter wait, and the little airspace that is usually enough for it.

    CP-SAT takes the earliest arrival on its thinnest canvas, so it needs to see no more than that.
    """
    if flight.required_arrival_s is not None:
        return flight, near_scope(flight, grid)
    on_the_lattice = flight.planner in (PlannerName.AUTO, PlannerName.CP_SAT)
    if (
        not on_the_lattice
        or flight.route
        or flight.via
        or flight.through
        or flight.tuning.thickness
    ):
        flight = _waiting_at_most(flight, _FIRST_WAIT_S)
        return flight, near_scope(flight, grid)
    unhindered = direct(flight, grid)
    late_s = _FIRST_LATENESS_S + _LATTICE_DETOUR * unhindered.duration_s
    scope = near_scope(flight, grid)
    spare_m = (_NEAR_CELLS - _THINNEST_CELLS) * grid.spacing_m(flight.origin)
    end_s = min(unhindered.end_s + late_s + flight.margins.hold_s, scope.end_s)
    narrow = replace(scope, reach_m=scope.reach_m - spare_m, end_s=end_s)
    return _waiting_at_most(flight, late_s), narrow


def _waiting_at_most(flight: Flight, wait_s: float) -> Flight:
    longer = flight.max_departure_delay_s > wait_s
    return replace(flight, max_departure_delay_s=wait_s) if longer else flight


def wide_scope(flight: Flight, near: Snapshot) -> Scope:
    """Room for real detours, and for rounding the zones that the near snapshot shows."""
    grid = near.grid
    scope = near_scope(flight, grid)
    if flight.route:
        return scope
    spacing_m = grid.spacing_m(flight.origin)
    reach_m = max(_WIDE_CELLS * spacing_m, _WIDE_SHARE_OF_DISTANCE * scope.line.length)
    if near.volumes:
        corners = shapely.points(shapely.get_coordinates(near.outlines))
        furthest_m = float(np.max(shapely.distance(near.scope.line, corners)))
        reach_m = max(2 * reach_m, _ROUND_ZONES_M, furthest_m + scope.reach_m)
    reach_m = max(min(reach_m, _WIDEST_M, _WIDEST_CELLS * spacing_m), scope.reach_m)
    return replace(scope, reach_m=reach_m, end_s=_latest_s(flight, grid, reach_m))


def _latest_s(flight: Flight, grid: Grid, reach_m: float) -> float:
    """When the last voxel of the slowest plan worth having would be released."""
    airborne_s = direct(flight, grid).duration_s
    if not flight.route:
        floor_m, ceiling_m = flight.altitudes.extremes_m
        aircraft = flight.aircraft
        airborne_s += 2 * reach_m / aircraft.cruise_speed_mps
        airborne_s *= flight.tuning.horizon_factor
        airborne_s += 2 * (ceiling_m - floor_m) / aircraft.climb_rate_mps
    arrival_s = flight.departure_s + flight.max_departure_delay_s + airborne_s
    arrival_s = max(arrival_s, flight.required_arrival_s or 0) + flight.max_arrival_delay_s
    return arrival_s + flight.margins.hold_s + 2
