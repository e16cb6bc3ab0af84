"""Filing, amending and trying out intents."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import replace
from uuid import UUID, uuid4

from app.airspace.conflicts import Conflict
from app.airspace.grid import Grid
from app.airspace.intent import Intent, State
from app.planners.flight import Failure, NoPlan
from app.services import limits
from app.services.admission import Admission, AirspaceReader
from app.services.admission.reserving import Blocked
from app.services.callers import Caller, Permission
from app.services.errors import Invalid, Outdated, Refusal, Rejected, WrongState
from app.services.filing import refusals
from app.services.lifecycle import own_intent
from app.services.planning.route_search import RouteSearch
from app.services.requests import IntentRequest
from app.services.requests.drafts import Draft, check_flight, check_start, check_volumes, digest
from app.services.requests.flights import FlightReader
from app.services.views import problem_json
from app.store.database import Store
from app.store.flights import intents
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.schema import Installation


class _NotPlanned(Exception):
    """Carries a planner's refusal out of admission, so that it is explained with no lock held."""

    def __init__(self, outcome: NoPlan) -> None:
        self.outcome = outcome


class Filing:
    def __init__(
        self,
        store: Store,
        installation: Installation,
        admission: Admission,
        navigator: RouteSearch,
        flights: FlightReader,
        clock: Callable[[], float],
    ) -> None:
        self._store, self._admission, self._route_search = store, admission, navigator
        self._flights, self._clock, self._salt = flights, clock, installation.salt
        self._grid: Grid = installation.grid

    def file(self, request: IntentRequest, caller: Caller, key: str | None = None) -> Intent:
        """With an idempotency key, a repeat gets the intent that the first request made."""
        caller.require(Permission.OPERATE)
        if key is None:
            return self.admit(self.draft(request, caller), EventKind.ACCEPTED)
        intent_id = self._id_for(caller, key)
        if earlier := self._filed_before(intent_id, request):
            return earlier
        try:
            return self.admit(self.draft(request, caller, intent_id), EventKind.ACCEPTED)
        except (Outdated, Rejected):
            if earlier := self._filed_before(intent_id, request):
                return earlier
            raise

    def amend(
        self, intent_id: UUID, request: IntentRequest, caller: Caller, version: int | None
    ) -> Intent:
        """Replace the request. If this is refused, the old reservation stays in force."""
        with self._store.transaction() as tx:
            previous = own_intent(tx, intent_id, caller, version)
        if previous.state not in (State.ACCEPTED, State.ACTIVATED):
            raise WrongState("wrong_state", f"A flight that is {previous.state} cannot be amended.")
        draft = self.draft(request, caller, intent_id, previous)
        if previous.state.airborne and previous.start_s <= self._clock():
            draft = self._without_a_gap(draft)
        return self.admit(draft, EventKind.AMENDED)

    def preview(self, draft: Draft) -> Intent:
        """What filing would answer now. Reserves and records nothing."""
        reader = self._admission.reader()
        try:
            intent = self._propose(draft, reader)
        except _NotPlanned as refused:
            raise self._explain(draft, refused.outcome) from None
        found = refusals.meeting(draft, intent.reservation, reader)
        if blocking := [c for c in found if draft.claimant.is_blocked_by(c.holder)]:
            raise self._explain_blocked(draft, blocking)
        return replace(intent, advisories=tuple(c for c in found if c.holder.restriction))

    def draft(
        self,
        request: IntentRequest,
        caller: Caller,
        intent_id: UUID | None = None,
        previous: Intent | None = None,
    ) -> Draft:
        """Check a request against the caller's scopes, the clock and the limits."""
        caller.require(Permission.OPERATE)
        if request.priority:
            caller.require(Permission.PRIORITY)
        now_s = self._clock()
        under_way = previous is not None and previous.start_s <= now_s
        draft = Draft(intent_id or uuid4(), caller.operator, request, None, previous)
        if request.volumes:
            check_volumes(draft.volumes, self._grid, now_s, under_way)
            return draft
        flight = self._flights.read(request)
        check_start("departure_time", flight.departure_s, now_s)
        check_flight(flight, self._grid)
        delay_s = min(flight.max_departure_delay_s, now_s + limits.MAX_AHEAD_S - flight.departure_s)
        return replace(draft, flight=replace(flight, max_departure_delay_s=delay_s))

    def admit(self, draft: Draft, kind: EventKind) -> Intent:
        """Plan and reserve, or record and raise the reasoned rejection."""
        try:
            if draft.flight:
                return self._admission.admit(lambda reader: self._propose(draft, reader), kind)
            return self._admission.commit([draft.as_filed(self._clock())], kind)[0]
        except _NotPlanned as refused:
            refusal = self._explain(draft, refused.outcome)
        except Blocked as blocked:
            refusal = self._explain_blocked(draft, list(blocked.conflicts))
        self.record_refusal(draft, refusal)
        raise refusal

    def record_refusal(self, draft: Draft, refusal: Refusal) -> None:
        detail = problem_json(refusal) | {
            "request": draft.request.model_dump(
                mode="json", exclude_unset=True, exclude={"route", "volumes"}
            )
        }
        subject_id = draft.previous.id if draft.previous else None
        with self._store.transaction() as tx:
            event = Event(EventKind.REJECTED, self._clock(), subject_id, draft.operator, detail)
            events.record(tx, event)

    def _propose(self, draft: Draft, reader: AirspaceReader) -> Intent:
        if draft.flight is None:
            return draft.as_filed(self._clock())
        began = time.perf_counter()
        outcome = self._route_search.plan(draft.flight, draft.claimant, reader)
        if isinstance(outcome, NoPlan):
            raise _NotPlanned(outcome)
        return draft.as_planned(outcome, self._grid, self._clock(), time.perf_counter() - began)

    def _explain(self, draft: Draft, outcome: NoPlan) -> Refusal:
        reader = self._admission.reader()
        return refusals.explain_flight(draft, outcome, self._route_search, reader, self._clock())

    def _explain_blocked(self, draft: Draft, conflicts: list[Conflict]) -> Refusal:
        if draft.flight:
            return self._explain(draft, NoPlan(Failure.NO_ROUTE, "It was taken just now."))
        return refusals.explain_volumes(draft, conflicts, self._admission.reader(), self._clock())

    def _without_a_gap(self, draft: Draft) -> Draft:
        """An aircraft in the air cannot wait on the ground for its new reservation to begin."""
        flight = draft.flight
        start_s = flight.departure_s - flight.margins.hold_s if flight else None
        if (start_s or min(volume.start_s for volume in draft.volumes)) > self._clock():
            raise WrongState(
                "airborne", "The flight is in the air, so its amendment must begin now."
            )
        return replace(draft, flight=flight and replace(flight, max_departure_delay_s=0))

    def _id_for(self, caller: Caller, key: str) -> UUID:
        """The key decides the id, so the intent's own row is what makes filing happen once."""
        seed = hashlib.sha256("\n".join((self._salt, caller.operator, key)).encode())
        return UUID(bytes=seed.digest()[:16], version=4)

    def _filed_before(self, intent_id: UUID, request: IntentRequest) -> Intent | None:
        with self._store.transaction() as tx:
            earlier = intents.get(tx, intent_id)
        if earlier and earlier.request_digest != digest(request):
            raise Invalid("idempotency_key_reused", "This key was used for a different request.")
        return earlier
