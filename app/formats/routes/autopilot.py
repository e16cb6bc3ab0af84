"""Flies a MAVLink mission as ArduPilot and PX4 do, drawing its path."""

import math
from collections.abc import Callable, Iterator

from app.airspace.altitudes import AltitudeReference
from app.airspace.geodesy import Point, distance_m, point_between
from app.airspace.route import Action
from app.airspace.volumes import LatLng
from app.formats.routes.firmware import PLANE_RETURN_ALTITUDE, ROTORS, WINGS, Autopilot
from app.formats.routes.mavlink import (
    DESTINATIONS,
    FRAME_REFERENCES,
    LAST_NAVIGATION_COMMAND,
    MARKERS,
    PATH_NEUTRAL,
    PATH_UNKNOWN,
    PAYLOAD_COMMANDS,
    Command,
    Frame,
    Item,
    Mission,
    in_flight_order,
)
from app.formats.routes.options import left_open
from app.formats.routes.orbit import Orbit
from app.formats.routes.path import Height, Path, above_home, checked_place
from app.formats.routes.payload import RELEASE
from app.formats.routes.speeds import Speeds

_FORWARD_FLIGHT = 4
_TAKE_OFFS = (Command.TAKEOFF, Command.VTOL_TAKEOFF)
_SAME_SPOT_M = 10
_WIDEST_RADIUS_M = 10_000


def fly(mission: Mission, path: Path) -> None:
    first = next((i.place for i in mission.items if i.command in DESTINATIONS and i.place), None)
    # Ground stations write 0 for an elevation that they could not look up.
    elevation = Height(mission.home_amsl_m, AltitudeReference.AMSL) if mission.home_amsl_m else None
    path.set_home(first, mission.home, elevation)
    _Flight(mission, path).run()


def _airframe(mission: Mission, path: Path) -> str:
    if known := path.options.airframe or mission.airframe:
        return known
    vtol = (Command.VTOL_TAKEOFF, Command.VTOL_LAND, Command.VTOL_TRANSITION)
    if any(item.command in vtol for item in mission.items):
        return "vtol"
    path.warn("The file names no airframe, so it is flown as a multirotor. If not, give airframe.")
    return "multirotor"


def _named_autopilot(mission: Mission, path: Path) -> Autopilot | None:
    stored = Autopilot.PX4 if mission.px4 else Autopilot.ARDUPILOT if mission.ardupilot else None
    if not (named := path.options.autopilot or stored):
        path.warn(
            "The file names no autopilot, so it is flown as ArduPilot. If not, give autopilot."
        )
    return named


