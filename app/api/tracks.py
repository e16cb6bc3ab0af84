"""Flown tracks, and the conformance of flights and operators."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.airspace.altitudes import AltitudeReference
from app.api.routing import PLANS, Json, Services, Who, operator_router, problems
from app.api.schemas import Tolerances
from app.api.uploads import FILE_BODY, RawFile
from app.formats.volume4d import Name
from app.services.tracks.views import conformance_json, track_json

router = operator_router("/v1", "Conformance")
_FLIGHT = "/operational-intents/{intent_id}"
Most = Annotated[
    int | None, Query(ge=2, le=10**6, description="Thin the positions to about this many.")
]


class _Figures(BaseModel):
    flight_time_s: float = Field(description="In the air, from the first position to the last.")
    observed_s: float = Field(description="The flight time within 5 s of a position.")
    inside_percent: float | None = Field(description="Of the observed time; 95 is required.")
    excursion_count: int = Field(description="How often the aircraft left its airspace.")
    excursions_per_hour: float | None = Field(description="Of flight time; 18 are allowed.")
    long_excursion_count: int = Field(description="Those of more than 10 s; none is allowed.")
    longest_excursion_s: float = Field(description="0 if there was none.")
    shortfalls: list[str] = Field(description="A sentence for each limit that is not kept.")
    sufficient_tolerances: Tolerances | None = Field(
        description="What would have held the whole flight, or 95% of an operator's flights."
    )


class _Place(BaseModel):
    lat: float = Field(description="Degrees north.")
    lng: float = Field(description="Degrees east.")
    alt_m: float = Field(description="Above the WGS84 ellipsoid.")


class Excursion(_Place):
    """The place is its first position outside."""

    start: datetime = Field(description="When the aircraft left its airspace.")
    end: datetime = Field(description="When it was back, or last seen.")
    duration_s: float = Field(description="From start to end.")


class FlightConformance(_Figures):
    id: UUID = Field(description="The flight's.")
    position_count: int = Field(description="Reported and uploaded together.")
    excursions: list[Excursion] = Field(description="The first thousand.")


class TrackPosition(_Place):
    time: datetime = Field(description="When it was measured.")
    on_ground: bool = Field(description="Such a position does not count.")
    inside: bool = Field(description="In the volumes that the flight had at that time.")
    uploaded: bool = Field(description="From a file, not reported during the flight.")


class FlownTrack(BaseModel):
    conformance: FlightConformance = Field(description="Worked out from every position.")
    positions: list[TrackPosition] = Field(description="In order of time.")
    warnings: list[str] = Field(description="What was assumed of an uploaded file, or left out.")


class OperatorConformance(_Figures):
    operator: str = Field(description="The subject of its tokens.")
    start: datetime = Field(description="Seven days ago, or earlier to take in ten flight hours.")
    end: datetime = Field(description="Now.")
    flight_count: int = Field(
        description="The ended flights with positions, which the figures sum."
    )
    untracked_flight_count: int = Field(description="Ended after their start, with no position.")
    reserves_too_much: bool = Field(description="Inside for over 99.5% of the last four weeks.")


class AggregateConformance(BaseModel):
    operators: list[OperatorConformance] = Field(description="Those with a tracked, ended flight.")


@router.get("/conformance", response_model=AggregateConformance)
def read_aggregate_conformance(
    core: Services,
    caller: Who,
    operator: Annotated[Name | None, Query(description="By default, all you may read.")] = None,
) -> Response:
    """How well an operator's recent flights kept inside their airspace, as F3548 measures it."""
    return Json({"operators": core.tracks.of_operators(caller, operator)})


@router.get(_FLIGHT + "/conformance", response_model=FlightConformance, responses=problems(404))
def read_flight_conformance(intent_id: UUID, core: Services, caller: Who) -> Response:
    """How well one flight has kept inside its airspace so far."""
    return Json(conformance_json(intent_id, core.tracks.read(intent_id, caller)))


@router.get(_FLIGHT + "/track", response_model=FlownTrack, responses=problems(404))
def read_track(intent_id: UUID, core: Services, caller: Who, most: Most = None) -> Response:
    """Every position of the flight."""
    return Json(track_json(intent_id, core.tracks.read(intent_id, caller), most, []))


@router.put(
    _FLIGHT + "/track",
    response_model=FlownTrack,
    responses=problems(404, 409),
    openapi_extra=FILE_BODY,
    dependencies=PLANS,
)
def upload_track(
    intent_id: UUID,
    core: Services,
    caller: Who,
    data: RawFile,
    altitude_reference: Annotated[
        Literal["W84", "AMSL"] | None, Query(description="By default AMSL for GPX, else W84.")
    ] = None,
    most: Most = None,
) -> Response:
    """The log of an ended flight, as CSV, GPX or JSON. It replaces an earlier upload."""
    reference = AltitudeReference(altitude_reference) if altitude_reference else None
    judged, warnings = core.tracks.upload(intent_id, data, reference, core.flights.datum, caller)
    return Json(track_json(intent_id, judged, most, warnings))
