"""The shape of an event, in a flight's history and on the feed."""

from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field

from app.airspace.conflicts import HolderKind
from app.api import schemas
from app.store.history.events import EventKind


def _of(description: str) -> Any:
    return Field(None, description=description)


class LastPosition(BaseModel):
    lat: float = Field(description="Degrees north.")
    lng: float = Field(description="Degrees east.")
    alt_m: float = Field(description="Above the WGS84 ellipsoid.")
    time: datetime = Field(description="When it was measured.")
    speed_mps: float | None = Field(description="Over the ground.")
    track_deg: float | None = Field(description="From true north.")
    on_ground: bool | None = Field(description="As its operator reported.")


class EventDetail(BaseModel):
    """Each kind of event has some of these, and may have more."""

    model_config = ConfigDict(extra="allow")

    name: str | None = _of("Of the flight or the zone.")
    version: int | None = _of("Of the flight, the zone or the other USS's entity.")
    state: str | None = _of("The flight's state after the event, or the one that was refused.")
    priority: int | None = _of("Of the flight.")
    start: datetime | None = _of("When the flight's airspace begins.")
    end: datetime | None = _of("When it ends.")
    metrics: schemas.Metrics | None = _of("Of the flight's plan.")
    cause: str | None = _of("intent.ended: requested, administrator, expired or timed_out.")
    by: str | None = _of("Who ended the flight, acknowledged its trouble, or made the zone.")
    reason: str | None = _of("Why it was ended, or which trouble was acknowledged.")
    code: str | None = _of("intent.rejected, intent.replan_failed: the problem's code.")
    detail: str | None = _of("With `code`: the cause, for a person.")
    suggestion: schemas.Suggestion | None = _of("intent.rejected: what would be accepted.")
    conflicts: list[schemas.Conflict] | None = _of("What overlaps the flight, or is in its way.")
    position: LastPosition | None = _of("intent.link_lost, intent.link_restored: the latest one.")
    ends_at: datetime | None = _of("intent.timing_out: when the flight will be ended.")
    kind: HolderKind | None = _of("peer.changed: whether it is a flight or a zone.")
    removed: bool | None = _of("peer.changed: whether it is gone.")
    message: str | None = _of("conformance.shortfall, conformance.oversized: a sentence to show.")


class Event(BaseModel):
    kind: EventKind = Field(description="What happened.")
    at: datetime = Field(description="When.")
    subject_id: UUID | None = Field(description="The flight, the zone or the batch.")
    operator: str | None = Field(description="Whom it concerns.")
    detail: EventDetail = Field(description="Depends on `kind`.")
