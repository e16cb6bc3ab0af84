"""The GML surfaces of AIXM: geodesics, parallels, arcs, circles and stretches of borders."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from app.airspace.geodesy import LocalPlane
from app.formats.text import Element, quoted, read_number
from app.formats.zones import curves
from app.formats.zones.curves import Position
from app.formats.zones.fields import keyword
from app.formats.zones.lengths import UNITS_M

_LONGITUDE_FIRST = ("CRS84", "CRS:84")
_LATITUDE_FIRST = ("4326", "4979", "4258")
_STRAIGHT = ("linestringsegment", "linearring", "linestring")
_GEODESIC = ("geodesicstring", "geodesic")
_DEEPEST_REFERENCE = 4


class Surfaces:
    """`targets` are the file's elements by their id or identifier. Raises ValueError."""

    def __init__(self, targets: Mapping[str, Element], srs_name: str) -> None:
        self._targets, self._usual_srs = targets, srs_name
        self._borders: dict[Element, list[Position]] = {}

    def target(self, link: Element) -> Element:
        written = link.attributes.get("href", "")
        key = written.strip().lower().removeprefix("#").removeprefix("urn:uuid:")
        if found := self._targets.get(key):
            return found
        raise ValueError(f"line {link.line}: it refers to {quoted(written)}, which the file lacks")

    def areas(self, surface: Element) -> Iterator[dict[str, Any]]:
        """As GeoJSON geometries."""
        srs = _srs(surface, self._usual_srs)
        patches = [*surface.descendants("PolygonPatch"), *surface.descendants("Polygon")]
        for patch in patches or [surface]:
            if not (outer := patch.first("exterior")):
                raise ValueError(f"line {patch.line}: a surface has no outer ring")
            holes, circles = patch.all("interior"), list(outer.descendants("CircleByCenterPoint"))
            if len(circles) == 1 and not holes:
                centre, radius_m = self._centre(circles[0], srs), length_m(circles[0], "radius")
                yield {"type": "Point", "coordinates": centre, "extent": {"radius": radius_m}}
            else:
                rings = [self._ring(boundary, srs) for boundary in (outer, *holes)]
                yield {"type": "Polygon", "coordinates": rings}

    def line(self, holder: Element, srs: str = "") -> list[Position]:
        """All the segments under this element, end to end."""
        srs = _srs(holder, srs or self._usual_srs)
        if holder.name in (*_STRAIGHT, *_GEODESIC):
            positions = self._positions(holder, srs)
            return curves.geodesics(positions) if holder.name in _GEODESIC else positions
        if holder.name in ("arcbycenterpoint", "circlebycenterpoint"):
            return self._arc(holder, srs)
        if holder.name in ("arc", "arcstring", "circle") or holder.name.endswith("spline"):
            raise ValueError(f"line {holder.line}: a curve of the kind {holder.name} is not read")
        positions = []
        for child in holder.children:
            positions += self.line(child, srs)
            curves.check_length(len(positions))
        is_reversed = holder.attributes.get("orientation") == "-"
        return positions[::-1] if is_reversed else positions

    def _ring(self, boundary: Element, srs: str) -> list[Position]:
        members = list(boundary.descendants("curveMember")) or [boundary]
        runs, count = [], 0
        for member in members:
            is_link = "href" in member.attributes and not member.children
            run = self._border(self.target(member)) if is_link else self.line(member, srs)
            curves.check_length(count := count + (1 if is_link else len(run)))
            if not run:
                raise ValueError(f"line {member.line}: a part of the boundary has no positions")
            runs.append((is_link, run))
        ring: list[Position] = []
        for index, (is_link, run) in enumerate(runs):
            (after_link, before), (to_link, after) = runs[index - 1], runs[(index + 1) % len(runs)]
            if is_link and len(runs) > 1:
                start = _nearest(before, run) if after_link else before[-1]
                run = _stretch(run, start, _nearest(after, run) if to_link else after[0])
            ring += run
            curves.check_length(len(ring))
        return ring

    def _border(self, feature: Element) -> list[Position]:
        if feature not in self._borders:
            borders = list(feature.descendants("border"))
            self._borders[feature] = self.line(borders[-1] if borders else feature)
        return self._borders[feature]

    def _arc(self, segment: Element, srs: str) -> list[Position]:
        centre, radius_m = self._centre(segment, srs), length_m(segment, "radius")
        if segment.name == "circlebycenterpoint":
            return curves.arc(centre, radius_m, 0, 360)[:-1]
        start, end = (
            read_number(segment.text_of(name), name, segment.line)
            for name in ("startAngle", "endAngle")
        )
        # Angles turn from the first axis to the second, and the arc runs through those between.
        if srs.endswith(_LONGITUDE_FIRST):
            start, end = 90 - start, 90 - end
        return curves.arc(centre, radius_m, start, end - start or 360)

    def _centre(self, segment: Element, srs: str) -> Position:
        if not (positions := self._positions(segment, srs)):
            raise ValueError(f"line {segment.line}: an arc or a circle has no centre")
        return positions[0]

    def _positions(self, holder: Element, srs: str, depth: int = 0) -> list[Position]:
        srs = _srs(holder, srs)
        if holder.name in ("pos", "poslist", "coordinates"):
            return _listed(holder, srs)
        if holder.name in ("pointproperty", "pointrep") and not holder.children:
            if depth > _DEEPEST_REFERENCE:
                raise ValueError(f"line {holder.line}: a point refers to itself")
            point = next(self.target(holder).descendants("pos"), holder)
            return self._positions(point, srs, depth + 1)
        return [p for child in holder.children for p in self._positions(child, srs, depth)]


