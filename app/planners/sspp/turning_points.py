"""Where a flight in the service may turn: a few hundred points, however long the flight is."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
import shapely

from app.planners.geometry.complex_plane import Places, to_places
from app.planners.sspp.field import Field
from app.planners.sspp.obstacles import Obstacles, widened
from app.planners.sspp.search import Rules

_ALONG, _ACROSS, _MOST_ELLIPSES = 13, 8, 5
# The most corners that a short flight, and a long one, may choose from.
_FEW_CORNERS, _MANY_CORNERS = 250, 800
# Of the clearance that always does; a narrow passage may need the smaller.
_RIM_SHARES = (1.05, 0.5)
# Under this limit a path needs more points to bend gently by.
_GENTLE_TURN_DEG = 60


def turning_points(field: Field, obstacles: Obstacles, rules: Rules) -> Places:
    corners = np.unique(np.concatenate(list(_corners(field, obstacles, rules))))
    corners = corners[field.allows(corners, rules.max_detour_m)]
    most = round(np.clip(field.direct_m / field.cell_radius_m, _FEW_CORNERS, _MANY_CORNERS))
    corners = corners[np.argsort(field.detours_m(corners))[:most]]
    parts = [corners, *_ellipses(field, rules.max_detour_m), *_rings_round_ends(field)]
    if rules.max_turn_deg < _GENTLE_TURN_DEG:
        for share in (0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1):
            parts += arcs(field, (1 + share) * field.direct_m, rules)
    return np.concatenate(parts)


def arcs(field: Field, length_m: float, rules: Rules) -> list[Places]:
    """The turning points of a curve of equal legs and turns, to the left and to the right.

    It has this length if the rules allow, and is longer if its legs must be.
    """
    for legs in range(2, rules.max_waypoints + 2):
        leg_m = max(length_m / legs, rules.min_leg_m)
        turns_rad = np.linspace(math.tau / legs, 1e-6, 500)
        spans_m = leg_m * np.sin(legs * turns_rad / 2) / np.sin(turns_rad / 2)
        turn_rad = float(np.interp(field.direct_m, spans_m, turns_rad))
        if math.degrees(turn_rad) <= rules.max_turn_deg:
            axis_rad = cmath.phase(field.target - field.start)
            headings_rad = turn_rad * ((legs - 1) / 2 - np.arange(legs - 1))
            steps = (leg_m * np.exp(1j * (axis_rad + side * headings_rad)) for side in (1, -1))
            return [field.start + np.cumsum(side) for side in steps]
    return []


def _corners(field: Field, obstacles: Obstacles, rules: Rules) -> Iterator[Places]:
    """Points just clear of the volumes."""
    for share in _RIM_SHARES:
        clearance_m = share * field.clearance_m
        yield to_places(shapely.get_coordinates(widened(obstacles.outlines, clearance_m)))
        if rules.max_turn_deg < _GENTLE_TURN_DEG:
            rounded = shapely.buffer(shapely.convex_hull(obstacles.outlines), clearance_m)
            rim = to_places(shapely.get_coordinates(rounded))
            steps = np.angle(np.diff(rim)) // math.radians(max(rules.max_turn_deg, 5) / 2.5)
            yield rim[1:-1][steps[1:] != steps[:-1]]


def _ellipses(field: Field, detour_m: float) -> Iterator[Places]:
    """Nested, so that a small detour has as many points to choose from as a large one."""
    for _ in range(_MOST_ELLIPSES):
        yield field.rows(detour_m, _ALONG, _ACROSS)
        detour_m /= 5
        if detour_m * (2 * field.direct_m + detour_m) < (4 * field.cell_radius_m) ** 2:
            return


def _rings_round_ends(field: Field) -> Iterator[Places]:
    """On a long flight the other points are too far apart to lead out of a crowd at an end."""
    radius_m = 2 * field.cell_radius_m
    while radius_m < field.direct_m / _ALONG:
        ring = radius_m * np.exp(2j * np.pi * np.arange(10) / 10)
        yield np.append(field.start + ring, field.target + ring)
        radius_m *= 2.5
