"""Position reports for flights in the air."""

from dataclasses import asdict
from uuid import UUID

from fastapi import Response
from pydantic import BaseModel, Field

from app.airspace.intent import State
from app.airspace.lifecycle.deviation import Outside
from app.api.routing import URGENT, Json, Services, Who, etag, operator_router, problems
from app.formats.volume4d import Volume4D, volume_json
from app.services.requests.positions import ReportedPosition as ReportedPosition

router = operator_router("/v1/operational-intents", "Intents")


class Margin(BaseModel):
    """The room that is left. A margin that is exceeded is negative by as much."""

    horizontal_m: float = Field(description="To the side of the volumes.")
    vertical_m: float = Field(description="To their top or their bottom, whichever is nearer.")
    time_s: float = Field(description="How much earlier or later the aircraft could be here.")


class Conformity(BaseModel):
    conforming: bool = Field(description="Whether it is within the volumes, or on the ground.")
    state: State = Field(description="As this position leaves it.")
    version: int = Field(description="Rises when the state or the airspace held changes.")
    off_nominal_volumes: list[Volume4D] = Field(description="Held besides the plan.")
    outside: list[Outside] = Field([], description="In which ways it is outside them.")
    margin: Margin | None = Field(None, description="How far inside or outside it is.")
    summary: str = Field("", description="The same, as a sentence.")
    airborne: bool = Field(True, description="Whether the aircraft is taken to be in the air.")
    conflicts: int = Field(0, description="How many flights and zones overlap the flight.")
    warnings: list[str] = Field([], description="What was not believed, or could not be done.")


@router.post(
    "/{intent_id}/positions",
    response_model=Conformity,
    responses=problems(404, 409),
    dependencies=URGENT,
)
def report_position(
    intent_id: UUID, body: ReportedPosition, core: Services, caller: Who
) -> Response:
    """Leaving its volumes makes an activated flight Nonconforming, and returning restores it."""
    report, warnings = body.as_report(
        core.flights.datum, core.clock(), lambda: core.lifecycle.read(intent_id, caller)
    )
    followed = core.conformance.follow(intent_id, report, caller)
    intent, deviation = followed.intent, asdict(followed.deviation)
    answer = {
        "conforming": followed.conforming,
        "outside": deviation.pop("outside"),
        "margin": {name: round(room, 2) for name, room in deviation.items()},
        "summary": ("On the ground. " if report.on_ground else "") + str(followed.deviation),
        "airborne": followed.airborne,
        "state": intent.state.value,
        "version": intent.version,
        "off_nominal_volumes": list(map(volume_json, intent.off_nominal_volumes)),
        "conflicts": len(intent.conflicts),
        "warnings": [*warnings, *followed.warnings],
    }
    return Json(answer, headers=etag(intent.version))
