"""Replanning one intent: where it starts from, and its way through admission."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from uuid import UUID

from app.airspace.geodesy import distance_m
from app.airspace.intent import Intent, State
from app.airspace.lifecycle import Life
from app.airspace.lifecycle.deviation import has_left_the_pad
from app.airspace.lifecycle.tracking import Tracking
from app.airspace.trajectory import Trajectory
from app.formats.volume4d import Json
from app.planners.flight import Flight, NoPlan, Plan
from app.planners.replanning.progress import Progress, situation
from app.services.admission import Admission, AirspaceReader, reserving
from app.services.callers import Caller
from app.services.errors import Invalid, Outdated, Refusal, Rejected, Unavailable, WrongState
from app.services.lifecycle import Lifecycle, own_intent
from app.services.lifecycle.conformance import Conformance
from app.services.planning.pool import PlannerPool
from app.services.replanning import record
from app.services.replanning.search import ReplanSearch
from app.services.replanning.settings import ReplanSettings
from app.services.requests import IntentRequest
from app.services.requests.drafts import Draft
from app.services.requests.flights import FlightReader
from app.services.views import problem_json
from app.store.database import Store
from app.store.flights import positions
from app.store.flights.positions import PositionReport
from app.store.history import events
from app.store.history.events import Event, EventKind

# An older position says less about where the aircraft is than its plan does.
_OLDEST_POSITION_S = 30
_CLOCK_TOLERANCE_S = 5
_FURTHEST_ASTRAY_M = 10_000


class Start(StrEnum):
    GROUND = "ground"
    GIVEN_POSITION = "given_position"
    REPORTED_POSITION = "reported_position"
    PLANNED_POSITION = "planned_position"


class ReplanFailed(Rejected):
    def __init__(self, intent: Intent, cause: str) -> None:
        super().__init__("replan_failed", f"{cause} It keeps its reservation.", intent.conflicts)


class _Overtaken(Unavailable):
    """The aircraft has passed the point where the new route leaves the old one."""

    def __init__(self) -> None:
        super().__init__("replan_too_late", "Planning took longer than the aircraft can wait.")


@dataclass(frozen=True)
class Replan:
    """`intent` is the version after `previous`, whether or not it was put in force."""

    previous: Intent
    intent: Intent
    start: Start


class Replanner:
    def __init__(
        self,
        store: Store,
        admission: Admission,
        flights: FlightReader,
        planners: PlannerPool,
        clock: Callable[[], float],
        conformance: Conformance | None = None,
    ) -> None:
        settings = ReplanSettings()
        self._conformance = conformance or Conformance(
            store, Lifecycle(store, admission.reader().grid, admission, clock), clock
        )
        self._store, self._admission, self._flights = store, admission, flights
        self.search, self._lead_s, self._clock = (
            ReplanSearch(planners, settings),
            settings.replan_lead_s,
            clock,
        )

    def on_request(
        self,
        intent_id: UUID,
        caller: Caller,
        apply: bool,
        version: int | None = None,
        position: PositionReport | None = None,
    ) -> Replan:
        if position:
            version = self._take_position(intent_id, caller, version, position)

        def attempt() -> Replan:
            with self._store.transaction() as tx:
                intent = own_intent(tx, intent_id, caller, version)
            try:
                return self.replan(intent, apply, position)
            except ReplanFailed as failure:
                if apply:
                    with self._store.transaction() as tx:
                        events.record(tx, failure_event(intent, failure, self._clock()))
                raise

        with suppress(Outdated, _Overtaken):
            return attempt()
        return attempt()

    def _take_position(
        self, intent_id: UUID, caller: Caller, version: int | None, position: PositionReport
    ) -> int | None:
        """It counts like any other, whatever comes of the replan. Gives the version to expect."""
        with self._store.transaction() as tx:
            intent = own_intent(tx, intent_id, caller, version)
        if intent.state is State.ACCEPTED and position.on_ground is not False:
            raise WrongState("wrong_state", "A position needs a flight that is activated.")
        if plan := intent.reservation.trajectory:
            _check_position(position, plan, self._clock())
        followed = self._conformance.follow(intent_id, position, caller)
        return version and followed.intent.version

    def replan(self, intent: Intent, apply: bool, position: PositionReport | None = None) -> Replan:
        """The caller answers for the operator's consent."""
        draft = self.draft(intent)
        start, fix = self._start(intent, position)

        def propose(reader: AirspaceReader) -> Intent:
            if start is Start.GROUND:
                return self._from_the_ground(draft, intent, reader)
            return self._in_the_air(draft, intent, fix, reader)

        try:
            if apply:
                return Replan(intent, self._admission.admit(propose, EventKind.REPLANNED), start)
            return Replan(intent, self._previewed(propose), start)
        except reserving.Blocked as blocked:
            cause = f"It cannot get clear without a new conflict. {blocked.detail}"
            raise ReplanFailed(intent, cause) from None

    def draft(self, intent: Intent) -> Draft:
        """The intent's request, as it was filed."""
        if intent.state in (State.CONTINGENT, State.ENDED):
            raise WrongState("wrong_state", f"A flight that is {intent.state} cannot be replanned.")
        if intent.reservation.trajectory is None:
            raise WrongState("no_trajectory", "A flight filed as volumes has no route: amend it.")
        request = IntentRequest.model_validate(intent.request)
        draft = self._flights.drafted(Draft(intent.id, intent.operator, request, None, intent))
        if intent.reservation.holds == "corridor":
            return draft
        # One that was given whole cells keeps them, whatever the server's default is now.
        return replace(draft, flight=replace(_flight(draft), margins=intent.reservation.margins))

    def _start(
        self, intent: Intent, given: PositionReport | None
    ) -> tuple[Start, PositionReport | None]:
        now_s, plan = self._clock(), _trajectory(intent)
        if not intent.state.airborne:
            if given:
                raise WrongState("wrong_state", "A position needs a flight that is activated.")
            return Start.GROUND, None
        if given:
            _check_position(given, plan, now_s)
        with self._store.transaction() as tx:
            tracking = positions.tracking(tx, intent.id)
        fix = given or _recent(tracking, now_s)
        if intent.state is State.NONCONFORMING and not fix:
            raise Invalid("position_needed", "The flight is off its plan: give its position.")
        waits = now_s + self._lead_s < plan.start_s and not record.progress_of(intent)
        stands = fix is not None and not has_left_the_pad(intent.reservation, fix)
        if not tracking.flown and ((waits and (stands or not fix)) or (fix and fix.on_ground)):
            return Start.GROUND, None
        if not fix:
            return Start.PLANNED_POSITION, None
        return Start.GIVEN_POSITION if given else Start.REPORTED_POSITION, fix

    def _from_the_ground(self, draft: Draft, intent: Intent, reader: AirspaceReader) -> Intent:
        began, filed, now_s = time.perf_counter(), _flight(draft), self._clock()
        latest_s = filed.departure_s + filed.max_departure_delay_s
        if latest_s < now_s:
            raise ReplanFailed(
                intent, "Its latest departure has passed: amend it, or activate it if it has left."
            )
        departure_s = max(filed.departure_s, min(now_s + self._lead_s, latest_s))
        flight = replace(
            filed, departure_s=departure_s, max_departure_delay_s=latest_s - departure_s
        )
        outcome = self.search.from_the_ground(flight, intent.claimant, reader)
        if isinstance(outcome, NoPlan):
            raise ReplanFailed(intent, outcome.detail)
        with self._store.transaction() as tx:
            taken_off = Life(intent, positions.tracking(tx, intent.id)).is_airborne(self._clock())
        if taken_off or self._clock() > outcome.trajectory.start_s:
            raise _Overtaken
        changed = self._next_version(draft, intent, outcome, reader, began, {})
        return replace(changed, state=State.ACTIVATED) if intent.state.airborne else changed

    def _in_the_air(
        self, draft: Draft, intent: Intent, fix: PositionReport | None, reader: AirspaceReader
    ) -> Intent:
        began, filed, plan = time.perf_counter(), _flight(draft), _trajectory(intent)
        now_s = self._clock() if fix else max(self._clock(), plan.start_s)
        before = record.progress_of(intent) or Progress.at_take_off(filed, min(plan.start_s, now_s))
        if not (present := situation(filed, plan, before, fix, now_s, self._lead_s)):
            raise ReplanFailed(intent, "It is landing already.")
        holders = {conflict.holder.id for conflict in intent.conflicts}
        outcome = self.search.in_the_air(filed, present, intent.claimant, holders, reader)
        if isinstance(outcome, NoPlan):
            raise ReplanFailed(intent, outcome.detail)
        if self._clock() > now_s + self._lead_s:
            raise _Overtaken
        found, clear_from_s = outcome
        metrics = record.airborne_json(intent, present.progress, clear_from_s, self._lead_s)
        # On its new route, a flight that had strayed conforms again.
        changed = self._next_version(draft, intent, found, reader, began, metrics)
        return replace(changed, state=State.ACTIVATED)

    def _next_version(
        self,
        draft: Draft,
        intent: Intent,
        plan: Plan,
        reader: AirspaceReader,
        began: float,
        metrics: Json,
    ) -> Intent:
        planned = draft.as_planned(plan, reader.grid, self._clock(), time.perf_counter() - began)
        return replace(planned, metrics=planned.metrics | record.replans_json(intent) | metrics)

    def _previewed(self, propose: Callable[[AirspaceReader], Intent]) -> Intent:
        intent = propose(reader := self._admission.reader())
        with self._store.transaction() as tx:
            found = reserving.check(tx, reader.grid, intent)
        return reserving.with_overlaps(intent, found)


def failure_event(intent: Intent, failure: Refusal, now_s: float) -> Event:
    return Event(EventKind.REPLAN_FAILED, now_s, intent.id, intent.operator, problem_json(failure))


def _flight(draft: Draft) -> Flight:
    assert draft.flight
    return draft.flight


def _trajectory(intent: Intent) -> Trajectory:
    assert intent.reservation.trajectory
    return intent.reservation.trajectory


def _recent(tracking: Tracking, now_s: float) -> PositionReport | None:
    report = None if tracking.link_lost else tracking.latest
    return report if report and now_s - report.measured_s <= _OLDEST_POSITION_S else None


def _check_position(given: PositionReport, plan: Trajectory, now_s: float) -> None:
    if not -_CLOCK_TOLERANCE_S <= now_s - given.measured_s <= _OLDEST_POSITION_S:
        raise Invalid(
            "stale_position", f"position.time must be in the last {_OLDEST_POSITION_S} s."
        )
    if (astray_m := distance_m(given.point, plan.position_at(now_s))) > _FURTHEST_ASTRAY_M:
        detail = f"The position is {astray_m / 1000:.0f} km from where the flight should be."
        raise Invalid("position_too_far", f"{detail} Check it, or amend the flight.")
