"""Flights that need no lattice, and quick proofs that none can help."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from app.airspace.geodesy import Point
from app.airspace.grid import Grid
from app.airspace.route import Waypoint
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.delays import first_free_delay_s
from app.planners.flight import Flight
from app.planners.motion.cruise import (
    Cruise,
    ends_in_range_m,
    is_short_hop,
    levels_m,
    path_length_m,
    spread,
)
from app.planners.motion.flown import flown
from app.planners.motion.profile import column_top_m, fly_level, fly_route

_MOST_LEVELS, _MOST_CORRIDOR_LEVELS = 6, 12


def plain_flights(flight: Flight, grid: Grid, turns: Sequence[Point] = ()) -> Iterator[Trajectory]:
    """Straight between the points, leaving on time: first the way that empty airspace calls for."""
    length_m, levels = path_length_m(flight, turns), levels_m(flight, grid)
    if is_short_hop(flight, grid):
        yield flown(flight, fly_level(flight, turns, max(ends_in_range_m(flight))))
    if flight.altitudes.terrain is None and (most := flight.tuning.max_layers_per_cell):
        levels = [m for m in levels if abs(grid.layer_at(m) - grid.layer_at(levels[0])) < most]
    for level_m in spread(
        levels, _MOST_CORRIDOR_LEVELS if flight.margins.tolerances else _MOST_LEVELS
    ):
        trajectory = Cruise.of(flight, level_m, length_m).fly(flight, turns)
        if trajectory is not None:
            yield trajectory


def origin_is_taken(flight: Flight, snapshot: Snapshot) -> bool:
    """A look at the origin's own cell alone, which is far quicker than working out a cover."""
    if flight.margins.tolerances:
        start_s = flight.departure_s
        wait_s = column_wait_s(
            flight, snapshot, flight.origin, landing=False, from_s=start_s, most_s=0
        )
        return wait_s is None
    grid, origin, hold_s = snapshot.grid, flight.origin, flight.margins.hold_s
    place = grid.cell_at(origin.lat, origin.lng), grid.layer_at(origin.alt_m)
    wanted = Voxels.of([(*place, flight.departure_s - hold_s, flight.departure_s + hold_s)])
    return bool(snapshot.clashes(wanted)[0])


def column_wait_s(
    flight: Flight, snapshot: Snapshot, end: Point, *, landing: bool, from_s: float, most_s: float
) -> float | None:
    """How long after `from_s` the column over an end is first free to be used, if it ever is."""
    top = replace(end, alt_m=column_top_m(flight, end))
    route = [Waypoint(p.lat, p.lng, p.alt_m) for p in ((top, end) if landing else (end, top))]
    column = fly_route(route, flight.aircraft, from_s)
    if landing:
        column = column.shifted(-column.duration_s)
    return first_free_delay_s(column, flight.margins, snapshot, most_s)
