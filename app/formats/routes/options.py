"""The parameters that supply what a route file leaves open."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from app.airspace.altitudes import AltitudeReference
from app.formats.routes.firmware import Autopilot
from app.formats.text import UnreadableFile
from app.formats.volume4d import Name, Strict

FIRST = "first"


def _place(text: str) -> str:
    if text.strip().lower() == FIRST:
        return FIRST
    try:
        lat, lng = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"write it as LAT,LNG, or as {FIRST}") from None
    if not (-90 <= lat <= 90 and -180 <= lng <= 180):
        raise ValueError("the latitude must lie within ±90 and the longitude within ±180")
    return text


class RouteOptions(Strict):
    route: Name | None = Field(
        None, description="Which of several: a number from 1, a name, or `points`."
    )
    home: Annotated[str, AfterValidator(_place)] | None = Field(
        None, description="The take-off point: `LAT,LNG`, or `first` for under the first point."
    )
    takeoff_elevation_m: float | None = Field(None, ge=-500, le=9_000, description="Home's, AMSL.")
    ground_elevation_m: float | None = Field(
        None, ge=-500, le=9_000, description="AMSL; level ground for AGL."
    )
    altitude_m: float | None = Field(
        None, ge=-1_000, le=20_000, description="Flies a line or a table at this altitude."
    )
    altitude_reference: AltitudeReference | None = Field(
        None, description="Of `altitude_m` (AGL by default), or of a line's or a table's own."
    )
    cruise_speed_mps: float | None = Field(
        None, ge=0.1, le=200, description="Wherever the file commands no speed."
    )
    airframe: Literal["multirotor", "fixed-wing", "vtol"] | None = Field(
        None, description="How a MAVLink mission takes off, loiters and lands."
    )
    finish: Literal["return", "land", "stay"] | None = Field(
        None, description="What follows a route that ends in the air."
    )
    return_altitude_m: float | None = Field(
        None, ge=0, le=10_000, description="The least height above home of a return to launch."
    )
    repeats: int | None = Field(
        None, ge=0, le=1_000, description="How often each endless loop jumps back."
    )
    jump_counters: Literal["keep", "reset"] | None = Field(
        None, description="Whether a loop inside a loop repeats again on each round."
    )
    loiter_s: float | None = Field(
        None, ge=0, le=86_400, description="How long each open-ended loiter lasts."
    )
    loiter_radius_m: float | None = Field(
        None, ge=2, le=10_000, description="Of circles whose radius the file does not give."
    )
    tolerance_m: float | None = Field(
        None, gt=0, le=100, description="Thins a line or a track, staying this close to it."
    )
    field: tuple[Name, ...] = Field(
        (),
        max_length=20,
        description="Says what a table's column means, as `wait=Pause`; may be repeated.",
    )
    autopilot: Autopilot | None = Field(
        None, description="Whose defaults and habits a MAVLink mission is flown by."
    )
    max_speed_mps: float | None = Field(
        None, ge=0.1, le=200, description="The most that the autopilot is set to fly."
    )
    return_speed_mps: float | None = Field(
        None, ge=0.1, le=200, description="Of a return to launch."
    )
    circle_rate_dps: float | None = Field(
        None, ge=1, le=90, description="How many degrees a second a multirotor circles at."
    )


def left_open(parameter: str, lack: str, advice: str, line: int | None = None) -> UnreadableFile:
    return UnreadableFile(
        "parameter_needed", f"{lack} Give {parameter}: {advice}.", line, parameter
    )
