"""Reading intents, changing their state, and ending them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from uuid import UUID

from app.airspace.geodesy import Point
from app.airspace.grid import Grid
from app.airspace.intent import Intent, State
from app.airspace.volumes import Circle, Volume
from app.services.admission import Admission, reserving
from app.services.callers import Caller, Permission
from app.services.errors import Forbidden, Invalid, NotFound, Outdated, Rejected, WrongState
from app.services.requests.drafts import check_volumes
from app.services.views import problem_json
from app.store.database import Store, Transaction
from app.store.flights import intents
from app.store.history import events
from app.store.history.events import Event, EventKind

# What is assumed of an aircraft that is off its plan, when its operator gives no volumes.
OFF_NOMINAL_RADIUS_M = 1_000.0
OFF_NOMINAL_HEIGHT_M = 120.0
OFF_NOMINAL_DURATION_S = 600.0
_EXPIRED_AT_ONCE = 200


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


def off_nominal_volume(position: Point, now_s: float) -> Volume:
    return Volume(
        Circle(position.lat, position.lng, OFF_NOMINAL_RADIUS_M),
        position.alt_m - OFF_NOMINAL_HEIGHT_M,
        position.alt_m + OFF_NOMINAL_HEIGHT_M,
        now_s,
        now_s + OFF_NOMINAL_DURATION_S,
    )


class Lifecycle:
    def __init__(
        self, store: Store, grid: Grid, admission: Admission, clock: Callable[[], float]
    ) -> None:
        self._store, self._grid, self._admission, self._clock = store, grid, admission, clock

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
    ) -> tuple[list[Intent], int | None]:
        operator = caller.readable_operator(operator)
        with self._store.transaction() as tx:
            return intents.page(tx, operator, states, before, limit)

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
            intent = own_intent(tx, intent_id, caller, version)
        if not intent.state.may_become(state):
            raise WrongState("wrong_state", f"A flight cannot go from {intent.state} to {state}.")
        if state is intent.state and not off_nominal_volumes:
            return intent

        now_s = self._clock()
        volumes = tuple(off_nominal_volumes)
        if volumes:
            check_volumes(volumes, self._grid, now_s, under_way=True)
        elif state.off_nominal:
            volumes = intent.off_nominal_volumes or (_round_the_plan(intent, now_s),)
        changed = replace(
            intent,
            state=state,
            version=intent.version + 1,
            updated_s=now_s,
            off_nominal_volumes=volumes,
        )
        try:
            return self._admission.commit([changed], EventKind.STATE_CHANGED)[0]
        except Rejected as rejection:
            detail = problem_json(rejection) | {"state": state}
            with self._store.transaction() as tx:
                events.record(
                    tx, Event(EventKind.REJECTED, now_s, intent.id, intent.operator, detail)
                )
            raise

    def end(self, intent_id: UUID, caller: Caller, version: int | None = None) -> Intent:
        """Ending an ended intent changes nothing."""
        with self._store.transaction() as tx:
            intent = own_intent(tx, intent_id, caller, version)
            if intent.state is State.ENDED:
                return intent
            ended = reserving.end(tx, intent, self._clock(), "requested")
            unsettled = self._admission.note_ended(tx, ended)
        self._admission.settle(unsettled)
        return ended

    def end_expired(self) -> None:
        while True:
            now_s, unsettled = self._clock(), []
            with self._store.transaction() as tx:
                expired = intents.lock_expired(tx, now_s, _EXPIRED_AT_ONCE)
                for intent in expired:
                    ended = reserving.end(tx, intent, now_s, "expired")
                    unsettled += self._admission.note_ended(tx, ended)
            self._admission.settle(unsettled)
            if len(expired) < _EXPIRED_AT_ONCE:
                return


def _round_the_plan(intent: Intent, now_s: float) -> Volume:
    if trajectory := intent.reservation.trajectory:
        return off_nominal_volume(trajectory.position_at(now_s), now_s)
    area = min(intent.reservation.volumes, key=lambda v: max(v.start_s - now_s, now_s - v.end_s))
    return replace(area, start_s=now_s, end_s=now_s + OFF_NOMINAL_DURATION_S)
