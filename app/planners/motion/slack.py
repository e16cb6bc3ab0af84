"""Vaidhun's slack: the time that a flight can afford to lose. The least slack goes first."""

from itertools import pairwise

from app.airspace.geodesy import Point, distance_m
from app.planners.flight import Flight
from app.planners.motion.direct import as_filed


def slack_s(flight: Flight, now_s: float | None = None, position: Point | None = None) -> float:
    """The deadline, less the earliest arrival in empty airspace. Negative when it is out of reach.

    With `now_s` the flight starts no earlier than that. With `position` it is in the air there,
    and has only the straight way to its destination left.
    """
    start_s = flight.departure_s if now_s is None else max(flight.departure_s, now_s)
    left_s = _leg_s(flight, position, flight.destination) if position else _shortest_s(flight)
    return deadline_s(flight) - start_s - left_s


def deadline_s(flight: Flight) -> float:
    """The latest arrival allowed, or else that of the shortest flight after the longest wait."""
    if flight.required_arrival_s is not None:
        return flight.required_arrival_s + flight.max_arrival_delay_s
    return flight.departure_s + flight.max_departure_delay_s + _shortest_s(flight)


def _shortest_s(flight: Flight) -> float:
    if flight.route:
        return as_filed(flight).duration_s
    points = [flight.origin, *(stop.point for stop in flight.via), flight.destination]
    flying_s = sum(_leg_s(flight, here, there) for here, there in pairwise(points))
    return flying_s + sum(stop.dwell_s for stop in flight.via)


def _leg_s(flight: Flight, here: Point, there: Point) -> float:
    aircraft = flight.aircraft
    climbing_s = abs(there.alt_m - here.alt_m) / aircraft.climb_rate_mps
    return max(distance_m(here, there) / aircraft.max_speed_mps, climbing_s)
