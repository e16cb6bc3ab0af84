"""Warnings for heights that are probably a mistake, and for elevations that were not used."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from app.airspace.altitudes import AltitudeReference
from app.airspace.geodesy import Point
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight
from app.planners.motion.direct import given_points
from app.services.elevation.airports import nearest_airport
from app.services.elevation.datum import Datum
from app.services.requests import IntentRequest

# The ground may lie this far below or above an airport: so many metres, and more with distance.
_BELOW_M, _BELOW_SLOPE = 60, 0.01
_ABOVE_M, _ABOVE_SLOPE = 600, 0.03
_TERRAIN_ERROR_M = 30
# Without the geoid, sea level may be this far from the ellipsoid.
_SEA_LEVEL_M = 107
_VOLUMES_LOOKED_AT, _PLACES_LOOKED_AT = 100, 500
_RISK = "Airspace at the wrong height keeps nobody away from the real flight."


def unused_elevations(request: IntentRequest) -> Iterator[str]:
    """Of the request as it was filed."""
    usual = AltitudeReference.AGL if request.height_range else request.altitude_reference
    used = {usual, *(point.altitude_reference for point in request.route or ())}
    places = filter(None, (request.origin, *request.via, request.destination))
    takes_off = AltitudeReference.TAKEOFF in used
    if request.takeoff_elevation_m is not None and not takes_off:
        yield "takeoff_elevation_m is not used, because no height has the reference TAKEOFF."
    needs_ground = AltitudeReference.AGL in used or any(place.alt_m is None for place in places)
    needs_ground |= takes_off and request.takeoff_elevation_m is None
    if request.ground_elevation_m is not None and not needs_ground:
        yield (
            f"ground_elevation_m is not used, because the heights are {usual}. For heights above "
            "the ground, set altitude_reference to AGL."
        )


def implausible_flight(request: IntentRequest, flight: Flight, datum: Datum) -> Iterator[str]:
    origin = flight.origin
    has_terrain = datum.raster is not None
    ground_m = float(datum.ground_m(origin.lat, origin.lng)) if has_terrain else math.nan
    if has_terrain and _leaves_the_terrain(flight, datum):
        yield "The terrain does not cover the whole flight, so it may not clear the ground."
    if math.isnan(ground_m):
        yield from _beside_an_airport("The flight begins", origin, origin.alt_m, datum)
        return
    amsl_m = float(datum.to_amsl(origin.lat, origin.lng, ground_m)) if datum.geoid else np.nan
    for name in ("ground_elevation_m", "takeoff_elevation_m"):
        given_m = getattr(request, name)
        if given_m is not None and abs(given_m - amsl_m) > _TERRAIN_ERROR_M:
            yield f"{name} is {given_m:g}, but the terrain at take-off is {amsl_m:.0f} m. {_RISK}"


def implausible_volumes(request: IntentRequest, datum: Datum) -> Iterator[str]:
    volumes = [volume.to_volume() for volume in (request.volumes or ())[:_VOLUMES_LOOKED_AT]]
    top = max(volumes, key=lambda volume: volume.upper_m)
    centre = top.outline.centre
    ground_m = float(datum.ground_m(centre.lat, centre.lng))
    if np.isnan(ground_m):
        low = Point(centre.lat, centre.lng, top.upper_m)
        yield from _beside_an_airport(
            "The volumes end", low, min(v.lower_m for v in volumes), datum
        )
    elif top.upper_m < ground_m:
        yield f"The volumes end {ground_m - top.upper_m:.0f} m under the ground. {_RISK}"


def _leaves_the_terrain(flight: Flight, datum: Datum) -> bool:
    lat, lng, alt_m = np.array([(p.lat, p.lng, p.alt_m) for p in given_points(flight)]).T
    # The points' numbers stand in for time.
    way = Trajectory(lat, lng, alt_m, np.arange(len(lat), dtype=float))
    lat, lng, _ = way.positions_at(np.linspace(0, len(lat) - 1, _PLACES_LOOKED_AT))
    return bool(np.isnan(datum.ground_m(lat, lng)).any())


@lru_cache(1_000)
def _sea_level_m(datum: Datum, lat: float, lng: float) -> float:
    return float(datum.sea_level_m(lat, lng))


def _beside_an_airport(subject: str, top: Point, bottom_m: float, datum: Datum) -> Iterator[str]:
    """For something that should reach the ground: it neither ends below it nor hangs far above."""
    if (airport := nearest_airport(top.lat, top.lng)) is None:
        return
    sea_m = _sea_level_m(datum, round(top.lat, 1), round(top.lng, 1)) if datum.geoid else 0
    doubt_m, level_m = 0 if datum.geoid else _SEA_LEVEL_M, airport.elevation_m + sea_m
    advice = f"({airport}). Check the heights, and what they are measured from. {_RISK}"
    if (under_m := level_m - top.alt_m) > doubt_m + _BELOW_M + _BELOW_SLOPE * airport.distance_m:
        yield f"{subject} {under_m:.0f} m below the nearest known ground {advice}"
    elif (over_m := bottom_m - level_m) > doubt_m + _ABOVE_M + _ABOVE_SLOPE * airport.distance_m:
        yield f"The flight lies {over_m:.0f} m above the nearest known ground {advice}"
