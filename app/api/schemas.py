"""The shapes of answers, for the OpenAPI document. `app.services.views` writes the answers."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field

from app.airspace.conflicts import HolderKind
from app.airspace.intent import State
from app.airspace.zones import Restriction
from app.formats.volume4d import Volume4D


def _about(description: str) -> Any:
    return Field(description=description)


class TrajectoryPoint(BaseModel):
    lat: float = _about("Degrees north.")
    lng: float = _about("Degrees east.")
    alt_m: float = _about("Above the WGS84 ellipsoid.")
    time: datetime = _about("When the aircraft is due here.")
    height_m: float | None = Field(None, description="Above the ground, where that is known.")


class Voxel(BaseModel):
    cell: str = _about("An H3 index.")
    layer: int = _about("Spans from this many layer heights above the ellipsoid to one more.")
    start: datetime = _about("The first instant in it.")
    end: datetime = _about("The first instant after it.")


class Tolerances(BaseModel):
    """How far the aircraft may be from its trajectory."""

    horizontal_m: float = _about("Sideways.")
    vertical_m: float = _about("Up or down.")
    time_s: float = _about("Early or late, at take-off.")
    time_growth: float = _about("The share of the time flown that is added to `time_s`.")


class Window(BaseModel):
    start: datetime = _about("The earliest.")
    end: datetime = _about("The latest.")


class Metrics(BaseModel):
    """Empty for a flight filed as volumes."""

    delay_s: float = Field(0, description="Behind the direct flight, or the required arrival.")
    departure_delay_s: float = Field(0, description="The wait on the ground.")
    duration_s: float = Field(0, description="From take-off to landing.")
    distance_m: float = Field(0, description="Over the ground.")
    altitude_changes: int = Field(0, description="Climbs and descents between levels.")
    hover_s: float = Field(0, description="Time spent standing still in the air.")
    energy_wh: float = Field(0, description="The battery energy that it is expected to take.")
    planning_time_s: float = Field(0, description="How long the search took.")
    optimal: bool = Field(False, description="Whether the planner proved its answer optimal.")
    replans: int = Field(0, description="Since it was filed or last amended.")
    airborne: dict[str, Any] | None = Field(
        None, description="What lay behind it, if it was replanned in the air."
    )
    found_by: str | None = Field(None, description="Which step of the planner found the route.")
    solver_ran: bool | None = Field(None, description="False if a clear line made CP-SAT needless.")
    moved_s: float = Field(0, description="How much later a late activation has made it.")


class Conflict(BaseModel):
    """The first place at which a flight meets another flight or a zone."""

    kind: HolderKind = _about("What it meets. A constraint is a zone, and a peer another USS.")
    id: UUID | None = _about("Of a flight, only with the scope hexlane.read_all.")
    name: str | None = _about("Of a zone.")
    identifier: str | None = _about("What to cite in `authorisations`.")
    restriction: Restriction | None = _about("Of a zone.")
    lat: float = _about("Degrees north.")
    lng: float = _about("Degrees east.")
    cell: str | None = _about("The H3 cell, where whole cells decide.")
    lower_m: float = _about("Above the WGS84 ellipsoid.")
    upper_m: float = _about("Above the WGS84 ellipsoid.")
    start: datetime = _about("From when the other holds that place.")
    end: datetime = _about("Until when it does.")


class Proposal(BaseModel):
    planner: str | None = _about("What drew the route.")
    planner_reason: str | None = _about("Why that planner ran, if not by request.")
    start: datetime = _about("When its first volume begins.")
    end: datetime = _about("When its last volume ends.")
    metrics: Metrics = _about("Figures about the plan.")
    trajectory: list[TrajectoryPoint] = _about("Flown in straight lines at constant speed.")
    voxels: list[Voxel] = _about("The cells and layers that it touches, and when.")
    volumes: list[Volume4D] = _about("Its airspace, as other USSs see it.")
    advisories: list[Conflict] = _about("Zones that the flight is allowed through.")


class _Outlook(BaseModel):
    """Shared by a what-if and a flight. It is apart so that released fields keep their order."""

    takeoff_window: Window | None = Field(None, description="When it may take off.")
    ground_m: float | None = Field(
        None, description="The ground under the first point, above the ellipsoid."
    )
    holds: Literal["corridor", "cells", "volumes"] = Field(
        "cells", description="What kind of airspace it holds."
    )
    tolerances: Tolerances | None = Field(None, description="Only of a corridor.")
    warnings: list[str] = Field(
        [], description="What was assumed, ignored or is implausible. Read these."
    )


class _WhatIf(Proposal):
    solution_space: dict[str, Any] | None = Field(None, description="GeoJSON, when asked for.")


class Authorisation(BaseModel):
    """U-space's flight authorisation."""

    number: str = _about("Names the provider, the operator and the flight.")
    deviation_thresholds: Tolerances | None = _about("Null if it must just keep to its `volumes`.")


