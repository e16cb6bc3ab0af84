"""Replanning, in the background, the marked intents that were filed with `auto_replan`.

A server replans one flight at a time, so it never takes more than one planner from requests.
"""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from uuid import UUID

from app.airspace.grid import Grid
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.lifecycle import Life
from app.airspace.reservation import Reservation
from app.formats.volume4d import Json
from app.planners.motion.slack import slack_s
from app.services import deadlines
from app.services.callers import Caller
from app.services.deadlines import Deadline
from app.services.errors import Outdated, Refusal, Unavailable
from app.services.lifecycle import visible_intent
from app.services.periodic import Periodic
from app.services.replanning import record
from app.services.replanning.replanner import Replanner, failure_event
from app.services.views import problem_json
from app.store.database import Store
from app.store.errors import StoreUnavailable
from app.store.flights import intents, positions, replans
from app.store.flights.replans import Claim, Entry, Standing
from app.store.history import events
from app.store.reservations import airspace

_POLL_S = 0.5
_ENQUEUED_AT_ONCE = 200
# After this long, the flight of a server that died goes to another.
_LEASE_S = 60
# The least time between two attempts on one flight, however fast its airspace changes.
_REST_S = 1
_FIRST_RETRY_S, _LONGEST_RETRY_S, _LONGEST_AIRBORNE_RETRY_S = 5, 300, 20
# Past the rounding of a cover's times.
_CLEAR_AFTER_S = 0.01

log = logging.getLogger(__name__)


class AutoReplanner:
    def __init__(
        self, store: Store, grid: Grid, replanner: Replanner, clock: Callable[[], float]
    ) -> None:
        self._store, self._grid, self._replanner, self._clock = store, grid, replanner, clock
        self._periodic = Periodic("replanning", _POLL_S, self.replan_due)
        self._closing = threading.Event()

    def start(self) -> None:
        self._periodic.start()

    def close(self) -> None:
        self._closing.set()
        self._periodic.close()

    def replan_due(self) -> None:
        """Work until nothing is due. A flight marked meanwhile takes its place in the order."""
        while self._replanner.search.ready.is_set() and not self._closing.is_set():
            self._enqueue()
            now_s = self._clock()
            with self._store.transaction() as tx:
                replans.forget_unmarked(tx, now_s)
                claim = replans.claim(tx, now_s, now_s + _LEASE_S)
                intent = intents.get(tx, claim.intent_id) if claim else None
            if claim is None:
                return
            self._attempt(claim, intent)

    def status(self, intent_id: UUID, caller: Caller) -> Json:
        with self._store.transaction() as tx:
            standing = replans.standing(tx, intent_id)
            intent = visible_intent(tx, intent_id, caller)
        status = "failed" if standing.due_s and standing.problem else "pending"
        if not self._is_in_danger(intent):
            status = "clear"
        elif not _consents(intent):
            status = "affected"
        failed = status == "failed"
        return {
            "status": status,
            "replans": intent.metrics.get("replans", 0),
            "failures": standing.failures if failed else 0,
            "problem": standing.problem if failed else None,
            "next_attempt": to_rfc3339(standing.due_s) if failed and standing.due_s else None,
        }

    def _enqueue(self) -> None:
        with self._store.transaction() as tx:
            unseen = replans.unseen(tx, _ENQUEUED_AT_ONCE)
            marked = intents.get_many(tx, list(unseen)) if unseen else []
        if marked:
            entries = [Entry(i.id, unseen[i.id], self._flies(i), self._slack_s(i)) for i in marked]
            with self._store.transaction() as tx:
                replans.enqueue(tx, entries)

    def _flies(self, intent: Intent) -> bool:
        with self._store.transaction(reads_only=True) as tx:
            return Life(intent, positions.tracking(tx, intent.id)).is_airborne(self._clock())

    def _slack_s(self, intent: Intent) -> float:
        try:
            flight = self._replanner.draft(intent).flight
        except (Refusal, ValueError):
            # Its attempt will say what is wrong.
            return 0.0
        now_s, plan = self._clock(), intent.reservation.trajectory
        assert flight and plan
        return slack_s(flight, now_s, plan.position_at(now_s) if self._flies(intent) else None)

    def _attempt(self, claim: Claim, intent: Intent | None) -> None:
        standing, failure = Standing(), None
        try:
            if intent and _consents(intent) and self._is_in_danger(intent):
                with deadlines.within(Deadline(urgent=self._flies(intent))):
                    self._replanner.replan(intent, apply=True)
        except (Outdated, StoreUnavailable):
            standing = Standing(0, claim.failures, claim.problem)
        except Refusal as refusal:
            failure = refusal
        except Exception:
            log.exception("replanning %s failed", claim.intent_id)
            failure = Unavailable("planner_failed", "Replanning met an internal error.")
        now_s = self._clock()
        if intent and failure:
            due_s = now_s + _pause_s(claim.failures, intent.state.airborne)
            standing = Standing(due_s, claim.failures + 1, problem_json(failure))
        with self._store.transaction() as tx:
            held = replans.release(tx, claim, standing, now_s + _REST_S)
            if held and intent and failure and _cause(standing.problem) != _cause(claim.problem):
                events.record(tx, failure_event(intent, failure, now_s))

    def _is_in_danger(self, intent: Intent) -> bool:
        """An overlap may be behind it, in the zone that it is leaving, or another's to avoid."""
        if not intent.conflicts:
            return False
        ahead = intent.reservation
        if intent.state.airborne and (plan := ahead.trajectory):
            from_s = max(self._clock(), plan.start_s, record.clear_from_s(intent) + _CLEAR_AFTER_S)
            if from_s >= plan.end_s:
                return False
            margins = replace(ahead.margins, airborne_since_s=plan.start_s)
            ahead = Reservation.along(plan.between(from_s, plan.end_s), self._grid, margins)
        with self._store.transaction() as tx:
            found = airspace.conflicts(tx, self._grid, intent.id, ahead)
        return any(intent.claimant.is_blocked_by(conflict.holder) for conflict in found)


def _consents(intent: Intent) -> bool:
    """A flight that is off its plan is its operator's to recover."""
    return intent.auto_replan and intent.state in (State.ACCEPTED, State.ACTIVATED)


def _pause_s(failures: int, airborne: bool) -> float:
    longest_s = _LONGEST_AIRBORNE_RETRY_S if airborne else _LONGEST_RETRY_S
    return float(min(_FIRST_RETRY_S * 2 ** min(failures, 10), longest_s))


def _cause(problem: Json | None) -> set[object] | None:
    """What must differ for a failure to be news: who stands in the way, not how it was put."""
    if problem is None:
        return None
    return {problem["code"], *((c["kind"], c["id"]) for c in problem.get("conflicts", ()))}
