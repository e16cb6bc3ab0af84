"""The path as flown, which every reader draws move by move."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from app.airspace.altitudes import AltitudeReference
from app.airspace.arrays import Floats
from app.airspace.geodesy import Point, distance_m
from app.airspace.route import MAX_ACTIONS, Action, Waypoint
from app.airspace.volumes import LOWEST_M, LatLng
from app.formats.routes.firmware import Autopilot
from app.formats.routes.options import FIRST, RouteOptions, left_open
from app.formats.text import UnreadableFile

SLOWEST_MPS, FASTEST_MPS = 0.1, 200
_HIGHEST_M = 20_000
_MOST_WARNINGS = 50
_BELOW_HOME_M = 5
_AT_HOME_M = 30
# A landing's own altitude is taken for the ground only if it is this far under the aircraft.
_UNDER_CRUISE_M = 5


class Earth(Protocol):
    """Heights above the ellipsoid. Unknown ground is NaN."""

    def sea_level_m(self, lat: ArrayLike, lng: ArrayLike) -> Floats: ...

    def ground_m(self, lat: ArrayLike, lng: ArrayLike) -> Floats: ...


class Height(NamedTuple):
    alt_m: float
    reference: AltitudeReference


def above_home(alt_m: float) -> Height:
    return Height(alt_m, AltitudeReference.TAKEOFF)


def checked_place(lat: float, lng: float, line: int | None = None) -> LatLng:
    if not (-90 <= lat <= 90 and -180 <= lng <= 180):
        cause = f"Latitude {lat:g}, longitude {lng:g} is not a WGS84 position in degrees."
        raise UnreadableFile("bad_position", cause, line)
    return lat, lng


@dataclass
class Path:
    """`line` is where the reader is in the file, and `speed_mps` is for the legs that follow.

    `timed` says that the speeds are those of a track, which has its accelerations in it.
    """

    options: RouteOptions
    earth: Earth
    most_points: int

    def __post_init__(self) -> None:
        self.points: list[Waypoint] = []
        self.warnings: list[str] = []
        self.name = ""
        self.line: int | None = None
        self.speed_mps: float | None = None
        self.climb_rate_mps: float | None = None
        self.descent_rate_mps: float | None = None
        self.autopilot: Autopilot | None = self.options.autopilot
        self.fixed_wing = self.vtol = self.airborne = self.timed = False
        self._speed_warning: str | None = None
        self._first_actions: tuple[Action, ...] = ()
        self.home: LatLng | None = None
        self.elevation: Height | None = None

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(warning)

    def set_speed(self, speed_mps: float | None, warning: str | None = None) -> None:
        """The warning is given only if a leg is flown across at this speed."""
        self.speed_mps, self._speed_warning = speed_mps, warning

    @contextmanager
    def at_speed(self, speed_mps: float) -> Iterator[None]:
        before = self.speed_mps, self._speed_warning
        self.set_speed(round(speed_mps, 3))
        yield
        self.set_speed(*before)

    def act(self, action: Action) -> None:
        """Where the aircraft is, or will first be."""
        actions = self.points[-1].actions if self.points else self._first_actions
        if len(actions) >= MAX_ACTIONS:
            self.warn(f"Only the first {MAX_ACTIONS} payload commands at a point are kept.")
        elif self.points:
            self.points[-1] = replace(self.points[-1], actions=(*actions, action))
        else:
            self._first_actions = (*actions, action)

    def set_home(
        self, first: LatLng | None, stored: LatLng | None = None, elevation: Height | None = None
    ) -> None:
        """From the parameters, else from the file. `first` is the file's first position."""
        given, given_m = self.options.home, self.options.takeoff_elevation_m
        self.home, self.elevation = stored, elevation
        if given:
            lat, _, lng = given.partition(",")
            self.home = first if given == FIRST else (float(lat), float(lng))
            if elevation and given_m is None:
                self.warn("home moves the take-off point but not the file's takeoff_elevation_m.")
        if given_m is not None:
            self.elevation = Height(given_m, AltitudeReference.AMSL)

    def known_home(self) -> LatLng:
        if self.home is None:
            lack = "The flight starts from home or returns there, and the file does not store it."
            advice = f"LAT,LNG, or {FIRST} for under the first waypoint"
            raise left_open("home", lack, advice, self.line)
        return self.home

    @property
    def place(self) -> LatLng:
        return (self.points[-1].lat, self.points[-1].lng) if self.points else self.known_home()

    @property
    def height(self) -> Height:
        last = self.points[-1] if self.points else None
        return Height(last.alt_m, last.altitude_reference) if last else above_home(0)

    def start(self) -> None:
        """Stand at home, unless the flight has begun."""
        if not self.points:
            self._add(self.known_home(), above_home(0))

    def fly_to(self, place: LatLng, height: Height) -> None:
        self._add(place, height)
        self.airborne = True

    def climb_to(self, height: Height) -> None:
        self.start()
        self.fly_to(self.place, height)

    def hold(self, hold_s: float) -> None:
        if hold_s > 0:
            self.start()
            self.points[-1] = replace(self.points[-1], hold_s=self.points[-1].hold_s + hold_s)

    def land(self, ground: Height | None = None) -> None:
        """Straight down."""
        self._add(self.place, ground or Height(0, AltitudeReference.AGL))
        self.points[-1] = replace(self.points[-1], on_ground=True)
        self.airborne = False

    def ground_at(self, place: LatLng, written: Height) -> Height:
        """Where a landing ends. The aircraft goes down to the ground, whatever its item says."""
        if self.home and distance_m(Point(*place), Point(*self.home)) <= _AT_HOME_M:
            return above_home(0)
        if (ground_m := self._ground_amsl_m(place)) is not None:
            return Height(ground_m, AltitudeReference.AMSL)
        if written.reference is not AltitudeReference.AMSL:
            ground = Height(min(written.alt_m, 0), written.reference)
        elif self.height.reference is written.reference and self.elevation:
            # Editors leave the cruising height in a landing item.
            lower = written.alt_m <= self.height.alt_m - _UNDER_CRUISE_M
            ground = written if lower else min(written, self.elevation)
        else:
            ground = written
        taken = (
            "at the item's altitude" if ground == written and written.alt_m else "as high as home"
        )
        self.warn(
            f"The ground at the landing is not known, and is taken to be {taken}. If it is lower, "
            "the aircraft descends out of its reservation: give ground_elevation_m, or add terrain."
        )
        return ground

    def fly_home(self, least_m: float | None = None) -> None:
        """Climb to the return altitude, if that is higher, and fly level until over home."""
        home, level = self.known_home(), self.fixed(self.height, self.place)
        if self.options.return_altitude_m is not None:
            least_m = self.options.return_altitude_m
        if least_m is None:
            self.warn(
                "The return to launch is flown at the last altitude. If the aircraft is set to "
                "climb first (RTL_ALT, RTL_RETURN_ALT, RTH height), give return_altitude_m."
            )
        else:
            level = self.higher(level, above_home(least_m))
        if not self.fixed_wing:
            self.climb_to(level)
        self.fly_to(home, level)

    def finish(self) -> None:
        """Add the ending that the `finish` parameter asks for."""
        if not self.airborne or self.options.finish == "stay":
            return
        if self.options.finish == "return":
            if speed_mps := self.options.return_speed_mps or self.options.cruise_speed_mps:
                self.set_speed(speed_mps)
            elif self.speed_mps:
                timed = f"The return is timed at the last speed, {self.speed_mps:g} m/s."
                self.set_speed(self.speed_mps, f"{timed} If it differs, give return_speed_mps.")
            self.fly_home()
            self.land(above_home(0))
        elif self.options.finish == "land":
            self.land()
        else:
            self.warn("The file ends without a landing. To add one, give finish: return or land.")

    def fixed(self, height: Height, place: LatLng) -> Height:
        """Over known terrain, an AGL height as AMSL, so that the leg to it is straight."""
        if height.reference is AltitudeReference.AGL and self.has_terrain(place):
            return Height(self.amsl_m(height, place), AltitudeReference.AMSL)
        return height

    def has_terrain(self, place: LatLng) -> bool:
        level = self.options.ground_elevation_m is not None
        return not level and not math.isnan(self.earth.ground_m(*place))

    def higher(self, a: Height, b: Height) -> Height:
        return b if self.rise_m(a, b) > 0 else a

    def rise_m(self, a: Height, b: Height) -> float:
        """How far `b` lies above `a`, where the aircraft is."""
        references = {a.reference, b.reference}
        relative = references == {AltitudeReference.AGL, AltitudeReference.TAKEOFF}
        if len(references) == 1 or (relative and self._home_amsl_m() is None):
            return b.alt_m - a.alt_m
        return self.amsl_m(b, self.place) - self.amsl_m(a, self.place)

    def amsl_m(self, height: Height, place: LatLng) -> float:
        if height.reference is AltitudeReference.AMSL:
            return height.alt_m
        if height.reference is AltitudeReference.W84:
            return height.alt_m - float(self.earth.sea_level_m(*place))
        zero_m = self._ground_amsl_m(place) if height.reference is AltitudeReference.AGL else None
        zero_m = self._home_amsl_m() if zero_m is None else zero_m
        if zero_m is None:
            lack = "The flight mixes absolute heights with heights above home."
            raise left_open("takeoff_elevation_m", lack, "home's metres above sea level", self.line)
        return zero_m + height.alt_m

    def flag_heights_below_home(self) -> None:
        absolute = (AltitudeReference.AMSL, AltitudeReference.W84)
        heights = [
            (p.alt_m, p.altitude_reference) for p in self.points if p.altitude_reference in absolute
        ]
        if self.elevation and heights:
            depth_m = self.rise_m(Height(*min(heights)), self.elevation)
            if depth_m > _BELOW_HOME_M:
                self.warn(
                    f"As written, the route goes {depth_m:.0f} m below home, which may be "
                    "underground. Check that its altitudes are in the frame that was meant."
                )

    def _home_amsl_m(self) -> float | None:
        home = self.home or self.place
        return self.amsl_m(self.elevation, home) if self.elevation else self._ground_amsl_m(home)

    def _ground_amsl_m(self, place: LatLng) -> float | None:
        if self.has_terrain(place):
            return float(self.earth.ground_m(*place) - self.earth.sea_level_m(*place))
        return self.options.ground_elevation_m

    def _add(self, place: LatLng, height: Height) -> None:
        if self.elevation and height.reference is AltitudeReference.TAKEOFF:
            height = Height(self.elevation.alt_m + height.alt_m, self.elevation.reference)
        height = Height(round(height.alt_m, 6), height.reference)
        if self.points and (place, height) == (self.place, self.height):
            return
        speed_mps = self.speed_mps or self.options.cruise_speed_mps
        self._check(height.alt_m, speed_mps)
        if self._speed_warning and self.points and place != self.place:
            self.warn(self._speed_warning)
        point = Waypoint(*checked_place(*place, self.line), *height, speed_mps)
        self.points.append(point if self.points else replace(point, actions=self._first_actions))

    def _check(self, alt_m: float, speed_mps: float | None) -> None:
        if not LOWEST_M <= alt_m <= _HIGHEST_M:
            cause = f"An altitude of {alt_m:g} m is outside {LOWEST_M:g} to {_HIGHEST_M} m."
            raise UnreadableFile("bad_value", cause, self.line)
        if speed_mps and not SLOWEST_MPS <= speed_mps <= FASTEST_MPS:
            cause = f"A speed of {speed_mps:g} m/s is outside {SLOWEST_MPS} to {FASTEST_MPS} m/s."
            raise UnreadableFile("bad_value", cause, self.line)
        if len(self.points) >= self.most_points:
            cause = f"As flown, the route has more than {self.most_points} points. Split it."
            raise UnreadableFile("too_many_points", cause, self.line)
