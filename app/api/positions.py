"""Position reports for flights in the air."""

from uuid import UUID

from fastapi import Response
from pydantic import BaseModel, Field

from app.airspace.geodesy import Point
from app.airspace.intent import State
from app.api.routing import Json, Services, Who, etag, operator_router, problems
from app.formats.volume4d import Instant, Number, Volume4D, volume_json
from app.services.requests import Position
from app.store.flights.positions import PositionReport

router = operator_router("/v1/operational-intents", "Intents")


class ReportedPosition(Position):
    """`alt_m` is above the WGS84 ellipsoid."""

    time: Instant | None = Field(None, description="When it was measured. By default, now.")
    speed_mps: Number | None = Field(None, ge=0, le=1000, description="Over the ground.")
    track_deg: Number | None = Field(None, ge=0, lt=360, description="From true north.")


class Conformity(BaseModel):
    conforming: bool = Field(description="Whether this position lies within the flight's volumes.")
    state: State
    version: int
    off_nominal_volumes: list[Volume4D]


@router.post("/{intent_id}/positions", response_model=Conformity, responses=problems(404, 409))
def report_position(
    intent_id: UUID, body: ReportedPosition, core: Services, caller: Who
) -> Response:
    """Leaving its volumes makes an activated flight Nonconforming, and returning restores it."""
    measured_s = body.time.timestamp() if body.time else core.clock()
    point = Point(body.lat, body.lng, body.alt_m)
    report = PositionReport(point, measured_s, body.speed_mps, body.track_deg)
    intent, conforming = core.conformance.report(intent_id, report, caller)
    answer = {
        "conforming": conforming,
        "state": intent.state.value,
        "version": intent.version,
        "off_nominal_volumes": list(map(volume_json, intent.off_nominal_volumes)),
    }
    return Json(answer, headers=etag(intent.version))
