"""Paths over the ground: the desired one, and one through each rerouting point."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.arrival.airspace import SKIN_M, PlaneAirspace
from app.planners.arrival.trip import Trip, along_m
from app.planners.geometry.visibility import shortest_path

_MOST_CELLS_ACROSS = 400
# A rerouted path leaves and rejoins the desired one at one of this many of its corners.
_MOST_ANCHORS = 5


class Paths(NamedTuple):
    """Paths of shape (n, corners, 2), shortest first, and the distance to each corner."""

    xy: Floats
    marks_m: Floats

    @classmethod
    def flyable(cls, xy: Floats, max_turn_deg: float) -> Self:
        xy = xy[_turns_fit(xy, max_turn_deg)]
        marks_m = along_m(xy)
        order = np.argsort(marks_m[:, -1], kind="stable")
        return cls(xy[order], marks_m[order])

    def between(self, shortest_m: float, longest_m: float) -> Ints:
        lengths_m = self.marks_m[:, -1]
        first = lengths_m.searchsorted(shortest_m)
        return np.arange(first, lengths_m.searchsorted(longest_m, "right"))


class Routes:
    """The ways round one set of unavailable cells. `desired` is None if they close every way."""

    def __init__(self, trip: Trip, sky: PlaneAirspace, unavailable: BaseGeometry) -> None:
        self._trip, self._airspace = trip, sky
        # An end under or over the cells is left to the conflict test, which knows its altitude.
        if shapely.intersects_xy(unavailable, trip.direct).any():
            parts = shapely.get_parts(unavailable)
            at_an_end = shapely.intersects(parts, shapely.multipoints(trip.direct))
            unavailable = shapely.MultiPolygon(list(parts[~at_an_end]))
        self._unavailable = unavailable
        self._rerouted: dict[float, Paths] = {}
        self.desired = self._desired()
        self.length_m = math.inf if self.desired is None else float(along_m(self.desired)[-1])

    @cached_property
    def desired_only(self) -> Paths:
        xy = np.empty((0, 2, 2)) if self.desired is None else self.desired[None]
        return Paths.flyable(xy, self._trip.aircraft.max_turn_deg)

    def within(self, longest_m: float) -> Paths:
        """The desired path, and those by the rerouting points of a prism of this length."""
        if self.desired is None or self._trip.through is not None or longest_m <= self.length_m:
            return self.desired_only
        if longest_m not in self._rerouted:
            xy = self._reroutings(self.desired, longest_m)
            self._rerouted[longest_m] = Paths.flyable(xy, self._trip.aircraft.max_turn_deg)
        return self._rerouted[longest_m]

    def _desired(self) -> Floats | None:
        if self._unavailable.is_empty:
            return self._trip.direct
        max_turn_deg = self._trip.aircraft.max_turn_deg
        path = self._shortest(self._unavailable)
        if path is None or _turns_fit(path[None], max_turn_deg)[0]:
            return path
        # A wider berth with round corners makes several gentle turns of a sharp one.
        sides = math.ceil(135 / max(max_turn_deg, 5))
        rounded = shapely.buffer(self._unavailable, self._airspace.cell_m, quad_segs=sides)
        gentle = self._shortest(rounded)
        return path if gentle is None else gentle

    def _shortest(self, obstacles: BaseGeometry) -> Floats | None:
        area = self._airspace.area
        if not area.contains_properly(obstacles):
            beyond = shapely.buffer(area.envelope, self._airspace.cell_m, join_style="mitre") - area
            obstacles = obstacles | beyond
        corners = [self._trip.direct[:1]]
        for start, goal in pairwise(self._trip.direct):
            leg = shortest_path(start, goal, obstacles)
            if leg is None:
                return None
            corners.append(leg[1:])
        return np.vstack(corners)

    def _reroutings(self, desired: Floats, longest_m: float) -> Floats:
        """Each point is flown to from the first corner that sees it, and on to the last one."""
        last = len(desired) - 1
        anchors = np.unique(np.linspace(0, last, _MOST_ANCHORS).round().astype(int))
        most = self._airspace.most_sights // len(anchors)
        points = _prism_points(self._trip, self._airspace, longest_m, most)
        seen = self._seen(desired[anchors], points)
        usable = seen.sum(axis=1) >= 2
        points, seen = points[usable], seen[usable]
        leave = anchors[seen.argmax(axis=1)][:, None]
        rejoin = anchors[::-1][seen[:, ::-1].argmax(axis=1)][:, None]
        slot = np.arange(last + 2)
        xy = desired[np.where(slot <= leave, slot, np.minimum(rejoin + slot - leave - 2, last))]
        xy[slot == leave + 1] = points
        return np.concatenate([desired[None, np.minimum(slot, last)], xy])

    def _seen(self, corners: Floats, points: Floats) -> Bools:
        """Shape (points, corners)."""
        if self._unavailable.is_empty or not len(points):
            return np.ones((len(points), len(corners)), dtype=bool)
        solid = shapely.buffer(self._unavailable, -SKIN_M, join_style="mitre")
        shapely.prepare(solid)
        sights = shapely.linestrings(np.stack(np.broadcast_arrays(points[:, None], corners), 2))
        return ~np.asarray(shapely.intersects(solid, sights))


def _prism_points(trip: Trip, airspace: PlaneAirspace, longest_m: float, most: int) -> Floats:
    """The centres of the area's cells in the ellipse that has the trip's ends for its foci."""
    start, goal = trip.start.xy, trip.goal.xy
    major_m = longest_m / 2
    minor_m = math.sqrt(max(major_m**2 - math.dist(start, goal) ** 2 / 4, 0))
    lower = np.maximum(airspace.area.bounds[:2], (start + goal) / 2 - major_m)
    upper = np.minimum(airspace.area.bounds[2:], (start + goal) / 2 + major_m)
    prism_m2 = min(airspace.area.area, math.pi * major_m * minor_m)
    cell_m = max(airspace.cell_m, math.sqrt(prism_m2 / most), *(upper - lower) / _MOST_CELLS_ACROSS)
    x, y = np.meshgrid(
        *(
            (np.arange(low // cell_m, high // cell_m + 1) + 0.5) * cell_m
            for low, high in zip(lower, upper, strict=True)
        )
    )
    by_m = np.hypot(x - start[0], y - start[1]) + np.hypot(x - goal[0], y - goal[1])
    points = np.column_stack([x[by_m <= longest_m], y[by_m <= longest_m]])
    inside: Floats = points[shapely.contains_xy(airspace.area, points)]
    return inside


def _turns_fit(paths: Floats, max_turn_deg: float) -> Bools:
    steps = np.diff(paths[..., 0] + 1j * paths[..., 1], axis=1)
    bends = steps[:, 1:] * steps[:, :-1].conj()
    turns_deg = np.where(bends == 0, 0, np.abs(np.angle(bends, deg=True)))
    return np.asarray((turns_deg <= max_turn_deg).all(axis=1))
