"""Flights that their own limits rule out, whichever planner is asked and whatever is in the way."""

import math
from collections.abc import Iterator
from itertools import pairwise

from app.airspace.geodesy import distance_m
from app.airspace.instants import to_rfc3339
from app.planners.flight import Failure, Flight, NoPlan
from app.planners.motion.flyable import ARRIVAL_TOLERANCE_S

_ALTITUDE_TOLERANCE_M = 0.05


def impossibility(flight: Flight) -> str | None:
    """A clause that names the limit. None does not promise that the flight is possible."""
    return next((fault for check in (_places, _times) for fault in check(flight)), None)


def unflyable(fault: str) -> NoPlan:
    return NoPlan(Failure.UNFLYABLE, f"The flight is not possible even in empty airspace: {fault}.")


def _places(flight: Flight) -> Iterator[str]:
    named = [("the origin", flight.origin), ("the destination", flight.destination)]
    for name, point in [*named, *(("a via point", stop.point) for stop in flight.via)]:
        _, ceiling_m = flight.altitudes.limits_m(point.lat, point.lng)
        if math.isnan(ceiling_m):
            yield f"the ground under {name} is unknown"
        elif point.alt_m > ceiling_m + _ALTITUDE_TOLERANCE_M:
            yield f"{name} lies above altitude_range_m"
    if any(stop.dwell_s for stop in flight.via):
        if not flight.aircraft.can_hover:
            yield "it dwells at a via point, and can_hover is false"
        elif flight.aircraft.min_speed_mps:
            yield "it dwells at a via point, which is slower than min_speed_mps"


def _times(flight: Flight) -> Iterator[str]:
    least_s, longest_s = _least_duration_s(flight), flight.max_flight_time_s or math.inf
    if least_s > longest_s:
        yield (
            f"within max_speed_mps and climb_rate_mps it takes at least {least_s:.0f} s, "
            "more than max_flight_time_s"
        )
    if (required_s := flight.required_arrival_s) is None:
        return
    earliest_s = flight.departure_s + least_s
    if earliest_s > required_s + flight.max_arrival_delay_s + ARRIVAL_TOLERANCE_S:
        yield (
            "required_arrival_time is too soon: within max_speed_mps and climb_rate_mps it cannot "
            f"arrive before {to_rfc3339(math.ceil(earliest_s))}"
        )
    latest_s = flight.departure_s + flight.max_departure_delay_s + longest_s
    if latest_s < required_s - ARRIVAL_TOLERANCE_S:
        yield (
            "required_arrival_time is too late: within max_departure_delay_s and "
            f"max_flight_time_s it cannot arrive after {to_rfc3339(math.floor(latest_s))}"
        )


def _least_duration_s(flight: Flight) -> float:
    """Flat out in straight lines. In an order still to be chosen, each stop gives a bound."""
    stops, aircraft = [stop.point for stop in flight.via], flight.aircraft
    tours = [[stop] for stop in stops] if flight.reorder_via and stops else [stops]
    moving_s = max(
        sum(
            max(
                distance_m(here, there) / aircraft.max_speed_mps,
                abs(there.alt_m - here.alt_m) / aircraft.climb_rate_mps,
            )
            for here, there in pairwise([flight.origin, *tour, flight.destination])
        )
        for tour in tours
    )
    return moving_s + sum(stop.dwell_s for stop in flight.via)
