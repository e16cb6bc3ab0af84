"""The best way found so far to fly a flight, judged by admission's own test."""

import math
import time
from collections.abc import Sequence

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.cover import TICK_S
from app.airspace.geodesy import Point
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.corridors import lines
from app.planners.delays import free_delays, is_clear, soonest_clear
from app.planners.flight import Failure, Flight, NoPlan
from app.planners.motion.cruise import (
    Cruise,
    levels_m,
    path_length_m,
    soonest_allowed,
)
from app.planners.motion.flyable import breach
from app.planners.motion.infeasible import unflyable

# A plan must land this much sooner to replace one at a level that needs less climbing.
WORTHWHILE_S = 1.0
ROUGH_GROUND = "it crosses ground that is unknown or too rough for altitude_range_m"


class Booking:
    def __init__(self, flight: Flight, snapshot: Snapshot, time_limit_s: float) -> None:
        self.flight, self.snapshot = flight, snapshot
        self.levels_m = levels_m(flight, snapshot.grid)
        self._deadline_s = time.monotonic() + time_limit_s
        # No plan can leave before this.
        self.soonest_s = flight.departure_s
        self.best: Trajectory | None = None
        self.cruise: Cruise | None = None
        # Whether any offer was within the flight's own limits, and if none, the first one's fault.
        self.flyable = False
        self.fault: str | None = None

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self._deadline_s

    @property
    def to_beat_s(self) -> float:
        """When a plan must land to be better than the best so far."""
        if self.best is None:
            return math.inf
        on_time = self.best.end_s <= (self.flight.required_arrival_s or 0) + WORTHWHILE_S
        return -math.inf if on_time else self.best.end_s - WORTHWHILE_S

    def offer_at_each_level(self, turns: Sequence[Point], time_share: float = 0.25) -> None:
        """By default, most of the time that is left is kept for other paths."""
        until_s = time_share * self._deadline_s + (1 - time_share) * time.monotonic()
        length_m = path_length_m(self.flight, turns)
        for level_m in self.levels_m:
            self.offer(turns, Cruise.of(self.flight, level_m, length_m), length_m)
            if time.monotonic() > until_s:
                return

    def offer(self, turns: Sequence[Point], cruise: Cruise, length_m: float) -> None:
        """Keep this path, at its earliest clear delay, if it lands sooner than the best."""
        if self.soonest_s + cruise.duration_s(length_m) >= self.to_beat_s:
            return
        trajectory = self.flyable_trajectory(turns, cruise)
        clear = trajectory and soonest_clear(self.flight, trajectory, self.snapshot)
        if clear and clear.end_s < self.to_beat_s:
            self.best, self.cruise = clear, cruise

    def offer_lines(self) -> None:
        """For a corridor: straight at any level of the range, and more slowly."""
        found = lines.Lines(self.flight, self.snapshot)
        for search in (found.straight, found.slower):
            if clear := search(self.best.end_s if self.best else math.inf):
                level_m = clear.position_at((clear.start_s + clear.end_s) / 2).alt_m
                self.best, self.cruise = clear, Cruise.of(self.flight, level_m, clear.distance_m)

    def prefer(self, turns: Sequence[Point], cruise: Cruise, delay_s: float) -> None:
        """Keep this path at this delay, however late it lands, if it is flyable and clear."""
        trajectory = cruise.fly(self.flight, turns)
        later = trajectory and trajectory.shifted(delay_s)
        flyable = later and not breach(self.flight, later)
        if later and flyable and is_clear(later, self.flight.margins, self.snapshot):
            self.best, self.cruise = later, cruise

    def refusal(self, blocked: str) -> NoPlan:
        """Why there is no plan; `blocked` is what to say if the airspace is the reason."""
        if self.out_of_time:
            return NoPlan(Failure.TIMED_OUT, "SSPP found no route within the time limit.")
        if self.fault and not self.flyable:
            return unflyable(self.fault)
        return NoPlan(Failure.NO_ROUTE, blocked)

    def flyable_trajectory(self, turns: Sequence[Point], cruise: Cruise) -> Trajectory | None:
        """Leaving on time, if the flight's own limits allow it at some delay."""
        trajectory = cruise.fly(self.flight, turns)
        fault: str | None = ROUGH_GROUND
        if trajectory is not None:
            fault = breach(self.flight, soonest_allowed(self.flight, trajectory))
        self.fault, self.flyable = self.fault or fault, self.flyable or not fault
        return None if fault else trajectory

    def free_times_s(
        self, end: Point, from_m: float, to_m: float, start_s: float, wait_s: float
    ) -> Floats:
        """The ranges of time, within a wait, at which a take-off or landing here can begin."""
        span_s = max(abs(to_m - from_m) / self.flight.aircraft.climb_rate_mps, TICK_S / 10)
        column = [(end.lat, end.lng, from_m, start_s), (end.lat, end.lng, to_m, start_s + span_s)]
        delays_s = free_delays(Trajectory.of(column), self.flight.margins, self.snapshot, wait_s)
        return np.add(start_s, delays_s)
