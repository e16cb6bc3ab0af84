"""The arrival times to try, and for each, the departures that can meet it."""

import math
from dataclasses import dataclass

import numpy as np

from app.planners.arrival.trip import Trip
from app.planners.arrival.vertical import SLACK_S
from app.planners.flight import Aircraft
from app.planners.motion.energy import steady_energy_wh

# Chen's unit of postponement.
STEP_S = 20.0
_MOST_ARRIVALS = 30
_MOST_DEPARTURES_EACH_WAY = 3


@dataclass(frozen=True, slots=True)
class Schedule:
    """`speed_mps` is the speed to fly at when there is time to choose."""

    arrivals_s: list[float]
    speed_mps: float


def spread(last: int, most: int) -> list[int]:
    """From 0 to `last`: every whole number at first, then ever fewer, so that `most` suffice."""
    chosen = [0]
    while chosen[-1] < last:
        here, left = chosen[-1], most - len(chosen)
        chosen.append(
            max(here + 1, round((here + 1) * ((last + 1) / (here + 1)) ** (1 / left)) - 1)
        )
    return chosen


def postponed(first_s: float, last_s: float) -> list[float]:
    steps = spread(math.ceil((last_s - first_s - SLACK_S) / STEP_S), _MOST_ARRIVALS)
    return [min(first_s + step * STEP_S, max(first_s, last_s)) for step in steps]


def thriftiest_speed_mps(aircraft: Aircraft) -> float:
    """The speed in the aircraft's range that takes the least energy for each metre."""
    slowest_mps = max(aircraft.min_speed_mps, aircraft.max_speed_mps / 100)
    speeds_mps = np.linspace(slowest_mps, aircraft.max_speed_mps, 200)
    return float(speeds_mps[steady_energy_wh(aircraft, 1 / speeds_mps, speeds_mps).argmin()])


def departures_s(
    trip: Trip,
    arrival_s: float,
    wished_s: float,
    shortest_s: float,
    most: int = _MOST_DEPARTURES_EACH_WAY,
) -> list[float]:
    """First the departure that comes nearest to the wished time of travel, then `most` each way.

    An earlier one widens the prism, and a later one may let a conflict pass.
    """
    no_travel_s = arrival_s - trip.vertical_s
    earliest_s = max(trip.departure_s, arrival_s - trip.max_flight_time_s)
    latest_s = min(trip.departure_s + trip.max_departure_delay_s, no_travel_s - shortest_s)
    if earliest_s > latest_s + SLACK_S:
        return []
    best_s = max(min(no_travel_s - wished_s, latest_s), earliest_s)
    if trip.arrival_s is None:
        # With no appointment to keep, a longer wait on the ground beats a crawl.
        earliest_s = max(earliest_s, best_s - max(wished_s / 2, STEP_S))
    earlier_s = [best_s - offset_s for offset_s in _offsets_s(best_s - earliest_s, most)]
    return [
        best_s,
        *earlier_s,
        *(best_s + offset_s for offset_s in _offsets_s(latest_s - best_s, most)),
    ]


def _offsets_s(room_s: float, most: int) -> list[float]:
    steps = spread(math.ceil((room_s - 1) / STEP_S), most + 1)
    return [min(step * STEP_S, room_s) for step in steps[1:]]
