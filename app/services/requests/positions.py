"""A position as an operator reports it, and its height above the ellipsoid."""

import math
from collections.abc import Callable

import numpy as np
from pydantic import Field

from app.airspace.altitudes import AltitudeReference
from app.airspace.geodesy import Point
from app.airspace.intent import Intent
from app.airspace.lifecycle.tracking import PositionReport
from app.formats.volume4d import Instant, Number
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.requests import Flag, Position

# No aircraft on the ground is this fast, or this far above the terrain.
_GROUND_SPEED_MPS, _GROUND_HEIGHT_M = 40, 60


class ReportedPosition(Position):
    """Where the aircraft is."""

    time: Instant | None = Field(None, description="When it was measured. By default, now.")
    speed_mps: Number | None = Field(None, ge=0, le=1000, description="Over the ground.")
    track_deg: Number | None = Field(None, ge=0, lt=360, description="From true north.")
    altitude_reference: AltitudeReference = Field(
        AltitudeReference.W84, description="What `alt_m` is measured from. MAVLink's is AMSL."
    )
    on_ground: Flag | None = Field(
        None, description="A flight that has reported is held until this is true, or it is ended."
    )

    def as_report(
        self, datum: Datum, now_s: float, flight: Callable[[], Intent]
    ) -> tuple[PositionReport, list[str]]:
        """With its warnings. `flight` is read only for a reference that depends on it."""
        point = Point(self.lat, self.lng, self.alt_m + self._zero_m(datum, flight))
        on_ground, warnings = self.on_ground, []
        if on_ground and (doubt := self._doubt(point, datum)):
            on_ground = None
            warnings.append(f"on_ground is not believed, because the aircraft is {doubt}.")
        measured_s = self.time.timestamp() if self.time else now_s
        return PositionReport(
            point, measured_s, self.speed_mps, self.track_deg, on_ground
        ), warnings

    def _doubt(self, point: Point, datum: Datum) -> str | None:
        if (self.speed_mps or 0) > _GROUND_SPEED_MPS:
            return f"doing {self.speed_mps:g} m/s"
        height_m = point.alt_m - float(datum.ground_m(point.lat, point.lng))
        return f"{height_m:.0f} m above the terrain" if height_m > _GROUND_HEIGHT_M else None

    def _zero_m(self, datum: Datum, flight: Callable[[], Intent]) -> float:
        reference = self.altitude_reference
        if reference is AltitudeReference.W84:
            return 0
        if reference is AltitudeReference.AMSL:
            return float(datum.sea_level_m(self.lat, self.lng))
        intent, (lat, lng) = flight(), (self.lat, self.lng)
        request = intent.request
        elevation_m = request.get("ground_elevation_m")
        if reference is AltitudeReference.TAKEOFF:
            # Volumes name no pad, and a flight that was replanned no longer begins at its own.
            pad = request.get("origin") or next(iter(request.get("route") or ()), None)
            if pad is None:
                raise Invalid("elevation_needed", "A flight filed as volumes has no TAKEOFF.")
            lat, lng = pad["lat"], pad["lng"]
            given_m = request.get("takeoff_elevation_m")
            elevation_m = elevation_m if given_m is None else given_m
        zero_m = float(datum.level_or_ground_m(np.array([lat]), np.array([lng]), elevation_m)[0])
        if math.isnan(zero_m) and not datum.raster and intent.ground_m:
            # It was planned over level ground at the height of the nearest airport.
            zero_m = intent.ground_m[0] or 0
        if math.isnan(zero_m):
            detail = f"The ground that {reference} is measured from is not known: use AMSL or W84."
            raise Invalid("elevation_needed", detail)
        return zero_m
