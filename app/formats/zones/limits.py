"""Lower and upper limits. Whatever is left open is read so that the zone gets larger."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.formats.text import quoted
from app.formats.zones.fields import Fields, keyword
from app.formats.zones.lengths import HEIGHT_UNITS_M, NUMBER, as_text, readings
from app.formats.zones.published import Defaults, Limit

Side = Literal["lower", "upper"]

# Feeds write "no ceiling" as a number, such as 99999 or FL 999, under any reference.
AS_GOOD_AS_UNLIMITED_M = 20_000
# A flight level is a pressure. This covers sea-level pressures within 48 hPa of the standard one,
# and air that is up to 25 degrees warmer or colder.
_PRESSURE_MARGIN_M, _TEMPERATURE_SHARE = 400, 0.1
_FLIGHT_LEVEL_UNITS = ("fl", "flightlevel")
_PRESSURE_REFERENCES = ("std", "pa", "qne", "fl")
_REFERENCES = {
    **dict.fromkeys(
        ("agl", "sfc", "gnd", "ground", "surface", "asfc", "agnd", "aboveground", "hei"),
        AltitudeReference.AGL,
    ),
    "abovegroundlevel": AltitudeReference.AGL,
    **dict.fromkeys(
        ("amsl", "msl", "asl", "alt", "qnh", "abovesealevel", "abovemeansealevel", "egm96"),
        AltitudeReference.AMSL,
    ),
    **dict.fromkeys(("w84", "wgs84"), AltitudeReference.W84),
}
_NO_LIMIT = {
    "lower": ("gnd", "sfc", "ground", "surface"),
    "upper": ("unl", "unlim", "unltd", "unlimited"),
}
# The last of each is what a Shapefile's ten letters leave of the first.
_NAMES = {
    "lower": ("lowerLimit", "lower", "floor", "minAltitude", "minAlt", "lowerLimi"),
    "upper": ("upperLimit", "upper", "ceiling", "maxAltitude", "maxAlt", "upperLimi"),
}
_WITHOUT = {"lower": "from the ground", "upper": "without a ceiling"}


def _one_of(*words: str) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


_UNIT = _one_of(*HEIGHT_UNITS_M, "fl")
_REFERENCE = _one_of(*_REFERENCES, *_PRESSURE_REFERENCES)
_WRITTEN = re.compile(rf"(fl)? ?({NUMBER})\.? ?(\D*|(?:m|ft) ?(?:w84|wgs ?84|egm96))", re.ASCII)
_SUFFIX = re.compile(rf"({_UNIT})?({_REFERENCE})?")
# Names such as upper_limit_ft_msl and min_height_m, which say what their number is.
_HEIGHT = "(?:altitude|alt|height)"
_IN_NAME = rf"({_UNIT})?(agl|amsl|msl|w84|pa)?({_UNIT})?"
_NAMED = {
    side: re.compile(
        rf"(?:{side}|{noun}|{most}(?:imum)?{_HEIGHT}|{_HEIGHT}(?:{most}|{side}))"
        rf"(?:limit|ceiling|{_HEIGHT})*{_IN_NAME}"
    )
    for side, noun, most in (("lower", "floor", "min"), ("upper", "ceiling", "max"))
}


class _Written(NamedTuple):
    value: object
    unit: object
    reference: object


def unit_m(written: object) -> float | None:
    return HEIGHT_UNITS_M.get(keyword(written))


def limit_names(fields: Fields, side: Side) -> list[str]:
    """The fields that give this limit: a usual one, or else all whose names describe it."""
    if usual := next((name for name in _NAMES[side] if fields.has(name)), None):
        return [usual]
    names = [name for name in fields.keywords() if _is_named(name, side)]
    # Without a floor, a name such as max_height may as well give the highest that one may fly.
    if side == "upper" and names and not limit_names(fields, "lower"):
        return [name for name in names if "upper" in name]
    return names


def read_limits(
    fields: Fields, defaults: Defaults, notes: list[str]
) -> tuple[Limit | None, Limit | None]:
    lower, upper = (
        _limit(fields, "lower", defaults, notes),
        _limit(fields, "upper", defaults, notes),
    )
    if lower and upper and lower.reference == upper.reference and lower.height_m >= upper.height_m:
        if lower.height_m or upper.height_m:
            notes.append("The limits are out of order: read as from the ground, without a ceiling.")
            return None, None
        lower = None
    # Only above the ellipsoid can a real ceiling be negative.
    is_sunk = upper and upper.height_m < 0 and upper.reference is not AltitudeReference.W84
    if upper and (is_sunk or upper.height_m == 0):
        notes.append("An upper limit of 0 or less would close nothing: read as without a ceiling.")
        return lower, None
    return lower, upper


@lru_cache(maxsize=1024)
def _is_named(name: str, side: Side) -> bool:
    return _NAMED[side].fullmatch(name) is not None


def _limit(fields: Fields, side: Side, defaults: Defaults, notes: list[str]) -> Limit | None:
    if not (names := limit_names(fields, side)):
        if keyword(_stated(fields, side).reference) not in _NO_LIMIT[side]:
            notes.append(f"The {side} limit is missing: read as {_WITHOUT[side]}.")
        return None
    ways = [_one_way(_written(fields, name, side), side, defaults, notes) for name in names[:4]]
    limit = None
    for way in reversed(ways):
        if way is None:
            return None
        limit = replace(way, otherwise=limit)
    return _from_aerodrome_too(limit, str(fields.peek("aerodromeElevation")), notes)


def _from_aerodrome_too(limit: Limit | None, elevation_m: str, notes: list[str]) -> Limit | None:
    is_agl = limit and limit.height_m > 0 and limit.reference is AltitudeReference.AGL
    if not (limit and is_agl and elevation_m.isdecimal() and len(elevation_m) < 5):
        return limit
    notes.append(
        "Heights may count from the aerodrome's elevation: read as above that or the ground, "
        "whichever makes the zone larger."
    )
    return Limit(limit.height_m + int(elevation_m), AltitudeReference.AMSL, limit)


def _stated(fields: Fields, side: Side) -> _Written:
    """The unit and the reference that stand in fields of their own."""
    unit = fields.get(
        *(f"{side}Unit", f"{side}Uom", f"{side}LimitUnit", f"{side}LimitUom", f"{side}Units"),
        *("floorUnit", "floorUom") if side == "lower" else ("ceilingUnit", "ceilingUom"),
        *("uomDimensions", "altitudeUnit", "altitudeUnits", "heightUnit", "uom", "unit", "units"),
    )
    reference = fields.get(
        *(f"{side}Reference", f"{side}VerticalReference", f"{side}LimitReference", f"{side}Ref"),
        *(f"{side}LimitRef", f"{side}Refe", "altitudeReference", "verticalReference"),
    )
    return _Written(None, unit, reference)


def _written(fields: Fields, name: str, side: Side) -> _Written:
    """What stands nearest to the number wins: its object, then its name, then other fields."""
    value, (_, unit, reference) = fields.get(name), _stated(fields, side)
    if described := re.search(rf"(?:^|[\s_(\[-]){_IN_NAME}[)\]]?$", _spaced(fields.spelling(name))):
        unit, reference = described[1] or described[3] or unit, described[2] or reference
    if named := _NAMED[side].fullmatch(keyword(fields.spelling(name))):
        unit, reference = named[1] or named[3] or unit, named[2] or reference
    if isinstance(value, dict) and (inner := Fields(value)).has("value"):
        unit = inner.get("unit", "units", "uom") or unit
        return _Written(inner.get("value"), unit, inner.get("reference", "ref") or reference)
    return _Written(value, unit, reference)


@lru_cache(maxsize=1024)
def _spaced(name: str) -> str:
    """The name with a unit and a reference at its end as one word: TOP_FT_MSL is `top_ftmsl`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name[:200]).lower()
    return re.sub(rf"(?<=[\s_(\[-])({_UNIT}|a?msl|agl)[\s_-](?=\w+\W?$)", r"\1", words)


