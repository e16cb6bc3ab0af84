"""Following flights by the positions that their operators report."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from uuid import UUID

import shapely
from uas_standards.astm.f3548.v21.constants import (
    MaxRecoverableTimeInNonconformingStateSeconds,
    TimeSyncMaxDifferentialSeconds,
)

from app.airspace.geodesy import LocalPlane, Point
from app.airspace.intent import Intent, State
from app.airspace.volumes import Volume
from app.services import limits
from app.services.callers import Caller
from app.services.errors import Invalid, Outdated, Rejected, Unavailable, WrongState
from app.services.lifecycle import (
    OFF_NOMINAL_DURATION_S,
    OFF_NOMINAL_HEIGHT_M,
    OFF_NOMINAL_RADIUS_M,
    Lifecycle,
    off_nominal_volume,
    own_intent,
)
from app.store.database import Store
from app.store.flights import intents, positions
from app.store.flights.positions import PositionReport

# Every new version makes the neighbours' keys stale, so an off-nominal volume is renewed only
# when the aircraft has less than this share of the usual radius, height or time left in it.
_LEAST_ROOM = 0.5
_ATTEMPTS = 3

log = logging.getLogger(__name__)


class Conformance:
    def __init__(self, store: Store, lifecycle: Lifecycle, clock: Callable[[], float]) -> None:
        self._store, self._lifecycle, self._clock = store, lifecycle, clock

    def report(
        self, intent_id: UUID, report: PositionReport, caller: Caller
    ) -> tuple[Intent, bool]:
        """The intent as the position leaves it, and whether that lies within its volumes."""
        _check_time(report.measured_s, self._clock())
        for _ in range(_ATTEMPTS):
            with suppress(Outdated):
                return self._follow(intent_id, report, caller)
        raise Unavailable("change_under_way", "The flight is being changed already.")

    def give_up_on_strays(self) -> None:
        """A flight that is not back in its volumes within F3548's limit becomes Contingent."""
        due_s = self._clock() - MaxRecoverableTimeInNonconformingStateSeconds
        with self._store.transaction() as tx:
            positions.remove_ended(tx)
            strays = intents.get_many(tx, positions.astray_since(tx, due_s))
        for intent in strays:
            with suppress(Outdated):
                if intent.state is State.NONCONFORMING:
                    self._become(intent, State.CONTINGENT)
                with self._store.transaction() as tx:
                    positions.note_astray(tx, intent.id, None)

    def _follow(
        self, intent_id: UUID, report: PositionReport, caller: Caller
    ) -> tuple[Intent, bool]:
        now_s = self._clock()
        with self._store.transaction() as tx:
            intent = own_intent(tx, intent_id, caller, None)
            if not intent.state.airborne:
                detail = f"A flight that is {intent.state} takes no positions: activate it first."
                raise WrongState("wrong_state", detail)
            conforming = _conforms(intent, report)
            if not positions.save(tx, intent_id, report):
                return intent, conforming
            if conforming or intent.state is State.ACTIVATED:
                positions.note_astray(tx, intent_id, None)
            if not conforming:
                positions.note_astray(tx, intent_id, now_s)

        if conforming and intent.state is State.NONCONFORMING:
            try:
                return self._become(intent, State.ACTIVATED), True
            except (Rejected, Unavailable) as refusal:
                log.warning("flight %s stays Nonconforming: %s", intent_id, refusal)
        if conforming and intent.state is State.ACTIVATED:
            return intent, True
        if any(_has_room(v, report.point, now_s) for v in intent.off_nominal_volumes):
            return intent, conforming
        state = intent.state if intent.state.off_nominal else State.NONCONFORMING
        around = off_nominal_volume(report.point, min(report.measured_s, now_s))
        return self._become(intent, state, [around]), conforming

    def _become(self, intent: Intent, state: State, volumes: Sequence[Volume] = ()) -> Intent:
        operator = Caller(intent.operator)
        return self._lifecycle.change_state(intent.id, state, operator, intent.version, volumes)


def _check_time(measured_s: float, now_s: float) -> None:
    if measured_s > now_s + TimeSyncMaxDifferentialSeconds:
        raise Invalid("in_the_future", "time is in the future.")
    if measured_s < now_s - limits.MAX_PAST_S:
        raise Invalid("in_the_past", f"time is more than {limits.MAX_PAST_S} s in the past.")


def _conforms(intent: Intent, report: PositionReport) -> bool:
    """Until it is due, an aircraft may stand where it will take off."""
    reservation = intent.reservation
    due_s = reservation.trajectory.start_s if reservation.trajectory else reservation.start_s
    moments_s = {report.measured_s, max(report.measured_s, due_s)}
    return any(v.contains(report.point, at_s) for v in reservation.volumes for at_s in moments_s)


def _has_room(volume: Volume, point: Point, now_s: float) -> bool:
    """Whether the aircraft is well within this off-nominal volume, and will be for a while."""
    outline = volume.outline.on(LocalPlane(point.lat, point.lng))
    return (
        volume.contains(point, now_s)
        and outline.boundary.distance(shapely.Point(0, 0)) >= _LEAST_ROOM * OFF_NOMINAL_RADIUS_M
        and min(point.alt_m - volume.lower_m, volume.upper_m - point.alt_m)
        >= _LEAST_ROOM * OFF_NOMINAL_HEIGHT_M
        and volume.end_s - now_s >= _LEAST_ROOM * OFF_NOMINAL_DURATION_S
    )
