"""The arcs and geodesics of aviation's boundaries, as runs of [longitude, latitude]."""

import math

import numpy as np

from app.airspace.geodesy import WGS84
from app.formats.zones.shapes import MAX_POLYGON_VERTICES, MAX_ZONE_WIDTH_M, too_wide

Position = list[float]

# How far a chord may lie inside its arc, up to a radius of 25 km.
_SAG_M = 0.25
_FINEST_STEP_DEG = 0.5
_LONGEST_LEG_M = 2_000


def arc(
    centre: Position, radius_m: float, start_deg: float, sweep_deg: float, end_radius_m: float = 0
) -> list[Position]:
    """Clockwise from a true bearing, or anticlockwise for a negative sweep."""
    if radius_m <= 0:
        raise ValueError("an arc's radius must be above 0")
    if 2 * radius_m > MAX_ZONE_WIDTH_M:
        raise too_wide()
    if abs(sweep_deg) > 360:
        raise ValueError("an arc may go round at most once")
    step_deg = max(2 * math.degrees(math.acos(radius_m / (radius_m + _SAG_M))), _FINEST_STEP_DEG)
    count = math.ceil(abs(sweep_deg) / step_deg) + 1
    bearings = np.linspace(start_deg, start_deg + sweep_deg, count)
    radii_m = np.linspace(radius_m, end_radius_m or radius_m, count)
    lng, lat, _ = WGS84.fwd(np.full(count, centre[0]), np.full(count, centre[1]), bearings, radii_m)
    return np.column_stack([lng, lat]).tolist()  # type: ignore[no-any-return]


def arc_between(
    centre: Position, start: Position, end: Position, clockwise: bool
) -> list[Position]:
    """Published ends are seldom equally far from the centre, so the radius changes on the way."""
    start_deg, _, start_m = WGS84.inv(centre[0], centre[1], start[0], start[1])
    end_deg, _, end_m = WGS84.inv(centre[0], centre[1], end[0], end[1])
    between = arc(centre, start_m, start_deg, sweep_deg(start_deg, end_deg, clockwise), end_m)
    return [start, *between[1:-1], end]


def sweep_deg(start_deg: float, end_deg: float, clockwise: bool) -> float:
    """An arc that ends where it starts is a whole circle."""
    sign = 1 if clockwise else -1
    return sign * ((sign * (end_deg - start_deg)) % 360 or 360)


def geodesics(positions: list[Position], longest_m: float = MAX_ZONE_WIDTH_M) -> list[Position]:
    """With positions added on long legs, so that straight edges in degrees follow them."""
    if len(positions) < 2:
        return positions
    lengths_m = WGS84.line_lengths(*np.array(positions).T)
    if max(lengths_m) > longest_m:
        raise too_wide()
    check_length(sum(length_m // _LONGEST_LEG_M for length_m in lengths_m))
    dense = positions[:1]
    for end, length_m in zip(positions[1:], lengths_m, strict=True):
        if between := int(length_m // _LONGEST_LEG_M):
            dense += map(list, WGS84.npts(dense[-1][0], dense[-1][1], end[0], end[1], between))
        dense.append(end)
    return dense


def check_length(vertices: float) -> None:
    if vertices > MAX_POLYGON_VERTICES:
        raise ValueError(f"a boundary may have at most {MAX_POLYGON_VERTICES} vertices")


def checked_position(lat: float, lng: float) -> Position:
    if not (abs(lat) <= 90 and abs(lng) <= 180):
        raise ValueError(f"latitude {lat:g}, longitude {lng:g} is not a position")
    return [lng, lat]
