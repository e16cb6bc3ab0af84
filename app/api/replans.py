"""New routes for accepted flights."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from fastapi import Response
from pydantic import BaseModel, Field

from app.api import schemas
from app.api.routing import PLANS, Json, Services, Version, Who, etag, operator_router, problems
from app.formats.volume4d import Strict
from app.services.replanning.replanner import Start
from app.services.requests import Flag
from app.services.requests.positions import ReportedPosition
from app.services.views import intent_json

router = operator_router("/v1/operational-intents", "Intents")


class ReplanRequest(Strict):
    apply: Flag = Field(False, description="Put the new route in force. Otherwise only propose it.")
    position: ReportedPosition | None = Field(
        None,
        description="Where the aircraft is. It counts as a report, whatever comes of the replan.",
    )


class Replan(BaseModel):
    applied: bool = Field(description="Whether the new route is in force.")
    starts_from: Start = Field(description="Where the aircraft was taken to be.")
    intent: schemas.Intent = Field(description="As it is now, or as it would become.")


class ReplanStatus(BaseModel):
    status: Literal["clear", "affected", "pending", "failed"] = Field(
        description="Whether a conflict lies ahead, and if so what automatic replanning has done."
    )
    replans: int = Field(description="Since it was filed or last amended.")
    failures: int = Field(description="Automatic attempts in a row that found no route.")
    problem: schemas.Problem | None = Field(description="Why the last of those failed.")
    next_attempt: datetime | None = Field(description="When it will be tried again.")


@router.post(
    "/{intent_id}/replan",
    response_model=Replan,
    responses=problems(404, 409, 412),
    dependencies=PLANS,
)
def replan_intent(
    intent_id: UUID,
    core: Services,
    caller: Who,
    version: Version,
    body: ReplanRequest | None = None,
) -> Response:
    """Propose or apply a new route. If there is none, the old reservation stays in force."""
    body, report = body or ReplanRequest(), None
    if body.position:
        report, _ = body.position.as_report(
            core.flights.datum, core.clock(), lambda: core.lifecycle.read(intent_id, caller)
        )
    replan = core.replanner.on_request(intent_id, caller, body.apply, version, report)
    answer = {
        "applied": body.apply,
        "starts_from": replan.start,
        "intent": intent_json(replan.intent, caller),
    }
    in_force = replan.intent if body.apply else replan.previous
    return Json(answer, headers=etag(in_force.version))


@router.get("/{intent_id}/replan", response_model=ReplanStatus, responses=problems(404))
def read_replan_status(intent_id: UUID, core: Services, caller: Who) -> Response:
    """Whether the flight needs a new route, and why automatic replanning has found none."""
    return Json(core.auto_replanner.status(intent_id, caller))