class _Flight:
    def __init__(self, mission: Mission, path: Path) -> None:
        self._mission, self._path, self._options = mission, path, path.options
        self._airframe = _airframe(mission, path)
        self._named = _named_autopilot(mission, path)
        self._autopilot = path.autopilot = self._named or Autopilot.ARDUPILOT
        self._px4 = self._autopilot is Autopilot.PX4
        self._speeds = Speeds(mission, path, self._autopilot, self._named is not None)
        self._orbit: Orbit | None = None
        self._climbs_to: Height | None = None
        self._landed = self._over = self._circles_for_ever = False
        path.fixed_wing, path.vtol = self._airframe == "fixed-wing", self._airframe == "vtol"
        if path.vtol:
            path.warn(
                "A VTOL's transitions and turns are not modelled, so give it wider tolerances. "
                "Fly your own file: an export would be written for a multirotor."
            )
        self._set_mode(forward=path.fixed_wing)
        self._handlers: dict[int, Callable[[Item], None]] = {
            Command.WAYPOINT: self._waypoint,
            Command.SPLINE_WAYPOINT: self._waypoint,
            Command.LOITER_UNLIMITED: self._loiter,
            Command.LOITER_TIME: self._loiter,
            Command.LOITER_TURNS: self._loiter_turns,
            Command.LOITER_TO_ALTITUDE: self._loiter_to_altitude,
            Command.RETURN_TO_LAUNCH: self._return_to_launch,
            Command.LAND: self._land,
            Command.VTOL_LAND: self._land,
            Command.TAKEOFF: self._take_off,
            Command.VTOL_TAKEOFF: self._take_off,
            Command.DELAY: self._delay,
            Command.PAYLOAD_PLACE: self._place_payload,
            Command.CHANGE_ALTITUDE: lambda item: path.climb_to(self._height(item)),
            Command.CHANGE_SPEED: self._speeds.change,
            Command.SET_HOME: self._set_home,
            Command.VTOL_TRANSITION: self._transition,
        }

    def run(self) -> None:
        flown = set()
        for item in self._as_far_as_flown():
            flown.add(id(item))
            self._path.line = item.line
            if not item.continues and item.command in DESTINATIONS:
                self._path.warn("Items without autocontinue are flown without waiting for you.")
            self._handlers.get(item.command, self._other)(item)
            if self._over:
                break
        self._path.line = None
        self._run_out()
        self._speeds.finish()
        unflown = [
            i for i in self._mission.items if i.command in DESTINATIONS and id(i) not in flown
        ]
        if unflown:
            first = str(unflown[0]).lower()
            self._path.warn(
                f"The mission never reaches {len(unflown)} of its points, from {first}."
            )

    def _as_far_as_flown(self) -> Iterator[Item]:
        options = self._options
        if self._px4 and options.jump_counters is None:
            options = options.model_copy(update={"jump_counters": "keep"})
        waiting: list[Item] = []
        for item in in_flight_order(self._mission.items, options):
            if self._path.airborne or not self._landed:
                yield item
            elif item.command in DESTINATIONS or item.command == Command.LAND_START:
                if not self._leaves_again_for(item):
                    break
                yield from (*waiting, item)
                waiting.clear()
            else:
                waiting.append(item)
        yield from (item for item in waiting if item.command in PAYLOAD_COMMANDS)

    def _leaves_again_for(self, item: Item) -> bool:
        """After a landing. What else follows one is kept for a diversion, and not flown."""
        if not self._px4 and item.command in _TAKE_OFFS:
            self._path.warn(
                "ArduPilot takes off again after a landing only if MIS_OPTIONS has bit 2 set, "
                "which is taken to be so."
            )
        # PX4 stays armed in the middle of a mission, and lifts off for the next point.
        lifts_off = self._px4 and not self._path.fixed_wing and item.command != Command.LAND_START
        return lifts_off or item.command in _TAKE_OFFS

    def _run_out(self) -> None:
        path, finish = self._path, self._options.finish
        if not path.airborne or self._over:
            return
        returns = (
            self._named is Autopilot.ARDUPILOT and self._forward and not self._circles_for_ever
        )
        if returns and finish is None:
            path.warn("When its mission runs out, ArduPlane returns home. The route does too.")
        if (finish == "return" and not path.fixed_wing) or (returns and finish is None):
            self._return_to_launch(Item(Command.RETURN_TO_LAUNCH, Frame.MISSION, (0,) * 7))

    def _other(self, item: Item) -> None:
        navigates = item.command < LAST_NAVIGATION_COMMAND and item.place
        if item.command in PAYLOAD_COMMANDS:
            params = [None if math.isnan(value) else value for value in item.params]
            while params and params[-1] == 0:
                params.pop()
            frame = item.frame if item.frame in FRAME_REFERENCES else int(Frame.MISSION)
            self._path.act(Action(item.command, tuple(params), frame))
        elif item.command in PATH_NEUTRAL - MARKERS:
            self._path.warn(f"Command {item.command} is not kept for exports.")
        if item.command in PATH_NEUTRAL:
            return
        if item.command in PATH_UNKNOWN or navigates:
            fault = f"has command {item.command}, which flies a path that the file does not store"
            raise item.refused("unsupported_command", fault)
        self._path.warn(
            f"Command {item.command} is not simulated: it is taken not to alter the path."
        )

    def _height(self, item: Item) -> Height:
        # To ArduPilot an altitude of 0 means the present one.
        if math.isnan(item.params[6]) or (item.param(7) == 0 and not self._px4):
            if not self._path.airborne:
                raise item.refused(
                    "bad_value", "has no altitude, and the aircraft is not yet flying"
                )
            if item.place:
                self._path.warn("Items with an altitude of 0 keep the altitude before them.")
            return self._path.height
        return Height(item.param(7), self._reference(item))

    def _reference(self, item: Item) -> AltitudeReference:
        if item.frame not in FRAME_REFERENCES:
            fault = (
                f"is in frame {item.frame}; only the global frames 0, 3, 5, 6, 10 and 11 are read"
            )
            raise item.refused("unsupported_frame", fault)
        return FRAME_REFERENCES[item.frame]

    def _head_for(self, item: Item) -> LatLng:
        """The item's place, once the aircraft is off the ground and out of any circle."""
        path = self._path
        if item.place:
            self._reference(item)
        place = checked_place(*item.place, item.line) if item.place else path.place
        if not path.airborne and (path.home or path.points):
            if not self._landed:
                path.warn(
                    "There is no take-off item; the aircraft is taken to leave from the ground."
                )
            self._lift_off(self._height(item))
        elif not path.points:
            path.warn("The file has no home and no take-off. To add them, give home.")
        self._climb_out(place)
        self._leave_orbit(place)
        return place

    def _climb_out(self, place: LatLng) -> None:
        """A wing's take-off climbs as fast as it can, and only then flies the first leg."""
        path, height, self._climbs_to = self._path, self._climbs_to, None
        if height is None:
            return
        wing, ends = WINGS[self._autopilot], (Point(*path.place), Point(*place))
        climb_s = path.rise_m(path.height, height) / wing.climb_rate.value
        run_m = climb_s * (path.speed_mps or wing.cruise_speed.value)
        if 0 < run_m < distance_m(*ends):
            top = point_between(*ends, run_m / distance_m(*ends))
            path.fly_to((top.lat, top.lng), height)

    def _leave_orbit(self, place: LatLng) -> None:
        if self._orbit:
            self._orbit.leave_for(place)
        self._orbit = None

    def _lift_off(self, height: Height) -> None:
        self._path.start()
        if not self._path.fixed_wing:
            self._path.climb_to(height)
        self._path.airborne = True

    def _take_off(self, item: Item) -> None:
        path, height = self._path, self._height(item)
        if not path.airborne:
            self._lift_off(height)
        if item.command == Command.VTOL_TAKEOFF and self._airframe == "vtol":
            self._set_mode(forward=True)
        if path.fixed_wing and (self._named is Autopilot.ARDUPILOT or not item.place):
            path.warn(
                "The aircraft climbs straight ahead from its launch, and not to the take-off "
                "item. The route climbs towards the next point: launch that way."
            )
            self._climbs_to = height
            return
        if self._named is Autopilot.ARDUPILOT:
            path.climb_to(height)
            return
        place = self._head_for(item)
        away = distance_m(Point(*place), Point(*path.place)) > _SAME_SPOT_M
        if away and not (self._px4 or path.fixed_wing):
            path.warn("The route passes the take-off item's position, which ArduPilot may skip.")
        path.fly_to(place, height)

    def _waypoint(self, item: Item) -> None:
        if item.command == Command.SPLINE_WAYPOINT:
            self._path.warn(
                "Spline waypoints are joined by straight lines; the curves swing wider."
            )
        self._path.fly_to(self._head_for(item), self._height(item))
        if not self._forward:
            self._path.hold(self._held_s(item))

    def _held_s(self, item: Item) -> float:
        """ArduPilot stores whole seconds."""
        return item.param(1) if self._px4 else math.floor(item.param(1))

    def _loiter(self, item: Item) -> None:
        timed = item.command == Command.LOITER_TIME
        loiter_s = self._held_s(item) if timed else self._open_ended_s(item, "loiters for ever")
        place, radius_m = self._head_for(item), item.param(3)
        self._circles_for_ever = not timed
        if timed and self._named is Autopilot.ARDUPILOT:
            # ArduPlane takes only the direction from a timed loiter.
            radius_m = math.copysign(1, radius_m)
        self._stay(item, place, self._height(item), loiter_s, radius_m)

    def _stay(
        self, item: Item, place: LatLng, height: Height, stay_s: float, radius_m: float = 0
    ) -> None:
        if self._forward:
            orbit = self._circle(item, place, radius_m, height)
            orbit.turn(max(stay_s, 0) * self._speed_mps(item) / orbit.length_m)
        else:
            self._path.fly_to(place, height)
            self._path.hold(stay_s)

    def _loiter_turns(self, item: Item) -> None:
        path, place = self._path, self._head_for(item)
        if self._px4:
            path.warn("PX4 has no loiter turns, and refuses a mission that has one.")
        orbit = self._circle(item, place, item.param(3), self._height(item))
        if self._forward:
            orbit.turn(abs(item.param(1)))
            return
        with path.at_speed(self._speeds.circling_mps(orbit.radius_m)):
            orbit.turn(abs(item.param(1)))
        self._orbit = None

    def _loiter_to_altitude(self, item: Item) -> None:
        path, place, height = self._path, self._head_for(item), self._height(item)
        if not path.points:
            path.fly_to(place, height)
        if self._forward:
            orbit = self._circle(item, place, item.param(2), path.height)
            wing, rise_m = WINGS[self._autopilot], path.rise_m(path.height, height)
            climb_s = abs(rise_m) / (wing.climb_rate if rise_m > 0 else wing.descent_rate).value
            orbit.turn(climb_s * self._speed_mps(item) / orbit.length_m, height)
        else:
            path.fly_to(place, path.height)
            path.climb_to(height)

    def _circle(self, item: Item, centre: LatLng, radius_m: float, height: Height) -> Orbit:
        # A radius of ±1 gives only the direction.
        if abs(radius_m) <= 1:
            radius_m = math.copysign(self._own_radius_m(item), radius_m)
        if abs(radius_m) > _WIDEST_RADIUS_M:
            raise item.refused("bad_value", f"circles at a radius above {_WIDEST_RADIUS_M} m")
        self._orbit = Orbit(self._path, centre, radius_m, height, not self._forward)
        return self._orbit

    def _own_radius_m(self, item: Item) -> float:
        if self._options.loiter_radius_m is not None:
            return self._options.loiter_radius_m
        if not (self._named and self._forward):
            lack = f"{item} circles at a radius that only the autopilot knows."
            raise left_open("loiter_radius_m", lack, "that radius", item.line)
        wing = WINGS[self._autopilot]
        self._path.warn(
            f"Circles have {wing.name}'s default {wing.loiter_radius.parameter}, "
            f"{wing.loiter_radius.value:g} m. If yours differs, give loiter_radius_m."
        )
        return wing.loiter_radius.value

    def _speed_mps(self, item: Item) -> float:
        if speed_mps := self._path.speed_mps or self._options.cruise_speed_mps:
            return speed_mps
        lack = f"{item} circles for a time, and the file gives no speed."
        raise left_open("cruise_speed_mps", lack, "the speed flown", item.line)

    def _open_ended_s(self, item: Item, how: str) -> float:
        if self._options.loiter_s is None:
            advice = "the seconds until the mission moves on"
            raise left_open("loiter_s", f"{item} {how}.", advice, item.line)
        return self._options.loiter_s

    def _delay(self, item: Item) -> None:
        path, delay_s = self._path, item.param(1)
        if self._forward and not self._px4:
            path.warn("An armed ArduPlane skips a delay, and so does the route.")
            return
        if delay_s < 0:
            delay_s = self._open_ended_s(item, "waits until a time of day")
        if path.airborne:
            self._stay(item, path.place, path.height, delay_s)
        elif path.fixed_wing and not path.points:
            path.warn(f"The wait of {delay_s:g} s before take-off is left out: depart after it.")
        else:
            path.hold(delay_s)

    def _place_payload(self, item: Item) -> None:
        path = self._path
        path.fly_to(self._head_for(item), self._height(item))
        top, ground = path.height, Height(0, AltitudeReference.AGL)
        lowest = Height(top.alt_m - item.param(1), top.reference)
        path.climb_to(path.higher(ground, lowest) if item.param(1) > 0 else ground)
        path.act(RELEASE)
        path.climb_to(top)

    def _land(self, item: Item) -> None:
        path = self._path
        if not path.airborne:
            return
        place = self._head_for(item)
        over_terrain = FRAME_REFERENCES.get(item.frame) is AltitudeReference.AGL
        written = Height(0, AltitudeReference.AGL) if over_terrain else above_home(0)
        if item.param(7):
            written = Height(item.param(7), self._reference(item))
        ground = path.ground_at(place, written)
        path.fly_to(place, ground if path.fixed_wing else path.height)
        if self._forward != path.fixed_wing:
            self._set_mode(forward=False)
        path.land(ground)
        self._landed = True

    def _return_to_launch(self, item: Item) -> None:
        path, self._over = self._path, True
        if not path.airborne:
            return
        self._speeds.go_home()
        self._leave_orbit(path.known_home())
        self._fly_home()
        if path.fixed_wing:
            stay_s = self._open_ended_s(item, "returns to circle over home for ever")
            self._stay(item, path.place, path.height, stay_s)
        else:
            path.hold(0 if self._forward else ROTORS[self._autopilot].return_wait_s)
            path.land(above_home(0))

    def _fly_home(self) -> None:
        path, given_m = self._path, self._options.return_altitude_m
        if self._forward and (self._px4 or not path.fixed_wing):
            path.fly_home()
            return
        default = (
            PLANE_RETURN_ALTITUDE if self._forward else ROTORS[self._autopilot].return_altitude
        )
        if given_m is None:
            path.warn(
                f"The return to launch has the default {default.parameter}, {default.value:g} m "
                "above home. If yours differs, give return_altitude_m."
            )
        if self._forward:
            # ArduPlane also comes down to it.
            path.fly_to(
                path.known_home(), above_home(default.value if given_m is None else given_m)
            )
        else:
            path.fly_home(default.value)

    def _set_home(self, item: Item) -> None:
        if self._path.points or item.param(1) != 1:
            raise item.refused("unsupported_command", "moves home, and all heights above it")

    def _transition(self, item: Item) -> None:
        if self._airframe == "vtol":
            self._set_mode(forward=item.param(1) == _FORWARD_FLIGHT)

    def _set_mode(self, forward: bool) -> None:
        """Forward flight or hover, at its usual speed."""
        self._forward = forward
        self._speeds.cruise(forward)
