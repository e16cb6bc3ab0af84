"""Zones as their publisher wrote them, before their limits are put above the ellipsoid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.airspace.volumes import Outline
from app.airspace.zones import Restriction, WeeklyPeriod

MAX_ZONES = 50_000


class ZoneFormat(StrEnum):
    ED_269 = "ed-269"
    ED_318 = "ed-318"
    FAA_UASFM = "faa-uasfm"
    GEOJSON = "geojson"
    DIPUL = "dipul"
    DRONEGUIDE = "droneguide"
    ENAIRE = "enaire"
    GEOPLATEFORME = "geoplateforme"
    DRONEZONER = "dronezoner"
    FAA_AIRSPACE = "faa-airspace"
    OPENAIP = "openaip"
    KML = "kml"
    SHAPEFILE = "shapefile"
    GEOPACKAGE = "geopackage"
    OPENAIR = "openair"
    AIXM = "aixm"
    QGC_FENCE = "qgc-fence"


class NotAZone(Exception):
    """An entry that is readable, and yet must not be put in force. The text says why."""


@dataclass(frozen=True, slots=True)
class Defaults:
    """What the importer says for whatever a file leaves open."""

    restriction: Restriction | None = None
    altitude_reference: AltitudeReference | None = None
    metres_per_unit: float | None = None


@dataclass(frozen=True, slots=True)
class Limit:
    """Without a reference, it could be measured from the ground, the sea or the ellipsoid.

    Where the publisher gives it in a second way, `otherwise`, the one that reaches further holds.
    """

    height_m: float
    reference: AltitudeReference | None
    otherwise: "Limit | None" = None


@dataclass(frozen=True, slots=True)
class Layer:
    """Without limits, from the ground and without a ceiling."""

    outline: Outline
    lower: Limit | None = None
    upper: Limit | None = None


@dataclass(frozen=True, slots=True)
class Period:
    start_s: float = ALWAYS_S
    end_s: float = FOREVER_S
    schedule: tuple[WeeklyPeriod, ...] = ()


@dataclass(frozen=True, slots=True)
class Rule:
    """One restriction on some layers, in each of some periods."""

    restriction: Restriction
    layers: list[Layer]
    periods: list[Period] = field(default_factory=lambda: [Period()])


@dataclass(slots=True)
class PublishedZone:
    """With no rules, `skipped` says why. `notes` are sentences on what had to be assumed.

    `unread` names the fields that look as if they mattered, and were not used.
    """

    format: ZoneFormat
    name: str | None
    identifier: str | None
    message: str | None = None
    rules: list[Rule] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: str | None = None
    unread: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Drawn:
    """An entry of a file that is not JSON, in GeoJSON's terms.

    `draw` gives its geometry and adds to the notes. It raises ValueError or NotAZone.
    """

    properties: dict[str, Any]
    draw: Callable[[list[str]], Any]


@dataclass(frozen=True, slots=True)
class Document:
    """A file, or one layer of it: JSON objects or `Drawn` entries, in one coordinate system.

    `missing` says how it shows that it holds only some of the feed's zones.
    """

    entries: Sequence[object]
    format: ZoneFormat = ZoneFormat.GEOJSON
    crs: str | None = None
    missing: str | None = None
