"""Chen's sector, its traffic, and a closest-approach test that shares no code with the planner."""

import random
from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np
import shapely

from app.planners.arrival.airspace import Obstacles, PlaneAirspace
from app.planners.arrival.search import Search
from app.planners.arrival.trip import Course, End, Trip
from app.planners.flight import Aircraft, Airframe

KM = 1000.0
SEPARATION_M = CELL_M = 10 * KM
LEVEL_HEIGHT_M = 304.8
LEVELS_M = [(31 + level) * LEVEL_HEIGHT_M for level in range(6)]
MAX_DELAY_S = 5 * 20.0
HOLD_S = 600.0
AIRLINER = Aircraft(
    cruise_speed_mps=232,
    max_speed_mps=244,
    min_speed_mps=205,
    climb_rate_mps=7.6,
    can_hover=False,
    max_turn_deg=60,
    airframe=Airframe.FIXED_WING,
    energy_parameters={
        "mass_kg": 65_000,
        "air_density_kg_m3": 0.4,
        "drag_area_m2": 3.0,
        "wing_area_m2": 125,
        "wingspan_m": 35,
    },
)

# Two gates on each side. Eastbound flights come from the west or south and leave by the east or
# north; the two pairs that would only clip a corner are left out, which gives the paper's 14.
EASTBOUND = [
    (np.array(entry) * KM, np.array(way_out) * KM)
    for entry, way_out in product(
        [(0, 100), (0, 200), (100, 0), (200, 0)], [(300, 100), (300, 200), (100, 300), (200, 300)]
    )
    if np.hypot(*np.subtract(entry, way_out)) > 150
]
# Four by four restricted cells in the four middle levels: 60 km square with their protected ring.
_SQUARE = CELL_M * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
RESTRICTED = Obstacles.of(
    np.array([_SQUARE + CELL_M * np.array(cell) for cell in product(range(13, 17), repeat=2)]),
    (0, 1e6),
    (LEVELS_M[1] - LEVEL_HEIGHT_M / 2, LEVELS_M[4] + LEVEL_HEIGHT_M / 2),
    SEPARATION_M,
)
SECTOR = PlaneAirspace(
    shapely.box(0, 0, 300 * KM, 300 * KM), CELL_M, RESTRICTED, Obstacles.none(), True
)


class Traffic:
    """Courses flown so far, as rows of start, end, lowest, highest, x, y and velocity."""

    def __init__(self):
        self.legs = np.empty((0, 8))

    def add(self, course):
        self.legs = np.vstack(
            [self.legs[self.legs[:, 1] >= course.time_s[0] - HOLD_S], _legs(course)]
        )

    def conflicts_with(self, course):
        mine, theirs = _legs(course)[:, None], self.legs[None]
        from_s, to_s = np.maximum(mine, theirs)[..., 0], np.minimum(mine, theirs)[..., 1]
        lowest_m, highest_m = np.maximum(mine, theirs)[..., 2], np.minimum(mine, theirs)[..., 3]
        together = (from_s <= to_s) & (lowest_m - highest_m < LEVEL_HEIGHT_M / 2)
        gap = _place(mine, from_s) - _place(theirs, from_s)
        closing = mine[..., 6:] - theirs[..., 6:]
        nearest_s = -(gap * closing).sum(-1) / np.maximum((closing**2).sum(-1), 1e-12)
        nearest = gap + closing * np.clip(nearest_s, 0, to_s - from_s)[..., None]
        return bool((together & (np.linalg.norm(nearest, axis=-1) < SEPARATION_M - 0.01)).any())


def _legs(course):
    xy, alt_m, time_s = course
    band_m = np.sort(np.column_stack([alt_m[:-1], alt_m[1:]]))
    velocity_mps = np.diff(xy, axis=0) / np.diff(time_s)[:, None]
    return np.column_stack([time_s[:-1], time_s[1:], band_m, xy[:-1], velocity_mps])


def _place(legs, time_s):
    return legs[..., 4:6] + legs[..., 6:] * (time_s - legs[..., 0])[..., None]


def flight_plans(per_hour, seed):
    """Evenly spaced entries on random routes and levels, free of conflict when flown straight."""
    rng, filed, trips = random.Random(seed), Traffic(), []
    choices = list(product(EASTBOUND, range(len(LEVELS_M))))
    for entry_s in np.arange(per_hour) * 3600 / per_hour:
        for gates, level in rng.sample(choices, len(choices)):
            xy, level_m = np.array(gates[:: -1 if level % 2 else 1]), LEVELS_M[level]
            exit_s = entry_s + np.hypot(*(xy[1] - xy[0])) / AIRLINER.cruise_speed_mps
            straight = Course(xy, np.full(2, level_m), np.array([entry_s, exit_s]))
            if not filed.conflicts_with(straight):
                break
        else:
            raise RuntimeError(f"no route is free at {entry_s:.0f} s with {per_hour} an hour")
        filed.add(straight)
        levels_m = tuple(LEVELS_M[k] for k in (level, level + 2, level - 2) if 0 <= k < 6)
        start, goal = (End(point, level_m, level_m) for point in xy)
        trips.append(Trip(start, goal, AIRLINER, levels_m, entry_s, None, 0, MAX_DELAY_S))
    return trips


@dataclass
class Outcome:
    desired: Course
    agreed: Course | None
    major: bool


def fly(trips):
    """First come, first served. A flight that postponing cannot help may enter late instead."""
    traffic = Obstacles.none()
    for trip in trips:
        traffic = traffic.during(trip.departure_s, np.inf)
        snapshot = replace(SECTOR, traffic=traffic)
        search = Search(trip, snapshot)
        agreed = next(chain(search.courses(), search.finer_courses()), None)
        if major := agreed is None:
            late = replace(trip, max_departure_delay_s=HOLD_S, max_arrival_delay_s=HOLD_S)
            agreed = next(Search(late, snapshot).courses(), None)
        if agreed is not None:
            traffic = traffic.plus(Obstacles.aircraft(agreed, SEPARATION_M, LEVEL_HEIGHT_M))
        yield Outcome(search.desired(trip.levels_m[0]), agreed, major)
