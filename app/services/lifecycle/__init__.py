"""Reading intents, changing their state, and ending them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar
from uuid import UUID

from app.airspace.grid import Grid
from app.airspace.intent import Intent, State
from app.airspace.lifecycle import Life, Rules, Step
from app.airspace.lifecycle.errors import NotAllowed
from app.airspace.volumes import Volume
from app.services.admission import Admission, reserving
from app.services.callers import Caller, Permission
from app.services.errors import (
    Forbidden,
    Invalid,
    NotFound,
    Outdated,
    Rejected,
    Unavailable,
    WrongState,
)
from app.services.lifecycle.late_starts import LateStarts
from app.services.requests.drafts import check_volumes
from app.services.views import position_json, problem_json
from app.store.database import Store, Transaction
from app.store.flights import intents, positions
from app.store.history import events
from app.store.history.events import Event, EventKind

T = TypeVar("T")
_EXPIRED_AT_ONCE = 200
# A DSS that hangs over one flight must not hold up the watch on the others.
_WATCHED_AT_ONCE = 4


def visible_intent(
    tx: Transaction, intent_id: UUID, caller: Caller, for_update: bool = False
) -> Intent:
    """Another operator's intent is answered like one that does not exist."""
    caller.require(Permission.OPERATE, Permission.READ_ALL)
    intent = intents.get(tx, intent_id, for_update=for_update)
    if intent is None or not caller.may_read(intent.operator):
        raise NotFound("intent_not_found", f"You have no flight {intent_id}.")
    return intent


def own_intent(tx: Transaction, intent_id: UUID, caller: Caller, version: int | None) -> Intent:
    """The intent, locked, if the caller may change it and it is at this version (None: any)."""
    caller.require(Permission.OPERATE)
    intent = visible_intent(tx, intent_id, caller, for_update=True)
    if intent.operator != caller.operator and caller.scopes is not None:
        raise Forbidden("not_yours", "Only its own operator may change a flight.")
    if version not in (None, intent.version):
        raise Outdated("version_mismatch", f"The flight is at version {intent.version}.")
    return intent


def decided(decide: Callable[[], T]) -> T:
    """The state machine's refusals, as the service's."""
    try:
        return decide()
    except NotAllowed as refused:
        kind = Invalid if refused.code == "out_of_reach" else WrongState
        raise kind(refused.code, refused.detail) from None


