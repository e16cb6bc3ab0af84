"""The nearest known elevation where there is no terrain: that of an airport."""

import csv
import math
from array import array
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from app.airspace.altitudes import FOOT_M
from app.airspace.arrays import Floats
from app.airspace.geodesy import EARTH_RADIUS_M, latlng_to_vectors, vector_of

# Further off than this, an airport says nothing about the ground.
_FURTHEST_M = 150_000
# Flights from the same square kilometre share one look-up.
_DECIMALS = 2


@dataclass(frozen=True, slots=True)
class NearestAirport:
    """`elevation_m` is above mean sea level."""

    name: str
    elevation_m: float
    distance_m: float

    def __str__(self) -> str:
        away = f"{self.distance_m / 1000:.0f} km away"
        return f"{self.name}, {away}, lies {self.elevation_m:.0f} m above sea level"


def nearest_airport(lat: float, lng: float) -> NearestAirport | None:
    return _nearest(round(lat, _DECIMALS), round(lng, _DECIMALS))


@lru_cache(10_000)
def _nearest(lat: float, lng: float) -> NearestAirport | None:
    names, elevations_m, vectors = _airports()
    # They are in order of latitude.
    first, stop = _sines().searchsorted(
        [math.sin(math.radians(lat)) + side * _FURTHEST_M / EARTH_RADIUS_M for side in (-1, 1)]
    )
    if first == stop:
        return None
    cosines = vectors[first:stop] @ vector_of(lat, lng)
    apart_m = math.acos(min(cosines.max(), 1)) * EARTH_RADIUS_M
    index = first + cosines.argmax()
    found = NearestAirport(names[index].decode(), float(elevations_m[index]), apart_m)
    return found if apart_m <= _FURTHEST_M else None


@cache
def _sines() -> Floats:
    return _airports()[2][:, 2].copy()


@cache
def _airports() -> tuple[NDArray[np.bytes_], Floats, Floats]:
    """Row by row, since `airportsdata.load` would leave each worker 25 MB larger."""
    places, names = array("d"), []
    with (files("airportsdata") / "airports.csv").open(encoding="utf-8") as table:
        for airport in csv.DictReader(table):
            # The data writes an unknown elevation as 0.
            if float(airport["elevation"]):
                places.extend(float(airport[name]) for name in ("lat", "lon", "elevation"))
                names.append(airport["name"].encode())
    lat, lng, feet = np.array(places).reshape(-1, 3).T
    order = np.argsort(lat)
    return np.array(names)[order], feet[order] * FOOT_M, latlng_to_vectors(lat[order], lng[order])
