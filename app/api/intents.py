"""Filing, reading, amending and ending flights."""

from contextlib import nullcontext
from typing import Annotated
from uuid import UUID

from fastapi import Header, Query, Request, Response
from pydantic import Field

from app.airspace.intent import Intent, State
from app.api import schemas
from app.api.routing import (
    PLANS,
    URGENT,
    Cursor,
    Json,
    Limit,
    Services,
    Version,
    Who,
    WhoPlans,
    etag,
    operator_router,
    problems,
)
from app.formats.volume4d import Name, Strict
from app.services import deadlines
from app.services.callers import Caller
from app.services.errors import Invalid, VersionRequired
from app.services.requests import IntentRequest, Volumes
from app.services.views import intent_json

router = operator_router("/v1/operational-intents", "Intents")


class StateChange(Strict):
    state: State = Field(description="The state to go to.")
    off_nominal_volumes: Volumes | None = Field(
        None, description="Where an aircraft in trouble will be. They replace any declared before."
    )


def intent_response(intent: Intent, caller: Caller, status: int = 200) -> Response:
    deadlines.give_way()
    return Json(intent_json(intent, caller), status, etag(intent.version))


@router.post("", status_code=201, response_model=schemas.Intent, responses=problems(409))
def file_intent(
    body: IntentRequest,
    core: Services,
    caller: WhoPlans,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
) -> Response:
    """Plan a flight and reserve its airspace, first come, first served."""
    intent = core.filing.file(body, caller, idempotency_key)
    response = intent_response(intent, caller, 201)
    response.headers["Location"] = f"{router.prefix}/{intent.id}"
    return response


@router.get("", response_model=schemas.IntentPage)
def list_intents(
    core: Services,
    caller: Who,
    state: Annotated[list[State] | None, Query()] = None,
    operator: Name | None = None,
    cursor: Cursor = None,
    limit: Limit = 100,
    name: Annotated[Name | None, Query(description="Part of the name, in any case.")] = None,
    fields: Annotated[
        str | None, Query(description="Only these, with commas between, such as `id,name,state`.")
    ] = None,
) -> Response:
    """Your flights, or everyone's with the scope hexlane.read_all. Newest first."""
    chosen = _chosen(fields)
    found, next_cursor = core.lifecycle.page(caller, operator, state or (), cursor, limit, name)
    shown = (intent_json(intent, caller) for intent in found)
    flights = [{key: whole[key] for key in chosen or whole if key in whole} for whole in shown]
    return Json({"intents": flights, "next_cursor": next_cursor})


def _chosen(fields: str | None) -> list[str]:
    names = [name.strip() for name in (fields or "").split(",") if name.strip()]
    known = schemas.Intent.model_fields
    if unknown := next((name for name in names if name not in known), None):
        detail = f"fields: {unknown[:60]!r} is not one of {', '.join(sorted(known))}"
        raise Invalid("invalid_request", detail)
    return names


@router.get("/{intent_id}", response_model=schemas.Intent, responses=problems(404))
def read_intent(intent_id: UUID, core: Services, caller: Who) -> Response:
    return intent_response(core.lifecycle.read(intent_id, caller), caller)


@router.put(
    "/{intent_id}",
    response_model=schemas.Intent,
    responses=problems(404, 409, 412, 428),
    dependencies=PLANS,
)
def amend_intent(
    intent_id: UUID,
    body: IntentRequest,
    request: Request,
    core: Services,
    caller: Who,
    version: Version,
) -> Response:
    """Replace the request and plan it afresh. A refusal leaves the old reservation in force."""
    if "if-match" not in request.headers:
        core.lifecycle.read(intent_id, caller)
        raise VersionRequired("if_match_required", "Send If-Match with the flight's ETag.")
    return intent_response(core.filing.amend(intent_id, body, caller, version), caller)


@router.delete("/{intent_id}", response_model=schemas.Intent, responses=problems(404, 412))
def end_intent(
    intent_id: UUID,
    core: Services,
    caller: Who,
    version: Version,
    reason: Annotated[Name | None, Query(description="Kept in the flight's history.")] = None,
) -> Response:
    """End the flight and free its airspace. With the scope hexlane.admin, anyone's flight."""
    return intent_response(core.lifecycle.end(intent_id, caller, version, reason), caller)


@router.post(
    "/{intent_id}/state",
    response_model=schemas.Intent,
    responses=problems(404, 409, 412),
    dependencies=URGENT,
)
def change_state(
    intent_id: UUID, body: StateChange, core: Services, caller: Who, version: Version
) -> Response:
    """Activate a flight when it takes off, declare it off-nominal, or end it."""
    volumes = [volume.to_volume() for volume in body.off_nominal_volumes or ()]
    with deadlines.emergencies.serving() if body.state.off_nominal else nullcontext():
        intent = core.lifecycle.change_state(intent_id, body.state, caller, version, volumes)
        return intent_response(intent, caller)
