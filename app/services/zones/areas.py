"""A zone as a person draws it: one circle or polygon, with heights above the ground or the sea."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import FOREVER_S, to_datetime
from app.airspace.reservation import MAX_VERTICES
from app.airspace.volumes import Circle, Outline, Polygon, Volume
from app.formats.volume4d import Instant, Latitude, LatLngPoint, Longitude, Number, Strict
from app.formats.zones.published import Layer, Limit
from app.services.elevation.datum import Datum
from app.services.errors import Invalid
from app.services.zones.limits import ZoneLimits

HeightM = Annotated[Number, Field(ge=-500, le=20_000)]


class AreaCircle(Strict):
    lat: Latitude = Field(description="Of the centre, in degrees.")
    lng: Longitude = Field(description="Of the centre, in degrees.")
    radius_m: Annotated[Number, Field(gt=0, le=1_000_000)] = Field(description="In metres.")


class Area(Strict):
    circle: AreaCircle | None = Field(None, description="Give this or `polygon`.")
    polygon: list[LatLngPoint] | None = Field(
        None, min_length=3, max_length=MAX_VERTICES, description="Its corners, in order."
    )
    lower_m: HeightM | None = Field(None, description="The floor. By default, the ground.")
    upper_m: HeightM | None = Field(None, description="The ceiling. By default, none.")
    altitude_reference: Literal["AGL", "AMSL", "W84"] = Field(
        "AGL", description="What the floor and the ceiling are measured from."
    )
    ground_elevation_m: Annotated[Number, Field(ge=-500, le=9_000)] | None = Field(
        None, description="AMSL; level ground for AGL heights, in place of the server's terrain."
    )
    start: Instant | None = Field(None, description="By default, now.")
    end: Instant | None = Field(None, description="By default, it holds until it is lifted.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.outline()
        ground_m = 0 if self.altitude_reference == "AGL" else -1_000
        floor_m = ground_m if self.lower_m is None else max(self.lower_m, ground_m)
        if self.upper_m is not None and self.upper_m <= floor_m:
            raise ValueError("upper_m must lie above lower_m, and above the ground")
        return self

    def outline(self) -> Outline:
        if self.circle and not self.polygon:
            return Circle(self.circle.lat, self.circle.lng, self.circle.radius_m)
        if self.polygon and not self.circle:
            return Polygon.checked(tuple((corner.lat, corner.lng) for corner in self.polygon))
        raise ValueError("an area needs exactly one of circle and polygon")

    def starting(self, now_s: float) -> Self:
        """With the start that it has if it is given now."""
        return self if self.start else self.model_copy(update={"start": to_datetime(int(now_s))})

    def to_volume(self, datum: Datum, now_s: float, warnings: list[str]) -> Volume:
        start_s = self.start.timestamp() if self.start else now_s
        end_s = self.end.timestamp() if self.end else FOREVER_S
        if end_s <= start_s:
            raise Invalid("invalid_request", "area.end must lie after its start, by default now.")
        if end_s < now_s:
            warnings.append("The zone has ended, and restricts nothing now.")
        reference, outline = AltitudeReference(self.altitude_reference), self.outline()
        lower, upper = (
            None if height_m is None else Limit(height_m, reference)
            for height_m in (self.lower_m, self.upper_m)
        )
        limits = ZoneLimits(datum, self.ground_elevation_m)
        return Volume(outline, *limits.of(Layer(outline, lower, upper), warnings), start_s, end_s)
