"""Most trips need no search: the straight line is free on time, at one of the usual levels.

Handing a flight to a planner's process takes longer than seeing that, so this runs in the server
and uses no compiled code. It is cautious by a few metres, and leaves all doubt to the planners.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.airspace.corridor import OCTAGON_REACH, Pieces
from app.airspace.cover import SCALE_ALLOWANCE, TICK_S, passages
from app.airspace.grid import Grid
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight, Plan, PlannerName
from app.planners.motion.cruise import Cruise, is_short_hop, levels_m
from app.planners.motion.direct import direct
from app.planners.motion.flyable import breach, keeps_above
from app.planners.motion.terrain import over_the_ground

STRAIGHT = "straight line"
_TIE_S = 0.05
_MOST_BUILT = 3
# Up to this length, the plane and the Earth agree on where the aircraft is to within the spare.
_LONGEST_M, _SPARE_M = 40_000, 0.5
# For a volume's lower and upper altitude, its start and its end.
_SPARE = np.array([-0.01, 0.01, -4 * TICK_S, 4 * TICK_S])


def suits(flight: Flight, grid: Grid) -> bool:
    """For a corridor's trip with no stops: whether it flies level, and on one line throughout."""
    aircraft = flight.aircraft
    if flight.altitudes.terrain or flight.tuning.max_layers_per_cell is not None:
        return False
    hovers = aircraft.can_hover and not aircraft.min_speed_mps
    return (
        hovers and direct(flight, grid).distance_m < _LONGEST_M and not is_short_hop(flight, grid)
    )


def can_judge(snapshot: Snapshot) -> bool:
    """Zones and whole cells are for the planners."""
    return not (snapshot.volumes or len(snapshot.voxels))


def plan(flight: Flight, snapshot: Snapshot) -> Plan | None:
    """For a flight that `suits`. None says nothing about the airspace."""
    if not can_judge(snapshot):
        return None
    grid, crossing = snapshot.grid, _Crossing.of(flight, snapshot)
    half_m, left_m = flight.margins.vertical_m(grid), levels_m(flight, grid)
    first_m = left_m[0]
    first = _at_level(flight, grid, first_m, crossing.length_m)
    met = crossing.plainly_met(first, flight.margins.hold_s)
    for _ in range(_MOST_BUILT):
        # What is met is in the way at every level that it reaches.
        for lower_m, upper_m in crossing.bounds[met, :2].tolist():
            left_m = [m for m in left_m if not lower_m - half_m <= m <= upper_m + half_m]
        if not left_m:
            break
        level_m = left_m.pop(0)
        trajectory = (
            first if level_m == first_m else _at_level(flight, grid, level_m, crossing.length_m)
        )
        if trajectory.end_s > first.end_s + _TIE_S:
            break
        other, from_s, until_s = crossing.bars(Pieces.of(trajectory, flight.margins))
        if not len(met := other[(from_s <= 0) & (until_s >= 0)]):
            found = Plan(trajectory, PlannerName.CP_SAT.value, True, None, STRAIGHT, False)
            return found if _can_be_flown(flight, trajectory, snapshot) else None
    return None


def whole_departure_s(flight: Flight, snapshot: Snapshot, most_s: float) -> float | None:
    """The first whole second, at most this late, at which one of the first levels is free."""
    crossing, found_s = _Crossing.of(flight, snapshot), math.inf
    for level_m in levels_m(flight, snapshot.grid)[:_MOST_BUILT]:
        trajectory = _at_level(flight, snapshot.grid, level_m, crossing.length_m)
        _, *bars_s = crossing.bars(Pieces.of(trajectory, flight.margins))
        departure_s = math.ceil(flight.departure_s)
        for from_s, until_s in sorted((np.column_stack(bars_s) + flight.departure_s).tolist()):
            if from_s <= departure_s <= until_s:
                departure_s = math.floor(until_s) + 1
        found_s = min(found_s, departure_s)
    return found_s if found_s <= flight.departure_s + most_s else None


class _Crossing(NamedTuple):
    """The volumes that the line passes: between which of its metres, and their bounds."""

    length_m: float
    enter_m: Floats
    leave_m: Floats
    bounds: Floats

    @classmethod
    def of(cls, flight: Flight, snapshot: Snapshot) -> Self:
        others, (start, end) = snapshot.corridors, snapshot.scope.path_xy[:, None]
        reach_m = flight.margins.horizontal_m(snapshot.grid) * SCALE_ALLOWANCE * OCTAGON_REACH
        enter, leave = passages(start, end, others.rings(snapshot.plane), reach_m + _SPARE_M)
        passed, length_m = enter <= leave, direct(flight, snapshot.grid).distance_m
        enter_m, leave_m = enter[passed] * length_m - _SPARE_M, leave[passed] * length_m + _SPARE_M
        return cls(length_m, enter_m, leave_m, others.rows[passed, :4] + _SPARE)

    def plainly_met(self, path: Trajectory, time_s: float) -> Ints:
        """Those that are there as it passes, at whichever height. Most that it meets are so."""
        along_m = np.append(0, path.leg_lengths_m.cumsum())
        at_s = np.interp((self.enter_m + self.leave_m) / 2, along_m, path.time_s)
        return np.flatnonzero(
            (self.bounds[:, 2] <= at_s + time_s) & (at_s - time_s <= self.bounds[:, 3])
        )

    def bars(self, pieces: Pieces) -> tuple[Ints, Floats, Floats]:
        """Rows of a volume, and a closed range of delays at which one of these pieces meets it."""
        path, ours, theirs = pieces.trajectory, pieces.bounds, self.bounds
        along_m = np.interp(pieces.marks_s, path.time_s, np.append(0, path.leg_lengths_m.cumsum()))
        meeting = (along_m[:-1, None] <= self.leave_m) & (self.enter_m <= along_m[1:, None])
        meeting &= (ours[:, :1] <= theirs[:, 1]) & (theirs[:, 0] <= ours[:, 1:2])
        own, other = meeting.nonzero()
        return other, theirs[other, 2] - ours[own, 3], theirs[other, 3] - ours[own, 2]


def _at_level(flight: Flight, grid: Grid, level_m: float, length_m: float) -> Trajectory:
    lowest_m = next(iter(flight.altitudes.cruise_levels_m(grid).values()))
    cruise = Cruise.of(flight, level_m, length_m)
    if level_m == lowest_m and abs(cruise.speed_mps - flight.aircraft.cruise_speed_mps) < 1e-9:
        return direct(flight, grid)
    trajectory = cruise.fly(flight, ())
    assert trajectory
    return trajectory


def _can_be_flown(flight: Flight, trajectory: Trajectory, snapshot: Snapshot) -> bool:
    scope, grid = snapshot.scope, snapshot.grid
    known = trajectory.end_s + flight.margins.time_after_s(trajectory.duration_s) < scope.end_s
    raised = over_the_ground(flight, flight.margins.vertical_m(grid))
    above = raised is None or keeps_above(raised, trajectory)
    return known and above and breach(flight, trajectory) is None
