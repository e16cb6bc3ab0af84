"""A city's drone traffic, as requests. The same seed always gives the same flights."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from app.airspace.geodesy import WGS84, Point, distance_m
from app.airspace.instants import to_rfc3339

Body = dict[str, Any]
# Cruising heights above the ground.
FLOOR_M, CEILING_M = 30, 120
_HUBS = 5
_HUB_RING_SHARE = 0.55
_SHORTEST_TRIP_SHARE = 0.3


@dataclass(frozen=True, slots=True)
class City:
    """A flat disc. `centre.alt_m` is the height of its ground above the ellipsoid."""

    centre: Point
    radius_m: float = 5_000


@dataclass(frozen=True, slots=True)
class _Kind:
    name: str
    share: float
    speeds_mps: tuple[int, int]
    max_departure_delay_s: int


_DELIVERY = _Kind("Delivery", 0.45, (14, 20), 600)
_RETURN = _Kind("Return", 0.25, (16, 22), 600)
_COURIER = _Kind("Courier", 0.15, (12, 18), 300)
_MEDICAL = _Kind("Medical", 0.08, (22, 28), 60)
_INSPECTION = _Kind("Inspection", 0.07, (8, 12), 900)
_KINDS = _DELIVERY, _RETURN, _COURIER, _MEDICAL, _INSPECTION


def city_traffic(
    city: City, count: int, start_s: float, span_s: float, seed: int
) -> Iterator[Body]:
    """Bodies for `POST /v1/operational-intents`, in order of departure within the span."""
    rng = random.Random(seed)
    hubs = _hubs(city, rng)
    for number, after_s in enumerate(sorted(rng.uniform(0, span_s) for _ in range(count)), 1):
        kind = rng.choices(_KINDS, [kind.share for kind in _KINDS])[0]
        yield _places(kind, city, hubs, rng) | {
            "name": f"{kind.name} {number}",
            "departure_time": to_rfc3339(math.ceil(start_s) + int(after_s)),
            "max_departure_delay_s": kind.max_departure_delay_s,
            "cruise_speed_mps": rng.randint(*kind.speeds_mps),
            "altitude_range_m": {
                "min": city.centre.alt_m + FLOOR_M,
                "max": city.centre.alt_m + CEILING_M,
            },
        }


def _hubs(city: City, rng: random.Random) -> list[Point]:
    first_deg, ring_m = rng.uniform(0, 360), _HUB_RING_SHARE * city.radius_m
    return [_moved(city.centre, first_deg + 360 * hub / _HUBS, ring_m) for hub in range(_HUBS)]


def _places(kind: _Kind, city: City, hubs: Sequence[Point], rng: random.Random) -> Body:
    start = _anywhere(city, rng) if kind in (_COURIER, _MEDICAL) else rng.choice(hubs)
    end = start
    while distance_m(start, end) < _SHORTEST_TRIP_SHARE * city.radius_m:
        end = _anywhere(city, rng)
    if kind is _INSPECTION:
        site = _position(replace(end, alt_m=end.alt_m + FLOOR_M)) | {"dwell_s": rng.randint(20, 60)}
        return {"origin": _position(start), "via": [site], "destination": _position(start)}
    if kind is _RETURN:
        start, end = end, start
    return {"origin": _position(start), "destination": _position(end)}


def _anywhere(city: City, rng: random.Random) -> Point:
    """Denser towards the centre, as addresses are."""
    return _moved(city.centre, rng.uniform(0, 360), city.radius_m * rng.random() ** 0.65)


def _moved(point: Point, azimuth_deg: float, length_m: float) -> Point:
    lng, lat, _ = WGS84.fwd(point.lng, point.lat, azimuth_deg, length_m)
    return Point(lat, lng, point.alt_m)


def _position(point: Point) -> Body:
    return {"lat": round(point.lat, 6), "lng": round(point.lng, 6), "alt_m": point.alt_m}
