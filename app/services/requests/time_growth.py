"""The default `time_growth` of a flight that has many corners, or lands on its way.

How hard a multirotor brakes is a matter of tuning. Over a trip's few corners that is a few seconds,
but over a survey's hundred it is minutes, and each slow landing can add half a minute.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.airspace.cover import Margins
from app.airspace.grid import Grid
from app.airspace.tolerances import DEFAULT_TIME_GROWTH, DEFAULT_TIME_S
from app.formats.routes.firmware import Autopilot
from app.planners.flight import Flight
from app.planners.motion.direct import direct
from app.planners.motion.dynamics import IDEAL, Dynamics
from app.planners.motion.flown import times_flown_s
from app.services.requests import IntentRequest
from app.services.requests.dynamics import dynamics_of, ground_stops


def with_room_for_tuning(flight: Flight, request: IntentRequest, grid: Grid) -> Flight:
    """With as much growth as keeps the aircraft inside, however it is tuned."""
    tolerances, aircraft = flight.margins.tolerances, flight.aircraft
    if not (tolerances and _is_in_doubt(flight, request)):
        return flight
    steady = direct(replace(flight, aircraft=replace(aircraft, dynamics=IDEAL)), grid)
    planned_s = times_flown_s(steady, aircraft)
    # A narrow `time_s` is no reason to grow faster.
    allowed_s, share = max(tolerances.time_s, DEFAULT_TIME_S), 0.0
    for dynamics in set(_tunings(request)) - {aircraft.dynamics}:
        off_s = np.abs(times_flown_s(steady, replace(aircraft, dynamics=dynamics)) - planned_s)
        share = max(share, float(((off_s - allowed_s) / planned_s).max()))
    growth = min(round(DEFAULT_TIME_GROWTH + math.ceil(100 * share) / 100, 2), 1.0)
    return replace(flight, margins=Margins.corridor(replace(tolerances, time_growth=growth)))


def time_growth_warnings(flight: Flight, request: IntentRequest, grid: Grid) -> Iterator[str]:
    tolerances = flight.margins.tolerances
    if not (tolerances and _is_in_doubt(flight, request)):
        return
    duration_s = direct(flight, grid).duration_s
    if (tolerances.time_growth - DEFAULT_TIME_GROWTH) * duration_s > DEFAULT_TIME_S:
        yield (
            f"tolerances.time_growth is taken to be {tolerances.time_growth:g}, which is "
            f"{tolerances.time_after_s(duration_s):.0f} s early or late at the end, because this "
            "flight's time depends on how the aircraft is tuned. To reserve less, give "
            "dynamics.acceleration_mps2 and autopilot."
        )


def _is_in_doubt(flight: Flight, request: IntentRequest) -> bool:
    given = request.tolerances and request.tolerances.time_growth is not None
    if given or request.dynamics.instant or not request.hovers:
        return False
    return bool(flight.route or ground_stops(request))


def _tunings(request: IntentRequest) -> Iterator[Dynamics]:
    """Each keeps what the request gives. Of a named autopilot, only the braking is in doubt."""
    own = dynamics_of(request, request.autopilot)
    for autopilot in (None, *Autopilot):
        other = dynamics_of(request, autopilot)
        if not request.route:
            # A trip is flown from its export, which sets the rate of descent.
            other = replace(other, descent_rate_mps=own.descent_rate_mps)
        yield (
            replace(own, acceleration_mps2=other.acceleration_mps2) if request.autopilot else other
        )
