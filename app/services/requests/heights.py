"""The points and the altitude range of a request, in metres above the ellipsoid."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from app.airspace.altitudes import AltitudeRange, AltitudeReference, Terrain
from app.airspace.arrays import Bools, Floats
from app.airspace.geodesy import LocalPlane, Point, leg_lengths_m
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.services import limits
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.requests import IntentRequest, Place

# A trip gets the terrain this far round its points; further off, the ground counts as unknown.
_DETOUR_SHARE, _DETOUR_RANGE_M = 0.25, (5_000, 10_000)
_MOST_TERRAIN_PIXELS = 600_000
_GEOID_SPACING_M, _FINEST_SPACING_M = 1_000, 5
_MOST_SAMPLES = 100_000
# How closely a route follows the ground: the first of these that needs few enough waypoints.
_TOLERANCES_M = (0.5, 1, 2, 4)
_ROUNDING_M = 0.01
_AS_WRITTEN = (None, AltitudeReference.W84)


class Heights(NamedTuple):
    """`points` are the origin, any stops and the destination."""

    points: Sequence[Point]
    route: tuple[Waypoint, ...]
    band: AltitudeRange


def read_heights(request: IntentRequest, datum: Datum) -> Heights:
    """Raises Invalid when what an altitude is measured from is not known."""
    if request.altitude_reference is AltitudeReference.W84 and (
        not request.route or all(p.altitude_reference in _AS_WRITTEN for p in request.route)
    ):
        return _as_written(request)
    conversion = _Conversion(request, datum)
    return conversion.route() if request.route else conversion.trip()


def terrain_round(lat: Floats, lng: Floats, length_m: float, datum: Datum) -> Terrain:
    """The ground that a flight through these points may pass over, detours included."""
    plane = LocalPlane.around(lat, lng)
    room_m = np.clip(_DETOUR_SHARE * length_m, *_DETOUR_RANGE_M)
    xy = np.clip(plane.project(lat, lng), -limits.MAX_DISTANCE_M, limits.MAX_DISTANCE_M)
    bounds_m = (*(xy.min(axis=0) - room_m).tolist(), *(xy.max(axis=0) + room_m).tolist())
    return datum.terrain(plane, bounds_m, _MOST_TERRAIN_PIXELS)


def _as_written(request: IntentRequest) -> Heights:
    route, band = _waypoints(request) if request.route else (), request.altitude_range_m
    heights_m = [band.min, band.max] if band else [waypoint.alt_m for waypoint in route]
    points = _points((route[0], route[-1]) if route else _stops(request))
    return Heights(points, route, AltitudeRange(min(heights_m), max(heights_m)))


def _waypoints(request: IntentRequest) -> tuple[Waypoint, ...]:
    usual = request.altitude_reference
    return tuple(
        Waypoint(p.lat, p.lng, p.alt_m, p.altitude_reference or usual, p.speed_mps, p.hold_s)
        for p in request.route or ()
    )


def _stops(request: IntentRequest) -> list[Place]:
    assert request.origin and request.destination
    return [request.origin, *request.via, request.destination]


def _points(places: Sequence[Place | Waypoint]) -> list[Point]:
    return [Point(place.lat, place.lng, place.alt_m or 0) for place in places]


class _Conversion:
    def __init__(self, request: IntentRequest, datum: Datum) -> None:
        self._request, self._datum = request, datum
        given = request.route or _stops(request)
        self._lat, self._lng, self._alt_m = np.array([(p.lat, p.lng, p.alt_m) for p in given]).T
        legs_m = np.maximum(leg_lengths_m(self._lat, self._lng), 1e-6)
        self._along_m = np.append(0, np.cumsum(legs_m))
        self._raster = datum.raster if request.ground_elevation_m is None else None

    def trip(self) -> Heights:
        band, reference = self._request.altitude_range_m, self._request.altitude_reference
        assert band
        alt_m = self._alt_m + self._zero_m(reference, self._lat, self._lng)
        # A trip past the limit is about to be refused, and could make us read a continent.
        in_reach = self._along_m[-1] <= limits.MAX_DISTANCE_M
        if reference is AltitudeReference.AGL and self._raster and in_reach:
            cruise = self._over_terrain(band.min, band.max)
        else:
            way = self._positions(self._stations_m(_GEOID_SPACING_M))
            zero_m = self._zero_m(reference, *(way if in_reach else (self._lat, self._lng)))
            ceiling_m = band.max + float(zero_m.min())
            cruise = AltitudeRange(min(band.min + float(zero_m.max()), ceiling_m), ceiling_m)
        _, ceilings_m = cruise.limits_m(self._lat, self._lng)
        require_ground(ceilings_m, self._lat, self._lng)
        # The range was converted to its safe side, which must not put a point outside it.
        alt_m = np.where(self._alt_m <= band.max, np.minimum(alt_m, ceilings_m), alt_m)
        rows = np.column_stack([self._lat, self._lng, alt_m]).tolist()
        return Heights([Point(*row) for row in rows], (), cruise)

    def route(self) -> Heights:
        written, alt_m = _waypoints(self._request), self._alt_m.copy()
        references = np.array([waypoint.altitude_reference for waypoint in written])
        for reference in dict.fromkeys(waypoint.altitude_reference for waypoint in written):
            own = references == reference
            alt_m[own] += self._zero_m(reference, self._lat[own], self._lng[own])
        route = [
            replace(waypoint, alt_m=converted_m, altitude_reference=AltitudeReference.W84)
            for waypoint, converted_m in zip(written, alt_m.tolist(), strict=True)
        ]
        stations_m = self._stations_m(
            self._raster.pixel_m / 2 if self._raster else _GEOID_SPACING_M
        )
        profile_m = np.interp(stations_m, self._along_m, alt_m)
        followed = references[1:] == AltitudeReference.AGL
        if self._raster and followed.any():
            profile_m += self._relief_m(stations_m, followed)
            route = self._bent(route, stations_m, profile_m)
        if band := self._request.altitude_range_m:
            zero_m = self._zero_m(self._request.altitude_reference, *self._positions(stations_m))
            self._check_ceiling(profile_m - zero_m, stations_m, band.max)
        heights_m = [waypoint.alt_m for waypoint in route]
        cruise = AltitudeRange(min(heights_m), max(heights_m))
        return Heights(_points((route[0], route[-1])), tuple(route), cruise)

    def _check_ceiling(self, heights_m: Floats, stations_m: Floats, ceiling_m: float) -> None:
        # Sea level bends a little between waypoints; only the ground bends enough to count.
        if not (self._raster and self._request.altitude_reference is AltitudeReference.AGL):
            heights_m = heights_m[np.searchsorted(stations_m, self._along_m)]
        if heights_m.max() > ceiling_m + _ROUNDING_M:
            raise Invalid("above_range", "The route rises above altitude_range_m.")

    def _zero_m(self, reference: AltitudeReference, lat: Floats, lng: Floats) -> Floats:
        """Where an altitude of 0 lies."""
        match reference:
            case AltitudeReference.W84:
                return np.zeros(len(lat))
            case AltitudeReference.AMSL:
                return self._datum.sea_level_m(lat, lng)
            case AltitudeReference.TAKEOFF:
                return np.full(len(lat), self._takeoff_m())
            case AltitudeReference.AGL:
                return self._ground_m(lat, lng, "AGL", "ground_elevation_m")

    def _takeoff_m(self) -> float:
        lat, lng = self._lat[:1], self._lng[:1]
        if (elevation_m := self._request.takeoff_elevation_m) is not None:
            return float(self._datum.from_amsl(lat, lng, elevation_m)[0])
        return float(self._ground_m(lat, lng, "TAKEOFF", "takeoff_elevation_m")[0])

    def _ground_m(self, lat: Floats, lng: Floats, reference: str, field: str) -> Floats:
        if (elevation_m := self._request.ground_elevation_m) is not None:
            return self._datum.from_amsl(lat, lng, elevation_m)
        if not self._raster:
            raise Invalid(
                "elevation_needed",
                f"{reference} altitudes need {field} (metres above mean sea level), "
                "because this server has no terrain (HEXLANE_TERRAIN).",
            )
        return require_ground(self._datum.ground_m(lat, lng), lat, lng, field)

    def _over_terrain(self, min_m: float, max_m: float) -> AltitudeRange:
        lat, lng = self._lat, self._lng
        if through := self._request.through:
            lat, lng = np.append(lat, through.lat), np.append(lng, through.lng)
            require_ground(self._datum.ground_m(lat, lng), lat, lng)
        return AltitudeRange(min_m, max_m, terrain_round(lat, lng, self._along_m[-1], self._datum))

    def _stations_m(self, spacing_m: float) -> Floats:
        """Distances along the way: those of the given points, and evenly many between them."""
        spacing_m = max(spacing_m, _FINEST_SPACING_M, self._along_m[-1] / _MOST_SAMPLES)
        legs = (
            np.linspace(start_m, end_m, int((end_m - start_m) // spacing_m) + 1, endpoint=False)
            for start_m, end_m in pairwise(self._along_m)
        )
        return np.concatenate([*legs, self._along_m[-1:]])

    def _positions(self, stations_m: Floats) -> tuple[Floats, Floats]:
        # Distance stands in for time.
        way = Trajectory(self._lat, self._lng, self._alt_m, self._along_m)
        return way.positions_at(stations_m)[:2]

    def _relief_m(self, stations_m: Floats, followed: Bools) -> Floats:
        """On the followed legs, how far the ground lies above a straight line between its ends."""
        legs = (np.searchsorted(self._along_m, stations_m, side) - 1 for side in ("left", "right"))
        before, after = (followed[np.clip(leg, 0, len(followed) - 1)] for leg in legs)
        needed, ground_m = before | after, np.zeros(len(stations_m))
        ground_m[needed] = self._zero_m(AltitudeReference.AGL, *self._positions(stations_m[needed]))
        at_waypoints_m = ground_m[np.searchsorted(stations_m, self._along_m)]
        straight_m = np.interp(stations_m, self._along_m, at_waypoints_m)
        return np.where(before & after, ground_m - straight_m, 0)

    def _bent(self, route: list[Waypoint], stations_m: Floats, profile_m: Floats) -> list[Waypoint]:
        """The route with waypoints added wherever the profile bends."""
        lat, lng = self._positions(stations_m)
        ends = np.searchsorted(stations_m, self._along_m).tolist()
        # Stretched lengthways, a line's distance from a point is its difference in height.
        points = np.column_stack([stations_m * 1000, profile_m, np.arange(len(stations_m))])
        legs = [shapely.LineString(points[first : last + 1]) for first, last in pairwise(ends)]
        for tolerance_m in _TOLERANCES_M:
            lines = shapely.simplify(legs, tolerance_m, preserve_topology=False)
            if (shapely.get_num_points(lines) - 1).sum() < limits.MAX_WAYPOINTS:
                break
        else:
            raise Invalid(
                "too_many_waypoints",
                f"Following the terrain takes more than {limits.MAX_WAYPOINTS} waypoints.",
            )
        bent = route[:1]
        for waypoint, line in zip(route[1:], lines, strict=True):
            kept = shapely.get_coordinates(line, include_z=True)[1:-1, 2].astype(int)
            rows = np.column_stack([lat[kept], lng[kept], profile_m[kept]]).tolist()
            bent += [
                replace(waypoint, lat=y, lng=x, alt_m=z, hold_s=0, added=True) for y, x, z in rows
            ]
            bent.append(waypoint)
        return bent


def require_ground(
    heights_m: Floats, lat: Floats, lng: Floats, field: str = "ground_elevation_m"
) -> Floats:
    if len(unknown := np.flatnonzero(np.isnan(heights_m))):
        place = f"{lat[unknown[0]]:.5f}, {lng[unknown[0]]:.5f}"
        raise Invalid(
            "unknown_ground",
            f"The terrain (HEXLANE_TERRAIN) has no height at {place}: give {field}, or use AMSL.",
        )
    return heights_m
