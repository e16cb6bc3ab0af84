"""F3548's USS-to-USS routes."""

import time
from functools import partial
from uuid import UUID

from fastapi import FastAPI
from pydantic import AliasChoices, BaseModel, Field
from uas_standards.astm.f3548.v21.api import OPERATIONS, OperationID

from app.airspace.grid import Grid
from app.astm.deadlines import Duty
from app.astm.exchange_log import ExchangeLog
from app.astm.federation.neighbours import Neighbours
from app.astm.reports import ANY_ROLE, take_report
from app.astm.routing import Call, Clash, Routes
from app.astm.wire import CONFORMANCE_SCOPE, INTENT, KINDS, Entity, Kind, telemetry_json
from app.formats.volume4d import Json
from app.services.errors import Malformed, NotFound, Refusal
from app.store.database import Store
from app.store.f3548 import pending, publications
from app.store.flights import intents, positions

# Details are due within a second.
_WAITS_FOR_A_COMMIT_S = (0.02, 0.04, 0.08, 0.16, 0.3)


class _NoTelemetry(Refusal):
    status = 412


class _Notification(BaseModel):
    """Without an entity, it says that the entity is gone."""

    id: UUID = Field(validation_alias=AliasChoices(*(f"{noun}_id" for noun in KINDS)))
    entity: Entity | None = Field(None, validation_alias=AliasChoices(*KINDS))
    subscriptions: list[Json]


def install_uss(app: FastAPI, store: Store, grid: Grid, log: ExchangeLog | None = None) -> None:
    routes, neighbours = Routes(app, "/uss/v1", log), Neighbours(store, grid)
    for kind in KINDS.values():
        duty = Duty.ANSWER_DETAILS if kind is INTENT else Duty.ANSWER_CONSTRAINT
        details = partial(_details, store, kind)
        routes.add(OPERATIONS[kind.details], [kind.read_scope], details, duty=duty)
        routes.add(OPERATIONS[kind.notify], [kind.write_scope], partial(_notice, neighbours, kind))
    telemetry = OPERATIONS[OperationID.GetOperationalIntentTelemetry]
    routes.add(
        telemetry, [CONFORMANCE_SCOPE], partial(_telemetry, store), duty=Duty.ANSWER_TELEMETRY
    )
    routes.add(OPERATIONS[OperationID.MakeUssReport], ANY_ROLE, partial(take_report, store), 201)
    routes.close()


def _details(store: Store, kind: Kind, call: Call) -> Json:
    """A peer may find a new intent in the DSS a moment before we have committed it."""
    entity_id = call.uuid("entityid")
    for wait_s in _WAITS_FOR_A_COMMIT_S:
        with store.transaction() as tx:
            coming = pending.exists(tx, entity_id)
            published = publications.get(tx, entity_id)
        if published and published.kind == kind.noun:
            return {kind.noun: {"reference": published.reference, "details": published.details}}
        if not coming:
            break
        time.sleep(wait_s)
    raise _not_ours(entity_id)


def _notice(neighbours: Neighbours, kind: Kind, call: Call) -> None:
    notification = call.read(_Notification)
    if notification.entity is None:
        neighbours.take_removal(kind, notification.id, call.caller.operator)
    elif notification.entity.reference.id == notification.id:
        neighbours.take_notification(kind, notification.entity, call.caller.operator)
    else:
        raise Malformed("ids_differ", f"{kind.noun}_id is not the id in the reference.")


def _telemetry(store: Store, call: Call) -> Json:
    intent_id = call.uuid("entityid")
    with store.transaction() as tx:
        intent = intents.get(tx, intent_id) if publications.get(tx, intent_id) else None
        report = positions.latest(tx, intent_id)
    if intent is None:
        raise _not_ours(intent_id)
    if not intent.state.off_nominal:
        raise Clash("nominal", "Only a Nonconforming or Contingent intent has telemetry.")
    if report is None:
        raise _NoTelemetry("no_telemetry", "The operator has reported no position.")
    telemetry = telemetry_json(report.point, report.measured_s, report.speed_mps, report.track_deg)
    return {"operational_intent_id": str(intent_id), "telemetry": telemetry}


def _not_ours(entity_id: UUID) -> NotFound:
    return NotFound("not_found", f"This USS manages no such entity as {entity_id}.")
