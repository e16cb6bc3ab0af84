"""F3548's Volume4D as JSON, and the field types that other requests share with it."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from app.airspace.instants import ALWAYS_S, FOREVER_S, to_rfc3339
from app.airspace.reservation import MAX_VERTICES
from app.airspace.volumes import HIGHEST_M, Circle, Outline, Polygon, Volume

Json = dict[str, Any]


def _written_as_a_time(value: object) -> object:
    # Pydantic would take a bare number, or a string of digits, for POSIX time.
    if not (isinstance(value, datetime) or (isinstance(value, str) and ":" in value)):
        raise ValueError("a time is written like 2027-03-01T09:00:00Z")
    return value


def _representable(moment: datetime) -> datetime:
    if not ALWAYS_S <= moment.timestamp() <= FOREVER_S:
        raise ValueError("a time must lie in the years 1970 to 9998")
    return moment


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Instant = Annotated[
    AwareDatetime, BeforeValidator(_written_as_a_time), AfterValidator(_representable)
]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


class Strict(BaseModel):
    """Refuses unknown fields. F3548's own routes validate with `extra="ignore"` instead."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class LatLngPoint(Strict):
    lat: Latitude = Field(description="Degrees north.")
    lng: Longitude = Field(description="Degrees east.")


class Radius(Strict):
    value: Annotated[Number, Field(gt=0)] = Field(description="The radius along the ground.")
    units: Literal["M"] = Field(description="Always metres.")


class OutlineCircle(Strict):
    center: LatLngPoint = Field(description="The middle of the circle.")
    radius: Radius = Field(description="How far it reaches.")


class OutlinePolygon(Strict):
    vertices: list[LatLngPoint] = Field(
        min_length=3,
        max_length=MAX_VERTICES,
        description="Its corners in order, joined by great circles.",
    )


class Altitude(Strict):
    value: Annotated[Number, Field(ge=-8000, le=HIGHEST_M)] = Field(description="The height.")
    reference: Literal["W84"] = Field(description="Always the WGS84 ellipsoid.")
    units: Literal["M"] = Field(description="Always metres.")


class Time(Strict):
    value: Instant = Field(description="A date and time with its offset.")
    format: Literal["RFC3339"] = Field(description="Always RFC 3339.")


class Volume3D(Strict):
    outline_circle: OutlineCircle | None = Field(None, description="Give this or a polygon.")
    outline_polygon: OutlinePolygon | None = Field(None, description="Give this or a circle.")
    altitude_lower: Altitude = Field(description="The floor, which belongs to the volume.")
    altitude_upper: Altitude = Field(description="The ceiling, which belongs to the volume.")

    def to_outline(self) -> Outline:
        circle, polygon = self.outline_circle, self.outline_polygon
        if circle and not polygon:
            return Circle(circle.center.lat, circle.center.lng, circle.radius.value)
        if polygon and not circle:
            return Polygon.checked(tuple((vertex.lat, vertex.lng) for vertex in polygon.vertices))
        raise ValueError("a volume needs exactly one of outline_circle and outline_polygon")


class Volume4D(Strict):
    """An outline, altitudes in metres above the WGS84 ellipsoid, and a time range."""

    volume: Volume3D = Field(description="Its outline and altitudes.")
    time_start: Time = Field(description="Its first instant.")
    time_end: Time = Field(description="Its last instant.")
    _converted: Volume = PrivateAttr()

    @model_validator(mode="after")
    def _convert(self) -> Self:
        if hasattr(self, "_converted"):
            return self
        self._converted = Volume(
            self.volume.to_outline(),
            self.volume.altitude_lower.value,
            self.volume.altitude_upper.value,
            self.time_start.value.timestamp(),
            self.time_end.value.timestamp(),
        )
        return self

    def to_volume(self) -> Volume:
        return self._converted


def volume_json(volume: Volume) -> Json:
    """A Volume4D has no holes, so a polygon's are left out, which only makes it larger."""
    outline = volume.outline
    if isinstance(outline, Circle):
        centre = {"lat": outline.lat, "lng": outline.lng}
        radius = {"value": outline.radius_m, "units": "M"}
        shape: Json = {"outline_circle": {"center": centre, "radius": radius}}
    else:
        shape = {"outline_polygon": {"vertices": [{"lat": a, "lng": b} for a, b in outline.ring]}}
    shape["altitude_lower"] = {"value": volume.lower_m, "reference": "W84", "units": "M"}
    shape["altitude_upper"] = {"value": volume.upper_m, "reference": "W84", "units": "M"}
    return {
        "volume": shape,
        "time_start": time_json(volume.start_s),
        "time_end": time_json(volume.end_s),
    }


def time_json(instant_s: float) -> Json:
    return {"value": to_rfc3339(instant_s), "format": "RFC3339"}
