"""Replanning one intent: where it starts from, and its way through admission."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from uuid import UUID

from app.airspace.geodesy import distance_m
from app.airspace.intent import Intent, State
from app.airspace.trajectory import Trajectory
from app.formats.volume4d import Json
from app.planners.flight import Flight, NoPlan, Plan
from app.planners.replanning.progress import Progress, situation
from app.services.admission import Admission, AirspaceReader, reserving
from app.services.callers import Caller
from app.services.errors import Invalid, Outdated, Refusal, Rejected, Unavailable, WrongState
from app.services.lifecycle import own_intent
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
_ON_THE_PAD_M, _ON_THE_PAD_HEIGHT_M = 30, 5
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
    ) -> None:
        settings = ReplanSettings()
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
        return Draft(intent.id, intent.operator, request, self._flights.read(request), intent)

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
        fix = given or self._reported(intent, now_s)
        if intent.state is State.NONCONFORMING and not fix:
            raise Invalid("position_needed", "The flight is off its plan: give its position.")
        waits = now_s + self._lead_s < plan.start_s and not record.progress_of(intent)
        if waits and intent.state is State.ACTIVATED and (not fix or _on_the_pad(fix, plan)):
            return Start.GROUND, None
        if not fix:
            return Start.PLANNED_POSITION, None
        return Start.GIVEN_POSITION if given else Start.REPORTED_POSITION, fix

    def _reported(self, intent: Intent, now_s: float) -> PositionReport | None:
        with self._store.transaction() as tx:
            report = positions.latest(tx, intent.id)
        return report if report and now_s - report.measured_s <= _OLDEST_POSITION_S else None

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
        taken_off = intent.state.airborne and self._clock() > _trajectory(intent).start_s
        if taken_off or self._clock() > outcome.trajectory.start_s:
            raise _Overtaken
        return self._next_version(draft, intent, outcome, reader, began, {})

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
        metrics = record.airborne_json(intent, present.progress, clear_from_s)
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
        standing = tuple(c for c in found if intent.claimant.is_blocked_by(c.holder))
        advisories = tuple(c for c in found if c.holder.restriction and c not in standing)
        return replace(intent, conflicts=standing, advisories=advisories)


def failure_event(intent: Intent, failure: Refusal, now_s: float) -> Event:
    return Event(EventKind.REPLAN_FAILED, now_s, intent.id, intent.operator, problem_json(failure))


def _flight(draft: Draft) -> Flight:
    assert draft.flight
    return draft.flight


def _trajectory(intent: Intent) -> Trajectory:
    assert intent.reservation.trajectory
    return intent.reservation.trajectory


def _on_the_pad(fix: PositionReport, plan: Trajectory) -> bool:
    pad = plan.point(0)
    low = fix.point.alt_m - pad.alt_m <= _ON_THE_PAD_HEIGHT_M
    return low and distance_m(fix.point, pad) <= _ON_THE_PAD_M


def _check_position(given: PositionReport, plan: Trajectory, now_s: float) -> None:
    if not -_CLOCK_TOLERANCE_S <= now_s - given.measured_s <= _OLDEST_POSITION_S:
        raise Invalid(
            "stale_position", f"position.time must be in the last {_OLDEST_POSITION_S} s."
        )
    if (astray_m := distance_m(given.point, plan.position_at(now_s))) > _FURTHEST_ASTRAY_M:
        detail = f"The position is {astray_m / 1000:.0f} km from where the flight should be."
        raise Invalid("position_too_far", f"{detail} Check it, or amend the flight.")
