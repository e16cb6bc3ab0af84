"""What a duty officer asks: where the aircraft are, and which of them need attention."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from app.airspace.intent import State
from app.api.routing import Cursor, Json, Limit, Services, Who, operator_router, problems
from app.formats.volume4d import Instant, Name, Strict
from app.services.queries import attention
from app.services.queries.attention import Reason
from app.services.queries.traffic import Traffic

router = operator_router("/v1", "Traffic")
Operator = Annotated[Name | None, Query(description="Only this operator's flights.")]


class FlightSummary(BaseModel):
    id: UUID = Field(description="The flight's id.")
    version: int = Field(description="Rises with each change to the flight.")
    state: State = Field(description="The flight's state.")
    operator: str = Field(description="Who filed it.")
    name: str | None = Field(description="The name that its operator gave it.")
    start: datetime = Field(description="When it begins to hold airspace.")
    end: datetime = Field(description="When the last of its airspace is due to be free.")
    updated_at: datetime = Field(description="When it last changed, or ended.")


class FlightSummaryPage(BaseModel):
    flights: list[FlightSummary] = Field(description="Newest first.")
    next_cursor: int | None = Field(description="The `cursor` of the next page, if there is one.")


class LatestPosition(BaseModel):
    lat: float = Field(description="Degrees north.")
    lng: float = Field(description="Degrees east.")
    alt_m: float = Field(description="Above the WGS84 ellipsoid.")
    time: datetime = Field(description="When it was measured.")
    age_s: float = Field(description="How long ago that was.")
    speed_mps: float | None = Field(description="Over the ground.")
    track_deg: float | None = Field(description="From true north.")
    on_ground: bool | None = Field(description="Null if the report did not say.")


class Aircraft(FlightSummary):
    airborne: bool = Field(description="Reported off the ground, or activated and due to fly.")
    link_lost: bool = Field(description="It has reported, and has fallen silent.")
    deviation: str | None = Field(description="How its position lies outside its airspace.")
    position: LatestPosition | None = Field(description="Null if it has never reported.")


class TrafficPicture(BaseModel):
    time: datetime = Field(description="The server's clock.")
    flights: list[Aircraft] = Field(description="Those that are Activated or off-nominal.")


class Acknowledgement(BaseModel):
    by: str = Field(description="Whom the token named.")
    at: datetime = Field(description="When they acknowledged it.")


class Trouble(FlightSummary):
    reason: Reason = Field(description="The most urgent thing that is wrong.")
    since: datetime = Field(description="When that began.")
    problem: str = Field(description="What is wrong, in words.")
    advice: str = Field(description="What can be done, in words.")
    acknowledged: Acknowledgement | None = Field(description="Null until someone has seen it.")


class TroubleList(BaseModel):
    flights: list[Trouble] = Field(description="The most urgent first.")


class TroubleSeen(Strict):
    """Give what `/v1/attention` showed, so that a newer trouble is not acknowledged unseen."""

    model_config = ConfigDict(json_schema_extra={"examples": [{}]})

    reason: Reason | None = Field(None, description="The `reason` that was shown.")
    since: Instant | None = Field(None, description="The `since` that was shown.")


async def _traffic(request: Request, core: Services) -> Traffic:
    state = request.app.state
    if not hasattr(state, "traffic"):
        state.traffic = Traffic(core.store, core.settings.rules, core.clock)
    traffic: Traffic = state.traffic
    return traffic


Watched = Annotated[Traffic, Depends(_traffic)]


@router.get("/flights", response_model=FlightSummaryPage)
def find_flights(
    traffic: Watched,
    caller: Who,
    search: Annotated[
        Name | None,
        Query(description="Part of a name in any case, or an id's first four or more characters."),
    ] = None,
    whole_name: Annotated[bool, Query(description="`search` is a whole name, not a part.")] = False,
    state: Annotated[list[State] | None, Query(description="By default, every state.")] = None,
    operator: Operator = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Response:
    """A short row for each of your flights, or everyone's with the scope hexlane.read_all."""
    return Json(traffic.find(caller, operator, state or (), search, whole_name, cursor, limit))


@router.get("/traffic", response_model=TrafficPicture)
def read_traffic(
    traffic: Watched,
    caller: Who,
    operator: Operator = None,
    ids: Annotated[
        list[UUID] | None, Query(alias="id", max_length=200, description="Only these flights.")
    ] = None,
) -> Response:
    """The flights that are under way, each with the latest position that it has reported."""
    return Json(traffic.under_way(caller, operator, ids or ()))


@router.get("/attention", response_model=TroubleList)
def list_troubles(core: Services, caller: Who, operator: Operator = None) -> Response:
    """The flights that are Contingent, silent, Nonconforming or in conflict, in that order."""
    return Json(attention.needing_attention(core.store, caller, operator))


@router.post(
    "/operational-intents/{intent_id}/acknowledgement",
    response_model=Trouble,
    responses=problems(404, 409),
)
def acknowledge_trouble(
    intent_id: UUID, core: Services, caller: Who, body: TroubleSeen | None = None
) -> Response:
    """Say that you have seen what is wrong with a flight. The flight itself does not change."""
    seen = body or TroubleSeen()
    since_s = seen.since.timestamp() if seen.since else None
    return Json(
        attention.acknowledge(core.store, intent_id, caller, seen.reason, since_s, core.clock())
    )
