"""One flight from request to plan: ever wider canvases, with the direct line to beat."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice

from app.airspace.altitudes import AltitudeRange
from app.airspace.arrays import Floats
from app.airspace.cover import Margins
from app.airspace.geodesy import Point, distance_m
from app.airspace.grid import Grid
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.tolerances import Tolerances
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Circle, Volume
from app.airspace.voxels import Voxels
from app.planners.corridors import lines
from app.planners.delays import soonest_clear
from app.planners.flight import Aircraft, Failure, Flight, NoPlan, Plan, PlannerName
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.direct import column_wait_s, origin_is_taken, plain_flights
from app.planners.hexgrid.gates import hovers
from app.planners.hexgrid.guide import grazing_paths, guides
from app.planners.hexgrid.model import SolverFailed
from app.planners.hexgrid.routes import TIE_S, screens_direct_lines, search_canvas
from app.planners.motion.cruise import (
    is_short_hop,
    latest_arrival_s,
    soonest_allowed,
)
from app.planners.motion.flyable import breach
from app.planners.motion.infeasible import impossibility, unflyable
from app.planners.unhindered import STRAIGHT

THICKNESSES = (2, 4, 8, 16)
_MOST_CELLS = 40_000
# What found a corridor's plan.
SLOWER, ONE_TURN = "slower straight line", "one turn"
ROUND_ZONES, LATTICE = "shortest way round zones", "lattice"


def plan(flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
    """The earliest arrival on Liu's lattice, straightened; then the least airspace."""
    if time_limit_s <= 0:
        return _timed_out(time_limit_s)
    try:
        return _Search(flight, snapshot, time_limit_s).run()
    except SolverFailed as error:
        return NoPlan(Failure.SOLVER_FAILED, f"CP-SAT could not solve the model: {error}.")


def warm_up() -> None:
    """Compile or load the loops and start CP-SAT, so that no request pays for it."""
    ends = Point(0, 0, 45), Point(0, 0.01, 45)
    flight = Flight(*ends, 0.0, Aircraft(15.0, 15.0), AltitudeRange(30, 90), Margins())
    scope = Scope(ends, 2_000, range(4), -60, 600)
    plan(flight, Snapshot(Grid(), scope, Voxels.of()), time_limit_s=3600)
    flight = replace(flight, margins=Margins.corridor(Tolerances.of(Grid())))
    zone = Volume(Circle(0, 0.005, 100), 0, 200, -60, 600)
    plan(flight, Snapshot(Grid(), scope, Voxels.of(), (zone,)), time_limit_s=3600)


