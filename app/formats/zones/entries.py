"""One entry of a geozone file. Each shows its format by itself, so that hybrids are read too."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from app.airspace.volumes import Outline
from app.airspace.zones import Restriction
from app.formats.field_names import looks_like_a_measure
from app.formats.text import quoted
from app.formats.zones.airspace_kinds import restriction_of
from app.formats.zones.facility_maps import AIRPORT, is_cell, read_cell
from app.formats.zones.fields import (
    LONGEST_MESSAGE,
    LONGEST_NAME,
    Fields,
    is_restriction,
    keyword,
    read_restriction,
)
from app.formats.zones.lengths import reach_name, read_reach_m
from app.formats.zones.limits import limit_names, read_limits, unit_m
from app.formats.zones.periods import read_periods
from app.formats.zones.published import (
    Defaults,
    Drawn,
    Layer,
    NotAZone,
    PublishedZone,
    Rule,
    ZoneFormat,
)
from app.formats.zones.publishers import publisher_of, translated
from app.formats.zones.shapes import Shapes

_KINDS = ("airspace_kind", "airspace_kind_class")
_HEIGHT_OR_TIME = re.compile("(?i)lower|upper|floor|ceil|alt|uom|time|date|start|end")
_RESTRICTION = ("restriction", "restrictio")
# Objects about the record or its publisher, whose times and limits are not the zone's.
_ABOUT_THE_RECORD = ("zoneauthority", "datasource", "metadata", "datasetmetadata")


class Entry:
    """`zone` has its names at once, so that a fault in `read_rules` can be reported by name.

    `container` is the kind of file that it came in, and `mapping` the user's names for its fields.
    """

    def __init__(
        self,
        written: object,
        shapes: Shapes,
        defaults: Defaults,
        container: ZoneFormat = ZoneFormat.GEOJSON,
        mapping: Mapping[str, str] | None = None,
    ) -> None:
        self._shapes, self._defaults, self._written = shapes, defaults, written
        entry = Fields(
            {"properties": written.properties} if isinstance(written, Drawn) else written
        )
        own = entry.get("properties", "attributes")
        is_feature = own is not None or keyword(entry.peek("type")) == "feature"
        self._given = Fields(own) if is_feature else entry
        self._publisher = publisher_of(self._given)
        self._fields = fields = translated(self._given, self._publisher, mapping or {})
        is_geometry = entry.has("coordinates", "geometries")
        self._geometries = [entry] if is_geometry else entry.each("geometry")
        self._parts: list[Fields] = []
        # ED-269 wrapped in a Feature keeps its volumes here, beside an outline for display.
        volumes = [volume for volume in fields.each("geometry") if isinstance(volume, dict)]
        if any(Fields(volume).has("horizontalProjection") for volume in volumes):
            self._geometries = volumes
        self._kind = kind = self._format()
        if kind is not ZoneFormat.FAA_UASFM and self._publisher:
            kind = self._publisher.format
        identifier = fields.text("identifier", "zoneId", "id") or entry.text("id")
        description = ("description", "descriptio")
        self.zone = PublishedZone(
            container if kind is ZoneFormat.GEOJSON else kind,
            fields.text("name", "title", *description) or identifier,
            fields.text(*AIRPORT, "identifier") if kind is ZoneFormat.FAA_UASFM else identifier,
            fields.text("message", "restrictionConditions", *description, longest=LONGEST_MESSAGE),
        )

    def read_rules(self) -> list[Rule]:
        """Raises ValueError, UnreadableFile or NotAZone."""
        for name, value, reason in self._publisher.not_zones if self._publisher else ():
            if keyword(self._given.get(name)) == keyword(value):
                raise NotAZone(reason)
        if isinstance(self._written, Drawn):
            self._geometries = [self._written.draw(self.zone.notes)]
        try:
            outlines = self._outlines()
        except NotAZone:
            # Only a radius under another name could have put it in force.
            self.zone.unread = [name for name in self._unread() if not _HEIGHT_OR_TIME.search(name)]
            raise
        if self._kind is ZoneFormat.FAA_UASFM:
            rules = read_cell(self._fields, [outline for outline, _ in outlines], self.zone)
        else:
            rules = [self._rule(outlines)]
        self.zone.unread = self._unread()
        if self._publisher and self._publisher.names_repeat:
            centre = outlines[0][0].centre
            place = f" at {centre.lat:.4f}, {centre.lng:.4f}"
            self.zone.name = (self.zone.name or "Zone")[: LONGEST_NAME - len(place)] + place
        return rules

    def _rule(self, outlines: list[tuple[Outline, Fields]]) -> Rule:
        fields, notes, defaults = self._fields, self.zone.notes, self._defaults
        if self._kind is ZoneFormat.ED_318:
            defaults = replace(defaults, metres_per_unit=1)
        layers = [
            Layer(outline, *read_limits(limits, defaults, notes)) for outline, limits in outlines
        ]
        top = fields.spelling(*limit_names(fields, "upper"))
        if keyword(top).startswith(("max", "ceiling")) and not limit_names(fields, "lower"):
            notes.append(
                f"{quoted(top)} is read as the top of what is closed. If it is the highest that "
                f"one may fly, give the parameter field as lower_limit={top}."
            )
        return Rule(self._restriction(), layers, read_periods(fields, notes))

    def _restriction(self) -> Restriction:
        fields, notes = self._fields, self.zone.notes
        written = fields.get(*_RESTRICTION)
        if written is None and fields.has(*_KINDS):
            return restriction_of([fields.get(name) for name in _KINDS], self._defaults, notes)
        if written is None and (self._kind is ZoneFormat.ED_318 or self._has_zone_type()):
            written = fields.get("type")
        return read_restriction(written, self._defaults, notes)

    def _has_zone_type(self) -> bool:
        return is_restriction(self._fields.get("type"))

    def _format(self) -> ZoneFormat:
        fields = self._fields
        parts = [Fields(part) for part in self._geometries if isinstance(part, dict | Fields)]
        if any(part.has("horizontalProjection", "uomDimensions") for part in (*parts, fields)):
            return ZoneFormat.ED_269
        if is_cell(fields):
            return ZoneFormat.FAA_UASFM
        if any(part.has("layer") for part in parts) or (
            self._has_zone_type() and fields.has("variant", "country", "zoneAuthority")
        ):
            return ZoneFormat.ED_318
        return ZoneFormat.GEOJSON

    def _unread(self) -> list[str]:
        members = [member for fields in (self._fields, *self._parts) for member in fields.unread()]
        return list(dict.fromkeys(_measures(members, "", 3)))

    def _outlines(self) -> list[tuple[Outline, Fields]]:
        """Each with the members that hold its limits."""
        layer = self._fields.get("layer")
        outer = Fields(self._part(layer) if isinstance(layer, dict) else None, self._fields)
        found = [pair for part in self._geometries for pair in self._walk(part, outer)]
        if not found:
            raise NotAZone("It has no area: no polygon, and no point with a radius.")
        if not self._fields.has("buffer_all_round"):
            return found
        buffer_m = read_reach_m(self._fields, "buffer_all_round", None, self.zone.notes)
        return [(self._shapes.widened(outline, buffer_m), limits) for outline, limits in found]

    def _part(self, written: object) -> Fields:
        """An object inside the entry, whose unread members are reported too."""
        self._parts.append(part := Fields(written))
        return part

    def _walk(self, written: Any, outer: Fields) -> Iterator[tuple[Outline, Fields]]:
        geometry = self._part(written)
        if geometry.has("horizontalProjection"):
            yield from self._walk(geometry.get("horizontalProjection"), Fields(geometry, outer))
            return
        limits = self._part(geometry.get("layer")) if geometry.has("layer") else outer
        for member in geometry.each("geometries"):
            yield from self._walk(member, limits)
        for outline in self._shape(geometry, limits):
            yield outline, limits

    def _shape(self, geometry: Fields, limits: Fields) -> list[Outline]:
        shapes, notes = self._shapes, self.zone.notes
        coordinates = geometry.get("center", "centre", "coordinates")
        match keyword(geometry.get("type")):
            case "polygon":
                return [*shapes.polygons(coordinates, notes)]
            case "multipolygon":
                polygons = geometry.each("coordinates")
                return [part for rings in polygons for part in shapes.polygons(rings, notes)]
            case "circle" | "point" | "multipoint" as kind:
                centres = geometry.each("coordinates") if kind == "multipoint" else [coordinates]
                return self._circles(centres, geometry, limits, kind == "circle")
            case "linestring" | "multilinestring" as kind:
                lines = [coordinates] if kind == "linestring" else geometry.each("coordinates")
                return self._strips(lines, geometry)
            case "" if geometry.has("rings"):
                return [*shapes.esri_polygons(geometry.get("rings"), notes)]
            case "" if geometry.has("x") and geometry.has("y"):
                centre = [geometry.get("x"), geometry.get("y")]
                return self._circles([centre], geometry, limits, False)
            case "" if coordinates is None and self._kind is ZoneFormat.ED_269:
                raise ValueError("a volume has no horizontalProjection")
            case "geometrycollection" | "" as kind if kind or coordinates is None:
                return []
        raise ValueError(f"the geometry type {quoted(geometry.get('type'))} is not known")

    def _circles(
        self, centres: list[Any], geometry: Fields, limits: Fields, needs_radius: bool
    ) -> list[Outline]:
        # ED-269 gives a radius in the unit of its limits; all the others give it in metres.
        usual_m = unit_m(limits.get("uomDimensions")) if needs_radius else None
        radius_m = self._reach_m(geometry, usual_m or (1 if geometry.has("extent") else None))
        if radius_m is None:
            if needs_radius or geometry.has("extent"):
                raise ValueError("the radius is missing")
            self.zone.notes.append("A point without a radius has no area: left out.")
            return []
        return [self._shapes.circle(centre, radius_m) for centre in centres]

    def _strips(self, lines: list[Any], geometry: Fields) -> list[Outline]:
        if (reach_m := self._reach_m(geometry, None)) is None:
            self.zone.notes.append("A line without a buffer has no area: left out.")
            return []
        return [self._shapes.strip(line, reach_m) for line in lines]

    def _reach_m(self, geometry: Fields, usual_m: float | None) -> float | None:
        size = Fields(geometry.get("extent"), geometry, self._fields)
        if name := reach_name(size):
            return read_reach_m(size, name, usual_m, self.zone.notes)
        # A mapped buffer is added to every outline afterwards, so a speck will do here.
        return 0.01 if size.has("buffer_all_round") else None


def _measures(members: list[tuple[str, Any]], prefix: str, depth: int) -> Iterator[str]:
    for name, value in members:
        if looks_like_a_measure(name):
            yield prefix + name
        elif depth and isinstance(value, dict) and keyword(name) not in _ABOUT_THE_RECORD:
            yield from _measures(Fields(value).unread(), f"{prefix}{name}.", depth - 1)
