"""Lengths as publishers write them: with a unit beside the number, and digits in groups."""

import re

from app.airspace.altitudes import FOOT_M
from app.formats.text import quoted
from app.formats.zones.fields import Fields, keyword

NAUTICAL_MILE_M = 1852.0
HEIGHT_UNITS_M = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "f", "foot", "feet", "'", "[fti]"), FOOT_M),
}
_LONG_UNITS_M = {
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0),
    **dict.fromkeys(("nm", "nmi", "[nmii]", "nauticalmile", "nauticalmiles"), NAUTICAL_MILE_M),
    **dict.fromkeys(("mi", "sm", "mile", "miles", "[mii]"), 1609.344),
}
UNITS_M = HEIGHT_UNITS_M | _LONG_UNITS_M
NUMBER = r"[+-]?(?:\d[\d.,'\u2019 ]{0,24}\d|\d|[.,]\d+)"
_PLAIN = re.compile(r"[+-]?(\d*[.,])?\d+", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([.,'\u2019 ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)
_LENGTH = re.compile(rf"({NUMBER})\.? ?(\D*)", re.ASCII)
_REACH = re.compile(
    rf"(radius|buffer)(?:zone|distance|size)?({'|'.join(map(re.escape, UNITS_M))})?"
)
_SMALL_RADIUS_M = 10


def as_text(written: object) -> str:
    """Lower case, with single spaces. A JSON number gets digits that cannot pass for groups."""
    if isinstance(written, float):
        return f"{written:.6f}"
    return " ".join(str(written)[:100].lower().replace("\u2212", "-").split())


def readings(number: str) -> list[float]:
    """What a match of `NUMBER` may mean, smallest first: 1.500 and 1,500 have two readings."""
    if _PLAIN.fullmatch(number):
        value = float(number.replace(",", "."))
        return [value, float(re.sub("[.,]", "", number))] if _EITHER.fullmatch(number) else [value]
    if grouped := _GROUPED.fullmatch(number):
        return [float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")]
    return []


def reach_name(fields: Fields) -> str | None:
    """The field that gives a point its radius, or a line its buffer."""
    names = [name for name in fields.keywords() if _REACH.fullmatch(name)]
    return min(names, key=lambda name: (not name.startswith("radius"), len(name)), default=None)


def read_reach_m(fields: Fields, name: str, usual_m: float | None, notes: list[str]) -> float:
    """`usual_m` is the format's own unit for it, if it has one. Raises ValueError."""
    written, unit = fields.get(name), None
    what = "buffer" if "buffer" in name + fields.spelling(name).lower() else "radius"
    if isinstance(written, dict):
        inner = Fields(written)
        written, unit = inner.get("value"), inner.get("unit", "units", "uom")
    match = _LENGTH.fullmatch(as_text(written))
    if not (match and (values := readings(match[1]))):
        raise ValueError(f"the {what} {quoted(written)} is not a length")
    unit = match[2] or unit or _stated_unit(fields, name, what)
    if unit is not None and keyword(unit) not in UNITS_M:
        raise ValueError(f"the {what} has the unknown unit {quoted(unit)}")
    scale_m = UNITS_M.get(keyword(unit)) or usual_m
    # Nobody means 1,852 km by 1.852 km, or 1.5 m by 1.500 m.
    value = values[0] if keyword(unit) in _LONG_UNITS_M else values[-1]
    if len(values) > 1:
        notes.append(f"The {what} {quoted(written)} has two readings: read as {value:g}.")
    if scale_m is None and 0 < value < _SMALL_RADIUS_M:
        scale_m = 1000 if what == "buffer" else 1
        notes.append(
            f"A {what} of {value:g} has no unit: read as {value * scale_m:g} m. If another field "
            "has the unit, map it to radius_unit."
        )
    return value * (scale_m or 1)


def _stated_unit(fields: Fields, name: str, what: str) -> object:
    if unit := fields.get("radiusUnit", f"{what}Unit", f"{what}Units", f"{what}Uom"):
        return unit
    last_word = keyword(re.split(r"[\s_(\[-]+|(?<=[a-z])(?=[A-Z])", fields.spelling(name))[-1])
    if (last_word := last_word.rstrip(")]")) in UNITS_M:
        return last_word
    if (named := _REACH.fullmatch(name)) and named[2]:
        return named[2]
    # A unit that no height is given in can only be the radius's.
    shared = ("unit", "units", "uom")
    return fields.get(*shared) if keyword(fields.peek(*shared)) in _LONG_UNITS_M else None
