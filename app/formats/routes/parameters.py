"""The parameters of an aircraft that an exported mission relies on."""

import math
from collections.abc import Iterator
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from app.airspace.geodesy import Point, distance_m
from app.formats.routes.export import Export
from app.formats.routes.firmware import PX4_APPROACH, ROTORS, WINGS, Autopilot, Default

_CONTINUE_AFTER_LANDING = 4
_DISARM_DELAY = Default("DISARM_DELAY", 10)
_STEERING_PERIOD = Default("NAVL1_PERIOD", 17)
_BANK_LIMITS = {
    Autopilot.ARDUPILOT: Default("ROLL_LIMIT_DEG", 45),
    Autopilot.PX4: Default("FW_R_LIM", 50),
}
_ROUNDING = 0.02


class Relation(StrEnum):
    EXACTLY = "exactly"
    AT_LEAST = "at least"
    AT_MOST = "at most"
    WITH_BITS = "with the bits of"


class Requirement(NamedTuple):
    """In the parameter's own unit."""

    parameter: str
    relation: Relation
    value: float
    default: float

    @classmethod
    def of(cls, default: Default, relation: Relation, value: float | None = None) -> "Requirement":
        value = default.value if value is None else value
        scale = default.scale
        return cls(default.parameter, relation, round(value * scale, 1), default.value * scale)

    def is_met_by(self, actual: float) -> bool:
        if self.relation is Relation.WITH_BITS:
            return int(actual) & int(self.value) == self.value
        low = actual < self.value * (1 - _ROUNDING) and self.relation is not Relation.AT_MOST
        high = actual > self.value * (1 + _ROUNDING) and self.relation is not Relation.AT_LEAST
        return not (low or high)

    def __str__(self) -> str:
        relation = "" if self.relation is Relation.EXACTLY else f"{self.relation} "
        return f"{self.parameter} {relation}{self.value:g}"


def requirements(export: Export, autopilot: Autopilot) -> list[Requirement]:
    return list((_of_rotors if export.hovers else _of_a_wing)(export, autopilot))


def name_requirements(export: Export) -> None:
    """As warnings: for the export's autopilot, or for each if it has none."""
    for autopilot in [export.autopilot] if export.autopilot else list(Autopilot):
        name = (ROTORS[autopilot] if export.hovers else WINGS[autopilot]).name
        needed = requirements(export, autopilot)
        if changed := [
            f"{r} (default {r.default:g})" for r in needed if not r.is_met_by(r.default)
        ]:
            export.warn(
                f"On {name}, the aircraft leaves its reservation unless it is set to: "
                f"{', '.join(changed)}."
            )
        if usual := [str(r) for r in needed if r.is_met_by(r.default)]:
            export.warn(f"On {name}, the mission relies on these defaults: {', '.join(usual)}.")


def _of_rotors(export: Export, autopilot: Autopilot) -> Iterator[Requirement]:
    rotors, route = ROTORS[autopilot], export.route
    rises_m = [after.alt_m - before.alt_m for before, after in pairwise(route)]
    if export.acceleration_mps2 is None:
        yield Requirement.of(rotors.acceleration, Relation.EXACTLY)
    else:
        yield Requirement.of(rotors.acceleration, Relation.AT_LEAST, export.acceleration_mps2)
    if any(point.on_ground for point in route[1:]):
        yield Requirement.of(rotors.landing_speed, Relation.EXACTLY, export.landing_speed_mps)
    if autopilot is Autopilot.PX4:
        if speeds_mps := [point.speed_mps for point in route if point.speed_mps]:
            yield Requirement.of(rotors.top_speed, Relation.AT_LEAST, max(speeds_mps))
        if max(rises_m, default=0) > 1:
            yield Requirement.of(rotors.climb_rate, Relation.EXACTLY, export.climb_rate_mps)
        if min(rises_m, default=0) < -1:
            descent_mps = export.descent_rate_mps or export.climb_rate_mps
            yield Requirement.of(rotors.descent_rate, Relation.EXACTLY, descent_mps)
        return
    if not export.airborne:
        # The take-off item climbs at this, whatever the mission commands.
        yield Requirement.of(rotors.climb_rate, Relation.EXACTLY)
    if stops := [point for point in route[1:-1] if point.on_ground]:
        yield Requirement("MIS_OPTIONS", Relation.WITH_BITS, _CONTINUE_AFTER_LANDING, 0)
    on_the_ground = [*stops, route[0]] if not export.airborne else stops
    if any(point.hold_s >= _DISARM_DELAY.value for point in on_the_ground):
        yield Requirement.of(_DISARM_DELAY, Relation.EXACTLY, 0)


def _of_a_wing(export: Export, autopilot: Autopilot) -> Iterator[Requirement]:
    wing, route, path = WINGS[autopilot], export.route, export.trajectory
    speeds_mps = [point.speed_mps or export.cruise_speed_mps for point in route[1:]]
    rates_mps = (path.alt_m[1:] - path.alt_m[:-1]) / (path.time_s[1:] - path.time_s[:-1])
    yield Requirement.of(wing.top_speed, Relation.AT_LEAST, max(speeds_mps))
    yield Requirement.of(wing.least_speed, Relation.AT_MOST, min(speeds_mps))
    if rates_mps.max() > 0.1:
        yield Requirement.of(wing.climb_rate, Relation.AT_LEAST, float(rates_mps.max()))
    if rates_mps.min() < -0.1:
        yield Requirement.of(wing.descent_rate, Relation.AT_LEAST, -float(rates_mps.min()))
    if export.bank_deg:
        yield Requirement.of(_BANK_LIMITS[autopilot], Relation.AT_LEAST, export.bank_deg)
    if autopilot is Autopilot.ARDUPILOT:
        # Without a sensor it flies at its trim throttle, and not at a commanded airspeed.
        yield Requirement("ARSPD_USE", Relation.AT_LEAST, 1, 0)
        yield Requirement.of(_STEERING_PERIOD, Relation.AT_MOST)
    elif export.lands:
        before, end = route[-2:]
        run_m = distance_m(Point(before.lat, before.lng), Point(end.lat, end.lng))
        slope_deg = math.degrees(math.atan2(before.alt_m - end.alt_m, run_m))
        yield Requirement.of(PX4_APPROACH, Relation.AT_LEAST, slope_deg)
    else:
        yield Requirement("MIS_TKO_LAND_REQ", Relation.AT_MOST, 1, 2)
