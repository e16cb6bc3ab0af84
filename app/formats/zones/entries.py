"""One entry of a geozone file. Each shows its format by itself, so that hybrids are read too."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.airspace.volumes import Outline
from app.airspace.zones import Restriction
from app.formats.text import quoted, read_number
from app.formats.zones.fields import (
    LONGEST_MESSAGE,
    Fields,
    is_restriction,
    keyword,
    read_restriction,
)
from app.formats.zones.limits import read_limits, unit_m
from app.formats.zones.periods import read_periods
from app.formats.zones.published import (
    Defaults,
    Layer,
    Limit,
    NotAZone,
    PublishedZone,
    Rule,
    ZoneFormat,
)
from app.formats.zones.shapes import Shapes

_AIRPORT = ("APT1_ICAO", "APT1_FAAID")


class Entry:
    """`zone` has its names at once, so that a fault in `read_rules` can be reported by name."""

    def __init__(self, written: object, shapes: Shapes, defaults: Defaults) -> None:
        self._shapes, self._defaults = shapes, defaults
        entry = Fields(written)
        own = entry.get("properties", "attributes")
        is_feature = own is not None or keyword(entry.get("type")) == "feature"
        self._fields = fields = Fields(own) if is_feature else entry
        is_geometry = entry.has("coordinates", "geometries")
        self._geometries = [written] if is_geometry else entry.each("geometry")
        # ED-269 wrapped in a Feature keeps its volumes here, beside an outline for display.
        volumes = [volume for volume in fields.each("geometry") if isinstance(volume, dict)]
        if any(Fields(volume).has("horizontalProjection") for volume in volumes):
            self._geometries = volumes
        kind = self._format()
        identifier = fields.text("identifier", "zoneId", "id") or entry.text("id")
        self.zone = PublishedZone(
            kind,
            fields.text("name", "title", "description") or identifier,
            fields.text(*_AIRPORT) if kind is ZoneFormat.FAA_UASFM else identifier,
            fields.text("message", "restrictionConditions", "description", longest=LONGEST_MESSAGE),
        )

    def read_rules(self) -> list[Rule]:
        """Raises ValueError, UnreadableFile or NotAZone."""
        if self.zone.format is ZoneFormat.FAA_UASFM:
            return self._facility_map_cell()
        fields, notes = self._fields, self.zone.notes
        defaults = self._defaults
        if self.zone.format is ZoneFormat.ED_318:
            defaults = replace(defaults, metres_per_unit=1)
        layers = [
            Layer(outline, *read_limits(limits, defaults, notes))
            for outline, limits in self._outlines()
        ]
        written = fields.get("restriction")
        if written is None and (self.zone.format is ZoneFormat.ED_318 or self._has_zone_type()):
            written = fields.get("type")
        return [
            Rule(read_restriction(written, defaults, notes), layers, read_periods(fields, notes))
        ]

    def _has_zone_type(self) -> bool:
        return is_restriction(self._fields.get("type"))

    def _format(self) -> ZoneFormat:
        fields = self._fields
        parts = [Fields(part) for part in self._geometries if isinstance(part, dict)]
        if any(part.has("horizontalProjection", "uomDimensions") for part in (*parts, fields)):
            return ZoneFormat.ED_269
        if fields.has("CEILING") and fields.has(*_AIRPORT, "MAP_EFF", "APT1_NAME", "APT1_LAANC"):
            return ZoneFormat.FAA_UASFM
        if any(part.has("layer") for part in parts) or (
            self._has_zone_type() and fields.has("variant", "country", "zoneAuthority")
        ):
            return ZoneFormat.ED_318
        return ZoneFormat.GEOJSON

    def _facility_map_cell(self) -> list[Rule]:
        """Flight may be authorised up to the cell's ceiling above the ground, and no higher."""
        fields, zone = self._fields, self.zone
        outlines = [outline for outline, _ in self._outlines()]
        unit = fields.get("UNIT") or "ft"
        if not (scale_m := unit_m(unit)):
            raise ValueError(f"the UNIT {quoted(unit)} is not known")
        ceiling_m = read_number(fields.get("CEILING"), "CEILING") * scale_m
        height, centre = f"{ceiling_m / FOOT_M:.0f} ft", outlines[0].centre
        airport = fields.text("APT1_FAAID", *_AIRPORT, longest=20) or "Facility map"
        zone.name = f"{airport} {height} cell at {centre.lat:.4f}, {centre.lng:.4f}"
        zone.message = f"Flight may be authorised up to {height} above the ground."
        if ceiling_m <= 0:
            return [Rule(Restriction.PROHIBITED, list(map(Layer, outlines)))]
        ceiling = Limit(ceiling_m, AltitudeReference.AGL)
        return [
            Rule(Restriction.AUTHORISATION_REQUIRED, [Layer(o, upper=ceiling) for o in outlines]),
            Rule(Restriction.PROHIBITED, [Layer(o, lower=ceiling) for o in outlines]),
        ]

    def _outlines(self) -> list[tuple[Outline, Fields]]:
        """Each with the members that hold its limits."""
        layer = self._fields.get("layer")
        outer = Fields(layer if isinstance(layer, dict) else None, self._fields)
        found = [pair for part in self._geometries for pair in self._walk(part, outer)]
        if not found:
            raise NotAZone("It has no area: no polygon, and no point with a radius.")
        return found

    def _walk(self, written: Any, outer: Fields) -> Iterator[tuple[Outline, Fields]]:
        geometry = Fields(written)
        if geometry.has("horizontalProjection"):
            yield from self._walk(geometry.get("horizontalProjection"), Fields(geometry, outer))
            return
        limits = Fields(geometry.get("layer")) if geometry.has("layer") else outer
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
            case "linestring" | "multilinestring":
                notes.append("A line has no area: left out.")
                return []
            case "" if geometry.has("rings"):
                return [*shapes.esri_polygons(geometry.get("rings"), notes)]
            case "" if coordinates is None and self.zone.format is ZoneFormat.ED_269:
                raise ValueError("a volume has no horizontalProjection")
            case "" if coordinates is None:
                return []
            case "geometrycollection":
                return []
        raise ValueError(f"the geometry type {quoted(geometry.get('type'))} is not known")

    def _circles(
        self, centres: list[Any], geometry: Fields, limits: Fields, needs_radius: bool
    ) -> list[Outline]:
        size = Fields(geometry.get("extent"), geometry, self._fields)
        radius = size.get("radius", "radius_m")
        if radius is None and not (needs_radius or geometry.has("extent")):
            self.zone.notes.append("A point without a radius has no area: left out.")
            return []
        # ED-269 gives a radius in the unit of its limits; all the others give it in metres.
        scale_m = unit_m(limits.get("uomDimensions")) if needs_radius else None
        return [self._shapes.circle(centre, radius, scale_m or 1) for centre in centres]