class Lifecycle:
    def __init__(
        self,
        store: Store,
        grid: Grid,
        admission: Admission,
        clock: Callable[[], float],
        rules: Rules | None = None,
    ) -> None:
        self._store, self._grid, self._admission, self._clock = store, grid, admission, clock
        self._rules = rules or Rules()
        # Until when each version of an off-nominal flight needs no further look from this server.
        self._unchanged_until_s: dict[tuple[UUID, int], float] = {}
        self.late_starts = LateStarts(store, grid, admission)

    def life_of(self, tx: Transaction, intent: Intent) -> Life:
        return Life(intent, positions.tracking(tx, intent.id), self._rules)

    def is_airborne(self, intent_id: UUID) -> bool:
        with self._store.transaction(reads_only=True) as tx:
            intent = intents.get(tx, intent_id)
            return intent is not None and self.life_of(tx, intent).is_airborne(self._clock())

    def read(self, intent_id: UUID, caller: Caller) -> Intent:
        with self._store.transaction() as tx:
            return visible_intent(tx, intent_id, caller)

    def page(
        self,
        caller: Caller,
        operator: str | None,
        states: Sequence[State],
        before: int | None,
        limit: int,
        name: str | None = None,
    ) -> tuple[list[Intent], int | None]:
        operator = caller.readable_operator(operator)
        with self._store.transaction() as tx:
            return intents.page(tx, operator, states, before, limit, name)

    def change_state(
        self,
        intent_id: UUID,
        state: State,
        caller: Caller,
        version: int | None = None,
        off_nominal_volumes: Sequence[Volume] = (),
    ) -> Intent:
        if off_nominal_volumes and not state.off_nominal:
            raise Invalid("not_off_nominal", "Only Nonconforming and Contingent take volumes.")
        if state is State.ENDED:
            return self.end(intent_id, caller, version)
        with self._store.transaction() as tx:
            life = self.life_of(tx, own_intent(tx, intent_id, caller, version))
        intent, now_s = life.intent, self._clock()
        if off_nominal_volumes:
            check_volumes(off_nominal_volumes, self._grid, now_s, under_way=True)
        step = decided(lambda: life.on_request(state, off_nominal_volumes, now_s))
        try:
            if state is State.ACTIVATED and life.missed_take_off(now_s):
                return self.late_starts.move_to(intent, now_s)
            return self.put_in_force(intent, step)
        except Rejected as rejection:
            detail = problem_json(rejection) | {"state": state}
            with self._store.transaction() as tx:
                events.record(
                    tx, Event(EventKind.REJECTED, now_s, intent.id, intent.operator, detail)
                )
            raise

    def end(
        self, intent_id: UUID, caller: Caller, version: int | None = None, reason: str | None = None
    ) -> Intent:
        """Ending an ended intent changes nothing. An administrator may end anyone's."""
        with self._store.transaction() as tx:
            intent = _endable(tx, intent_id, caller, version)
            if intent.state is State.ENDED:
                return intent
            cause = "requested" if intent.operator == caller.operator else "administrator"
            record = {"by": caller.operator, "reason": reason}
            ended = reserving.end(tx, intent, self._clock(), cause, record)
            unsettled = self._admission.note_ended(tx, ended)
        self._admission.settle(unsettled)
        return ended

    def end_expired(self) -> None:
        """Let time pass: end the flights that are over, and hold on to those that may not be."""
        self.watch()
        while True:
            now_s, unsettled = self._clock(), []
            with self._store.transaction() as tx:
                expired = intents.lock_expired(tx, now_s, _EXPIRED_AT_ONCE)
                # A first position may have come in between the search and the lock.
                heard = positions.tracking_of(tx, [i.id for i in expired]) if expired else {}
                for intent in (intent for intent in expired if intent.id not in heard):
                    ended = reserving.end(tx, intent, now_s, "expired")
                    unsettled += self._admission.note_ended(tx, ended)
            self._admission.settle(unsettled)
            if len(expired) < _EXPIRED_AT_ONCE:
                return

    def watch(self) -> None:
        """Apply the clock to the flights that have reported or are off-nominal."""
        with self._store.transaction() as tx:
            positions.remove_ended(tx)
            due = positions.due(tx, self._clock())
        now_s, known = self._clock(), self._unchanged_until_s
        self._unchanged_until_s = {key: known[key] for key in due if known.get(key, 0) > now_s}
        if ids := [intent_id for intent_id, _ in due - self._unchanged_until_s.keys()]:
            with ThreadPoolExecutor(_WATCHED_AT_ONCE, "watch") as threads:
                list(threads.map(self._look_at, ids))

    def note(self, tx: Transaction, life: Life, step: Step, now_s: float) -> None:
        """Record what the step has learnt, under the intent's row lock."""
        intent, latest = life.intent, step.tracking.latest
        if latest is None:
            return
        due_s = replace(life, tracking=step.tracking).next_look_s(now_s)
        positions.keep(tx, intent.id, step.tracking, due_s)
        if step.notice:
            detail = {"name": intent.name, "position": position_json(latest)}
            kind = EventKind(step.notice)
            events.record(tx, Event(kind, now_s, intent.id, intent.operator, detail))

    def put_in_force(self, intent: Intent, step: Step) -> Intent:
        """The first of the step's versions that is admitted. Raises the last one's refusal."""
        for version in step.versions[:-1]:
            with suppress(Rejected, Unavailable):
                return self._admission.commit([version], EventKind.STATE_CHANGED)[0]
        if not step.versions:
            return intent
        return self._admission.commit(step.versions[-1:], EventKind.STATE_CHANGED)[0]

    def _look_at(self, intent_id: UUID) -> None:
        unsettled = []
        with self._store.transaction() as tx:
            if (intent := intents.get(tx, intent_id, for_update=True)) is None:
                return
            life, now_s = self.life_of(tx, intent), self._clock()
            step = life.on_clock(now_s)
            if step.ending:
                ended = reserving.end(tx, intent, now_s, step.ending)
                unsettled = self._admission.note_ended(tx, ended)
            elif step.tracking != life.tracking or not intent.state.off_nominal:
                self.note(tx, life, step, now_s)
        self._admission.settle(unsettled)
        if intent.state.off_nominal and not step.versions:
            self._unchanged_until_s[intent.id, intent.version] = life.unchanged_until_s(now_s)
        # Whoever changed it meanwhile knew better, and the next look will tell.
        with suppress(Outdated):
            self.put_in_force(intent, step)


def _endable(tx: Transaction, intent_id: UUID, caller: Caller, version: int | None) -> Intent:
    if caller.has(Permission.ADMIN):
        caller = Caller(caller.operator)
    return own_intent(tx, intent_id, caller, version)
