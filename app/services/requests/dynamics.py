"""From a request to how its aircraft moves."""

import cmath
import math
from dataclasses import replace

from app.airspace.altitudes import AltitudeReference
from app.airspace.volumes import LatLng
from app.formats.routes.firmware import PX4_APPROACH, ROTORS, WINGS, Autopilot
from app.planners.flight import Flight
from app.planners.motion.dynamics import Dynamics
from app.planners.motion.winged import with_arcs
from app.services.errors import Invalid
from app.services.requests import IntentRequest, RoutePoint, ViaPoint

# Fitted on flight logs: see docs/guides/aircraft.md.
_ROTORS = Dynamics(acceleration_mps2=4.4, vertical_acceleration_mps2=3.0)
_WING = Dynamics(bank_deg=30, approach_deg=PX4_APPROACH.value)
_USUAL_LANDING_HEIGHT_M, _USUAL_LANDING_MPS = 10.0, 0.5
_LEAST_HEADWAY_MPS = 0.5
_GROUND_M = 1.0
_FOR_A_WING = {"bank_deg", "approach_deg"}
_FOR_EITHER = {"descent_rate_mps"}


def with_dynamics(flight: Flight, request: IntentRequest) -> Flight:
    """Raises Invalid for a wind that the aircraft cannot fly against."""
    aircraft = replace(flight.aircraft, dynamics=dynamics_of(request, request.autopilot))
    if request.wind and request.wind.speed_mps:
        limit, speed_mps = "max_speed_mps", aircraft.max_speed_mps
        if not aircraft.can_hover:
            speeds_mps = (p.speed_mps or aircraft.cruise_speed_mps for p in flight.route[1:])
            limit, speed_mps = "its airspeed", min(speeds_mps, default=aircraft.cruise_speed_mps)
        if speed_mps - request.wind.speed_mps < _LEAST_HEADWAY_MPS:
            raise Invalid(
                "no_headway",
                f"The aircraft cannot make headway against the wind of {request.wind.speed_mps:g} "
                f"m/s: {limit} is {speed_mps:g} m/s, and must be {_LEAST_HEADWAY_MPS} m/s more.",
            )
    route = flight.route and with_arcs(flight.route, aircraft)
    return replace(flight, aircraft=aircraft, route=route)


def dynamics_of(request: IntentRequest, autopilot: Autopilot | None) -> Dynamics:
    """The request's own values, and this autopilot's defaults for the rest."""
    wind, own = request.wind, request.dynamics
    # The air moves away from where the wind is named after.
    wind_mps = -cmath.rect(wind.speed_mps, math.radians(90 - wind.from_deg)) if wind else 0j
    if own.instant:
        return Dynamics(wind_mps=wind_mps)
    given = own.model_dump(exclude_none=True, exclude={"instant"})
    usual = _defaults(request.hovers, autopilot)
    if given.keys() & {"landing_speed_mps", "landing_height_m"} and not usual.landing_height_m:
        usual = replace(
            usual, landing_speed_mps=_USUAL_LANDING_MPS, landing_height_m=_USUAL_LANDING_HEIGHT_M
        )
    used = {name: given[name] for name in given.keys() - _unused(request)}
    return replace(usual, wind_mps=wind_mps, landings=_landings(request), **used)


def dynamics_warnings(request: IntentRequest) -> list[str]:
    kind = "can" if request.hovers else "cannot"
    warnings = [
        f"dynamics.{name} is not used for an aircraft that {kind} hover."
        for name in sorted(_unused(request))
    ]
    between = [*(request.route or ())[1:-1], *request.via]
    if not request.hovers and any(point.on_ground for point in between):
        warnings.append(
            "An aircraft that cannot hover lands only at the end: on_ground is not used."
        )
    if request.dynamics.descent_rate_mps and (
        request.dynamics.descent_rate_mps > request.climb_rate_mps
    ):
        warnings.append(
            "dynamics.descent_rate_mps is not used: climb_rate_mps limits descents too."
        )
    if request.wind and request.wind.speed_mps and request.hovers and not request.max_speed_mps:
        warnings.append(
            "Without max_speed_mps, the aircraft is taken to fly no faster through the air than "
            "its fastest leg, so a headwind slows it."
        )
    return warnings


def ground_stops(request: IntentRequest) -> list[RoutePoint | ViaPoint]:
    """The points after the first at which the request says that the aircraft is on the ground."""
    points: list[RoutePoint | ViaPoint] = [*(request.route or ())[1:], *request.via]
    return [point for point in points if point.on_ground or _is_at_zero(point, request)]


def _is_at_zero(point: RoutePoint | ViaPoint, request: IntentRequest) -> bool:
    own = point.altitude_reference if isinstance(point, RoutePoint) else None
    over_ground = (own or request.altitude_reference) is AltitudeReference.AGL
    return over_ground and (point.alt_m or 0) <= _GROUND_M


def _defaults(hovers: bool, autopilot: Autopilot | None) -> Dynamics:
    if autopilot is None:
        return _ROTORS if hovers else _WING
    if not hovers:
        return replace(_WING, descent_rate_mps=WINGS[autopilot].descent_rate.value)
    rotors = ROTORS[autopilot]
    return Dynamics(
        acceleration_mps2=rotors.mean_acceleration_mps2,
        vertical_acceleration_mps2=rotors.mean_vertical_acceleration_mps2,
        descent_rate_mps=rotors.descent_rate.value,
        landing_speed_mps=rotors.landing_speed.value,
        landing_height_m=rotors.landing_height_m,
    )


def _unused(request: IntentRequest) -> set[str]:
    given = request.dynamics.model_dump(exclude_none=True, exclude={"instant"}).keys()
    return given & _FOR_A_WING if request.hovers else given - _FOR_A_WING - _FOR_EITHER


def _landings(request: IntentRequest) -> tuple[LatLng, ...]:
    end = request.route[-1] if request.route else request.destination
    assert end
    return tuple(dict.fromkeys((point.lat, point.lng) for point in (*ground_stops(request), end)))
