"""Filing, amending and trying out intents."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import replace
from uuid import UUID, uuid4

from app.airspace.conflicts import Conflict
from app.airspace.grid import Grid
from app.airspace.instants import to_datetime
from app.airspace.intent import Intent, State
from app.airspace.lifecycle import Life
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.services import deadlines, limits
from app.services.admission import Admission, AirspaceReader
from app.services.admission.reserving import Blocked, with_overlaps
from app.services.callers import Caller, Permission
from app.services.errors import Invalid, Outdated, Refusal, Rejected, WrongState
from app.services.filing import refusals
from app.services.lifecycle import decided, own_intent
from app.services.planning.route_search import RouteSearch
from app.services.requests import IntentRequest
from app.services.requests.drafts import (
    Draft,
    check_flight,
    check_start,
    check_volumes,
    digest,
    not_before,
)
from app.services.requests.flights import FlightReader
from app.services.views import problem_json
from app.store.database import Store
from app.store.flights import intents, positions
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.schema import Installation

_ANSWER_S = 1
_PLANS_AGAINST_THE_CLOCK = 3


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
            life = Life(previous, positions.tracking(tx, intent_id))
        if previous.state not in (State.ACCEPTED, State.ACTIVATED):
            raise WrongState("wrong_state", f"A flight that is {previous.state} cannot be amended.")
        if not life.is_airborne(self._clock()):
            return self.admit(self.draft(request, caller, intent_id, previous), EventKind.AMENDED)
        # An aircraft in the air cannot wait on the ground for its new reservation to begin.
        draft = self.draft(request, caller, intent_id, previous, may_wait=False)
        return self.admit(draft, EventKind.AMENDED, life)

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
        return with_overlaps(intent, found)

    def draft(
        self,
        request: IntentRequest,
        caller: Caller,
        intent_id: UUID | None = None,
        previous: Intent | None = None,
        may_wait: bool = True,
    ) -> Draft:
        """Check a request against the caller's scopes, the clock and the limits."""
        caller.require(Permission.OPERATE)
        if request.priority:
            caller.require(Permission.PRIORITY)
        now_s = self._clock()
        under_way = previous is not None and previous.start_s <= now_s
        draft = Draft(intent_id or uuid4(), caller.operator, request, None, previous)
        deadlines.give_way()
        if request.volumes:
            check_volumes(draft.volumes, self._grid, now_s, under_way)
            return self._flights.drafted(draft)
        if request.departure_time is None:
            dated = request.model_copy(update={"departure_time": to_datetime(math.ceil(now_s))})
            draft = replace(draft, request=dated, request_digest=digest(request))
        draft = self._flights.drafted(draft)
        flight = draft.flight
        assert flight
        check_start("departure_time", flight.departure_s, now_s)
        check_flight(flight, self._grid)
        delay_s = min(flight.max_departure_delay_s, now_s + limits.MAX_AHEAD_S - flight.departure_s)
        flight = replace(flight, max_departure_delay_s=delay_s if may_wait else 0)
        if flight.max_departure_delay_s and flight.departure_s + delay_s < now_s:
            raise Invalid("in_the_past", "departure_time and the wait that it allows have passed.")
        return replace(draft, flight=_from(flight, now_s))

    def admit(self, draft: Draft, kind: EventKind, flying: Life | None = None) -> Intent:
        """Plan and reserve, or record and raise the reasoned refusal.

        `flying` is the flight in the air that this amends, whose aircraft it must contain.
        """

        def checked(proposal: Intent) -> Intent:
            if flying:
                decided(lambda: flying.check_amendment(proposal.reservation, self._clock()))
            return proposal

        try:
            if draft.flight:
                return self._admission.admit(lambda at: checked(self._propose(draft, at)), kind)
            return self._admission.commit([checked(draft.as_filed(self._clock()))], kind)[0]
        except _NotPlanned as refused:
            refusal = self._explain(draft, refused.outcome)
        except Blocked as blocked:
            refusal = self._explain_blocked(draft, list(blocked.conflicts))
        self.record_refusal(draft, refusal)
        raise refusal

    def record_refusal(self, draft: Draft, refusal: Refusal) -> None:
        detail = problem_json(refusal) | {
            "request": draft.request.model_dump(
                mode="json", exclude_unset=True, exclude={"route", "volumes", "uspace"}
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
        plan = self._plan_in_time(draft, draft.flight, reader)
        return draft.as_planned(plan, self._grid, self._clock(), time.perf_counter() - began)

    def _plan_in_time(self, draft: Draft, flight: Flight, reader: AirspaceReader) -> Plan:
        """A take-off that passes while it is being planned is planned again, further ahead."""
        lead_s, tries = 0.0, _PLANS_AGAINST_THE_CLOCK
        while True:
            asked_s, tries = self._clock(), tries - 1
            flight = _from(flight, asked_s, lead_s)
            outcome = self._route_search.plan(flight, draft.claimant, reader)
            if isinstance(outcome, NoPlan):
                raise _NotPlanned(outcome)
            passed = outcome.trajectory.start_s < self._clock()
            if not (passed and flight.max_departure_delay_s and tries):
                return outcome
            lead_s = 2 * (self._clock() - asked_s)

    def _explain(self, draft: Draft, outcome: NoPlan) -> Refusal:
        reader = self._admission.reader()
        return refusals.explain_flight(draft, outcome, self._route_search, reader, self._clock())

    def _explain_blocked(self, draft: Draft, conflicts: list[Conflict]) -> Refusal:
        deadlines.give_way()
        if draft.flight:
            return self._explain(draft, NoPlan(Failure.NO_ROUTE, "It was taken just now."))
        return refusals.explain_volumes(draft, conflicts, self._admission.reader(), self._clock())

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


def _from(flight: Flight, now_s: float, lead_s: float = 0) -> Flight:
    """A flight that may wait does not leave before its operator can have had the answer."""
    return not_before(flight, now_s + _ANSWER_S + lead_s)
