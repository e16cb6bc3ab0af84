"""Chen's two stages: the desired trajectory, then rerouting, other levels and later arrivals."""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats
from app.planners.arrival import vertical
from app.planners.arrival.airspace import PlaneAirspace
from app.planners.arrival.routes import Paths, Routes
from app.planners.arrival.schedule import Schedule, departures_s, postponed, thriftiest_speed_mps
from app.planners.arrival.trip import Course, Trip, along_m
from app.planners.arrival.vertical import SLACK_S
from app.planners.motion.energy import steady_energy_wh

# How many courses one stage offers, for a caller that has tests of its own.
_MOST_OFFERS = 4
# The search gives up once the terrain has ruled out this many paths.
_MOST_MISFITS = 40
# Over steep ground the cruise slows to these shares of its speed, until the climb rate suffices.
_SLOWINGS = 0.8 ** np.arange(12)
# A flight that goes nowhere still takes this long.
_SHORTEST_TRAVEL_S = 0.01
# How many departures each way are looked at when the origin is busy.
_MANY_DEPARTURES = 24
# The finer search: its step of postponement, the most arrivals, its cells as a share of the usual
# ones, and the shares of the flight by which a change of level may keep away from an end.
_FINER_STEP_S, _MOST_FINER_ARRIVALS, _FINER_CELL = 5.0, 41, 0.4
_DEFERRALS = (0.0, 0.08, 0.2, 0.4)


class _Option(NamedTuple):
    energy_wh: float
    path: Floats
    heights: Floats