class WhatIf(_Outlook, _WhatIf):
    """What filing would answer."""

    conflicts: list[Conflict] = Field([], description="The flights that it would displace.")


class _Intent(Proposal):
    id: UUID = _about("Names it in every route.")
    version: int = _about("Rises with every change. It is the `ETag` too.")
    state: State = _about("Where it is in its life.")
    operator: str = _about("Who filed it.")
    name: str | None = _about("The operator's own label.")
    priority: int = _about("A higher one may displace a lower.")
    auto_replan: bool = _about("Whether Hexlane may move it when the airspace changes.")
    created_at: datetime = _about("When it was accepted.")
    updated_at: datetime = _about("When this version was made.")
    request: dict[str, Any] = Field(title="FiledRequest", description="As it was filed.")
    off_nominal_volumes: list[Volume4D] = _about("Held besides the plan, for a flight in trouble.")
    conflicts: list[Conflict] = _about("The flights and zones that overlap it.")


class Intent(_Outlook, _Intent):
    """A flight."""

    times_out_at: datetime | None = Field(
        None, description="When it will be ended, if no news of it comes."
    )
    authorisation: Authorisation | None = Field(
        None,
        description="If filed with `uspace`. Only for its operator, and hexlane.personal_data.",
    )


class IntentPage(BaseModel):
    intents: list[Intent] = _about("With `fields`, each has only those.")
    next_cursor: int | None = _about("The `cursor` of the next page, if there is one.")


class Suggestion(BaseModel):
    """A later departure that is accepted while the airspace stays as it is."""

    departure_time: datetime = _about("Put this in the request.")
    required_arrival_time: datetime | None = Field(None, description="If the request had one.")
    volumes: list[Volume4D] | None = Field(None, description="For a request of volumes.")


class Problem(BaseModel):
    """RFC 9457."""

    type: str = _about("Always about:blank.")
    title: str = _about("The name of the HTTP status.")
    status: int = _about("The HTTP status.")
    code: str = _about("A stable name for the cause.")
    detail: str = _about("The cause, for a person.")
    conflicts: list[Conflict] = Field([], description="What is in the way.")
    suggestion: Suggestion | None = Field(None, description="What would be accepted instead.")
    line: int | None = Field(None, description="Of a file that cannot be read.")
    parameter: str | None = Field(None, description="What would supply what a file leaves open.")


class Airspace(BaseModel):
    h3_resolution: int = _about("Of the cells.")
    layer_height_m: float = _about("Of the layers.")
    horizontal_separation_m: float = _about("Kept between two flights at one height.")
    vertical_separation_m: float = _about("Kept between two flights over one place.")
    limits: dict[str, float] = _about("The most that one request may ask for.")
    hold: Literal["corridor", "cells"] = Field(
        "corridor", description="What a flight holds by default."
    )
    default_tolerances: Tolerances | None = Field(None, description="Of a request that gives none.")


class Status(BaseModel):
    model_config = ConfigDict(title="Health")

    status: str = _about("`ok` or `ready`.")
