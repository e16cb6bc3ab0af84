"""Lower and upper limits. Whatever is left open is read so that the zone gets larger."""

import re
from typing import Literal

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.formats.text import quoted
from app.formats.zones.fields import Fields, keyword
from app.formats.zones.published import Defaults, Limit

Side = Literal["lower", "upper"]

_UNITS_M = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT_M),
}
_REFERENCES = {
    **dict.fromkeys(("agl", "sfc", "gnd", "ground"), AltitudeReference.AGL),
    **dict.fromkeys(("amsl", "msl"), AltitudeReference.AMSL),
    **dict.fromkeys(("w84", "wgs84"), AltitudeReference.W84),
}
_NO_LIMIT = {"lower": ("gnd", "sfc", "ground", "surface"), "upper": ("unl", "unlimited")}
_OTHER_NAMES = {
    "lower": ("floor", "minAltitude", "minAlt", "altitudeLower", "lowerAltitude"),
    "upper": ("ceiling", "maxAltitude", "maxAlt", "altitudeUpper", "upperAltitude"),
}
_WITHOUT = {"lower": "from the ground", "upper": "without a ceiling"}
# Three digits after a comma could be thousands, so such a number is not read.
_WRITTEN = re.compile(
    rf"([+-]?\d{{1,9}}(?:\.\d*|,\d\d?)?) *({'|'.join(_UNITS_M)})? *({'|'.join(_REFERENCES)})?",
    re.ASCII,
)


def unit_m(written: object) -> float | None:
    return _UNITS_M.get(keyword(written))


def read_limits(
    fields: Fields, defaults: Defaults, notes: list[str]
) -> tuple[Limit | None, Limit | None]:
    lower, upper = (
        _limit(fields, "lower", defaults, notes),
        _limit(fields, "upper", defaults, notes),
    )
    if lower and upper and lower.reference == upper.reference and lower.height_m >= upper.height_m:
        notes.append("The limits are out of order: read as from the ground, without a ceiling.")
        return None, None
    return lower, upper


def _limit(fields: Fields, side: Side, defaults: Defaults, notes: list[str]) -> Limit | None:
    written = fields.get(f"{side}Limit", side, *_OTHER_NAMES[side])
    if keyword(written) in _NO_LIMIT[side]:
        return None
    match = _WRITTEN.fullmatch(str(written).strip().lower())
    if not match:
        found = "is missing" if written is None else f"{quoted(written)} cannot be read"
        notes.append(f"The {side} limit {found}: read as {_WITHOUT[side]}.")
        return None
    value = float(match[1].replace(",", "."))
    unit = match[2] or fields.get(
        f"{side}Unit", f"{side}Uom", "uomDimensions", "uom", "unit", "units"
    )
    if unit is not None and not unit_m(unit):
        notes.append(f"The unit {quoted(unit)} is not known: read as {_WITHOUT[side]}.")
        return None
    scale_m = unit_m(unit) or defaults.metres_per_unit
    if value and not scale_m:
        notes.append(
            "Limits have no unit: read as feet or metres, whichever makes the zone larger. "
            "The parameter altitude_unit says which."
        )
    readings_m = [value * scale_m] if scale_m else [value, value * FOOT_M]
    height_m = min(readings_m) if side == "lower" else max(readings_m)
    return Limit(height_m, _reference(match[3], fields, side, defaults))


def _reference(
    suffix: str | None, fields: Fields, side: Side, defaults: Defaults
) -> AltitudeReference | None:
    written = suffix or fields.get(
        f"{side}VerticalReference", f"{side}Reference", f"{side}Ref", "altitudeReference"
    )
    return defaults.altitude_reference if written is None else _REFERENCES.get(keyword(written))
