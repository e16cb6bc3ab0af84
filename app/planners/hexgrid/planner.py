"""One flight from request to plan: bound it by the direct line, then search ever wider canvases."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from app.airspace.altitudes import AltitudeRange
from app.airspace.arrays import Floats
from app.airspace.cover import Margins
from app.airspace.geodesy import Point, distance_m
from app.airspace.grid import Grid
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.flight import Aircraft, Failure, Flight, NoPlan, Plan, PlannerName
from app.planners.flyable import breach
from app.planners.hexgrid.canvas import Canvas
from app.planners.hexgrid.direct import column_wait_s, plain_flights
from app.planners.hexgrid.guide import guides
from app.planners.hexgrid.model import SolverFailed
from app.planners.hexgrid.routes import search_canvas
from app.planners.impossible import impossibility, unflyable
from app.planners.sspp.cruise import allowed_delays_s, soonest_allowed, soonest_clear

THICKNESSES = (2, 4, 8, 16)
_MOST_CELLS = 40_000
# Arrivals this close count as the same, and the simpler flight wins.
_TIE_S = 0.05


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


class _Search:
    """Holds the best trajectory so far, which bounds what is still worth looking for."""

    def __init__(self, flight: Flight, snapshot: Snapshot, time_limit_s: float) -> None:
        self._deadline_s, self._time_limit_s = time.monotonic() + time_limit_s, time_limit_s
        self._flight, self._snapshot = flight, snapshot
        self._best: Trajectory | None = None
        self._plain = plain_flights(flight, snapshot.grid)
        self._direct = next(self._plain, None)
        self._unhindered_s = (
            distance_m(flight.origin, flight.destination) / flight.aircraft.cruise_speed_mps
            if self._direct is None
            else self._direct.duration_s
        )
        if self._direct is not None:
            self._wait(allowed_delays_s(flight, self._direct)[0])
        self._soonest_s = self._flight.departure_s + self._unhindered_s

    def run(self) -> Plan | NoPlan:
        self._consider([self._direct] if self._direct else [])
        if self._best is None and (refusal := self._hopeless()):
            return refusal
        paths = guides(self._flight, self._snapshot, self._unhindered_s)
        if not paths and self._best is None:
            return _no_route("No-fly zones close every way from the origin to the destination.")
        proven, thickness = self._search_canvases(paths)
        if self._late_s > _TIE_S:
            self._consider(self._plain)
        if self._best is None:
            self._consider(chain.from_iterable(map(self._along, paths[1:])))
            proven = False
        if self._best is not None:
            return Plan(self._best, PlannerName.CP_SAT.value, proven or self._late_s <= _TIE_S)
        if time.monotonic() >= self._deadline_s:
            return _timed_out(self._time_limit_s)
        return self._refusal(thickness)

    @property
    def _late_s(self) -> float:
        return math.inf if self._best is None else self._best.end_s - self._soonest_s

    def _wait(self, delay_s: float) -> None:
        """Start the lattice later, where no earlier departure could work."""
        flight = self._flight
        if (delay_s := min(delay_s, flight.max_departure_delay_s)) > 0:
            self._flight = replace(
                flight,
                departure_s=flight.departure_s + delay_s,
                max_departure_delay_s=flight.max_departure_delay_s - delay_s,
            )

    def _consider(self, trajectories: Iterable[Trajectory]) -> None:
        """Keep whichever of these arrives soonest, after the least wait on the ground."""
        for trajectory in trajectories:
            on_time = trajectory.shifted(self._flight.departure_s - trajectory.start_s)
            clear = soonest_clear(self._flight, on_time, self._snapshot)
            if clear is not None and breach(self._flight, clear) is None:
                self._keep(clear)
            if self._late_s <= _TIE_S or time.monotonic() >= self._deadline_s:
                return

    def _keep(self, trajectory: Trajectory) -> None:
        if self._best is None or trajectory.end_s < self._best.end_s - _TIE_S:
            self._best = trajectory

    def _along(self, path: Floats) -> Iterator[Trajectory]:
        lat, lng = self._snapshot.plane.unproject(path[1:-1])
        turns = list(map(Point, lat.tolist(), lng.tolist()))
        return plain_flights(self._flight, self._snapshot.grid, turns)

    def _hopeless(self) -> NoPlan | None:
        flight, snapshot = self._flight, self._snapshot
        if fault := impossibility(flight):
            return unflyable(fault)
        most_s = flight.max_departure_delay_s
        wait_s = column_wait_s(
            flight, snapshot, flight.origin, landing=False, from_s=flight.departure_s, most_s=most_s
        )
        if wait_s is None:
            return _no_route("The airspace at the origin is taken at every allowed departure time.")
        self._wait(wait_s)
        soonest_s = self._soonest_s + wait_s
        landing_wait_s = column_wait_s(
            flight, snapshot, flight.destination, landing=True, from_s=soonest_s, most_s=math.inf
        )
        if landing_wait_s is None:
            return _no_route("The airspace at the destination is taken whenever it can be reached.")
        return None

    def _search_canvases(self, paths: list[Floats]) -> tuple[bool, int]:
        """Whether the best so far is proven on the last canvas, and that canvas's thickness."""
        snapshot, given = self._snapshot, self._flight.tuning.thickness
        proven, thickness = False, 0
        for thickness in ((given,) if given else THICKNESSES) if paths else ():
            canvas = Canvas.along(paths, thickness, snapshot.plane, snapshot.grid)
            late_s = self._late_s + self._soonest_s - self._flight.departure_s - self._unhindered_s
            trajectory, proven = search_canvas(
                self._flight,
                snapshot,
                canvas,
                unhindered_s=self._unhindered_s,
                to_beat_s=late_s,
                deadline_s=self._deadline_s,
            )
            if trajectory is not None:
                self._keep(trajectory)
            # A wider canvas is worth its time only while the flight is very late, or has no way.
            if self._late_s <= self._unhindered_s or time.monotonic() >= self._deadline_s:
                break
            if (
                2 * len(canvas.cells) > _MOST_CELLS
                or not snapshot.scope.includes(canvas.fringe).any()
            ):
                break
        return proven, thickness

    def _refusal(self, thickness: int) -> NoPlan:
        flight = self._flight
        if self._direct and (fault := breach(flight, soonest_allowed(flight, self._direct))):
            return NoPlan(Failure.UNFLYABLE, f"No route was found, and flown direct, {fault}.")
        named = ("max_altitude_changes", "max_hover_s", "max_flight_time_s")
        limits = [name for name in named if getattr(flight, name) is not None]
        within = ", ".join(["the horizon", *limits])
        return _no_route(
            f"No free route was found on a canvas of thickness {thickness}, "
            f"within {within} and max_departure_delay_s."
        )


def _no_route(detail: str) -> NoPlan:
    return NoPlan(Failure.NO_ROUTE, detail)


def _timed_out(time_limit_s: float) -> NoPlan:
    detail = f"No route was found within the time limit of {max(time_limit_s, 0):.3g} s."
    return NoPlan(Failure.TIMED_OUT, detail)
