"""The path as flown, which every reader draws move by move."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from app.airspace.altitudes import AltitudeReference
from app.airspace.arrays import Floats
from app.airspace.route import Waypoint
from app.airspace.volumes import LOWEST_M, LatLng
from app.formats.routes.options import FIRST, RouteOptions, left_open
from app.formats.text import UnreadableFile

SLOWEST_MPS, FASTEST_MPS = 0.1, 200
_HIGHEST_M = 20_000
_MOST_WARNINGS = 50
_BELOW_HOME_M = 5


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
    """`line` is where the reader is in the file, and `speed_mps` is for the legs that follow."""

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
        self.fixed_wing = self.airborne = False
        self.home: LatLng | None = None
        self.elevation: Height | None = None

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(warning)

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
        self.airborne = False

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
        self.points.append(Waypoint(*checked_place(*place, self.line), *height, speed_mps))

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
