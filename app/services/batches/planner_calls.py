"""What batches ask of a `PlannerPool`. Each imports its planner only in the planner's process."""

from collections.abc import Sequence

from app.airspace.grid import Grid
from app.airspace.snapshot import Snapshot
from app.planners.fleet.timetable import Option, Schedule, Search, Timetable
from app.planners.flight import Flight, Plan

# The time limit of a call whose loops may have to be compiled first.
COMPILING_S = 60


def disperse(flights: Sequence[Flight], grid: Grid, time_limit_s: float) -> list[Plan | None]:
    from app.planners.fleet import arcs

    return arcs.disperse(flights, grid, time_limit_s)


def options_of(flight: Flight, snapshot: Snapshot, known: Plan | None) -> list[Option]:
    from app.planners.fleet import options

    return options.options_of(flight, snapshot, known)


def timetable(options: Sequence[Sequence[Option]], due_s: Sequence[float], grid: Grid) -> Timetable:
    from app.planners.fleet import pairs

    return pairs.timetable_with_corridors(options, due_s, grid)


def best_by_rule(table: Timetable, schedule: Schedule, time_limit_s: float) -> Schedule:
    from app.planners.fleet import rules

    return rules.best_by_rule(table, schedule, time_limit_s)


def improve(table: Timetable, search: Search, time_limit_s: float) -> Search:
    from app.planners.fleet import joint

    return joint.improve(table, search, time_limit_s)
