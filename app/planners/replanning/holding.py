"""Waiting in the air, for an aircraft that can hover."""

import cmath
import math
from dataclasses import replace
from itertools import product

from app.airspace.geodesy import distance_m
from app.airspace.route import Waypoint
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.delays import free_delays, is_clear
from app.planners.flight import Flight
from app.planners.motion import cruise
from app.planners.motion.flown import flown
from app.planners.motion.flyable import ground_strike
from app.planners.motion.profile import fly_route
from app.planners.replanning import shaping
from app.planners.replanning.progress import after

_LONGEST_HOVER_S = 600.0
_AWAY_CELLS, _DIRECTIONS, _LEVELS = (1.5, 4), 8, 2
_MOST_PLACES = 2


def stay(flight: Flight, span_s: float = 0) -> Trajectory:
    """At its origin, from its departure on."""
    here = flight.origin
    waypoint = Waypoint(here.lat, here.lng, here.alt_m, hold_s=span_s)
    return fly_route([waypoint], flight.aircraft, flight.departure_s)


def longest_wait_s(trip: Flight, snapshot: Snapshot) -> float:
    """At its origin: for as long as that place is free and the battery lasts."""
    if not trip.aircraft.can_hover:
        return 0.0
    most_s = min(_LONGEST_HOVER_S, math.inf if trip.max_hover_s is None else trip.max_hover_s)
    if trip.max_flight_time_s is not None:
        flying_s = distance_m(trip.origin, trip.destination) / trip.aircraft.cruise_speed_mps
        most_s = min(most_s, max(trip.max_flight_time_s - flying_s, 0))
    free_s = free_delays(stay(trip), trip.margins, snapshot, most_s)
    return float(free_s[0, 1]) if len(free_s) and free_s[0, 0] == 0 else 0.0


def ways_to_wait(trip: Flight, snapshot: Snapshot) -> list[Trajectory]:
    """Clear legs to the places nearby where it could wait longest, if longer than here."""
    here, band, plane = trip.origin, trip.altitudes, snapshot.plane
    if trip.route or not trip.aircraft.can_hover or band.terrain or here.alt_m < band.min_m:
        return []
    spacing_m, centre = snapshot.grid.spacing_m(here), shaping.place_of(here, plane)
    places = [
        centre + cmath.rect(cells * spacing_m, 2 * math.pi * turn / _DIRECTIONS)
        for cells, turn in product(_AWAY_CELLS, range(_DIRECTIONS))
    ]
    levels_m = sorted(cruise.levels_m(trip, snapshot.grid), key=lambda m: abs(m - here.alt_m))
    least_s, waits = longest_wait_s(trip, snapshot), []
    for place, level_m in product(
        shaping.points_at(places, plane), cruise.spread(levels_m, _LEVELS)
    ):
        ends = Waypoint(here.lat, here.lng, here.alt_m), Waypoint(place.lat, place.lng, level_m)
        leg = flown(
            replace(trip, required_arrival_s=None), fly_route(ends, trip.aircraft, trip.departure_s)
        )
        wait_s = longest_wait_s(after(trip, leg), snapshot)
        if (
            wait_s > least_s
            and is_clear(leg, trip.margins, snapshot)
            and not ground_strike(trip, leg)
        ):
            waits.append((wait_s, leg))
    waits.sort(key=lambda wait: -wait[0])
    return [leg for _, leg in waits[:_MOST_PLACES]]
