"""Circling a point."""

import math

from app.airspace.geodesy import WGS84
from app.airspace.volumes import LatLng
from app.formats.routes.path import Height, Path

# How far a chord may lie inside its arc. With more, a multirotor would brake at each corner.
_SAG_M, _ROTORS_SAG_M = 2.0, 0.2
_WIDEST_STEP_DEG = 20.0


class Orbit:
    """Joins the circle at its nearest point. A positive radius turns clockwise."""

    def __init__(
        self, path: Path, centre: LatLng, radius_m: float, height: Height, hovers: bool = False
    ) -> None:
        self._sag_m = _ROTORS_SAG_M if hovers else _SAG_M
        self._path, self._centre, self.radius_m = path, centre, abs(radius_m)
        self._sense = math.copysign(1, radius_m)
        self._bearing_deg, _ = self._from_centre(path.place)
        self.length_m = math.tau * self.radius_m
        path.fly_to(self._at(self._bearing_deg), height)

    def turn(self, turns: float, to: Height | None = None) -> None:
        """Level, or in a spiral up or down to a height."""
        # More than this are refused as too many points, and must not overflow first.
        turns = min(turns, self._path.most_points)
        end = to or self._path.height
        rise_m = self._path.rise_m(self._path.height, end)
        chord_deg = 2 * math.degrees(math.acos(max(1 - self._sag_m / self.radius_m, 0)))
        steps = math.ceil(turns * math.ceil(360 / min(chord_deg, _WIDEST_STEP_DEG)))
        for left in reversed(range(steps)):
            self._bearing_deg += self._sense * 360 * turns / steps
            height = Height(end.alt_m - rise_m * left / steps, end.reference)
            self._path.fly_to(self._at(self._bearing_deg), height)

    def leave_for(self, place: LatLng) -> None:
        """Go on round until heading for this place."""
        bearing_deg, distance_m = self._from_centre(place)
        if distance_m > self.radius_m:
            exit_deg = bearing_deg - self._sense * math.degrees(
                math.acos(self.radius_m / distance_m)
            )
            self.turn(self._sense * (exit_deg - self._bearing_deg) % 360 / 360)

    def _from_centre(self, place: LatLng) -> tuple[float, float]:
        bearing_deg, _, distance_m = WGS84.inv(*self._centre[::-1], *place[::-1])
        return bearing_deg, distance_m

    def _at(self, bearing_deg: float) -> LatLng:
        lng, lat, _ = WGS84.fwd(self._centre[1], self._centre[0], bearing_deg, self.radius_m)
        return lat, lng
