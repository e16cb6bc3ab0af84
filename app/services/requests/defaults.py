"""Fills in what a trip may leave out: its speed, and the heights of points on the ground."""

from typing import Any

import numpy as np

from app.airspace.altitudes import AltitudeReference
from app.services.elevation.airports import nearest_airport
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.requests import DEFAULT_SPEED_MPS, IntentRequest, Place, ViaPoint
from app.services.requests.heights import require_ground

_AGL, _TAKEOFF = AltitudeReference.AGL, AltitudeReference.TAKEOFF


def spelt_out(request: IntentRequest, datum: Datum) -> tuple[IntentRequest, list[str]]:
    """The same trip with every value given, and a warning for each that was assumed."""
    if not (request.origin and request.destination):
        return request, []
    places = [request.origin, *request.via, request.destination]
    if not request.height_range and all(place.alt_m is not None for place in places):
        return request, []

    fields: dict[str, Any] = {}
    warnings = []
    if request.height_range:
        fields = {"height_range": None, "altitude_range_m": request.height_range.in_metres}
        fields["altitude_reference"] = _AGL
    if not request.cruise_speed_mps:
        speed_mps = min(max(DEFAULT_SPEED_MPS, request.min_speed_mps), request.max_speed_mps or 1e9)
        fields["cruise_speed_mps"] = speed_mps
        warnings.append(f"No speed was given, so {speed_mps:g} m/s is assumed (cruise_speed_mps).")
    request = request.model_copy(update=fields)

    level_at_take_off = request.altitude_reference is _TAKEOFF and request.takeoff_elevation_m
    if request.ground_elevation_m is None and not datum.raster:
        elevation_m = level_at_take_off or _assumed_elevation_m(places[0], warnings)
        request = request.model_copy(update={"ground_elevation_m": elevation_m})
    origin, *via, destination = (_grounded(place, request, datum) for place in places)
    update = {"origin": origin, "via": via, "destination": destination}
    return request.model_copy(update=update), warnings


def _assumed_elevation_m(origin: Place, warnings: list[str]) -> float:
    advice = "Give ground_elevation_m, or have the server load terrain (hexlane terrain add)."
    if (airport := nearest_airport(origin.lat, origin.lng)) is None:
        raise Invalid("elevation_needed", f"The height of the ground there is not known. {advice}")
    warnings.append(
        f"This server has no terrain, so the ground is taken to be level with the nearest airport "
        f"({airport}). If it is not, the flight is reserved at the wrong height. {advice}"
    )
    return round(airport.elevation_m, 1)


def _grounded(place: Place, request: IntentRequest, datum: Datum) -> Place:
    if place.alt_m is not None:
        return place
    reference, alt_m = request.altitude_reference, 0.0
    if reference is not _AGL:
        assert request.origin
        alt_m = _ground_m(place, request, datum)
        if reference is AltitudeReference.AMSL:
            alt_m = float(datum.to_amsl(place.lat, place.lng, alt_m))
        elif reference is _TAKEOFF and request.takeoff_elevation_m is None:
            alt_m -= _ground_m(request.origin, request, datum)
        elif reference is _TAKEOFF:
            origin = request.origin
            alt_m -= float(
                datum.from_amsl(origin.lat, origin.lng, request.takeoff_elevation_m or 0)
            )
    lands = {"on_ground": True} if isinstance(place, ViaPoint) else {}
    return place.model_copy(update={"alt_m": alt_m} | lands)


def _ground_m(place: Place, request: IntentRequest, datum: Datum) -> float:
    lat, lng = np.array([place.lat]), np.array([place.lng])
    ground_m = datum.level_or_ground_m(lat, lng, request.ground_elevation_m)
    return float(require_ground(ground_m, lat, lng)[0])
