"""Puts a published zone's limits above the ellipsoid, so that it contains all that was meant."""

import math
from functools import lru_cache

import numpy as np
import shapely

from app.airspace.altitudes import AltitudeReference
from app.airspace.geodesy import LocalPlane
from app.airspace.volumes import HIGHEST_M, LOWEST_M, Outline
from app.formats.zones.limits import AS_GOOD_AS_UNLIMITED_M
from app.formats.zones.published import Layer, Limit
from app.services.elevation.datum import Datum

Range = tuple[float, float]

# Where sea level and the ground lie anywhere on Earth, above the ellipsoid.
_ANY_SEA_LEVEL_M, _ANY_GROUND_M = (-110.0, 90.0), (-500.0, 9_000.0)
_GEOID_SPACING_M = 5_000
_TERRAIN_PIXELS = 2_500
_NO_REFERENCE = (
    "Limits have no known reference: read as AGL, AMSL or W84, whichever makes the zone larger. "
    "The parameter altitude_reference says which."
)
_NO_GROUND = (
    "Limits are above the ground, whose height is not known there: widened to hold over any "
    "ground. HEXLANE_TERRAIN or the parameter ground_elevation_m makes them exact."
)


class ZoneLimits:
    def __init__(self, datum: Datum, ground_elevation_m: float | None) -> None:
        self._datum, self._ground_elevation_m = datum, ground_elevation_m
        # A zone's limits, and often its layers, share an outline.
        self._sea_level_m = lru_cache(maxsize=1)(self._find_sea_level_m)
        self._ground_m = lru_cache(maxsize=1)(self._find_ground_m)

    def of(self, layer: Layer, notes: list[str]) -> Range:
        floors, ceilings = _ways(layer.lower), _ways(layer.upper)
        lower_m, upper_m = LOWEST_M, HIGHEST_M
        # A floor of 0 means the surface, even where that lies below the sea or the model of it.
        if floors and all(f.height_m > 0 or f.reference is AltitudeReference.W84 for f in floors):
            lower_m = max(min(self._range_m(f, layer.outline, notes)[0] for f in floors), LOWEST_M)
        if ceilings and all(c.height_m < AS_GOOD_AS_UNLIMITED_M for c in ceilings):
            upper_m = max(self._range_m(c, layer.outline, notes)[1] for c in ceilings)
        if lower_m >= upper_m:
            notes.append("The limits are out of order: read as from the ground, without a ceiling.")
            return LOWEST_M, HIGHEST_M
        # Outwards to whole centimetres, leaving alone a height that has no finer digits.
        lower_cm, upper_cm = round(lower_m * 100, 6), round(upper_m * 100, 6)
        return math.floor(lower_cm) / 100, math.ceil(upper_cm) / 100

    def _range_m(self, limit: Limit, outline: Outline, notes: list[str]) -> Range:
        """The lowest and the highest that the limit lies, over the outline."""
        zeros_m: list[float] = []
        if limit.reference is None:
            notes.append(_NO_REFERENCE)
        if limit.reference in (None, AltitudeReference.W84):
            zeros_m.append(0)
        if limit.reference in (None, AltitudeReference.AMSL):
            if self._datum.geoid is None:
                notes.append("The EGM96 grid is missing (HEXLANE_GEOID): AMSL limits are widened.")
            zeros_m += self._sea_level_m(outline)
        if limit.reference in (None, AltitudeReference.AGL):
            if (ground_m := self._ground_m(outline)) is None:
                notes.append(_NO_GROUND)
            zeros_m += ground_m or _ANY_GROUND_M
        return limit.height_m + min(zeros_m), limit.height_m + max(zeros_m)

    def _find_sea_level_m(self, outline: Outline) -> Range:
        if self._datum.geoid is None:
            return _ANY_SEA_LEVEL_M
        plane, shape = _flat(outline)
        west, south, east, north = shape.bounds
        count = min(int(max(east - west, north - south) // _GEOID_SPACING_M) + 2, 200)
        nodes = np.meshgrid(np.linspace(west, east, count), np.linspace(south, north, count))
        level_m = self._datum.sea_level_m(*plane.unproject(np.stack(nodes, axis=-1)))
        return float(level_m.min()), float(level_m.max())

    def _find_ground_m(self, outline: Outline) -> Range | None:
        if (elevation_m := self._ground_elevation_m) is not None:
            lowest_m, highest_m = self._sea_level_m(outline)
            return lowest_m + elevation_m, highest_m + elevation_m
        if self._datum.raster is None:
            return None
        plane, shape = _flat(outline)
        terrain = self._datum.terrain(plane, shape.bounds, _TERRAIN_PIXELS)
        rows, columns = np.indices(terrain.lowest_m.shape)
        west, south = (
            terrain.west_m + columns * terrain.step_m,
            terrain.south_m + rows * terrain.step_m,
        )
        shapely.prepare(shape)
        pixels = shapely.box(west, south, west + terrain.step_m, south + terrain.step_m)
        under = shapely.intersects(shape, pixels)
        ground_m = float(terrain.lowest_m[under].min()), float(terrain.highest_m[under].max())
        return None if math.isnan(ground_m[0]) else ground_m


def _ways(limit: Limit | None) -> list[Limit]:
    return [limit, *_ways(limit.otherwise)] if limit else []


def _flat(outline: Outline) -> tuple[LocalPlane, shapely.Polygon]:
    centre = outline.centre
    plane = LocalPlane(centre.lat, centre.lng)
    return plane, outline.on(plane)
