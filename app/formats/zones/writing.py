"""Zones as GeoJSON or ED-318, which read back as the same airspace."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import shapely

from app.airspace.instants import ALWAYS_S, DAY_S, FOREVER_S, to_rfc3339
from app.airspace.volumes import HIGHEST_M, LOWEST_M, Circle, Outline, Polygon, Ring
from app.airspace.zones import WEEKDAYS, Restriction, WeeklyPeriod, Zone, ZoneVolume
from app.formats.zones.curves import geodesics
from app.formats.zones.published import Period

Json = dict[str, Any]

_ED318_TYPES = {
    Restriction.PROHIBITED: "PROHIBITED",
    Restriction.AUTHORISATION_REQUIRED: "REQ_AUTHORIZATION",
    Restriction.INFORMATIONAL: "NO_RESTRICTION",
}
_LONGEST_IDENTIFIER, _LONGEST_TEXT = 7, 200
_NO_CEILING_M = 99_999
# The language code for "undetermined".
_LANGUAGE = "und"


def geojson(zones: Iterable[tuple[str, Zone]]) -> Json:
    """For a GIS: a polygon for each volume, with flat properties. Zones come with their ids."""
    features = []
    for zone_id, zone in zones:
        for part in zone.volumes:
            volume, times = part.volume, _times(_period(part))
            properties = {
                "name": zone.name,
                "identifier": zone.identifier,
                "restriction": zone.restriction.value,
                "message": zone.message,
                "lower_limit": "GND" if volume.lower_m <= LOWEST_M else volume.lower_m,
                "upper_limit": "UNL" if volume.upper_m >= HIGHEST_M else volume.upper_m,
                "unit": "m",
                "altitude_reference": "W84",
                "start_time": times.get("startDateTime"),
                "end_time": times.get("endDateTime"),
                "schedule": times.get("schedule"),
                "hexlane_id": zone_id,
            }
            geometry = _polygon(volume.outline.polygon())
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


def ed318(zones: Iterable[tuple[str, Zone]], country: str) -> Json:
    """A feature for each zone, or for each set of its volumes that apply at the same times."""
    features = []
    for zone_id, zone in zones:
        periods: dict[tuple[Outline, float, float], list[Period]] = defaultdict(list)
        for part in zone.volumes:
            volume = part.volume
            periods[volume.outline, volume.lower_m, volume.upper_m].append(_period(part))
        layers: dict[tuple[Period, ...], list[Json]] = defaultdict(list)
        for layer, own in periods.items():
            layers[tuple(own)].append(_layered(*layer))
        for times, geometries in layers.items():
            whole = {"type": "GeometryCollection", "geometries": geometries}
            features.append(
                {
                    "type": "Feature",
                    "properties": _ed318_properties(zone_id, zone, times, country),
                    "geometry": geometries[0] if len(geometries) == 1 else whole,
                }
            )
    return {"type": "FeatureCollection", "features": features}


def _ed318_properties(zone_id: str, zone: Zone, periods: tuple[Period, ...], country: str) -> Json:
    short_id = zone_id[:_LONGEST_IDENTIFIER]
    identifier, message = zone.identifier or short_id, zone.message or ""
    is_notice = zone.restriction is Restriction.INFORMATIONAL
    # What is too long for the standard's own members is given whole among the extended ones.
    extended = {
        "hexlaneId": zone_id,
        "fullIdentifier": len(identifier) > _LONGEST_IDENTIFIER and identifier,
        "fullMessage": len(message) > _LONGEST_TEXT and message,
    }
    properties = {
        "identifier": short_id if extended["fullIdentifier"] else identifier,
        "country": country,
        "name": [{"text": zone.name, "lang": _LANGUAGE}],
        "type": _ED318_TYPES[zone.restriction],
        "variant": "COMMON",
        "message": message and [{"text": message[:_LONGEST_TEXT], "lang": _LANGUAGE}],
        "zoneAuthority": [{"purpose": "INFORMATION" if is_notice else "AUTHORIZATION"}],
        "limitedApplicability": Period() not in periods and list(map(_times, periods)),
        "extendedProperties": {name: value for name, value in extended.items() if value},
    }
    return {name: value for name, value in properties.items() if value}


def _layered(outline: Outline, lower_m: float, upper_m: float) -> Json:
    from_ground, is_unlimited = lower_m <= LOWEST_M, upper_m >= HIGHEST_M
    layer = {
        "lower": 0 if from_ground else lower_m,
        "lowerReference": "AGL" if from_ground else "WGS84",
        "upper": _NO_CEILING_M if is_unlimited else upper_m,
        "upperReference": "WGS84",
        "uom": "m",
    }
    if isinstance(outline, Circle):
        extent = {"subType": "Circle", "radius": outline.radius_m}
        centre = [outline.lng, outline.lat]
        return {"type": "Point", "coordinates": centre, "extent": extent, "layer": layer}
    return _polygon(outline) | {"layer": layer}


def _polygon(polygon: Polygon) -> Json:
    rings = [_ring(polygon.ring, True), *(_ring(hole, False) for hole in polygon.holes)]
    return {"type": "Polygon", "coordinates": rings}


def _ring(ring: Ring, anticlockwise: bool) -> list[list[float]]:
    """Longitudes run on past 180°, so that a map draws a zone on the antimeridian in one piece."""
    positions = geodesics([[lng, lat] for lat, lng in (ring[-1], *ring)], math.inf)
    first = positions[0][0]
    positions = [[lng + 360 * round((first - lng) / 360), lat] for lng, lat in positions]
    return (
        positions
        if shapely.is_ccw(shapely.linearrings(positions)) == anticlockwise
        else positions[::-1]
    )


def _period(part: ZoneVolume) -> Period:
    return Period(part.volume.start_s, part.volume.end_s, part.schedule)


def _times(period: Period) -> Json:
    times = {
        "startDateTime": period.start_s > ALWAYS_S and to_rfc3339(period.start_s),
        "endDateTime": period.end_s < FOREVER_S and to_rfc3339(period.end_s),
        "schedule": [hours for weekly in period.schedule for hours in _daily(weekly)],
    }
    return {name: value for name, value in times.items() if value}


def _daily(weekly: WeeklyPeriod) -> Iterator[Json]:
    """Cut at each midnight UTC, which is written as 23:59:59."""
    for day in range(math.floor(weekly.start_s / DAY_S), math.ceil(weekly.end_s / DAY_S)):
        start_s = math.floor(max(weekly.start_s - day * DAY_S, 0))
        end_s = math.ceil(min(weekly.end_s - day * DAY_S, DAY_S - 1))
        yield {
            "day": [WEEKDAYS[(weekday + day) % 7] for weekday in weekly.weekdays],
            "startTime": to_rfc3339(start_s)[11:],
            "endTime": to_rfc3339(end_s)[11:],
        }
