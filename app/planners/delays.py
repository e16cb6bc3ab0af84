"""When a trajectory is clear, for a flight of either kind of hold: how planners judge a plan."""

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.corridor import CORNERS, MAX_LEGS, MAX_VERTICES, Pieces
from app.airspace.cover import TICK_S, Margins
from app.airspace.cutting import MOST_PIECES
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.corridors.clearance import FROM, UNTIL, Clearance, bars_of
from app.planners.flight import Flight
from app.planners.motion.cruise import allowed_delays_s


def free_delays(
    trajectory: Trajectory, margins: Margins, snapshot: Snapshot, most_s: float
) -> Floats:
    """The closed ranges of delay, from 0 up, at which the trajectory is clear: (n, 2)."""
    if margins.tolerances is None:
        return snapshot.free_delays(trajectory, margins, most_s)
    if most_s < 0 or len(trajectory) - 1 > MAX_LEGS:
        return np.empty((0, 2))
    bars = corridor_bars(trajectory, margins, snapshot, most_s)
    opens_s = np.maximum.accumulate(np.append(0, bars[:, UNTIL] + TICK_S))
    closes_s = np.minimum(np.append(bars[:, FROM] - TICK_S / 10, most_s), most_s)
    ranges: Floats = np.column_stack([opens_s, closes_s])[
        (opens_s <= closes_s) & (opens_s < np.inf)
    ]
    return ranges


def first_free_delay_s(
    trajectory: Trajectory, margins: Margins, snapshot: Snapshot, most_s: float
) -> float | None:
    ranges = free_delays(trajectory, margins, snapshot, most_s)
    return float(ranges[0, 0]) if len(ranges) else None


def soonest_clear(flight: Flight, trajectory: Trajectory, snapshot: Snapshot) -> Trajectory | None:
    """The trajectory, delayed no longer than it takes to be clear."""
    least_s, most_s = allowed_delays_s(flight, trajectory)
    soonest = trajectory.shifted(least_s)
    more_s = first_free_delay_s(soonest, flight.margins, snapshot, most_s - least_s)
    return None if more_s is None else soonest.shifted(more_s)


def is_clear(trajectory: Trajectory, margins: Margins, snapshot: Snapshot) -> bool:
    if margins.tolerances is None:
        return snapshot.is_clear(trajectory, margins)
    return first_free_delay_s(trajectory, margins, snapshot, 0) is not None


def corridor_bars(
    trajectory: Trajectory, margins: Margins, snapshot: Snapshot, most_s: float
) -> Floats:
    """The shared test's table of barred delays, for a whole flight cut as it will be reserved."""
    clearance = Clearance.of(snapshot, margins)
    if len(trajectory) * MOST_PIECES * CORNERS > MAX_VERTICES:
        clearance = clearance.cut_as(Pieces.of(trajectory, margins))
    xy = snapshot.plane.project(trajectory.lat, trajectory.lng)
    rows = np.column_stack([xy, trajectory.alt_m, trajectory.time_s])
    return bars_of(clearance, rows, 0.0, float(most_s))
