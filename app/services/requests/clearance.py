"""Refuses the points and the routes that an operator has put under the ground."""

import numpy as np

from app.airspace.altitudes import AltitudeReference
from app.airspace.geodesy import leg_lengths_m
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight
from app.planners.motion.direct import given_points
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.requests import IntentRequest

# A terrain model has roofs and trees in it, so a pad may lie this far under it. The allowance
# holds as far as this from the places where a flight is on the ground.
_PAD_DEPTH_M, _PAD_RADIUS_M = 10, 60
# A route that follows the ground may cut its corners by this much.
_ROUNDING_M = 4
_MOST_SAMPLES = 200_000


def check_above_ground(request: IntentRequest, flight: Flight, datum: Datum) -> None:
    """Raises Invalid. The planners see to the rest of a trip."""
    band = request.altitude_range_m
    if band and request.altitude_reference is AltitudeReference.AGL and band.max < 0:
        raise Invalid("below_ground", "altitude_range_m lies under the ground.")
    if not datum.raster:
        return
    stops = [flight.origin, *(stop.point for stop in flight.via), flight.destination]
    points = given_points(flight) if flight.route else stops
    lat, lng, alt_m = np.array([(p.lat, p.lng, p.alt_m) for p in points]).T
    allowed_m = np.full(len(lat), float(_PAD_DEPTH_M))
    if flight.route:
        along_m = np.append(0, np.cumsum(np.maximum(leg_lengths_m(lat, lng), 1e-6)))
        step_m = max(datum.raster.pixel_m / 2, along_m[-1] / _MOST_SAMPLES)
        stations_m = np.union1d(along_m, np.arange(0, along_m[-1], step_m))
        # Distance stands in for time.
        lat, lng, alt_m = Trajectory(lat, lng, alt_m, along_m).positions_at(stations_m)
        by_a_pad = np.minimum(stations_m, along_m[-1] - stations_m) <= _PAD_RADIUS_M
        allowed_m = np.where(by_a_pad, _PAD_DEPTH_M, _ROUNDING_M)
    depths_m = datum.ground_m(lat, lng) - alt_m
    if len(under := np.flatnonzero(depths_m > allowed_m)):
        worst = under[depths_m[under].argmax()]
        raise Invalid(
            "below_ground",
            f"The flight is {depths_m[worst]:.0f} m under the ground at {lat[worst]:.5f}, "
            f"{lng[worst]:.5f}. Check its heights, and what they are measured from.",
        )
