"""The default `time_growth` of an operator's own route, which depends on its corners.

How hard a multirotor brakes is a matter of tuning. Over a trip's few corners that is a few seconds,
but over a survey's hundred it is minutes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.airspace.cover import Margins
from app.airspace.tolerances import DEFAULT_TIME_GROWTH, DEFAULT_TIME_S
from app.formats.routes.firmware import Autopilot
from app.planners.flight import Flight
from app.planners.motion.direct import as_filed
from app.planners.motion.dynamics import Dynamics
from app.planners.motion.flown import times_flown_s
from app.planners.motion.profile import fly_route
from app.services.requests import IntentRequest
from app.services.requests.dynamics import dynamics_of


def with_room_for_tuning(flight: Flight, request: IntentRequest) -> Flight:
    """With as much growth as keeps the aircraft inside, however it is tuned."""
    tolerances, aircraft = flight.margins.tolerances, flight.aircraft
    if not (tolerances and _is_in_doubt(flight, request)):
        return flight
    steady = fly_route(flight.route, aircraft, flight.departure_s)
    planned_s = times_flown_s(steady, aircraft)
    # A narrow `time_s` is no reason to grow faster.
    allowed_s, share = max(tolerances.time_s, DEFAULT_TIME_S), 0.0
    for dynamics in set(_tunings(request)) - {aircraft.dynamics}:
        off_s = np.abs(times_flown_s(steady, replace(aircraft, dynamics=dynamics)) - planned_s)
        share = max(share, float(((off_s - allowed_s) / planned_s).max()))
    growth = min(round(DEFAULT_TIME_GROWTH + math.ceil(100 * share) / 100, 2), 1.0)
    return replace(flight, margins=Margins.corridor(replace(tolerances, time_growth=growth)))


def time_growth_warnings(flight: Flight, request: IntentRequest) -> Iterator[str]:
    tolerances = flight.margins.tolerances
    if not (tolerances and _is_in_doubt(flight, request)):
        return
    duration_s = as_filed(flight).duration_s
    if (tolerances.time_growth - DEFAULT_TIME_GROWTH) * duration_s > DEFAULT_TIME_S:
        yield (
            f"tolerances.time_growth is taken to be {tolerances.time_growth:g}, which is "
            f"{tolerances.time_after_s(duration_s):.0f} s early or late at the end, because this "
            "route's time depends on how the aircraft is tuned. To reserve less, give "
            "dynamics.acceleration_mps2 and autopilot."
        )


def _is_in_doubt(flight: Flight, request: IntentRequest) -> bool:
    given = request.tolerances and request.tolerances.time_growth is not None
    return bool(flight.route) and request.hovers and not (given or request.dynamics.instant)


def _tunings(request: IntentRequest) -> Iterator[Dynamics]:
    """Each keeps what the request gives. Of a named autopilot, only the braking is in doubt."""
    own = dynamics_of(request, request.autopilot)
    for autopilot in (None, *Autopilot):
        other = dynamics_of(request, autopilot)
        yield (
            replace(own, acceleration_mps2=other.acceleration_mps2) if request.autopilot else other
        )
