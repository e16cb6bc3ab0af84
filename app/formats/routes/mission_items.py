"""A reserved flight as MAVLink mission items.

Altitudes are above sea level, so they hold wherever the autopilot puts home. Without a named
autopilot the items are ArduPilot's, in a form that PX4 takes too wherever there is one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from app.airspace.geodesy import WGS84, Point, point_between
from app.airspace.route import Waypoint
from app.formats.routes.export import Export, NotExportable, goes_straight_down, goes_straight_up
from app.formats.routes.firmware import ROTORS, Autopilot
from app.formats.routes.mavlink import Command, Frame, Item, SpeedType

_NO_CHANGE = -1
# The take-off item flies at the autopilot's own rate and course, so it is kept this low.
_TAKE_OFF_M = 10.0
# PX4 wants a wing's to be over a metre higher than NAV_ACC_RAD.
_PX4_WING_TAKE_OFF_M = 12.0
# Below 20 m ArduPlane climbs at once to the next waypoint's height, so those lie close together.
_LOW_STEPS_M = (16.0, 22.0)
# ArduPlane steers for a point 4 s ahead on its leg, and so swings wide of an arc unless it takes
# each waypoint as reached this long before.
_LEAD_S, _WIDEST_ACCEPTANCE_M, _STRAIGHT_DEG = 3.0, 255, 5.0
_LANDING_M = 10.0
_SLIGHT_M = 2.0
# What it costs to stop at the top of the take-off item and go on at another rate.
_PAUSE_S = 5.0
# PX4 refuses a whole mission for any other payload command.
_PX4_PAYLOAD = {
    *(183, 187, 195, 196, 197, 200, 201, 203, 204, 205, 206, 211, 214, 260, 530, 531, 532),
    *(1000, 1001, 2000, 2001, 2003, 2500, 2501, 42600),
}


def position(point: Waypoint) -> tuple[float, float, float]:
    """Never exactly 0,0 or 0 m, which to an autopilot mean where it is."""
    lat, lng = round(point.lat, 8), round(point.lng, 8)
    return lat if lat or lng else 1e-7, lng, round(point.alt_m, 3) or 0.01


def go(command: Command, point: Waypoint, hold_s: float = 0) -> Item:
    return Item(command, Frame.GLOBAL, (round(hold_s, 3), 0, 0, math.nan, *position(point)))


def mission_items(export: Export) -> list[Item]:
    items = _Rotors(export).items() if export.hovers else _of_a_wing(export)
    return [replace(item, number=number) for number, item in enumerate(items, 1)]


def _speed(kind: SpeedType, speed_mps: float) -> Item:
    return Item(Command.CHANGE_SPEED, Frame.MISSION, (kind, speed_mps, _NO_CHANGE, 0, 0, 0, 0))


def _actions(point: Waypoint, export: Export) -> Iterator[Item]:
    for action in point.actions:
        if action.command not in _PX4_PAYLOAD and export.autopilot is not Autopilot.ARDUPILOT:
            fate = "it is left out" if export.autopilot else "give autopilot=px4 to leave it out"
            export.warn(f"PX4 refuses a mission that has command {action.command}: {fate}.")
            if export.autopilot:
                continue
        params = [math.nan if value is None else value for value in action.params]
        yield Item(action.command, action.frame, (*params, *[0] * (7 - len(params))))


class _Rotors:
    def __init__(self, export: Export) -> None:
        self._export, self._px4 = export, export.autopilot is Autopilot.PX4
        self._speed_mps: float | None = None
        # ArduCopter holds for whole seconds, so each hold makes up for the last one's rounding.
        self._unheld_s = 0.0

    def items(self) -> Iterator[Item]:
        export, route = self._export, self._export.route
        grounded = not export.airborne
        yield from _actions(route[0], export) if grounded else self._rates()
        if grounded and not goes_straight_up(route[0], route[min(1, len(route) - 1)]):
            yield from (go(Command.TAKEOFF, route[0]), *self._rates())
            grounded = False
        if route[0].hold_s:
            yield self._delay(route[0]) if grounded else self._waypoint(route[0])
        for before, point in pairwise(route):
            if grounded:
                yield from self._take_off(before, point, first=before is route[0])
            elif point.on_ground:
                yield from self._land(before, point)
            else:
                yield from self._fly(point)
            yield from _actions(point, export)
            if (grounded := point.on_ground) and point.hold_s and point is not route[-1]:
                yield self._delay(point)

    def _rates(self) -> Iterator[Item]:
        export = self._export
        if not self._px4:
            # A ground speed always follows these, because older PX4 takes any type for that.
            self._speed_mps = None
            yield _speed(SpeedType.CLIMB, export.climb_rate_mps)
            yield _speed(SpeedType.DESCENT, export.descent_rate_mps or export.climb_rate_mps)

    def _take_off(self, ground: Waypoint, top: Waypoint, first: bool) -> Iterator[Item]:
        export = self._export
        if not (first or export.autopilot):
            export.warn(
                "The stops on the ground are written for ArduPilot: for PX4, give autopilot."
            )
        if self._px4 and not first:
            # It refuses a second take-off item, and lifts off for a waypoint by itself.
            yield from self._fly(top)
            return
        own_mps, rise_m = ROTORS[Autopilot.ARDUPILOT].climb_rate.value, top.alt_m - ground.alt_m
        own_rate = self._px4 or abs(rise_m / own_mps - rise_m / export.climb_rate_mps) < _PAUSE_S
        low_m = ground.alt_m + _TAKE_OFF_M
        if goes_straight_up(ground, top) and (own_rate or top.alt_m < low_m + _SLIGHT_M):
            low_m = top.alt_m
        yield go(Command.TAKEOFF, replace(ground, alt_m=min(low_m, max(top.alt_m, ground.alt_m))))
        yield from self._rates()
        if top.on_ground:
            yield from self._land(ground, top)
        elif top.hold_s or low_m != top.alt_m or not goes_straight_up(ground, top):
            yield from self._fly(top)

    def _land(self, before: Waypoint, ground: Waypoint) -> Iterator[Item]:
        """Autopilots slow a landing by its height above home, so a waypoint leads down to it."""
        if not goes_straight_down(before, ground):
            yield from self._fly(replace(ground, hold_s=0))
        elif before.alt_m > ground.alt_m + _LANDING_M + _SLIGHT_M:
            yield go(Command.WAYPOINT, replace(ground, alt_m=ground.alt_m + _LANDING_M))
        yield go(Command.LAND, ground)

    def _fly(self, point: Waypoint) -> Iterator[Item]:
        if point.speed_mps and point.speed_mps != self._speed_mps:
            self._speed_mps = point.speed_mps
            yield _speed(SpeedType.GROUND, point.speed_mps)
        yield self._waypoint(point)

    def _waypoint(self, point: Waypoint) -> Item:
        hold_s = point.hold_s
        if hold_s and not self._px4:
            hold_s = max(round(point.hold_s + self._unheld_s), 0)
            self._unheld_s += point.hold_s - hold_s
        return go(Command.WAYPOINT, point, hold_s)

    @staticmethod
    def _delay(point: Waypoint) -> Item:
        return Item(Command.DELAY, Frame.MISSION, (round(point.hold_s, 3), -1, -1, -1, 0, 0, 0))


def _of_a_wing(export: Export) -> Iterator[Item]:
    """Speeds are airspeeds: ArduPlane takes a ground speed only as the least to keep to."""
    route, speed_mps = export.route, None
    if len(route) < 2:
        raise NotExportable("It goes nowhere.")
    if not export.airborne:
        yield from _actions(route[0], export)
        low_m = _TAKE_OFF_M if export.autopilot is Autopilot.ARDUPILOT else _PX4_WING_TAKE_OFF_M
        steps_m = (low_m,) if export.autopilot is Autopilot.PX4 else (low_m, *_LOW_STEPS_M)
        route = _with_steps(route, steps_m)
        top_m = min(route[0].alt_m + low_m, max(point.alt_m for point in route))
        _name_the_launch(route[0], route[1], export)
        yield go(Command.TAKEOFF, replace(route[1], alt_m=top_m))
    for before, point, after in zip(route, route[1:], [*route[2:], None], strict=False):
        if point.speed_mps and point.speed_mps != speed_mps:
            yield _speed(SpeedType.AIR, speed_mps := point.speed_mps)
        item = go(Command.LAND if after is None and export.lands else Command.WAYPOINT, point)
        if after and export.autopilot is not Autopilot.PX4 and _turns(before, point, after):
            radius_m = min(round(_LEAD_S * (speed_mps or 0)), _WIDEST_ACCEPTANCE_M)
            item = replace(item, params=(0, radius_m, *item.params[2:]))
        yield item
        yield from _actions(point, export)
    if not export.lands:
        export.warn(
            "The flight ends in the air, where the mission circles until you take over. The "
            "reservation does not cover that."
        )
        # ArduPlane would fly home at the end of its mission.
        yield go(Command.LOITER_UNLIMITED, route[-1])


def _turns(before: Waypoint, point: Waypoint, after: Waypoint) -> bool:
    back_deg, on_deg = (WGS84.inv(point.lng, point.lat, p.lng, p.lat)[0] for p in (before, after))
    return bool(abs((on_deg - back_deg) % 360 - 180) > _STRAIGHT_DEG)


def _name_the_launch(start: Waypoint, second: Waypoint, export: Export) -> None:
    course_deg, _, _ = WGS84.inv(start.lng, start.lat, second.lng, second.lat)
    why = ": ArduPlane climbs straight ahead" * (export.autopilot is not Autopilot.PX4)
    export.warn(f"Launch on a course of {round(course_deg) % 360:03} degrees true{why}.")


def _with_steps(route: list[Waypoint], steps_m: tuple[float, ...]) -> list[Waypoint]:
    """With a point where it first passes each of these heights above its start."""
    stepped, left_m = [route[0]], [route[0].alt_m + step_m for step_m in steps_m]
    for before, after in pairwise(route):
        while left_m and left_m[0] <= after.alt_m:
            alt_m, ends = left_m.pop(0), (Point(p.lat, p.lng) for p in (before, after))
            if before.alt_m + 1 < alt_m < after.alt_m - 1:
                share = (alt_m - before.alt_m) / (after.alt_m - before.alt_m)
                place = point_between(next(ends), next(ends), share)
                stepped.append(Waypoint(place.lat, place.lng, alt_m, speed_mps=after.speed_mps))
        stepped.append(after)
    return stepped