def length_m(holder: Element, name: str) -> float:
    element = holder.first(name)
    unit = element.attributes.get("uom", "") if element else ""
    value = read_number(holder.text_of(name), f"the {name}", holder.line)
    if keyword(unit) not in UNITS_M:
        raise ValueError(f"line {holder.line}: the {name} has the unknown unit {quoted(unit)}")
    return value * UNITS_M[keyword(unit)]


def _srs(element: Element, inherited: str) -> str:
    return element.attributes.get("srsname", inherited).strip().upper()


def _listed(element: Element, srs: str) -> list[Position]:
    if not srs.endswith((*_LONGITUDE_FIRST, *_LATITUDE_FIRST)):
        raise ValueError(f"the coordinate system {quoted(srs)} is not WGS84")
    words = element.text.replace(",", " ").split()
    if element.name != "coordinates" and "," in element.text:
        raise ValueError(f"line {element.line}: positions must not have commas")
    numbers = [read_number(word, "a coordinate", element.line) for word in words]
    is_3d = element.attributes.get("srsdimension") == "3" or srs.endswith("4979")
    size = 3 if is_3d or (element.name == "pos" and len(numbers) == 3) else 2
    if len(numbers) % size:
        raise ValueError(f"line {element.line}: a position lacks a coordinate")
    lat, lng = (1, 0) if srs.endswith(_LONGITUDE_FIRST) else (0, 1)
    pairs = zip(numbers[lat::size], numbers[lng::size], strict=True)
    return [curves.checked_position(*pair) for pair in pairs]


def _nearest(run: list[Position], other: list[Position]) -> Position:
    """Where one border hands over to the next."""
    if len(run) < 2 or len(other) < 2:
        return run[0]
    link = shapely.shortest_line(shapely.LineString(run), shapely.LineString(other))
    return list(link.coords[0])


def _stretch(border: list[Position], start: Position, end: Position) -> list[Position]:
    """A border is published whole, and a boundary follows it only between its neighbours."""
    if len(border) < 2:
        return border
    plane = LocalPlane(start[1], start[0])
    lng, lat = np.array([start, end, *border]).T
    xy = plane.project(lat, lng)
    line = shapely.LineString(xy[2:])
    from_m, to_m = (line.project(shapely.Point(place)) for place in xy[:2])
    pieces = [(from_m, to_m)]
    # Round an island, the shorter way may pass the point where its coastline starts.
    if line.is_closed and abs(to_m - from_m) > line.length / 2:
        ends_m = (0, line.length) if from_m < to_m else (line.length, 0)
        pieces = [(from_m, ends_m[0]), (ends_m[1], to_m)]
    kept = np.vstack([shapely.get_coordinates(substring(line, *piece)) for piece in pieces])
    return np.column_stack(plane.unproject(kept)[::-1]).tolist()  # type: ignore[no-any-return]
