"""The one way into the planners."""

from app.airspace.cover import cover
from app.airspace.snapshot import Snapshot
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.flyable import breach
from app.planners.profile import fly_level, fly_route


def plan(
    flight: Flight, snapshot: Snapshot, time_limit_s: float, *, fallback: bool = True
) -> Plan | NoPlan:
    """Plan with the planner that the flight asks for."""
    if flight.route:
        name, paths = "route", [fly_route(flight.route, flight.aircraft, flight.departure_s)]
    else:
        levels_m = flight.altitudes.cruise_levels_m(snapshot.grid).values()
        turns = [flight.through] if flight.through else []
        name, paths = "sspp", [fly_level(flight, turns, level_m) for level_m in levels_m]
    for path in paths:
        wanted = cover(path, snapshot.grid, flight.margins)
        delay_s = snapshot.earliest_delay_s(wanted, flight.max_departure_delay_s)
        if delay_s is not None and breach(flight, path.shifted(delay_s)) is None:
            return Plan(path.shifted(delay_s), name)
    return NoPlan(Failure.NO_ROUTE, "The route is not clear at any allowed departure time.")


def warm_up() -> None:
    """Compile or load every planner's kernels, so that no request pays for it."""
