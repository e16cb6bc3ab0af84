"""The feeds that are known by their fields, as one table, and how a row of it is applied."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from app.formats.zones.fields import Fields, keyword, without_markup
from app.formats.zones.published import ZoneFormat

# What a field can be mapped to, and the name under which the readers look for it first.
MEANINGS = {
    **{name: name for name in ("name", "identifier", "message", "restriction")},
    **{name: name for name in ("lower_limit", "lower_unit", "lower_reference")},
    **{name: name for name in ("upper_limit", "upper_unit", "upper_reference")},
    "unit": "altitude_unit",
    "altitude_reference": "altitude_reference",
    "authorised_up_to": "authorised_up_to",
    "radius": "radius",
    "radius_unit": "radius_unit",
    "buffer": "buffer_all_round",
    "start_time": "start_date_time",
    "end_time": "end_date_time",
    "airspace_type": "airspace_kind",
    "airspace_class": "airspace_kind_class",
}


@dataclass(frozen=True)
class Publisher:
    """How one feed's fields are put into the readers' terms, in the order of these attributes."""

    format: ZoneFormat
    # It is this feed if an entry has any of these; `a+b` needs both, and `a.b` is `b` inside `a`.
    marks: tuple[str, ...]
    # A field, its value, and why an entry with that value is no zone.
    not_zones: tuple[tuple[str, str, str], ...] = ()
    # Objects whose members count as the entry's own.
    nested: tuple[str, ...] = ()
    # Fields that look like a limit or a time, and are none, or only repeat another.
    ignored: tuple[str, ...] = ()
    # A field, a pattern for its text, and what a match sets. The first match to set a name wins.
    phrases: tuple[tuple[str, str, Mapping[str, str]], ...] = ()
    # For a meaning, the feed's names for it.
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For a meaning, what the feed's codes stand for.
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # What holds where an entry does not say.
    assumed: Mapping[str, str] = field(default_factory=dict)
    message_is_html: bool = False
    # Its names are few or absent, so each zone's place is added to tell them apart.
    names_repeat: bool = False


def _both_limits(**endings: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """`unit=("_uom",)` says that the units are in lower_uom and upper_uom."""
    return {
        f"{side}_{meaning}": tuple(side + ending for ending in own)
        for side in ("lower", "upper")
        for meaning, own in endings.items()
    }


_SPLIT_LIMITS = _both_limits(
    limit=("_limit_altitude",),
    unit=("_limit_unit",),
    reference=("_limit_alt_ref", "_limit_reference"),
)
_OPENAIP_UNITS = {"0": "m", "1": "ft", "6": "FL"}
_OPENAIP_DATUMS = {"0": "AGL", "1": "AMSL", "2": "STD"}

PUBLISHERS = (
    Publisher(
        ZoneFormat.DIPUL,
        marks=("lower_limit_alt_ref", "upper_limit_alt_ref", "legal_ref+type_code"),
        names={
            "name": ("name", "generated_name_en", "generated_name_de", "type_code"),
            "identifier": ("identifier", "external_reference", "code"),
            "message": ("message", "legal_ref"),
            **_SPLIT_LIMITS,
        },
    ),
    Publisher(
        ZoneFormat.DRONEGUIDE,
        marks=("lower_limit_altitude", "upper_limit_altitude", "unique_identifier+type_code"),
        not_zones=(("type_code", "TIME_ZONE", "It is a time zone."),),
        ignored=("lower_limit_altitude_meter_agl", "upper_limit_altitude_meter_agl"),
        names={"identifier": ("identifier", "code", "unique_identifier"), **_SPLIT_LIMITS},
    ),
    Publisher(
        ZoneFormat.ENAIRE,
        marks=("UASZone", "verticalLayer", "GFID+variant"),
        nested=("UASZone", "verticalLayer"),
        ignored=("validFrom", "validTo", "technicalLimitation"),
        phrases=(
            (
                "message",
                r"referencia del (?:aer.dromo|helipuerto) \((\d+) ?m\)",
                {"aerodrome_elevation": r"\1"},
            ),
        ),
        names={"restriction": ("restriction", "type")},
        assumed={"uom": "m"},
        message_is_html=True,
    ),
    Publisher(
        ZoneFormat.GEOPLATEFORME,
        marks=("limite",),
        phrases=(
            (
                "limite",
                r"(?:hauteur max\w*(?: de vol)?(?: de| :)?|interdit au.dessus de) (\d+) ?m\b",
                {"lower_limit": r"\1 m AGL", "upper_limit": "UNL", "restriction": "PROHIBITED"},
            ),
            (
                "limite",
                r"^vol interdit\W*$",
                {"lower_limit": "GND", "upper_limit": "UNL", "restriction": "PROHIBITED"},
            ),
            ("remarque", r"rence de l.a.rodrome ?: ?(\d+) ?m\b", {"aerodrome_elevation": r"\1"}),
            ("limite", r"^(.*\w)", {"name": r"\1"}),
        ),
        names={"message": ("message", "remarque")},
        names_repeat=True,
    ),
    Publisher(
        ZoneFormat.DRONEZONER,
        marks=("Bufferzone", "Farve+typeId"),
        # The elevations are the site's.
        ignored=("Elevation_fod", "Elevation_meter"),
        names={
            "identifier": ("identifier", "ICAO"),
            "message": ("message", "typeId"),
            "radius": ("radius", "Bufferzone", "Lovkrav"),
            "radius_unit": ("Enhed",),
            "start_time": ("datoTidSTART",),
            "end_time": ("datoTidSLUT",),
        },
        codes={"radius_unit": {"1": "km", "1000": "m"}},
    ),
    Publisher(
        ZoneFormat.FAA_AIRSPACE,
        marks=("LOWER_VAL+LOWER_CODE", "UPPER_VAL+UPPER_CODE"),
        ignored=("LOWER_DESC", "UPPER_DESC", "LEVEL", "LEVEL_CODE"),
        names={
            "identifier": ("identifier", "ICAO_ID", "IDENT"),
            "message": ("message", "REMARKS", "WKHR_RMK"),
            "airspace_type": ("TYPE_CODE",),
            "airspace_class": ("CLASS",),
            **_both_limits(limit=("_VAL",), unit=("_UOM",), reference=("_CODE",)),
        },
    ),
    # Hexlane's own export.
    Publisher(
        ZoneFormat.ED_318,
        marks=("extendedProperties.hexlaneId",),
        names={
            "identifier": ("extendedProperties.fullIdentifier",),
            "message": ("extendedProperties.fullMessage",),
        },
    ),
    Publisher(
        ZoneFormat.OPENAIP,
        marks=tuple(
            f"{side}{noun}.referenceDatum"
            for side in ("lower", "upper")
            for noun in ("Limit", "Ceiling")
        ),
        names={
            "message": ("message", "remarks"),
            "airspace_type": ("type",),
            "airspace_class": ("icaoClass", "class"),
            **_both_limits(
                limit=("Limit.value", "Ceiling.value"),
                unit=("Limit.unit", "Ceiling.unit"),
                reference=("Limit.referenceDatum", "Ceiling.referenceDatum"),
            ),
        },
        codes={
            "airspace_type": {
                "0": "OTHER",
                "3": "PROHIBITED",
                "10": "FIR",
                "11": "UIR",
                "27": "ACC sector",
                "33": "FIS sector",
            },
            "airspace_class": {**dict(zip("0123456", "ABCDEFG", strict=True)), "8": "UNC"},
            **dict.fromkeys(("lower_unit", "upper_unit"), _OPENAIP_UNITS),
            **dict.fromkeys(("lower_reference", "upper_reference"), _OPENAIP_DATUMS),
        },
    ),
)
_NESTED = [name for publisher in PUBLISHERS for name in publisher.nested]


def publisher_of(fields: Fields) -> Publisher | None:
    for publisher in PUBLISHERS:
        if any(all(map(fields.reaches, mark.split("+"))) for mark in publisher.marks):
            return publisher
    return None


def unnested(own: Fields) -> Fields:
    return Fields(own, *(own.get(name) for name in _NESTED if isinstance(own.peek(name), dict)))


def translated(own: Fields, publisher: Publisher | None, mapping: Mapping[str, str]) -> Fields:
    """An entry's fields under the readers' names. The user's `mapping` goes before the table."""
    row = publisher or Publisher(ZoneFormat.GEOJSON, ())
    fields = unnested(own)
    names = {MEANINGS[meaning]: name for meaning, name in mapping.items() if fields.reaches(name)}
    taken = set(map(keyword, names.values()))
    fields.drop(*(name for name in row.ignored if keyword(name) not in taken))
    _read_phrases(fields, row)
    for meaning, usual in row.names.items():
        present = (name for name in usual if fields.reaches(name) and keyword(name) not in taken)
        if name := next(present, None):
            names.setdefault(MEANINGS[meaning], name)
    fields.rename(names)
    for meaning, codes in row.codes.items():
        if (code := fields.get(MEANINGS[meaning])) is not None:
            code = str(code).strip().removesuffix(".0")
            fields.put(MEANINGS[meaning], codes.get(code, code))
    for name, value in row.assumed.items():
        if not fields.has(name):
            fields.put(name, value)
    if row.message_is_html and isinstance(message := fields.peek("message"), str):
        fields.put("message", without_markup(message))
    return fields


def _read_phrases(fields: Fields, row: Publisher) -> None:
    for source, pattern, sets in row.phrases:
        text = " ".join(str(fields.peek(source) or "")[:5000].split())
        if not (match := re.search(pattern, text, re.IGNORECASE)):
            continue
        for name, template in sets.items():
            if not fields.has(name):
                fields.put(name, match.expand(template))
        # A field that gave no more than a name still has a limit that nobody has read.
        if set(sets) != {"name"}:
            fields.get(source)
