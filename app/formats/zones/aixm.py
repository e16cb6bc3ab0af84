"""The airspaces of an AIXM 5.1 message, such as the UK's UAS flight restrictions."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from app.formats.text import Element, UnreadableFile
from app.formats.zones.gml import Surfaces, length_m
from app.formats.zones.published import Document, Drawn, NotAZone, ZoneFormat

_NOTHING = Element("", {}, 0)
_MOST_PARTS = 500
_DEEPEST_CONTRIBUTOR = 10


def is_aixm(root: Element) -> bool:
    return root.name == "aixmbasicmessage" or any(root.descendants("AirspaceTimeSlice"))


def read_message(root: Element, warnings: list[str]) -> Document:
    envelope = (root.first("boundedBy") or _NOTHING).first("Envelope") or _NOTHING
    surfaces = Surfaces(dict(_targets(root)), envelope.attributes.get("srsname", "EPSG:4326"))
    entries, changes = [], 0
    for airspace in root.descendants("Airspace"):
        slices = _corrected(airspace)
        drawn = [each for each in slices if _is_whole(each) or _components(each)]
        changes += len(slices) - len(drawn)
        entries += [
            Drawn(_properties(each, len(drawn) > 1), partial(_geometry, each, surfaces))
            for each in drawn
        ]
    if changes:
        warnings.append(f"Changes to airspaces that give no shape are not applied: {changes}.")
    if not entries:
        raise UnreadableFile("no_zones", "The AIXM message has no airspace with a shape.")
    return Document(entries, ZoneFormat.AIXM)


def _targets(root: Element) -> Iterator[tuple[str, Element]]:
    waiting = [root]
    while waiting:
        element = waiting.pop()
        waiting += element.children
        if own := element.attributes.get("id"):
            yield own.lower(), element
        for child in element.children[:3]:
            if child.name == "identifier":
                yield child.text.strip().lower(), element


def _corrected(airspace: Element) -> list[Element]:
    """Its time slices, less those that a later correction replaces."""
    latest: dict[object, Element] = {}
    slices = list(airspace.descendants("AirspaceTimeSlice"))
    for each in sorted(slices, key=lambda s: s.text_of("correctionNumber").zfill(9)):
        number = each.text_of("sequenceNumber")
        latest[(each.text_of("interpretation"), number) if number else each] = each
    return list(latest.values())


def _is_whole(time_slice: Element) -> bool:
    return not time_slice.text_of("interpretation").upper().endswith("DELTA")


def _components(time_slice: Element) -> list[Element]:
    return list(time_slice.descendants("AirspaceGeometryComponent"))


def _properties(time_slice: Element, has_siblings: bool) -> dict[str, Any]:
    # A lone slice is valid from the data set's date, and the airspace was there before that.
    is_temporary = has_siblings or not _is_whole(time_slice)
    times = time_slice.first("validTime" if is_temporary else "featureLifetime") or _NOTHING
    period = times.first("TimePeriod") or _NOTHING
    remarks = [note.text.strip() for note in time_slice.descendants("note")]
    classes = sorted(each.text.strip() for each in time_slice.descendants("classification"))
    names = (time_slice.text_of("name"), time_slice.text_of("localType"))
    return {
        "name": " ".join(filter(None, names if names[0] else ())),
        "identifier": time_slice.text_of("designator"),
        "message": " ".join(filter(None, remarks)),
        "airspace_kind": time_slice.text_of("type"),
        "airspace_kind_class": classes[0] if classes else None,
        "start": period.text_of("beginPosition"),
        "end": period.text_of("endPosition"),
    }


def _geometry(time_slice: Element, surfaces: Surfaces, notes: list[str]) -> dict[str, Any]:
    if any(time_slice.descendants("AirspaceActivation")):
        notes.append("Its activation hours are not read: it is in force at all hours.")
    parts = _parts(time_slice, surfaces, notes, [])
    if not parts:
        raise NotAZone("It has no horizontal projection.")
    return {"type": "GeometryCollection", "geometries": parts}


def _parts(
    time_slice: Element, surfaces: Surfaces, notes: list[str], visited: list[Element]
) -> list[dict[str, Any]]:
    visited.append(time_slice)
    if len(visited) > _MOST_PARTS or visited.count(time_slice) > _DEEPEST_CONTRIBUTOR:
        raise ValueError("it is made of too many other airspaces, or of itself")
    parts: list[dict[str, Any]] = []
    for component in _components(time_slice):
        if component.text_of("operation").upper() in ("SUBTR", "INTERS"):
            notes.append("A part that is cut out of it is not: the whole is in force.")
            continue
        for volume in component.descendants("AirspaceVolume"):
            layer = _layer(volume)
            parts += ({**area, "layer": layer} for area in _areas(volume, surfaces))
            for link in volume.descendants("theAirspace"):
                borrowed = [
                    part
                    for other in _corrected(surfaces.target(link))
                    for part in _parts(other, surfaces, notes, visited)
                ]
                is_whole = any(
                    e.text.strip() == "FULL_GEOMETRY" for e in volume.descendants("dependency")
                )
                parts += (part if is_whole else {**part, "layer": layer} for part in borrowed)
    return parts


def _areas(volume: Element, surfaces: Surfaces) -> Iterator[dict[str, Any]]:
    for projection in volume.all("horizontalProjection"):
        is_link = "href" in projection.attributes and not projection.children
        for surface in [surfaces.target(projection)] if is_link else projection.children:
            yield from surfaces.areas(surface)
    for centreline in volume.all("centreline"):
        if line := surfaces.line(centreline):
            yield {
                "type": "LineString",
                "coordinates": line,
                "radius_m": length_m(volume, "width") / 2,
            }


def _layer(volume: Element) -> dict[str, Any]:
    """A limit may have a second form, `maximumLimit` or `minimumLimit`. The further one holds."""
    layer: dict[str, Any] = {}
    for side, other in (("lower", "minimum"), ("upper", "maximum")):
        for tag, name in ((side, f"{side}_height"), (other, f"{other}_height")):
            limit = volume.first(f"{tag}Limit")
            if limit and limit.text.strip():
                layer[name] = {
                    "value": limit.text.strip(),
                    "unit": limit.attributes.get("uom"),
                    "reference": volume.text_of(f"{tag}LimitReference"),
                }
    return layer
