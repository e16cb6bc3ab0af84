"""How much airspace round a flight to read before planning."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely

from app.airspace.cutting import longest_piece_s
from app.airspace.geodesy import Point
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.snapshot import Scope, Snapshot
from app.planners import unhindered
from app.planners.flight import Flight, PlannerName
from app.planners.motion.direct import direct, given_points

# The first look's lateness in seconds, and its width in cells.
_FIRST_FOR_CELLS, _FIRST_FOR_A_CORRIDOR = (120, 2.0), (60, 1.65)
_FIRST_WAIT_S = 900
# A path from centre to centre is up to this much longer than the straight line.
_LATTICE_DETOUR = 0.25
_NEAR_CELLS = 4
_WIDE_CELLS = 10
_WIDE_SHARE_OF_DISTANCE = 0.25
_ROUND_ZONES_M = 5_000
_WIDEST_M = 30_000
_WIDEST_CELLS = 100
_SPARE_M = 0.1
_SPEED_ALLOWANCE, _MOST_GROWTH = 1.01, 0.5
_ON_THE_LATTICE = PlannerName.AUTO, PlannerName.CP_SAT


def near_scope(flight: Flight, grid: Grid) -> Scope:
    """Room for the sidesteps that other traffic usually calls for."""
    points = given_points(flight)
    spacing_m = grid.spacing_m(flight.origin)
    sidestep = 0 if flight.route else max(_NEAR_CELLS, (flight.tuning.thickness or 0) + 1)
    reach_m = (sidestep + 1.25 * flight.margins.rings + 0.75) * spacing_m
    reach_m += 0 if flight.route else _turning_room_m(flight)
    margins = flight.margins
    if flight.reorder_via:
        points = [point for pair in combinations(points, 2) for point in pair]
    least_m = _line_reach_m(flight, grid) if margins.tolerances else 0
    return _scope(
        flight,
        grid,
        points,
        max(reach_m + margins.horizontal_m(grid), least_m),
        _latest_s(flight, grid, reach_m),
    )


def _scope(flight: Flight, grid: Grid, path: list[Point], reach_m: float, end_s: float) -> Scope:
    """Over all the flight's heights, from its departure on."""
    heights_m = [*flight.altitudes.extremes_m, *(point.alt_m for point in path)]
    margins = flight.margins
    half_m = margins.vertical_m(grid) + (_SPARE_M if margins.tolerances else 0)
    flown_s = flight.departure_s - (margins.airborne_since_s or flight.departure_s)
    return Scope(
        tuple(path),
        reach_m,
        range(grid.layer_at(min(heights_m) - half_m), grid.layer_at(max(heights_m) + half_m) + 1),
        flight.departure_s - margins.time_after_s(flown_s) - 1,
        end_s,
        margins.tolerances is not None,
    )


def straight_scope(flight: Flight, grid: Grid, late_s: float = 0) -> Scope | None:
    """The straight line alone, at most this late, for `unhindered`. None if that cannot serve."""
    chosen = flight.route or flight.via or flight.through or flight.required_arrival_s
    if chosen or not flight.margins.tolerances or flight.planner not in _ON_THE_LATTICE:
        return None
    if not unhindered.suits(flight, grid):
        return None
    duration_s = 1.01 * direct(flight, grid).duration_s
    end_s = flight.departure_s + duration_s + flight.margins.time_after_s(duration_s) + 2 + late_s
    ends = [flight.origin, flight.destination]
    return _on_the_way(flight, _scope(flight, grid, ends, _line_reach_m(flight, grid), end_s))


def direct_scope(flight: Flight, grid: Grid) -> Scope:
    """Room for the direct way, at any allowed departure."""
    scope = near_scope(flight, grid)
    straight = flight.margins.tolerances and flight.aircraft.can_hover
    return replace(scope, reach_m=_line_reach_m(flight, grid)) if straight else scope


def _turning_room_m(flight: Flight) -> float:
    """What an aircraft that cannot hover needs beside its way, to turn back and to line up."""
    aircraft = flight.aircraft
    return 3 * aircraft.dynamics.turn_radius_m(aircraft.max_speed_mps)


def _line_reach_m(flight: Flight, grid: Grid) -> float:
    """Takes in the centre of every cell that a corridor touches, on the scope's own path."""
    return LONGEST_EDGE_RATIO * grid.edge_m + 1.5 * flight.margins.horizontal_m(grid) + 2


def first_look(flight: Flight, grid: Grid) -> tuple[Flight, Scope]:
    """The flight with a shorter wait, and the little airspace that is usually enough for it.

    CP-SAT takes the earliest arrival on its thinnest canvas, so it needs to see no more than that.
    """
    if flight.required_arrival_s is not None:
        return flight, near_scope(flight, grid)
    if (
        flight.planner not in _ON_THE_LATTICE
        or flight.route
        or flight.via
        or flight.through
        or flight.tuning.thickness
    ):
        flight = _waiting_at_most(flight, _FIRST_WAIT_S)
        return flight, near_scope(flight, grid)
    on_time = direct(flight, grid)
    # A corridor needs less room than whole cells, and is seldom as late.
    lateness_s, cells = _FIRST_FOR_A_CORRIDOR if flight.margins.tolerances else _FIRST_FOR_CELLS
    late_s = lateness_s + _LATTICE_DETOUR * on_time.duration_s
    scope = near_scope(flight, grid)
    spare_m = (_NEAR_CELLS - cells) * grid.spacing_m(flight.origin)
    hold_s = flight.margins.time_after_s(on_time.duration_s + late_s)
    end_s = min(on_time.end_s + late_s + hold_s, scope.end_s)
    least_m = _line_reach_m(flight, grid) if flight.margins.tolerances else 0
    narrow = replace(scope, reach_m=max(scope.reach_m - spare_m, least_m), end_s=end_s)
    # A path that follows the ground may have so many legs that its pieces are longer than usual.
    level = not (flight.altitudes.terrain or flight.ground)
    return _waiting_at_most(flight, late_s), _on_the_way(flight, narrow) if level else narrow


def _on_the_way(flight: Flight, scope: Scope) -> Scope:
    """For a corridor's trip: each place only at the times when the flight can be there."""
    tolerances, aircraft = flight.margins.tolerances, flight.aircraft
    if tolerances is None or tolerances.time_growth > _MOST_GROWTH:
        return scope
    speed_mps = _SPEED_ALLOWANCE * (aircraft.max_speed_mps + abs(aircraft.dynamics.wind_mps))
    spread_m = speed_mps * longest_piece_s(scope.end_s - scope.start_s, tolerances.time_s)
    return replace(
        scope,
        # An aircraft that may be ever earlier is like a faster one.
        top_speed_mps=speed_mps / (1 - tolerances.time_growth),
        spread_m=spread_m + 1.5 * tolerances.horizontal_m,
    )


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
    took_off_s = flight.margins.airborne_since_s or flight.departure_s
    return arrival_s + flight.margins.time_after_s(arrival_s - took_off_s) + 2
