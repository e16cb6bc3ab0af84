"""The shapes of answers, for the OpenAPI document. `app.services.views` writes the answers."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field

from app.airspace.conflicts import HolderKind
from app.airspace.intent import State
from app.airspace.zones import Restriction
from app.formats.volume4d import Volume4D


class TrajectoryPoint(BaseModel):
    lat: float
    lng: float
    alt_m: float = Field(description="Above the WGS84 ellipsoid.")
    time: datetime


class Voxel(BaseModel):
    cell: str
    layer: int
    start: datetime
    end: datetime


class Metrics(BaseModel):
    """Empty for a flight filed as volumes."""

    delay_s: float = Field(0, description="Behind the direct flight, or the required arrival.")
    departure_delay_s: float = 0
    duration_s: float = 0
    distance_m: float = 0
    altitude_changes: int = 0
    hover_s: float = 0
    energy_wh: float = 0
    planning_time_s: float = 0
    optimal: bool = Field(False, description="Whether the planner proved its answer optimal.")
    replans: int = Field(0, description="Since it was filed or last amended.")
    airborne: dict[str, Any] | None = Field(
        None, description="What lay behind it, if it was replanned in the air."
    )


class Conflict(BaseModel):
    kind: HolderKind
    id: UUID | None = Field(description="Of a flight, only with the scope hexlane.read_all.")
    name: str | None
    identifier: str | None = Field(description="What to cite in `authorisations`.")
    restriction: Restriction | None
    lat: float
    lng: float
    cell: str | None
    lower_m: float
    upper_m: float
    start: datetime
    end: datetime


class Proposal(BaseModel):
    planner: str | None
    planner_reason: str | None = Field(description="Why that planner ran, if not by request.")
    start: datetime
    end: datetime
    metrics: Metrics
    trajectory: list[TrajectoryPoint]
    voxels: list[Voxel]
    volumes: list[Volume4D]
    advisories: list[Conflict] = Field(description="Zones that the flight is allowed through.")


class WhatIf(Proposal):
    solution_space: dict[str, Any] | None = Field(None, description="GeoJSON, when asked for.")


class Intent(Proposal):
    id: UUID
    version: int
    state: State
    operator: str
    name: str | None
    priority: int
    auto_replan: bool
    created_at: datetime
    updated_at: datetime
    request: dict[str, Any]
    off_nominal_volumes: list[Volume4D]
    conflicts: list[Conflict] = Field(description="What has come to overlap it since acceptance.")


class IntentPage(BaseModel):
    intents: list[Intent]
    next_cursor: int | None


class Suggestion(BaseModel):
    """A later departure that is accepted while the airspace stays as it is."""

    departure_time: datetime
    required_arrival_time: datetime | None = None
    volumes: list[Volume4D] | None = Field(None, description="For a request of volumes.")


class Problem(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    conflicts: list[Conflict] = []
    suggestion: Suggestion | None = None
    line: int | None = Field(None, description="Of a file that cannot be read.")
    parameter: str | None = Field(None, description="What would supply what a file leaves open.")


class Airspace(BaseModel):
    h3_resolution: int
    layer_height_m: float
    horizontal_separation_m: float
    vertical_separation_m: float
    limits: dict[str, float]


class Status(BaseModel):
    status: str
