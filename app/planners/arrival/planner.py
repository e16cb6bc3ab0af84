"""The planner as the service calls it. Every course passes admission's own tests first."""

import math
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np
import shapely

from app.airspace.instants import to_rfc3339
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.arrival import corridors
from app.planners.arrival.airspace import Obstacles, PlaneAirspace
from app.planners.arrival.projection import airspace_of, empty_airspace_of, trip_of
from app.planners.arrival.search import Search
from app.planners.corridors import lines
from app.planners.corridors.clearance import Clearance
from app.planners.delays import first_free_delay_s, is_clear
from app.planners.flight import Failure, Flight, NoPlan, Plan, PlannerName
from app.planners.motion.flown import flown
from app.planners.motion.flyable import ARRIVAL_TOLERANCE_S, breach

# The search is exact, except over terrain and at the edges of the scope, so few courses fail.
_MOST_CHECKS = 24
# The longest that a flight which would be refused is given for the finer search.
_FINER_SEARCH_S = 0.3


def plan(flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
    if flight.route or flight.via:
        raise ValueError("the arrival-time planner takes one leg, without `route` or `via`")
    deadline_s = time.monotonic() + time_limit_s
    trip = trip_of(flight, snapshot)
    alone = Search(trip, empty_airspace_of(snapshot, flight.margins))
    if fault := _too_soon(alone):
        return NoPlan(Failure.UNFLYABLE, fault)

    search, found = Search(trip, airspace_of(flight, snapshot)), None
    for trajectory in _candidates(search, flight, snapshot, deadline_s):
        if breach(flight, trajectory) is None and is_clear(trajectory, flight.margins, snapshot):
            found = trajectory
            break
    if lines.suits(flight):
        # With no time to keep, a straight line may fit between two steps of postponement.
        by_s = found.end_s - ARRIVAL_TOLERANCE_S if found else math.inf
        found = lines.Lines(flight, snapshot).straight(by_s) or found
    if found:
        return Plan(found, PlannerName.ARRIVAL_TIME.value)
    if time.monotonic() > deadline_s:
        return NoPlan(Failure.TIMED_OUT, f"No route was found within {time_limit_s:g} s.")
    return _refusal(alone, flight, snapshot)


def warm_up() -> None:
    """Compile the conflict test, or load it from Numba's cache."""
    airspace = PlaneAirspace(shapely.Polygon(), 1.0, Obstacles.none(), Obstacles.none())
    order = np.zeros(1, dtype=np.int64)
    airspace.first_clear(np.zeros((1, 1, 2)), np.zeros((1, 1)), order, np.zeros((4, 2)))
    corridors.first_clear(
        Clearance.none(), np.zeros((1, 1, 2)), np.zeros((1, 1)), order[:0], np.zeros((4, 2))
    )


def _candidates(
    search: Search, flight: Flight, snapshot: Snapshot, deadline_s: float
) -> Iterator[Trajectory]:
    for course in islice(search.courses(deadline_s), _MOST_CHECKS):
        yield flown(flight, Trajectory.from_plane(snapshot.plane, *course))
    # Postponing in steps can miss a short gap, which this finds exactly.
    for level_m in search.trip.levels_m if flight.max_departure_delay_s else ():
        if time.monotonic() <= deadline_s and (desired := search.desired(level_m)) is not None:
            yield from _after_a_wait(
                flown(flight, Trajectory.from_plane(snapshot.plane, *desired)), flight, snapshot
            )
    finer = search.finer_courses(min(deadline_s, time.monotonic() + _FINER_SEARCH_S))
    for course in islice(finer, _MOST_CHECKS):
        yield flown(flight, Trajectory.from_plane(snapshot.plane, *course))


def _after_a_wait(
    trajectory: Trajectory, flight: Flight, snapshot: Snapshot
) -> Iterator[Trajectory]:
    least_s = max((flight.required_arrival_s or 0) - trajectory.end_s, 0)
    most_s = flight.max_departure_delay_s - least_s
    more_s = first_free_delay_s(trajectory.shifted(least_s), flight.margins, snapshot, most_s)
    if more_s is not None:
        yield trajectory.shifted(least_s + more_s)


def _too_soon(alone: Search) -> str | None:
    trip, earliest_s = alone.trip, alone.earliest_arrival_s
    if earliest_s - trip.departure_s > trip.max_flight_time_s:
        return (
            f"The flight takes at least {earliest_s - trip.departure_s:.0f} s at max_speed_mps, "
            "which is more than max_flight_time_s."
        )
    if trip.arrival_s is None:
        return None
    if earliest_s <= trip.arrival_s + trip.max_arrival_delay_s + ARRIVAL_TOLERANCE_S:
        return None
    return (
        "required_arrival_time is too soon: at max_speed_mps the earliest possible arrival is "
        f"{to_rfc3339(np.ceil(earliest_s))}."
    )


def _refusal(alone: Search, flight: Flight, snapshot: Snapshot) -> NoPlan:
    """Blames the airspace only if the flight would succeed in empty airspace."""
    trip, clause = alone.trip, None
    if trip.arrival_s is not None and trip.arrival_s > (latest_s := alone.latest_arrival_s):
        return NoPlan(
            Failure.UNFLYABLE,
            "required_arrival_time is too late: within max_departure_delay_s, min_speed_mps and "
            f"max_flight_time_s the latest possible arrival is {to_rfc3339(np.floor(latest_s))}.",
        )
    for course in islice(alone.courses(), _MOST_CHECKS):
        if (
            clause := breach(flight, flown(flight, Trajectory.from_plane(snapshot.plane, *course)))
        ) is None:
            return NoPlan(
                Failure.NO_ROUTE,
                "No rerouting point, layer or later arrival within the flight's limits is clear.",
            )
    if clause is None and trip.corridor is not None:
        # A long way round may exist, so this is not the flight's own fault.
        return NoPlan(
            Failure.NO_ROUTE,
            "The ground on the way is unknown, or too steep for altitude_range_m and "
            "climb_rate_mps in the time allowed.",
        )
    clause = clause or "no path fits its speeds, climb_rate_mps and max_turn_deg in time"
    return NoPlan(
        Failure.UNFLYABLE, f"The flight is not possible even in empty airspace: {clause}."
    )
