"""What a `PlannerPool` is asked to run.

Each function imports its planner when it runs, in the planner's process. The servers that hand
these over never load OR-Tools or Numba, which saves each of them seconds and memory.
"""

from functools import cache

from app.airspace.snapshot import Snapshot
from app.planners.flight import Flight, GeoJson, NoPlan, Plan


# A forked planner inherits its parent's warm-up.
@cache
def warm_up() -> None:
    from app.planners import dispatch

    dispatch.warm_up()


def plan(flight: Flight, snapshot: Snapshot, time_limit_s: float, fallback: bool) -> Plan | NoPlan:
    from app.planners import dispatch

    return dispatch.plan(flight, snapshot, time_limit_s, fallback=fallback)


def solution_space(flight: Flight, snapshot: Snapshot) -> GeoJson:
    from app.planners import solution_space

    return solution_space.solution_space(flight, snapshot)