def _one_way(written: _Written, side: Side, defaults: Defaults, notes: list[str]) -> Limit | None:
    if (
        keyword(written.value) in _NO_LIMIT[side]
        or keyword(written.reference) in _NO_LIMIT["upper"]
    ):
        return None
    match = _WRITTEN.fullmatch(as_text(written.value))
    suffix = _SUFFIX.fullmatch(keyword(match[3]).strip(".")) if match else None
    # 1,500 and 1.500 may be thousands or decimals, so such a number is not read.
    if not (match and suffix and len(values := readings(match[2])) == 1):
        found = f"The {side} limit {quoted(written.value)} cannot be read"
        notes.append(f"{found}: read as {_WITHOUT[side]}.")
        return None
    (value,), unit = values, match[1] or suffix[1] or written.unit
    reference = suffix[2] or written.reference
    if keyword(unit) in _FLIGHT_LEVEL_UNITS or (unit is None and keyword(reference) == "fl"):
        return _flight_level(value * 100 * FOOT_M, side, notes)
    if unit is not None and not unit_m(unit):
        notes.append(f"The unit {quoted(unit)} is not known: read as {_WITHOUT[side]}.")
        return None
    height_m = _height_m(value, unit_m(unit) or defaults.metres_per_unit, side, notes)
    if keyword(reference) in _PRESSURE_REFERENCES:
        # Feeds also put a flight level's number under the zone's usual unit.
        is_level = side == "upper" and value < 1000
        return _flight_level(value * 100 * FOOT_M if is_level else height_m, side, notes)
    if reference is None:
        return Limit(height_m, defaults.altitude_reference)
    return Limit(height_m, _REFERENCES.get(keyword(reference)))


def _height_m(value: float, scale_m: float | None, side: Side, notes: list[str]) -> float:
    if value and not scale_m:
        notes.append(
            "Limits have no unit: read as feet or metres, whichever makes the zone larger. "
            "The parameter altitude_unit says which."
        )
    readings_m = [value * scale_m] if scale_m else [value, value * FOOT_M]
    return min(readings_m) if side == "lower" else max(readings_m)


def _flight_level(standard_m: float, side: Side, notes: list[str]) -> Limit:
    if not 0 < standard_m < AS_GOOD_AS_UNLIMITED_M:
        return Limit(standard_m, AltitudeReference.AMSL)
    notes.append(
        f"A flight level moves with the weather: widened by {_PRESSURE_MARGIN_M} m and "
        f"{_TEMPERATURE_SHARE:.0%} of its height."
    )
    margin_m = _PRESSURE_MARGIN_M + _TEMPERATURE_SHARE * standard_m
    return Limit(standard_m + (margin_m if side == "upper" else -margin_m), AltitudeReference.AMSL)
