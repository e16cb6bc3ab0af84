"""Altitude against time: up to a level and down again, bending only where terrain demands it.

Heights are rows of time and altitude. The first and last pieces are the vertical take-off and
landing, which may take no time.
"""

import math

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.planners.arrival.trip import Corridor, Course, Trip, along_m, positions

# Sums of times since 1970 are good to well within this.
SLACK_S = 1e-5
# Points of a course that are nearer in time than this are one.
_SHORTEST_LEG_S = 0.002
# The room kept to floor and ceiling, which lets a staircase of pixels become a few slopes.
_SMOOTHING_M = 3.0


def slopes_s(trip: Trip, level_m: float) -> float:
    """The least time in which the flight can get from one end's altitude to the other's."""
    start_m, goal_m = trip.start.travel_m, trip.goal.travel_m
    by_m = goal_m if trip.corridor else level_m
    return (abs(by_m - start_m) + abs(by_m - goal_m)) / trip.aircraft.climb_rate_mps


def level_heights(trip: Trip, level_m: float, departure_s: float, arrival_s: float) -> Floats:
    """Heights that ignore terrain. A flight too short to reach the level turns back below it."""
    start, goal, rate_mps = trip.start, trip.goal, trip.aircraft.climb_rate_mps
    begin_s, end_s = departure_s + trip.take_off_s, arrival_s - trip.landing_s
    middle_m, reach_m = (start.travel_m + goal.travel_m) / 2, (end_s - begin_s) * rate_mps / 2
    level_m = min(max(level_m, middle_m - reach_m), middle_m + reach_m)
    return np.array(
        [
            (departure_s, start.alt_m),
            (begin_s, start.travel_m),
            (begin_s + abs(level_m - start.travel_m) / rate_mps, level_m),
            (end_s - abs(level_m - goal.travel_m) / rate_mps, level_m),
            (end_s, goal.travel_m),
            (arrival_s, goal.alt_m),
        ]
    )


def deferred(heights: Floats, climb_share: float, descent_share: float) -> Floats | None:
    """Level heights with the first slope begun later and the last one ended sooner.

    Each moves by its share of the time of travel. None if that leaves no time between them.
    """
    travel_s = heights[-2, 0] - heights[1, 0]
    moved = heights[1:-1].copy()
    moved[:2, 0] += climb_share * travel_s
    moved[2:, 0] -= descent_share * travel_s
    return np.vstack([heights[:2], moved, heights[-2:]]) if moved[1, 0] < moved[2, 0] else None


def over_terrain(trip: Trip, path: Floats, heights: Floats) -> Floats | None:
    """The heights, moved into the corridor along this path. None if it is too steep or unknown."""
    if trip.corridor is None:
        return heights
    floor_m, ceiling_m = _limits_along(trip.corridor, path)
    if not (floor_m <= ceiling_m).all():
        return None
    time_s = np.linspace(heights[1, 0], heights[-2, 0], len(floor_m))
    level_m = np.interp(time_s, heights[1:-1, 0], heights[1:-1, 1])
    if _fits(level_m, floor_m, ceiling_m):
        return heights

    rise_m = (time_s - time_s[0]) * trip.aircraft.climb_rate_mps
    room_m = min(_SMOOTHING_M, float((ceiling_m - floor_m).min()) / 4)
    alt_m = np.clip(
        level_m, _envelope(floor_m, rise_m) + room_m, -_envelope(-ceiling_m, rise_m) - room_m
    )
    for end_m, reach_m in ((heights[1, 1], rise_m), (heights[-2, 1], rise_m[::-1])):
        alt_m = np.clip(alt_m, end_m - reach_m, end_m + reach_m)
    # Time is stretched, so that the simplifier's tolerance is a vertical one.
    stretch = 1000 * trip.aircraft.climb_rate_mps
    line = shapely.linestrings((time_s - time_s[0]) * stretch, alt_m)
    kept = shapely.get_coordinates(shapely.simplify(line, room_m, preserve_topology=False))
    kept[:, 0] = kept[:, 0] / stretch + time_s[0]
    if not _fits(np.interp(time_s, kept[:, 0], kept[:, 1]), floor_m, ceiling_m):
        return None
    return np.vstack([heights[0], kept, heights[-1]])


def course(path: Floats, heights: Floats) -> Course:
    """The path flown at constant speed, at these heights."""
    begin_s, travel_s = heights[1, 0], heights[-2, 0] - heights[1, 0]
    marks_m = along_m(path)
    corners_s = begin_s + travel_s * marks_m / max(marks_m[-1], 1e-9)
    time_s = np.sort(np.append(heights[:, 0], corners_s))
    time_s = time_s[np.append(True, np.diff(time_s) >= _SHORTEST_LEG_S)]
    time_s = np.append(time_s[: max(len(time_s) - 1, 1)], heights[-1, 0])
    xy = positions(path, (time_s - begin_s) / max(travel_s, 1e-9))
    return Course(xy, np.interp(time_s, heights[:, 0], heights[:, 1]), time_s)


def _limits_along(corridor: Corridor, path: Floats) -> tuple[Floats, Floats]:
    count = math.ceil(along_m(path)[-1] / corridor.step_m) + 2
    return corridor.limits_m(positions(path, np.linspace(0, 1, count)))


def _envelope(floor_m: Floats, rise_m: Floats) -> Floats:
    """The lowest line above the floor that is no steeper than `rise_m`."""
    after_m = np.maximum.accumulate(floor_m + rise_m) - rise_m
    before_m = np.maximum.accumulate((floor_m - rise_m)[::-1])[::-1] + rise_m
    return np.maximum(after_m, before_m)


def _fits(alt_m: Floats, floor_m: Floats, ceiling_m: Floats) -> bool:
    """Outside the corridor only on the way from or to an end, and never further than that end."""
    outside_m = np.maximum(floor_m - alt_m, alt_m - ceiling_m) - 1e-3
    outside = outside_m > 0
    leaving = np.logical_and.accumulate(outside) & (outside_m <= outside_m[0])
    arriving = np.logical_and.accumulate(outside[::-1])[::-1] & (outside_m <= outside_m[-1])
    return bool((~outside | leaving | arriving).all())
