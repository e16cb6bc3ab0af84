"""Zones as their publisher wrote them, before their limits are put above the ellipsoid."""

from dataclasses import dataclass, field
from enum import StrEnum

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.airspace.volumes import Outline
from app.airspace.zones import Restriction, WeeklyPeriod


class ZoneFormat(StrEnum):
    ED_269 = "ed-269"
    ED_318 = "ed-318"
    FAA_UASFM = "faa-uasfm"
    GEOJSON = "geojson"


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
    """Without a reference, it could be measured from the ground, the sea or the ellipsoid."""

    height_m: float
    reference: AltitudeReference | None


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
    """With no rules, `skipped` says why. `notes` are sentences on what had to be assumed."""

    format: ZoneFormat
    name: str | None
    identifier: str | None
    message: str | None = None
    rules: list[Rule] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: str | None = None
