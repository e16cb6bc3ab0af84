"""SSPP as one of the service's planners."""

import math

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.snapshot import Snapshot
from app.planners.corridors import lines
from app.planners.flight import Failure, Flight, NoPlan, Plan, PlannerName
from app.planners.motion.cruise import Cruise, path_length_m
from app.planners.sspp import corridors
from app.planners.sspp.booking import Booking
from app.planners.sspp.distance import DistanceDetector, Traffic
from app.planners.sspp.intervals import Cells, IntervalDetector, Occupancy
from app.planners.sspp.lattice import Lattice
from app.planners.sspp.rerouting import Rerouting
from app.planners.sspp.search import Preference, Rules, Search


def plan(flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
    """The earliest landing found over the allowed levels and departure delays."""
    booking = Booking(flight, snapshot, time_limit_s)
    direct_m = path_length_m(flight, ())
    cruise = Cruise.of(flight, booking.levels_m[0], direct_m)
    origin, wait_s = flight.origin, flight.max_departure_delay_s
    take_offs_s = booking.free_times_s(
        origin, origin.alt_m, cruise.start_m, flight.departure_s, wait_s
    )
    if not len(take_offs_s):
        return NoPlan(Failure.NO_ROUTE, "The origin is not free at any allowed departure time.")

    booking.soonest_s = float(take_offs_s[0, 0])
    booking.offer_at_each_level(())
    if lines.suits(flight):
        booking.offer_lines()
    unbeatable = booking.soonest_s + cruise.duration_s(direct_m) >= booking.to_beat_s
    if not unbeatable or flight.tuning.separation_weight:
        landings_s = _landings_s(booking, cruise, direct_m)
        if len(landings_s):
            _reroute(booking, take_offs_s, landings_s)
        elif booking.best is None and booking.flyable:
            detail = "The destination is not free at any time that the flight could arrive."
            return NoPlan(Failure.NO_ROUTE, detail)

    if booking.best is not None:
        return Plan(booking.best, PlannerName.SSPP.value)
    return booking.refusal("SSPP found no clear route at any allowed level or departure time.")


def plan_through(flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
    """By the rerouting point that the operator chose, at the level and delay that land first."""
    assert flight.through is not None
    booking = Booking(flight, snapshot, time_limit_s)
    booking.offer_at_each_level([flight.through], time_share=1)
    if booking.best is not None:
        return Plan(booking.best, PlannerName.SSPP.value)
    return booking.refusal(
        "The way through the chosen point is not clear at any allowed level or departure time."
    )


def warm_up() -> None:
    """Compile the loops that the service uses, or load them from Numba's cache."""
    points = np.array([0j, 10, 5 + 5j])
    cells = Cells.around(np.array([[4 - 1j, 6 - 1j, 5 + 1j]]))
    always = Occupancy.between(np.zeros(1, np.int64), np.zeros(1), np.full(1, np.inf))
    preference = Preference(0.5, DistanceDetector(Traffic.none(), 1.0, 1.0).crowding)
    detector = IntervalDetector(cells, always, 10 + 0j)
    Search(Lattice(points, 5.0), detector, Rules(10.0), preference).run()
    cells.passages_m(0j, 10 + 0j)
    corridors.warm_up()


def _landings_s(booking: Booking, cruise: Cruise, direct_m: float) -> Floats:
    """The ranges of time in which the flight may begin its landing."""
    flight, destination = booking.flight, booking.flight.destination
    first_s = booking.soonest_s + cruise.lift_s + direct_m / flight.aircraft.max_speed_mps
    return booking.free_times_s(destination, cruise.end_m, destination.alt_m, first_s, math.inf)


def _reroute(booking: Booking, take_offs_s: Floats, landings_s: Floats) -> None:
    if booking.out_of_time:
        return
    flight, aircraft = booking.flight, booking.flight.aircraft
    rerouting = Rerouting(booking, take_offs_s, landings_s)
    rerouting.hasten()
    if booking.best is None and flight.altitudes.terrain is not None and aircraft.min_speed_mps:
        # An aircraft that cannot slow down for a steep slope may have to go round it.
        grade = aircraft.climb_rate_mps / aircraft.min_speed_mps
        rerouting = Rerouting(booking, take_offs_s, landings_s, grade)
        rerouting.hasten()
    if flight.tuning.separation_weight:
        rerouting.widen_separation()