class _Search:
    """Holds the best trajectory so far, which bounds what is still worth looking for."""

    def __init__(self, flight: Flight, snapshot: Snapshot, time_limit_s: float) -> None:
        self._deadline_s, self._time_limit_s = time.monotonic() + time_limit_s, time_limit_s
        # The second leaves out the part of the wait on the ground that cannot be avoided.
        self._asked = self._flight = flight
        self._snapshot = snapshot
        self._best: Trajectory | None = None
        self._proven, self._tried_direct, self._thickness = False, False, 0
        self._found_by, self._solver_ran = STRAIGHT, False

    def unhindered(self) -> Plan | None:
        flight = self._asked
        if not self._direct:
            return None
        due_s = soonest_allowed(flight, self._direct[0]).end_s + TIE_S
        if self._to_beat_s() > due_s and lines.suits(flight):
            self._keep(self._lines.straight(self._to_beat_s()), STRAIGHT)
        return self._plan(optimal=True) if self._to_beat_s() <= due_s else None

    def run(self) -> Plan | NoPlan:
        flight, snapshot = self._flight, self._snapshot
        if flight.margins.tolerances and (free := self.unhindered()):
            return free
        if origin_is_taken(flight, snapshot) and self._blocked_end:
            return self._blocked_end
        if self._direct:
            self._wait_until(soonest_allowed(flight, self._direct[0]).start_s)
        # The lattice suits these flights badly, so the direct line goes first and wins a tie.
        if flight.altitudes.terrain is not None or not hovers(flight.aircraft):
            self._to_beat_s()
        paths = guides(self._flight, snapshot, self._unhindered_s)
        if not paths:
            return _no_route("No-fly zones close every way from the origin to the destination.")
        if flight.margins.tolerances:
            self._try_simple_ways()
        self._search_canvases(paths)
        if self._best is None:
            self._consider(chain.from_iterable(map(self._along, paths[1:])), ROUND_ZONES)
            if self._best is None:
                return self._refusal()
            self._proven = False
        return self._plan(optimal=self._proven or self._late_s <= TIE_S)

    def _plan(self, *, optimal: bool) -> Plan:
        assert self._best
        found_by = self._found_by if self._flight.margins.tolerances else None
        return Plan(self._best, PlannerName.CP_SAT.value, optimal, None, found_by, self._solver_ran)

    @cached_property
    def _lines(self) -> lines.Lines:
        return lines.Lines(self._asked, self._snapshot)

    def _try_simple_ways(self) -> None:
        """A corridor fits gaps finer than the lattice's. These give the lattice a time to beat."""
        if self._snapshot.volumes:
            for path in grazing_paths(self._flight, self._snapshot, self._unhindered_s):
                self._consider(self._along(path), ROUND_ZONES)
        if lines.suits(self._asked):
            self._keep(self._lines.with_a_turn(self._to_beat_s()), ONE_TURN)
            self._keep(self._lines.slower(self._to_beat_s()), SLOWER)

    def _note_solve(self) -> None:
        self._solver_ran = True

    @cached_property
    def _direct(self) -> list[Trajectory]:
        """The flight as it is in empty airspace, unless the ground rules that out."""
        return list(islice(plain_flights(self._asked, self._snapshot.grid), 1))

    @cached_property
    def _unhindered_s(self) -> float:
        flight = self._asked
        if self._direct:
            return self._direct[0].duration_s
        return distance_m(flight.origin, flight.destination) / flight.aircraft.cruise_speed_mps

    @property
    def _late_s(self) -> float:
        """How far the best so far is behind a flight that leaves as soon as it can, unhindered."""
        soonest_s = self._flight.departure_s + self._unhindered_s
        return math.inf if self._best is None else self._best.end_s - soonest_s

    def _to_beat_s(self) -> float:
        if not self._tried_direct:
            self._tried_direct = True
            self._consider(self._direct)
        return math.inf if self._best is None else self._best.end_s

    def _out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline_s

    def _wait_until(self, departure_s: float) -> None:
        """Start the lattice later, where no earlier departure could work."""
        flight = self._flight
        if (delay_s := min(departure_s - flight.departure_s, flight.max_departure_delay_s)) > 0:
            self._flight = replace(
                flight,
                departure_s=flight.departure_s + delay_s,
                max_departure_delay_s=flight.max_departure_delay_s - delay_s,
            )

    def _consider(self, trajectories: Iterable[Trajectory], found_by: str = STRAIGHT) -> None:
        """Keep whichever of these arrives soonest, after the least wait on the ground."""
        for trajectory in trajectories:
            on_time = trajectory.shifted(self._flight.departure_s - trajectory.start_s)
            clear = soonest_clear(self._flight, on_time, self._snapshot)
            if clear is not None and breach(self._flight, clear) is None:
                self._keep(clear, found_by)
            if self._late_s <= TIE_S or self._out_of_time():
                return

    def _keep(self, trajectory: Trajectory | None, found_by: str) -> None:
        if trajectory and (self._best is None or trajectory.end_s < self._best.end_s - TIE_S):
            self._best, self._found_by = trajectory, found_by

    def _along(self, path: Floats) -> Iterator[Trajectory]:
        lat, lng = self._snapshot.plane.unproject(path[1:-1])
        turns = list(map(Point, lat.tolist(), lng.tolist()))
        return plain_flights(self._flight, self._snapshot.grid, turns)

    @cached_property
    def _blocked_end(self) -> NoPlan | None:
        """Why the flight cannot take off or land at all. Also skips the wait for its take-off."""
        flight, snapshot = self._flight, self._snapshot
        most_s = flight.max_departure_delay_s
        wait_s = column_wait_s(
            flight, snapshot, flight.origin, landing=False, from_s=flight.departure_s, most_s=most_s
        )
        if wait_s is None:
            detail = "The airspace at the origin is taken at every allowed departure time."
            # A required arrival skips departures that a slower flight could still use.
            return NoPlan(Failure.NO_ROUTE, detail, conclusive=flight is self._asked)
        self._wait_until(flight.departure_s + wait_s)
        flying_s = distance_m(flight.origin, flight.destination) / flight.aircraft.max_speed_mps
        soonest_s = self._flight.departure_s + flying_s
        wait_s = column_wait_s(
            flight, snapshot, flight.destination, landing=True, from_s=soonest_s, most_s=math.inf
        )
        if wait_s is None:
            return _no_route("The airspace at the destination is taken whenever it can be reached.")
        return None

    def _search_canvases(self, paths: list[Floats]) -> None:
        snapshot, given = self._snapshot, self._flight.tuning.thickness
        for thickness in (given,) if given else THICKNESSES:
            canvas = Canvas.along(paths, thickness, snapshot.plane, snapshot.grid)
            trajectory, self._proven = search_canvas(
                self._flight,
                snapshot,
                canvas,
                unhindered_s=self._unhindered_s,
                to_beat_s=self._to_beat_s,
                deadline_s=self._deadline_s,
                on_solve=self._note_solve,
            )
            self._keep(trajectory, LATTICE)
            if not self._thickness:
                self._try_direct_lines(trajectory)
            self._thickness = thickness
            if not self._worth_widening(canvas):
                break

    def _try_direct_lines(self, found: Trajectory | None) -> None:
        """They are exact, and so may get through where the lattice is too cautious."""
        flight = self._flight
        if lines.suits(flight):
            return
        screened = found is not None and screens_direct_lines(flight)
        # A short hop has a direct line of its own, and a hurried one is flown above cruise speed.
        usual = (
            not is_short_hop(flight, self._snapshot.grid) and latest_arrival_s(flight) == math.inf
        )
        if self._late_s > TIE_S and not (screened and usual):
            self._consider(plain_flights(self._asked, self._snapshot.grid))

    def _worth_widening(self, canvas: Canvas) -> bool:
        """Only while the flight has no way, or one that takes over twice as long as it should."""
        if self._late_s <= self._unhindered_s or self._out_of_time():
            return False
        if self._best is None and (self._blocked_end or impossibility(self._flight)):
            return False
        # What stops a corridor in traffic alone is near its pads, where more width is no help.
        open_air = not self._snapshot.volumes and self._flight.altitudes.terrain is None
        if self._flight.margins.tolerances and open_air and not len(self._snapshot.voxels):
            return False
        beyond_is_known = self._snapshot.scope.includes(canvas.rim).any()
        return bool(beyond_is_known) and 2 * len(canvas.cells) <= _MOST_CELLS

    def _refusal(self) -> NoPlan:
        flight = self._asked
        if fault := impossibility(flight):
            return unflyable(fault)
        if self._blocked_end:
            return self._blocked_end
        if self._out_of_time():
            return _timed_out(self._time_limit_s)
        if self._direct and (fault := breach(flight, soonest_allowed(flight, self._direct[0]))):
            return NoPlan(Failure.UNFLYABLE, f"No route was found, and flown direct, {fault}.")
        named = (
            "max_departure_delay_s",
            "max_altitude_changes",
            "max_hover_s",
            "max_flight_time_s",
        )
        limits = ", ".join(name for name in named if getattr(flight, name) is not None)
        unfinished = "" if self._proven else " The search was cut short by its own limits."
        return _no_route(
            f"No free route was found on a canvas of thickness {self._thickness}, "
            f"within {limits} and horizon_factor.{unfinished}"
        )


def _no_route(detail: str) -> NoPlan:
    return NoPlan(Failure.NO_ROUTE, detail)


def _timed_out(time_limit_s: float) -> NoPlan:
    detail = f"No route was found within the time limit of {max(time_limit_s, 0):.3g} s."
    return NoPlan(Failure.TIMED_OUT, detail)
