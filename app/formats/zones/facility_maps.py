"""The FAA's facility maps, whose ceiling is the top of what may be flown, not of what is closed."""

import re

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.airspace.volumes import Outline
from app.airspace.zones import Restriction
from app.formats.text import quoted
from app.formats.zones.fields import Fields
from app.formats.zones.lengths import NUMBER, as_text, readings
from app.formats.zones.limits import limit_names, unit_m
from app.formats.zones.published import Layer, Limit, PublishedZone, Rule

AIRPORT = ("APT1_ICAO", "APT1_FAAID")
_OWN_FIELDS = (*AIRPORT, "MAP_EFF", "APT1_NAME", "APT1_LAANC", "ARPT_COUNT", "AIRSPACE_1")
_CEILING = ("authorised_up_to", "CEILING", "CEILING_FT", "CEILING_FEET", "CEILING_AGL")
_HEIGHT = re.compile(rf"({NUMBER}) ?([a-z']*?) ?(?:agl)?", re.ASCII)
_HIGHEST_CELL_FT, _STEP_FT = 400, 50


def is_cell(fields: Fields) -> bool:
    """A map that was saved without its airport's fields still has a bare ceiling and no floor."""
    if not fields.has(*_CEILING):
        return False
    if fields.has("authorised_up_to", *_OWN_FIELDS):
        return True
    if limit_names(fields, "lower") or fields.has("restriction", "upperLimit", "upper"):
        return False
    match = _HEIGHT.fullmatch(as_text(fields.peek(*_CEILING)))
    if not (match and 0 <= min(readings(match[1]), default=-1) <= _HIGHEST_CELL_FT):
        return False
    if not fields.has("name", "title"):
        return True
    in_feet = unit_m(match[2] or fields.peek("UNIT") or "ft") == FOOT_M
    is_step = not match[2] and readings(match[1])[0] % _STEP_FT == 0
    return in_feet and (is_step or fields.spelling(*_CEILING).isupper())


def read_cell(fields: Fields, outlines: list[Outline], zone: PublishedZone) -> list[Rule]:
    """Flight may be authorised up to the ceiling above the ground, and no higher."""
    if not fields.has("authorised_up_to", *_OWN_FIELDS):
        name = fields.spelling(*_CEILING)
        zone.notes.append(
            f"{quoted(name)} without a floor is read as an FAA facility map's: flight needs an "
            "authorisation below it and is prohibited above. If it is the top of what is closed, "
            f"give the parameter field as upper_limit={name}."
        )
    ceiling_m = _ceiling_m(fields, zone.notes)
    height, centre = f"{ceiling_m / FOOT_M:.0f} ft", outlines[0].centre
    airport = fields.text("APT1_FAAID", *AIRPORT, "name", longest=40) or "Facility map"
    zone.name = f"{airport} {height} cell at {centre.lat:.4f}, {centre.lng:.4f}"
    zone.message = f"Flight may be authorised up to {height} above the ground."
    if ceiling_m <= 0:
        return [Rule(Restriction.PROHIBITED, list(map(Layer, outlines)))]
    ceiling = Limit(ceiling_m, AltitudeReference.AGL)
    return [
        Rule(Restriction.AUTHORISATION_REQUIRED, [Layer(o, upper=ceiling) for o in outlines]),
        Rule(Restriction.PROHIBITED, [Layer(o, lower=ceiling) for o in outlines]),
    ]


def _ceiling_m(fields: Fields, notes: list[str]) -> float:
    written, stated = fields.get(*_CEILING), fields.get("altitudeUnit", "UNIT", "UNITS", "UOM")
    match = _HEIGHT.fullmatch(as_text(written))
    if not (match and len(values := readings(match[1])) == 1):
        raise ValueError(f"the ceiling {quoted(written)} is not a height")
    unit = match[2] or stated
    if unit is None and not fields.has(*_OWN_FIELDS):
        notes.append("A facility map's ceiling has no unit: read as feet.")
    if not (scale_m := unit_m(unit or "ft")):
        raise ValueError(f"the UNIT {quoted(unit)} is not known")
    return values[0] * scale_m
