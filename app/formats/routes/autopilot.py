"""Flies a MAVLink mission as ArduPilot and PX4 do, drawing its path."""

import math
from collections.abc import Callable

from app.airspace.altitudes import AltitudeReference
from app.airspace.geodesy import Point, distance_m
from app.airspace.volumes import LatLng
from app.formats.routes.mavlink import (
    DESTINATIONS,
    FRAME_REFERENCES,
    LAST_NAVIGATION_COMMAND,
    PATH_NEUTRAL,
    PATH_UNKNOWN,
    Command,
    Item,
    Mission,
    SpeedType,
    in_flight_order,
)
from app.formats.routes.options import left_open
from app.formats.routes.orbit import Orbit
from app.formats.routes.path import Height, Path, above_home, checked_place

_DEFAULT_SPEED, _FORWARD_FLIGHT = -2, 4
_USUAL_CLIMB_RATE_MPS = 3
_SAME_SPOT_M = 10
_WIDEST_RADIUS_M = 10_000


def fly(mission: Mission, path: Path) -> None:
    first = next((i.place for i in mission.items if i.command in DESTINATIONS and i.place), None)
    # Ground stations write 0 for an elevation that they could not look up.
    elevation = Height(mission.home_amsl_m, AltitudeReference.AMSL) if mission.home_amsl_m else None
    path.set_home(first, mission.home, elevation)
    _Autopilot(mission, path).run()


def _airframe(mission: Mission, path: Path) -> str:
    if known := path.options.airframe or mission.airframe:
        return known
    vtol = (Command.VTOL_TAKEOFF, Command.VTOL_LAND, Command.VTOL_TRANSITION)
    if any(item.command in vtol for item in mission.items):
        return "vtol"
    path.warn("The file names no airframe, so it is flown as a multirotor. If not, give airframe.")
    return "multirotor"


