"""Flight plans of a test director's virtual user, filed like any operator's volumes."""

import hashlib
from dataclasses import replace
from typing import Literal
from uuid import UUID

from pydantic import BaseModel

from app.airspace.conflicts import HolderKind
from app.airspace.intent import Intent, State
from app.airspace.reservation import Reservation
from app.airspace.volumes import Volume
from app.astm.wire import parse
from app.formats.volume4d import Json
from app.services.callers import Caller, Permission
from app.services.core import Core
from app.services.errors import Refusal, Rejected, Unavailable, WrongState
from app.services.requests import IntentRequest
from app.store.f3548 import pending
from app.store.flights import intents
from app.store.history.events import EventKind
from app.store.reservations import airspace

# Keeps virtual users apart from real operators, whose flights no test may end.
_VIRTUAL = "interuss:"
_STATUS = {
    State.ACCEPTED: "Planned",
    State.ACTIVATED: "OkToFly",
    State.NONCONFORMING: "OffNominal",
    State.CONTINGENT: "OffNominal",
    State.ENDED: "Closed",
}
_IN_USE = {"OffNominal": State.NONCONFORMING, "Contingent": State.CONTINGENT}


class _BasicInformation(BaseModel):
    usage_state: Literal["Planned", "InUse", "Closed"]
    uas_state: Literal["Nominal", "OffNominal", "Contingent", "NotSpecified"] | None = None
    area: list[Json] | None = None

    @property
    def state(self) -> State:
        if self.usage_state == "InUse":
            return _IN_USE.get(self.uas_state or "", State.ACTIVATED)
        return State.ACCEPTED if self.usage_state == "Planned" else State.ENDED


class _F3548Information(BaseModel):
    priority: int = 0


class FlightPlan(BaseModel):
    basic_information: _BasicInformation
    astm_f3548_21: _F3548Information | None = None
    # Checked like an operator's, so that a fault is a refusal and not a bad request.
    uspace_flight_authorisation: Json | None = None


def virtual_user(director: Caller) -> Caller:
    scopes = frozenset({Permission.OPERATE, Permission.PRIORITY})
    return Caller(_VIRTUAL + director.operator, scopes)


class FlightPlans:
    def __init__(self, core: Core) -> None:
        self._core = core

    def upsert(self, plan_id: UUID, plan: FlightPlan, user: Caller, hypothetical: bool) -> Json:
        """A repeated request finds nothing to change, and gets the same answer."""
        intent_id = _intent_id(plan_id, user)
        previous = self._stored(intent_id)
        try:
            intent = self._apply(intent_id, previous, plan, user, hypothetical)
        except Refusal as refusal:
            stored = self._stored(intent_id)
            return _outcome(_result(refusal, stored), stored) | {"notes": refusal.detail}
        return _outcome("Completed", intent)

    def close(self, plan_id: UUID, user: Caller) -> Json:
        return _outcome("Completed", self._core.lifecycle.end(_intent_id(plan_id, user), user))

    def clear(self, area: Volume) -> Json:
        core = self._core
        with core.store.transaction() as tx:
            met = airspace.conflicts(tx, core.grid, UUID(int=0), Reservation((area,)))
            ids = [c.holder.id for c in met if c.holder.kind is HolderKind.INTENT]
            found = intents.get_many(tx, ids)
        virtual = [intent for intent in found if intent.operator.startswith(_VIRTUAL)]
        for intent in virtual:
            core.lifecycle.end(intent.id, Caller(intent.operator))
        with core.store.transaction() as tx:
            unsettled = any(pending.exists(tx, intent_id) for intent_id in ids)
        if len(virtual) < len(found):
            return {"success": False, "message": "Real operators' flights are left in the area."}
        if unsettled:
            return {"success": False, "message": "The DSS has yet to remove some references."}
        return {"success": True}

    def _apply(
        self,
        intent_id: UUID,
        previous: Intent | None,
        plan: FlightPlan,
        user: Caller,
        hypothetical: bool,
    ) -> Intent:
        core, state = self._core, plan.basic_information.state
        if previous and not previous.state.may_become(state):
            raise WrongState("wrong_state", f"A flight cannot go from {previous.state} to {state}.")
        if state is State.ENDED:
            if hypothetical and previous:
                return replace(previous, state=state)
            return core.lifecycle.end(intent_id, user)

        priority = plan.astm_f3548_21.priority if plan.astm_f3548_21 else 0
        fields: Json = {"volumes": plan.basic_information.area or [], "priority": priority}
        fields |= {"uspace": details} if (details := plan.uspace_flight_authorisation) else {}
        draft = core.filing.draft(parse(IntentRequest, fields), user, intent_id, previous)
        proposal = replace(draft.as_filed(core.clock()), state=state)
        if state.off_nominal:
            planned = (previous or proposal).reservation
            proposal = replace(proposal, reservation=planned, off_nominal_volumes=draft.volumes)
        if previous and _essence(previous) == _essence(proposal):
            return previous
        if hypothetical:
            if not state.off_nominal:
                core.filing.preview(draft)
            return proposal
        kind = EventKind.ACCEPTED
        if previous:
            kind = EventKind.AMENDED if previous.state is state else EventKind.STATE_CHANGED
        try:
            return core.admission.commit([proposal], kind)[0]
        except Rejected as rejection:
            core.filing.record_refusal(draft, rejection)
            raise

    def _stored(self, intent_id: UUID) -> Intent | None:
        with self._core.store.transaction() as tx:
            return intents.get(tx, intent_id)


def _intent_id(plan_id: UUID, user: Caller) -> UUID:
    digest = hashlib.sha256(plan_id.bytes + user.operator.encode()).digest()
    return UUID(bytes=digest[:16], version=4)


def _result(refusal: Refusal, stored: Intent | None) -> str:
    # The standard ranks the flights of a USS that is down above all, which is a conflict.
    if isinstance(refusal, Unavailable) and refusal.code != "peer_down":
        return "Failed"
    # It lets a flight in the air widen a conflict that it is already in. Hexlane does not.
    if isinstance(refusal, Rejected) and stored and stored.state is State.ACTIVATED:
        blocking = {conflict.holder.id for conflict in refusal.conflicts}
        if blocking and blocking <= {conflict.holder.id for conflict in stored.conflicts}:
            return "NotSupported"
    return "Rejected"


def _essence(intent: Intent) -> tuple[object, ...]:
    held = intent.reservation.volumes, intent.declared_volumes
    return intent.state, intent.priority, held, intent.request.get("uspace")


def _outcome(result: str, intent: Intent | None) -> Json:
    advised = intent is not None and bool(intent.conflicts or intent.advisories)
    return {
        "planning_result": result,
        "flight_plan_status": _STATUS[intent.state] if intent else "NotPlanned",
        "includes_advisories": (
            "AtLeastOneAdvisoryOrCondition" if advised else "NoAdvisoriesOrConditions"
        ),
    }
