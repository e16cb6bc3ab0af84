"""Flying within a range of heights above the ground."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.arrays import Floats, Ints, expand_ranges
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import Places, to_places, to_xy
from app.planners.motion.flyable import way_is_known
from app.planners.motion.profile import fly_route

_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
# How far a taut line looks ahead for its next bend before it looks further.
_FIRST_LOOK = 256


def follow_terrain(
    flight: Flight, turns: Sequence[Point], height_m: float, speed_mps: float
) -> Trajectory | None:
    """Pass the turning points, at least this high where the ceiling allows, by the gentlest slopes.

    None where the ground is unknown, or so rough that no altitude is in range.
    """
    terrain, origin, destination = flight.altitudes.terrain, flight.origin, flight.destination
    assert terrain is not None
    corners = to_places(terrain.plane.project_points([origin, *turns, destination]))
    corner_m = np.append(0, np.cumsum(np.maximum(np.abs(np.diff(corners)), 1e-6)))
    counts = np.ceil(np.diff(corner_m) / (0.49 * terrain.step_m)).astype(np.int64)
    leg, index = expand_ranges(np.zeros_like(counts), counts)
    along_m = np.append(corner_m[leg] + np.diff(corner_m)[leg] * index / counts[leg], corner_m[-1])
    places = np.interp(along_m, corner_m, corners)

    # Each sample answers for all the pixels as far as its neighbours.
    around = terrain.plane.unproject(to_xy(places[:, None] + 0.99 * terrain.step_m * _SQUARE))
    floors_m, ceilings_m = flight.altitudes.limits_m(*around)
    floor_m, high_m = floors_m.max(axis=1), ceilings_m.min(axis=1)
    if not (floor_m <= high_m).all():
        return None
    low_m = np.minimum(floor_m + height_m - flight.altitudes.min_m, high_m)
    ends_m = np.array([origin.alt_m, destination.alt_m])
    if flight.aircraft.can_hover and not flight.aircraft.min_speed_mps:
        ends_m = np.clip(ends_m, low_m[[0, -1]], high_m[[0, -1]])
    else:
        grade = flight.aircraft.climb_rate_mps / speed_mps
        ramps_m = np.minimum(
            ends_m[0] + grade * along_m, ends_m[1] + grade * (along_m[-1] - along_m)
        )
        ground = flight.ground or terrain
        from_an_end_m = np.minimum(along_m, along_m[-1] - along_m)
        ground_m = np.where(
            from_an_end_m < terrain.step_m,
            ground.ground_m(*terrain.plane.unproject(to_xy(places)))[0],
            ground.ground_m(*around)[1].max(axis=1),
        )
        low_m = np.clip(ramps_m, np.fmin(ground_m, low_m), low_m)
    low_m[[0, -1]] = high_m[[0, -1]] = ends_m

    bends, bend_alt_m = _taut_line(along_m, low_m, high_m)
    marks_m = np.union1d(along_m[bends], corner_m)
    lat, lng = terrain.plane.unproject(to_xy(np.interp(marks_m, corner_m, corners)))
    alt_m = np.interp(marks_m, along_m[bends], bend_alt_m)
    rows = [
        (origin.lat, origin.lng, origin.alt_m),
        *zip(lat.tolist(), lng.tolist(), alt_m.tolist(), strict=True),
        (destination.lat, destination.lng, destination.alt_m),
    ]
    route = [Waypoint(*row, speed_mps=speed_mps) for row in rows]
    return fly_route(route, flight.aircraft, flight.departure_s)


def over_the_ground(flight: Flight, clearance_m: float) -> Flight | None:
    """The flight with its floor raised wherever `ground` comes within the clearance of it.

    Its ceiling stays level, so every planner goes over high ground if it can, and round it if not.
    None if the ground is nowhere that high.
    """
    band, ground = flight.altitudes, flight.ground
    if ground is None or band.terrain is not None:
        return None
    # The clearance gives way to a range that is lower still.
    floor_m = np.minimum(ground.highest_m + clearance_m, np.maximum(band.max_m, ground.highest_m))
    if np.isnan(floor_m).any() and not way_is_known(flight, ground):
        floor_m = np.fmax(floor_m, band.min_m)
    if (floor_m <= band.min_m).all():
        return None
    level_m = np.full(floor_m.shape, float(band.min_m))
    raised = replace(ground, lowest_m=level_m, highest_m=np.maximum(floor_m, level_m))
    return replace(flight, altitudes=AltitudeRange(0.0, band.max_m - band.min_m, raised))


def impassable_ground(altitudes: AltitudeRange, plane: LocalPlane, grade: float | None) -> Places:
    """The corners of the pixels that fence off unknown or rough ground: shape (n, 4).

    With a `grade`, also ground that may rise or fall faster than that and the range can absorb.
    """
    terrain = altitudes.terrain
    assert terrain is not None
    floor_m = _highest_nearby(terrain.highest_m) + altitudes.min_m
    ceiling_m = altitudes.max_m - _highest_nearby(-terrain.lowest_m)
    barred = ~(floor_m <= ceiling_m)
    if grade is not None:
        barred |= _approach_m(floor_m, grade * terrain.step_m / np.sqrt(2)) > ceiling_m
    fence = barred & (_highest_nearby(np.where(barred, 0.0, 1.0), beyond=0) > 0)
    row, column = np.nonzero(fence)
    return _pixel_corners(terrain, row, column, plane)


def _taut_line(along_m: Floats, low_m: Floats, high_m: Floats) -> tuple[list[int], list[float]]:
    """The shortest line between a floor and a ceiling that meet at both ends: where it bends."""
    bends, alt_m, look = [0], [float(low_m[0])], _FIRST_LOOK
    while bends[-1] < len(along_m) - 1:
        ahead = slice(bends[-1] + 1, bends[-1] + 1 + look)
        run_m = along_m[ahead] - along_m[bends[-1]]
        over, under = (low_m[ahead] - alt_m[-1]) / run_m, (high_m[ahead] - alt_m[-1]) / run_m
        least, most = np.maximum.accumulate(over), np.minimum.accumulate(under)
        pinched = np.flatnonzero(least > most + 1e-9)
        if not len(pinched) and ahead.stop < len(along_m):
            look *= 4
            continue
        if not len(pinched):
            step, limit_m = len(run_m) - 1, low_m
        elif over[pinched[0]] > most[pinched[0] - 1]:
            step, limit_m = int(under[: pinched[0]].argmin()), high_m
        else:
            step, limit_m = int(over[: pinched[0]].argmax()), low_m
        bends.append(ahead.start + step)
        alt_m.append(float(limit_m[bends[-1]]))
        look = _FIRST_LOOK
    return bends, alt_m


def _highest_nearby(values: Floats, beyond: float = np.nan) -> Floats:
    """The maximum over each pixel and its eight neighbours."""
    padded = np.pad(values, 1, constant_values=beyond)
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    highest: Floats = np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
    return highest


def _approach_m(floor_m: Floats, rise_m: float) -> Floats:
    """How high one must be to clear every floor, gaining so much in each pixel north or east."""
    for _ in range(4):
        ramp_m = rise_m * np.arange(floor_m.shape[1])
        floor_m = np.rot90(np.fmax.accumulate(floor_m + ramp_m, axis=1) - ramp_m)
    return floor_m


def _pixel_corners(terrain: Terrain, row: Ints, column: Ints, plane: LocalPlane) -> Places:
    pixels = (column + 0.5 + 1j * (row + 0.5))[:, None] + _SQUARE
    corners = complex(terrain.west_m, terrain.south_m) + terrain.step_m * pixels
    return to_places(plane.project(*terrain.plane.unproject(to_xy(corners))))
