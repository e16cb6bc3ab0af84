"""Cluster & Disperse for real flights: onto its plane, and its arcs back as trajectories."""

import math
from collections.abc import Sequence

import numpy as np

from app.airspace.geodesy import LocalPlane, Point
from app.airspace.grid import Grid
from app.planners.fleet.disperse import DisperseParams, cluster_and_disperse
from app.planners.fleet.legs import Legs, along_arc
from app.planners.fleet.options import chord_of, is_plain, points_on, usual_levels_m
from app.planners.fleet.strategy import Strategy
from app.planners.flight import Flight, Plan
from app.planners.motion.cruise import level_pitch_m
from app.planners.motion.flown import flown
from app.planners.motion.flyable import breach
from app.planners.motion.profile import fly_level

# The most by which a trajectory's straight legs lie inside their arc.
ARC_TOLERANCE_M = 2.0
# Two flights on one level seldom hold the same cell at once unless they come about this close.
_CELLS_APART = 2


def disperse(flights: Sequence[Flight], grid: Grid, time_limit_s: float) -> list[Plan | None]:
    """For each flight an arc on one level, leaving on time; or None if it cannot fly one.

    Only admission's test can tell whether a plan is clear of the others, and of all else.
    """
    plain = [flight for flight in flights if is_plain(flight)]
    if not plain:
        return [None] * len(flights)
    # Levels are numbered by the widest pitch of any flight, which for whole cells is the layer.
    pitch_m = max(level_pitch_m(flight, grid) for flight in plain)
    levels_m = [
        {math.floor(level_m / pitch_m): level_m for level_m in usual_levels_m(flight, grid)[::-1]}
        for flight in plain
    ]
    layers = sorted({layer for levels in levels_m for layer in levels})
    allowed = np.array([[layer in levels for layer in layers] for levels in levels_m])
    params = DisperseParams(max(_apart_m(flight, grid) for flight in plain))
    found = cluster_and_disperse(_legs(plain), allowed, params, time_limit_s=time_limit_s)
    plans = (
        _flown(flight, float(angle_rad), levels[layers[level]])
        for flight, levels, level, angle_rad in zip(
            plain, levels_m, found.levels, found.angles_rad, strict=True
        )
    )
    return [next(plans) if is_plain(flight) else None for flight in flights]


def arc_turns(flight: Flight, angle_rad: float) -> list[Point]:
    """The fewest evenly spaced points on the arc that keep within the tolerance and the turns."""
    if not angle_rad:
        return []
    plane, start, chord = chord_of(flight)
    radius_m = abs(chord / (2 * math.sin(angle_rad)))
    turn_rad = 2 * math.acos(max(1 - ARC_TOLERANCE_M / radius_m, 0))
    turn_rad = min(turn_rad, math.radians(flight.aircraft.max_turn_deg))
    count = math.ceil(2 * abs(angle_rad) / turn_rad)
    shares = (step / count for step in range(1, count))
    return points_on(plane, [start + along_arc(chord, angle_rad, share) for share in shares])


def _apart_m(flight: Flight, grid: Grid) -> float:
    """How far from others on its level the flight must stay for its airspace to be its own."""
    margins = flight.margins
    if margins.tolerances is None:
        cells = _CELLS_APART + 2 * margins.rings
        return cells * grid.spacing_m(flight.origin) + grid.horizontal_separation_m
    # Two aircraft that cross at a right angle, each within its time tolerance of the crossing.
    along_m = math.sqrt(2) * flight.aircraft.cruise_speed_mps * margins.hold_s
    return along_m + 4 * margins.tolerances.horizontal_m


def _legs(flights: Sequence[Flight]) -> Legs:
    ends = [point for flight in flights for point in (flight.origin, flight.destination)]
    plane = LocalPlane.around([p.lat for p in ends], [p.lng for p in ends])
    entry, end = (plane.project_points(ends) @ np.array([1, 1j])).reshape(-1, 2).T.copy()
    release_s = np.array([flight.departure_s for flight in flights], float)
    speed_mps = np.array([flight.aircraft.cruise_speed_mps for flight in flights], float)
    return Legs(entry, end, release_s - release_s.min(), speed_mps)


def _flown(flight: Flight, angle_rad: float, level_m: float) -> Plan | None:
    trajectory = flown(flight, fly_level(flight, arc_turns(flight, angle_rad), level_m))
    return None if breach(flight, trajectory) else Plan(trajectory, Strategy.CLUSTER_DISPERSE.value)
