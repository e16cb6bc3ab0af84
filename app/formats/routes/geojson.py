"""GeoJSON: line strings, with times where a property lists them."""

from collections.abc import Iterator
from typing import Any

from pyproj import Transformer

from app.airspace.altitudes import AltitudeReference
from app.formats.crs import crs_name, transformer_from
from app.formats.routes.lines import (
    Fix,
    Line,
    check_count,
    fly_chosen,
    joined,
    note_unread,
    read_fix,
    read_time_s,
)
from app.formats.routes.members import listed, member
from app.formats.routes.path import Path
from app.formats.text import UnreadableFile, quoted, read_number

# The export writes speeds_mps beside the times, which say the same.
_READ = ("altitude_reference", "coordtimes", "speeds_mps")
_ELLIPSOID = (
    "Altitudes are read as GeoJSON defines them, above the WGS84 ellipsoid. If they are above sea "
    "level or the ground, give altitude_reference."
)


def read_geojson(document: Any, path: Path) -> None:
    to_wgs84 = transformer_from(crs_name(document))
    fields: dict[str, None] = {}
    lines: list[Line] = []
    markers: list[Fix] = []
    count = 0
    for kind, coordinates, properties in _geometries(document, None):
        if isinstance(properties, dict):
            fields |= dict.fromkeys(k for k, value in properties.items() if value is not None)
        if kind in ("point", "multipoint"):
            points = [coordinates] if kind == "point" else listed(coordinates, "coordinates")
            check_count(count := count + len(points))
            markers += (_fix(point, to_wgs84) for point in points if point)
        elif kind in ("linestring", "multilinestring"):
            parts = [coordinates] if kind == "linestring" else listed(coordinates, "coordinates")
            check_count(count := count + sum(len(listed(p, "A line's coordinates")) for p in parts))
            lines += joined(_lines(parts, properties, to_wgs84))
    read = _READ if "coordTimes" in fields else _READ[:2]
    note_unread((name for name in fields if name.lower() not in read), path)
    fly_chosen(lines, Line("", markers, AltitudeReference.W84, [_ELLIPSOID]), path)


def _geometries(node: Any, properties: Any) -> Iterator[tuple[str, Any, Any]]:
    kind = str(member(node, "type")).strip().lower()
    if kind == "feature":
        yield from _geometries(member(node, "geometry"), member(node, "properties"))
    elif kind in ("featurecollection", "geometrycollection"):
        name = "features" if kind == "featurecollection" else "geometries"
        for part in listed(member(node, name), name):
            yield from _geometries(part, properties)
    else:
        yield kind, member(node, "coordinates"), properties


def _fix(position: Any, to_wgs84: Transformer | None) -> Fix:
    lng, lat, *rest = listed(position, "A position", 2)
    if to_wgs84:
        x, y = (read_number(value, "A coordinate") for value in (lng, lat))
        lng, lat = to_wgs84.transform(x, y)
    return read_fix(lat, lng, rest[0] if rest else None)


def _lines(parts: list[list[Any]], properties: Any, to_wgs84: Transformer | None) -> list[Line]:
    name = " ".join(str(member(properties, "name") or "").split())
    stated = member(properties, "altitude_reference")
    try:
        reference = AltitudeReference(str(stated or "W84").upper())
    except ValueError as error:
        cause = f"altitude_reference is {quoted(stated)}, not W84, AMSL, TAKEOFF or AGL."
        raise UnreadableFile("bad_value", cause) from error
    times = iter(_times_s(properties, sum(map(len, parts))))
    return [
        Line(
            name,
            [_fix(position, to_wgs84)._replace(time_s=next(times, None)) for position in part],
            reference,
            [] if stated else [_ELLIPSOID],
        )
        for part in parts
    ]


def _times_s(properties: Any, count: int) -> list[float]:
    """Under either of the names that converters from GPX and KML use."""
    nested = member(member(properties, "coordinateProperties"), "times")
    written = listed(member(properties, "coordTimes") or nested or [], "coordTimes")
    times = [time for part in written for time in (part if isinstance(part, list) else [part])]
    if times and len(times) != count:
        raise UnreadableFile("bad_value", f"A line has {len(times)} times for {count} positions.")
    return [read_time_s(time) for time in times]
