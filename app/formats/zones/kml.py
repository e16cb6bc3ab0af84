"""KML placemarks as zones. Limits come from their data or description, never from the drawing."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from app.formats.text import Element, UnreadableFile, quoted, read_number
from app.formats.zones.fields import without_markup
from app.formats.zones.published import Document, Drawn, ZoneFormat

Positions = list[list[float]]

_LONGEST_DESCRIPTION = 50_000
# Esri's exports list a feature's fields as the rows of a table.
_ROW = re.compile(
    r"<t[dh]\b[^<>]*>([^<>]{1,60})</t[dh]>\s*<td\b[^<>]*>([^<>]{0,200})</td>\s*</tr>", re.IGNORECASE
)
# Others, such as the UK's, write lines like "Upper limit: 2000 FT SFC".
_LINE = re.compile(r"^[ \t]*([^\W\d][\w ()-]{0,30}?) ?[:=][ \t]*(\S.{0,200})$", re.MULTILINE)


def is_kml(root: Element) -> bool:
    return root.name in ("kml", "document", "folder", "placemark")


def read_placemarks(root: Element) -> Document:
    placemarks = [root] if root.name == "placemark" else root.descendants("Placemark")
    entries = [Drawn(_properties(each), partial(_geometry, each)) for each in placemarks]
    missing = None
    if next(root.descendants("NetworkLink"), None):
        missing = "it links to other files, which are not read"
        if not entries:
            cause = "The KML only links to other files. Import the file that it links to."
            raise UnreadableFile("no_zones", cause)
    return Document(entries, ZoneFormat.KML, missing=missing)


def _properties(placemark: Element) -> dict[str, Any]:
    description = placemark.text_of("description")[:_LONGEST_DESCRIPTION]
    text, span = without_markup(description), placemark.first("TimeSpan")
    pairs = [
        ("name", placemark.text_of("name")),
        *((e.attributes.get("name", ""), e.text) for e in placemark.descendants("SimpleData")),
        *(
            (e.attributes.get("name", ""), e.text_of("value"))
            for e in placemark.descendants("Data")
        ),
        *((without_markup(k), without_markup(v)) for k, v in _ROW.findall(description)),
        *_LINE.findall(text),
        *([("start", span.text_of("begin")), ("end", span.text_of("end"))] if span else []),
        ("message", text),
    ]
    properties: dict[str, tuple[str, str]] = {}
    for name, value in pairs:
        if value.strip():
            properties.setdefault(name.strip().lower(), (name.strip(), value.strip()))
    return dict(properties.values())


def _geometry(placemark: Element, notes: list[str]) -> dict[str, Any]:
    """A zone that is drawn as a box has a roof, a floor and walls, which make one outline."""
    parts: dict[object, dict[str, Any]] = {}
    for element in _shapes(placemark):
        if element.name == "polygon":
            outer, inner = (_rings(element, f"{side}BoundaryIs") for side in ("outer", "inner"))
            if len(outer) != 1:
                raise ValueError("a polygon must have one outer boundary")
            rings = outer + inner
        else:
            rings = [_positions(element)]
        places = frozenset((x, y) for ring in rings for x, y, *_ in ring)
        is_raised = element.text_of("altitudeMode").lower() in ("absolute", "relativetoground")
        if is_raised and any(any(position[2:]) for position in rings[0]):
            notes.append("The heights that it is drawn at are not read as its limits.")
        is_wall = len(places) < 3 and len({tuple(position) for position in rings[0]}) > 2
        if not is_wall:
            parts.setdefault(places, _part(element.name, rings))
    areas = [part for part in parts.values() if part["type"] != "Point"]
    # A point beside a polygon only places its label.
    return {"type": "GeometryCollection", "geometries": areas or list(parts.values())}


def _part(name: str, rings: list[Positions]) -> dict[str, Any]:
    first = rings[0]
    if name == "point":
        return {"type": "Point", "coordinates": first[0] if first else None}
    # Tools that draw circles often write them as closed lines.
    if name == "linestring" and (len(first) < 4 or first[0][:2] != first[-1][:2]):
        return {"type": "LineString", "coordinates": first}
    return {"type": "Polygon", "coordinates": rings}


def _shapes(holder: Element) -> Iterator[Element]:
    for element in holder.children:
        if element.name == "multigeometry":
            yield from _shapes(element)
        elif element.name in ("polygon", "linearring", "linestring", "point"):
            yield element


def _rings(polygon: Element, boundary: str) -> list[Positions]:
    return [_positions(ring) for each in polygon.all(boundary) for ring in each.all("LinearRing")]


def _positions(geometry: Element) -> Positions:
    # Spaces round commas break the standard, but Google Earth takes them.
    tuples = re.sub(" ?, ?", ",", " ".join(geometry.text_of("coordinates").split())).split()
    positions = []
    for written in tuples:
        values = written.rstrip(",").split(",")
        if len(values) not in (2, 3):
            raise ValueError(f"{quoted(written)} is not a longitude, a latitude and an altitude")
        positions.append([read_number(value, "a coordinate", geometry.line) for value in values])
    return positions