class _Autopilot:
    def __init__(self, mission: Mission, path: Path) -> None:
        self._mission, self._path, self._options = mission, path, path.options
        self._airframe = _airframe(mission, path)
        self._orbit: Orbit | None = None
        self._landed = self._over = False
        path.fixed_wing = self._airframe == "fixed-wing"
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
            Command.CHANGE_SPEED: self._change_speed,
            Command.SET_HOME: self._set_home,
            Command.VTOL_TRANSITION: self._transition,
        }

    def run(self) -> None:
        options, flown = self._options, set()
        if self._mission.px4 and options.jump_counters is None:
            options = options.model_copy(update={"jump_counters": "keep"})
        for item in in_flight_order(self._mission.items, options):
            # After a landing, this begins another way to land, kept for emergencies.
            if item.command == Command.LAND_START and self._landed and not self._path.airborne:
                break
            flown.add(id(item))
            self._path.line = item.line
            if not item.continues and item.command in DESTINATIONS:
                self._path.warn("Items without autocontinue are flown without waiting for you.")
            self._handlers.get(item.command, self._other)(item)
            if self._over:
                break
        self._path.line = None
        unflown = [
            i for i in self._mission.items if i.command in DESTINATIONS and id(i) not in flown
        ]
        if unflown:
            first = str(unflown[0]).lower()
            self._path.warn(
                f"The mission never reaches {len(unflown)} of its points, from {first}."
            )

    def _other(self, item: Item) -> None:
        navigates = item.command < LAST_NAVIGATION_COMMAND and item.place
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
        if math.isnan(item.params[6]) or (item.param(7) == 0 and not self._mission.px4):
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
            path.warn("There is no take-off item; the aircraft is taken to leave from the ground.")
            self._lift_off(self._height(item))
        elif not path.points:
            path.warn("The file has no home and no take-off. To add them, give home.")
        self._leave_orbit(place)
        return place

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
        if path.fixed_wing and not item.place:
            path.warn("The take-off has no position: it is taken to climb towards the next point.")
            return
        place = self._head_for(item)
        away = distance_m(Point(*place), Point(*path.place)) > _SAME_SPOT_M
        if away and not (self._mission.px4 or path.fixed_wing):
            path.warn("The route passes the take-off item's position, which ArduPilot may skip.")
        path.fly_to(place, height)

    def _waypoint(self, item: Item) -> None:
        if item.command == Command.SPLINE_WAYPOINT:
            self._path.warn(
                "Spline waypoints are joined by straight lines; the curves swing wider."
            )
        self._path.fly_to(self._head_for(item), self._height(item))
        if not self._forward:
            self._path.hold(item.param(1))

    def _loiter(self, item: Item) -> None:
        timed = item.command == Command.LOITER_TIME
        loiter_s = item.param(1) if timed else self._open_ended_s(item, "loiters for ever")
        place = self._head_for(item)
        self._stay(item, place, self._height(item), loiter_s, item.param(3))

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
        place = self._head_for(item)
        self._circle(item, place, item.param(3), self._height(item)).turn(abs(item.param(1)))
        if not self._forward:
            self._orbit = None

    def _loiter_to_altitude(self, item: Item) -> None:
        path, place, height = self._path, self._head_for(item), self._height(item)
        if not path.points:
            path.fly_to(place, height)
        if self._forward:
            orbit = self._circle(item, place, item.param(2), path.height)
            rate_mps = path.climb_rate_mps or _USUAL_CLIMB_RATE_MPS
            climb_s = abs(path.rise_m(path.height, height)) / rate_mps
            orbit.turn(climb_s * self._speed_mps(item) / orbit.length_m, height)
        else:
            path.fly_to(place, path.height)
            path.climb_to(height)

    def _circle(self, item: Item, centre: LatLng, radius_m: float, height: Height) -> Orbit:
        # A radius of ±1 gives only the direction.
        if abs(radius_m) <= 1:
            if self._options.loiter_radius_m is None:
                lack = f"{item} circles at a radius that only the autopilot knows."
                raise left_open("loiter_radius_m", lack, "that radius", item.line)
            radius_m = math.copysign(self._options.loiter_radius_m, radius_m)
        if abs(radius_m) > _WIDEST_RADIUS_M:
            raise item.refused("bad_value", f"circles at a radius above {_WIDEST_RADIUS_M} m")
        self._orbit = Orbit(self._path, centre, radius_m, height)
        return self._orbit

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
        path.climb_to(top)

    def _land(self, item: Item) -> None:
        path = self._path
        if not path.airborne:
            return
        place, ground = self._head_for(item), self._ground(item)
        path.fly_to(place, ground if path.fixed_wing else path.height)
        self._set_mode(forward=path.fixed_wing)
        path.land(ground)
        self._landed = True

    def _ground(self, item: Item) -> Height:
        if item.param(7) == 0:
            over_terrain = FRAME_REFERENCES.get(item.frame) is AltitudeReference.AGL
            return Height(0, AltitudeReference.AGL) if over_terrain else above_home(0)
        written = Height(item.param(7), self._reference(item))
        # Editors leave the cruising height in a landing item; the aircraft goes down regardless.
        relative = written.reference is not AltitudeReference.AMSL
        return Height(min(written.alt_m, 0), written.reference) if relative else written

    def _return_to_launch(self, item: Item) -> None:
        path, self._over = self._path, True
        if not path.airborne:
            return
        self._leave_orbit(path.known_home())
        path.fly_home()
        if path.fixed_wing:
            stay_s = self._open_ended_s(item, "returns to circle over home for ever")
            self._stay(item, path.place, path.height, stay_s)
        else:
            path.land(above_home(0))

    def _change_speed(self, item: Item) -> None:
        path, speed_mps = self._path, item.param(2)
        if item.param(1) in (SpeedType.CLIMB, SpeedType.DESCENT):
            if speed_mps <= 0:
                return
            if path.climb_rate_mps not in (None, speed_mps):
                path.warn(
                    "The file sets several vertical speeds; all legs are timed at the slowest."
                )
            path.climb_rate_mps = min(speed_mps, path.climb_rate_mps or math.inf)
        elif speed_mps > 0:
            path.speed_mps = speed_mps
        elif speed_mps == _DEFAULT_SPEED:
            self._set_mode(self._forward)

    def _set_home(self, item: Item) -> None:
        if self._path.points or item.param(1) != 1:
            raise item.refused("unsupported_command", "moves home, and all heights above it")

    def _transition(self, item: Item) -> None:
        if self._airframe == "vtol":
            self._set_mode(forward=item.param(1) == _FORWARD_FLIGHT)

    def _set_mode(self, forward: bool) -> None:
        """Forward flight or hover, at its usual speed."""
        self._forward = forward
        estimate_mps = self._mission.cruise_speed_mps if forward else self._mission.hover_speed_mps
        self._path.speed_mps = self._options.cruise_speed_mps or estimate_mps