class Search:
    """The courses that one trip could fly in one airspace."""

    def __init__(self, trip: Trip, sky: PlaneAirspace) -> None:
        self.trip, self._airspace = trip, sky
        self._direct_m = float(along_m(trip.direct)[-1])
        self._routes: dict[bytes, Routes] = {}
        self._at_start, self._at_goal = sky.near(trip.start.xy), sky.near(trip.goal.xy)

    def courses(self, deadline_s: float = math.inf) -> Iterator[Course]:
        """Conflict-free courses, best first, until `time.monotonic` passes the deadline.

        Over terrain, conflicts are judged at the desired path's heights, so check each course.
        """
        trip = self.trip
        own, others = trip.levels_m[:1], trip.levels_m[1:]
        misfits = 0
        for arrival_s in self.schedule.arrivals_s:
            if not self._end_is_free(arrival_s, landing=True):
                continue
            for levels_m, reroute in ((own, False), (own, True), (others, True)):
                if misfits >= _MOST_MISFITS or time.monotonic() > deadline_s:
                    return
                options = self._options(arrival_s, levels_m, reroute)
                for _, path, heights in islice(options, _MOST_OFFERS):
                    followed = vertical.over_terrain(trip, path, heights)
                    if followed is None:
                        misfits += 1
                    else:
                        yield vertical.course(path, followed)

    def finer_courses(self, deadline_s: float = math.inf) -> Iterator[Course]:
        """For when `courses` has none: the same limits, in smaller steps of time and place.

        It may also change level away from the ends, where other flights come and go.
        """
        trip, arrivals_s = self.trip, self.schedule.arrivals_s
        if trip.corridor is not None:
            return
        finer = Search(trip, replace(self._airspace, cell_m=_FINER_CELL * self._airspace.cell_m))
        count = math.ceil((arrivals_s[-1] - arrivals_s[0]) / _FINER_STEP_S) + 1
        # An end below the levels is left or reached by a slope, with no level flight before it.
        shares = [
            _DEFERRALS if end.travel_m >= min(trip.levels_m) else _DEFERRALS[:1]
            for end in (trip.start, trip.goal)
        ]
        stages = [(trip.levels_m[:1], (0.0, 0.0))]
        stages += [
            (trip.levels_m[1:], pair) for pair in sorted(product(shares[0], shares[1]), key=sum)
        ]
        for arrival_s in np.linspace(
            arrivals_s[0], arrivals_s[-1], min(count, _MOST_FINER_ARRIVALS)
        ).tolist():
            for levels_m, deferrals in stages if self._end_is_free(arrival_s, landing=True) else ():
                if time.monotonic() > deadline_s:
                    return
                for _, path, heights in islice(
                    finer._options(arrival_s, levels_m, True, deferrals), 1
                ):
                    yield vertical.course(path, heights)

    def desired(self, level_m: float) -> Course | None:
        """Stage one: round the restricted cells, whatever the traffic, with no delay."""
        trip = self.trip
        routes = self._routes_at(level_m, trip.departure_s)
        if routes.desired is None:
            return None
        arrival_s = self._arrival_s(routes.length_m, self.schedule.speed_mps, level_m)
        heights = vertical.level_heights(trip, level_m, trip.departure_s, arrival_s)
        followed = vertical.over_terrain(trip, routes.desired, heights)
        return None if followed is None else vertical.course(routes.desired, followed)

    @cached_property
    def earliest_arrival_s(self) -> float:
        """In empty airspace."""
        trip = self.trip
        return self._arrival_s(self._direct_m, trip.aircraft.max_speed_mps, trip.levels_m[0])

    @property
    def latest_arrival_s(self) -> float:
        """After the longest wait, by the longest path, at the lowest speed."""
        trip, flight_s = self.trip, math.inf
        if trip.aircraft.min_speed_mps:
            paths = self._routes_at(trip.levels_m[0], trip.departure_s).within(self._longest_m)
            length_m = paths.marks_m[:, -1].max(initial=self._direct_m)
            flight_s = trip.vertical_s + length_m / trip.aircraft.min_speed_mps
        return trip.departure_s + trip.max_departure_delay_s + min(flight_s, trip.max_flight_time_s)

    @cached_property
    def schedule(self) -> Schedule:
        trip, aircraft = self.trip, self.trip.aircraft
        path, level_m = self._first_desired()
        length_m = float(along_m(path)[-1])
        if trip.arrival_s is None:
            speed_mps = self._terrain_speed_mps(path, level_m, aircraft.cruise_speed_mps)
            first_s = self._arrival_s(length_m, speed_mps, level_m)
            soonest_s = self._arrival_s(length_m, aircraft.max_speed_mps, level_m)
            first_s = min(first_s, max(trip.departure_s + trip.max_flight_time_s, soonest_s))
            return Schedule(postponed(first_s, first_s + trip.max_arrival_delay_s), speed_mps)
        last_s = trip.arrival_s + trip.max_arrival_delay_s
        arrivals_s = postponed(max(trip.arrival_s, self.earliest_arrival_s), last_s)
        round_zones_s = self._arrival_s(length_m, aircraft.max_speed_mps, level_m)
        if arrivals_s[0] < round_zones_s < last_s:
            arrivals_s = sorted([*arrivals_s, round_zones_s])
        speed_mps = self._terrain_speed_mps(path, level_m, thriftiest_speed_mps(aircraft))
        return Schedule(arrivals_s, speed_mps)

    def _first_desired(self) -> tuple[Floats, float]:
        for level_m in self.trip.levels_m:
            if (path := self._routes_at(level_m, self.trip.departure_s).desired) is not None:
                return path, level_m
        return self.trip.direct, self.trip.levels_m[0]

    def _terrain_speed_mps(self, path: Floats, level_m: float, wished_mps: float) -> float:
        trip = self.trip
        if trip.corridor is not None:
            for speed_mps in np.maximum(wished_mps * _SLOWINGS, trip.aircraft.min_speed_mps):
                arrival_s = self._arrival_s(along_m(path)[-1], speed_mps, level_m)
                heights = vertical.level_heights(trip, level_m, trip.departure_s, arrival_s)
                if vertical.over_terrain(trip, path, heights) is not None:
                    return float(speed_mps)
        return wished_mps

    def _travel_s(self, length_m: float, speed_mps: float, level_m: float) -> float:
        return max(length_m / speed_mps, vertical.slopes_s(self.trip, level_m), _SHORTEST_TRAVEL_S)

    def _arrival_s(self, length_m: float, speed_mps: float, level_m: float) -> float:
        travel_s = self._travel_s(length_m, speed_mps, level_m)
        return self.trip.departure_s + self.trip.vertical_s + travel_s

    def _routes_at(self, level_m: float, departure_s: float) -> Routes:
        """Round the cells that are restricted for all of a direct flight that leaves then."""
        direct_s = self.trip.vertical_s + self._direct_m / self.trip.aircraft.cruise_speed_mps
        standing = self._airspace.standing(level_m, departure_s, departure_s + direct_s)
        key = self._airspace.footprint(standing)
        if key not in self._routes:
            self._routes[key] = Routes(
                self.trip,
                self._airspace,
                self._airspace.unavailable(standing) | self._airspace.impassable,
            )
        return self._routes[key]

    @cached_property
    def _longest_m(self) -> float:
        """The length of the widest prism, which holds the rerouting points of all the others."""
        trip = self.trip
        flight_s = min(self.schedule.arrivals_s[-1] - trip.departure_s, trip.max_flight_time_s)
        return (flight_s - trip.vertical_s) * trip.aircraft.max_speed_mps

    def _options(
        self,
        arrival_s: float,
        levels_m: Sequence[float],
        reroute: bool,
        deferrals: tuple[float, float] = (0, 0),
    ) -> Iterator[_Option]:
        """Least energy first."""
        trip, speed_mps = self.trip, self.schedule.speed_mps
        usual_s = arrival_s - trip.vertical_s - self._direct_m / speed_mps
        usual_s = min(max(usual_s, trip.departure_s), trip.departure_s + trip.max_departure_delay_s)
        streams = []
        for level_m in levels_m:
            routes = self._routes_at(level_m, usual_s)
            if routes.desired is None:
                continue
            wished_s = self._travel_s(routes.length_m, speed_mps, level_m)
            shortest_s = self._travel_s(routes.length_m, trip.aircraft.max_speed_mps, level_m)
            for departure_s in self._free_departures_s(arrival_s, wished_s, shortest_s, reroute):
                paths = routes.within(self._longest_m) if reroute else routes.desired_only
                heights = vertical.level_heights(trip, level_m, departure_s, arrival_s)
                moved = vertical.deferred(heights, *deferrals) if any(deferrals) else heights
                if moved is not None:
                    streams.append(self._clear(paths, routes.desired, moved))
        return heapq.merge(*streams, key=lambda option: option.energy_wh)

    def _free_departures_s(
        self, arrival_s: float, wished_s: float, shortest_s: float, any_time: bool
    ) -> list[float]:
        """Those of the usual few at which the origin is free, and others in place of the rest."""
        usual_s = departures_s(self.trip, arrival_s, wished_s, shortest_s)
        wanted_s = usual_s if any_time else usual_s[:1]
        free_s = [time_s for time_s in wanted_s if self._end_is_free(time_s, landing=False)]
        if any_time and len(free_s) < len(usual_s):
            many_s = departures_s(self.trip, arrival_s, wished_s, shortest_s, _MANY_DEPARTURES)
            others_s = (
                t for t in many_s if t not in usual_s and self._end_is_free(t, landing=False)
            )
            free_s += islice(others_s, len(usual_s) - len(free_s))
        return free_s

    def _clear(self, paths: Paths, desired: Floats, heights: Floats) -> Iterator[_Option]:
        """The paths inside the speed range that are free of conflict, least energy first."""
        aircraft, travel_s = self.trip.aircraft, heights[-2, 0] - heights[1, 0]
        order = paths.between(
            aircraft.min_speed_mps * (travel_s - 2 * SLACK_S),
            aircraft.max_speed_mps * (travel_s + 2 * SLACK_S),
        )
        if not len(order):
            return
        followed = vertical.over_terrain(self.trip, desired, heights)
        judged = heights if followed is None else followed
        # Most prisms that are searched at all hold no free path, and need no prices.
        first = self._airspace.first_clear(*paths, order, judged)
        if first < 0:
            return
        order = order[first:]
        spans_s, rises_m = np.diff(judged[1:-1], axis=0).T
        speeds_mps = paths.marks_m[order, -1:] / travel_s
        climbs_mps = rises_m / np.maximum(spans_s, SLACK_S)
        energy_wh = steady_energy_wh(aircraft, spans_s, speeds_mps, climbs_mps).sum(axis=1)
        ranked = np.argsort(energy_wh, kind="stable")
        while (
            len(ranked)
            and (first := self._airspace.first_clear(*paths, order[ranked], judged)) >= 0
        ):
            best = ranked[first]
            yield _Option(float(energy_wh[best]), paths.xy[order[best]], heights)
            ranked = ranked[first + 1 :]

    def _end_is_free(self, time_s: float, *, landing: bool) -> bool:
        """Every path shares the take-off and the landing, so these rule out a time at once."""
        trip = self.trip
        end, airspace = (trip.goal, self._at_goal) if landing else (trip.start, self._at_start)
        on_ground = (time_s, end.alt_m)
        aloft = (time_s + (-trip.landing_s if landing else trip.take_off_s), end.travel_m)
        heights = np.array([aloft] * 3 + [on_ground] if landing else [on_ground] + [aloft] * 3)
        path, only = np.array([[end.xy]]), np.zeros(1, dtype=np.int64)
        return airspace.first_clear(path, np.zeros((1, 1)), only, heights) == 0
