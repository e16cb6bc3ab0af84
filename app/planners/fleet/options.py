"""The ways in which one flight could go, for the joint choice among a batch's flights."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from app.airspace.altitudes import AltitudeRange
from app.airspace.corridor import held_voxels
from app.airspace.cover import TICK_S
from app.airspace.geodesy import LocalPlane, Point, distance_m
from app.airspace.grid import Grid
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.delays import free_delays
from app.planners.fleet.strategy import Strategy
from app.planners.fleet.timetable import Option
from app.planners.flight import Flight, Plan, PlannerName, Tuning
from app.planners.motion.cruise import allowed_delays_s, levels_m
from app.planners.motion.flown import flown
from app.planners.motion.flyable import breach
from app.planners.motion.profile import fly_level

_MOST_LEVELS, _MOST_CORRIDOR_LEVELS = 4, 6
_SHORTEST_TRIP_M = 1.0
# A step is one cell, or so many widths of a corridor.
_STEP_WIDTHS = 2.5
# First and last legs of one step, this far off the course. They shorten the hold on a shared pad.
_LEAVING_DEG, _ARRIVING_DEG = (-80, -40, 40, 80), (-60, 60)
_SIDESTEP_STEPS = 1.5
# The cover of a delayed trajectory is rounded anew.
_ROUNDING_S = 2 * TICK_S


def is_plain(flight: Flight) -> bool:
    """Whether the request leaves it to us how it gets from one place to another."""
    chosen = flight.route or flight.via or flight.through or flight.required_arrival_s
    tuned = flight.planner is not PlannerName.AUTO or flight.tuning != Tuning()
    return not (chosen or tuned or distance_m(flight.origin, flight.destination) < _SHORTEST_TRIP_M)


def options_of(flight: Flight, snapshot: Snapshot, known: Plan | None) -> list[Option]:
    """The known plan at other times, and for a plain flight, other levels and simple detours."""
    paths = _simple_paths(flight, snapshot.grid) if is_plain(flight) else iter(())
    paths = (flown(flight, path) for path in paths)
    plans = [Plan(path, Strategy.JOINT.value) for path in paths if not breach(flight, path)]
    if known:
        plans.insert(0, replace(known, optimal=False))
    found = (_movable(flight, plan, snapshot) for plan in plans)
    return [option for option in found if len(option.delays_s)]


def usual_levels_m(flight: Flight, grid: Grid) -> list[float]:
    """Above the ellipsoid, even over terrain, the one that needs least climbing first."""
    return levels_m(replace(flight, altitudes=AltitudeRange(*flight.altitudes.extremes_m)), grid)


def chord_of(flight: Flight) -> tuple[LocalPlane, complex, complex]:
    """A plane round the flight; on it the origin, and the step from there to the destination."""
    ends = flight.origin, flight.destination
    plane = LocalPlane.around([p.lat for p in ends], [p.lng for p in ends])
    start, end = (complex(x, y) for x, y in plane.project_points(ends))
    return plane, start, end - start


def points_on(plane: LocalPlane, places: Sequence[complex]) -> list[Point]:
    lat, lng = plane.unproject(np.array([(p.real, p.imag) for p in places]).reshape(-1, 2))
    return list(map(Point, lat.tolist(), lng.tolist()))


def _simple_paths(flight: Flight, grid: Grid) -> Iterator[Trajectory]:
    tolerances = flight.margins.tolerances
    levels = usual_levels_m(flight, grid)[: _MOST_CORRIDOR_LEVELS if tolerances else _MOST_LEVELS]
    for level_m in levels:
        yield fly_level(flight, [], level_m)

    plane, start, chord = chord_of(flight)
    step_m = (
        2 * _STEP_WIDTHS * tolerances.horizontal_m if tolerances else grid.spacing_m(flight.origin)
    )
    ahead = chord / abs(chord) * step_m
    turns = [start + ahead * cmath.rect(1, math.radians(deg)) for deg in _LEAVING_DEG]
    turns += [start + chord - ahead * cmath.rect(1, math.radians(deg)) for deg in _ARRIVING_DEG]
    turns += [start + chord / 2 + side * _SIDESTEP_STEPS * ahead for side in (1j, -1j)]
    # Taking the levels in turn gives variety without multiplying the options.
    for index, turn in enumerate(points_on(plane, turns)):
        yield fly_level(flight, [turn], levels[index % len(levels)])


def _movable(flight: Flight, plan: Plan, snapshot: Snapshot) -> Option:
    path = plan.trajectory.shifted(flight.departure_s - plan.trajectory.start_s)
    earliest_s, latest_s = allowed_delays_s(flight, path)
    path = path.shifted(earliest_s)
    cell, layer, start_s, end_s = held_voxels(path, snapshot.grid, flight.margins).columns
    voxels = Voxels(cell, layer, start_s - _ROUNDING_S, end_s + _ROUNDING_S)
    if flight.margins.tolerances:
        delays_s = free_delays(path, flight.margins, snapshot, latest_s - earliest_s)
    else:
        delays_s = snapshot.clear_delays(voxels, latest_s - earliest_s)
    return Option(replace(plan, trajectory=path), voxels, delays_s, flight.margins)
