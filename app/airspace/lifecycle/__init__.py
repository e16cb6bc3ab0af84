"""A flight's life as a state machine. It does no I/O, and the time is always an argument.

Each input (a position, the operator's request, the passing of time) gives a `Step`, which
`app.services.lifecycle` carries out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from uas_standards.astm.f3548.v21.constants import MaxRecoverableTimeInNonconformingStateSeconds

from app.airspace.intent import Intent, State
from app.airspace.lifecycle import holds
from app.airspace.lifecycle.continuity import break_between, unbroken_until_s
from app.airspace.lifecycle.deviation import (
    Deviation,
    deviation_from,
    deviation_of,
    has_left_the_pad,
)
from app.airspace.lifecycle.errors import NotAllowed
from app.airspace.lifecycle.holds import LastKnown
from app.airspace.lifecycle.reach import (
    battery_until_s,
    check_declared,
    check_position,
    top_speed_mps,
)
from app.airspace.lifecycle.tracking import PositionReport, Tracking
from app.airspace.reservation import Reservation
from app.airspace.volumes import Volume

# The clock is looked at every second or two, so airspace that ends this soon is renewed now.
_LOOK_AHEAD_S = 4
# Less than any hold that Hexlane draws has left when it is last found sufficient.
_LONGEST_PAUSE_S = 5
# Contingent is for good, so it takes this many positions outside, over F3548's whole minute.
_CONTINGENT_REPORTS = 3
_NOTICE_S = 300


@dataclass(frozen=True, slots=True)
class Rules:
    lost_link_s: float = 15
    silence_limit_s: float = 3_600
    widest_hold_m: float = 10_000


class Notice(StrEnum):
    LINK_LOST = "intent.link_lost"
    LINK_RESTORED = "intent.link_restored"


@dataclass(frozen=True)
class Step:
    """`versions` are candidates for the next version: the first that is admitted takes effect.

    Only a nominal one can be refused. `ending` is the cause, if the flight is to end instead.
    """

    tracking: Tracking
    versions: tuple[Intent, ...] = ()
    notice: Notice | None = None
    ending: str | None = None
    deviation: Deviation | None = None


@dataclass(frozen=True)
class Life:
    intent: Intent
    tracking: Tracking = field(default_factory=Tracking)
    rules: Rules = field(default_factory=Rules)

    def is_airborne(self, now_s: float) -> bool:
        """Reported off the ground, or else activated and past its take-off time."""
        intent = self.intent
        if not intent.state.airborne or self.is_down(now_s):
            return False
        return self.tracking.flown or (intent.activated and now_s >= intent.takeoff_s)

    def is_down(self, now_s: float) -> bool:
        """Whether it was last reported on the ground, and nothing suggests that it has left."""
        intent, tracking = self.intent, self.tracking
        if not tracking.on_ground:
            return False
        declared_since = (intent.declared_s or 0) >= tracking.heard_s + self.rules.lost_link_s
        due_since = intent.activated and tracking.heard_s < intent.takeoff_s <= now_s
        return not (declared_since or (due_since and self._is_silent(now_s)))

    def missed_take_off(self, now_s: float) -> bool:
        """Whether it is still on the ground after its take-off window."""
        intent, tracking = self.intent, self.tracking
        waits = not intent.activated or (tracking.on_ground and not self._is_silent(now_s))
        planned = intent.reservation.trajectory is not None
        return waits and planned and not tracking.flown and now_s > intent.takeoff_window_s[1]

    def next_look_s(self, now_s: float) -> float:
        """When the passing of time will next matter, if no position comes before."""
        if self.is_down(self.intent.reservation.end_s + self.rules.lost_link_s):
            return self.intent.reservation.end_s
        silent_s = self.tracking.heard_s + self.rules.lost_link_s
        if self._awaits_take_off(silent_s):
            silent_s = self.intent.takeoff_s
        return min(silent_s, self._planned_until_s(now_s) - _LOOK_AHEAD_S)

    def unchanged_until_s(self, now_s: float) -> float:
        """Of an off-nominal flight that the clock has just left as it is: when to look again."""
        intent = self.intent
        moments_s = [now_s + _LONGEST_PAUSE_S, self.tracking.heard_s + self.rules.lost_link_s]
        if growth_s := holds.next_growth_s(intent.assumed_volumes, now_s):
            moments_s = [growth_s]
        moments_s += [volume.end_s - _LOOK_AHEAD_S for volume in intent.declared_volumes]
        moments_s += [intent.times_out_s or 0, intent.reservation.end_s]
        return min(moment_s for moment_s in moments_s if moment_s > now_s)

    def on_position(self, report: PositionReport, now_s: float) -> Step:
        intent, before = self.intent, self.tracking
        if intent.state is State.ENDED:
            raise NotAllowed("wrong_state", "A flight that is Ended takes no positions.")
        if intent.state is State.ACCEPTED and report.on_ground is not False:
            detail = "A flight that is Accepted takes no positions: activate it first."
            raise NotAllowed("wrong_state", detail)
        deviation = deviation_of(intent.reservation, report)
        check_position(intent, before, report, deviation)
        if before.latest and report.measured_s < before.latest.measured_s:
            return Step(before, deviation=deviation)

        flying = has_left_the_pad(intent.reservation, report)
        tracking = Tracking(report, now_s, before.flown or flying)
        if not (deviation.inside or report.on_ground):
            unbroken = before.astray_reports and intent.state.off_nominal and not before.link_lost
            tracking = replace(
                tracking,
                astray_since_s=before.astray_since_s if unbroken else report.measured_s,
                astray_reports=before.astray_reports + 1 if unbroken else 1,
                deviation=str(deviation),
            )
        versions = replace(self, tracking=tracking)._after_position(report, deviation, now_s)
        notice = Notice.LINK_RESTORED if before.link_lost else None
        return Step(tracking, versions, notice, deviation=deviation)

    def on_request(self, state: State, declared: Sequence[Volume], now_s: float) -> Step:
        """The operator asks for a state other than Ended, and may declare volumes with it."""
        intent = self.intent
        if not intent.state.may_become(state):
            raise NotAllowed("wrong_state", f"A flight cannot go from {intent.state} to {state}.")
        if not state.off_nominal:
            if state is intent.state:
                return Step(self.tracking)
            self._check_is_back(now_s)
            return Step(self.tracking, (self._version(state, now_s),))

        in_force = self._in_force(intent.off_nominal_volumes, now_s)
        if state is intent.state and not declared and in_force:
            return Step(self.tracking)
        if declared:
            check_declared(intent, self.tracking, declared, self.is_airborne(now_s), now_s)
        kept = tuple(declared) or intent.declared_volumes
        told = replace(intent, declared_s=now_s, off_nominal_volumes=kept + intent.assumed_volumes)
        life = replace(self, intent=told)
        return Step(self.tracking, (life._version(state, now_s, life._hold(now_s)),))

    def on_clock(self, now_s: float) -> Step:
        intent, tracking = self.intent, self.tracking
        if intent.state is State.ENDED:
            return Step(tracking)
        if self.is_down(now_s) or not (tracking.latest or intent.state.off_nominal):
            over = now_s > intent.reservation.end_s
            return Step(tracking, ending="expired" if over else None)
        if intent.times_out_s is not None and now_s >= intent.times_out_s:
            return Step(tracking, ending="timed_out")

        silent = bool(tracking.latest) and self._is_silent(now_s)
        lost = silent and not self._awaits_take_off(now_s)
        life = replace(self, tracking=replace(tracking, link_lost=lost))
        notice = Notice.LINK_LOST if lost and not tracking.link_lost else None
        if not (intent.state.off_nominal or lost or self._is_overdue(now_s)):
            return Step(life.tracking)
        times_out_s = intent.times_out_s
        due_s = max(self._last_news_s, intent.reservation.end_s) + self.rules.silence_limit_s
        if times_out_s is None and now_s >= due_s - _NOTICE_S:
            times_out_s = max(due_s, now_s + min(_NOTICE_S, self.rules.silence_limit_s))
        return Step(life.tracking, life._off_nominal(now_s, times_out_s=times_out_s), notice)

    def check_amendment(self, new: Reservation, now_s: float) -> None:
        if self.is_airborne(now_s):
            fix = self.tracking.in_the_air
            if fault := break_between(self.intent.reservation, new, fix, now_s):
                raise NotAllowed("airborne", f"The flight is in the air, so its amendment {fault}.")

    def _after_position(
        self, report: PositionReport, deviation: Deviation, now_s: float
    ) -> tuple[Intent, ...]:
        intent, tracking = self.intent, self.tracking
        if report.on_ground:
            if all(volume.end_s <= now_s for volume in intent.assumed_volumes):
                return ()
            return (self._version(intent.state, now_s, (holds.landed(report),)),)
        if deviation.inside and not self._is_overdue(now_s):
            if intent.state is State.ACTIVATED:
                return ()
            if intent.state is not State.CONTINGENT and not self._declared(now_s):
                return self._version(State.ACTIVATED, now_s), *self._off_nominal(now_s)
        since_s = tracking.astray_since_s
        beyond_recovery = (
            since_s is not None
            and tracking.astray_reports >= _CONTINGENT_REPORTS
            and report.measured_s - since_s >= MaxRecoverableTimeInNonconformingStateSeconds
        )
        return self._off_nominal(now_s, State.CONTINGENT if beyond_recovery else None)

    def _off_nominal(
        self, now_s: float, state: State | None = None, times_out_s: float | None = None
    ) -> tuple[Intent, ...]:
        """The off-nominal version that is called for, unless the present one will do."""
        intent, hold = self.intent, self._hold(now_s)
        state = state or (intent.state if intent.state.off_nominal else State.NONCONFORMING)
        if (state, hold, times_out_s) == (intent.state, intent.assumed_volumes, intent.times_out_s):
            return ()
        return (replace(self._version(state, now_s, hold), times_out_s=times_out_s),)

    def _hold(self, now_s: float) -> tuple[Volume, ...]:
        """What Hexlane must hold besides the plan and the declared volumes."""
        assumed, fix = self.intent.assumed_volumes, self.tracking.latest
        if fix and not self.tracking.link_lost:
            return self._hold_round(fix, now_s)
        if not fix and self._in_force(self._declared(now_s), now_s):
            return ()
        known = self._last_known(now_s)
        if fix or (self.is_airborne(now_s) and now_s - known.time_s >= self.rules.lost_link_s):
            if holds.is_still_growing(assumed, now_s):
                return assumed
            longest_s = battery_until_s(self.intent) - known.time_s
            speed_mps = top_speed_mps(self.intent, self.tracking)
            grown = holds.growing(known, speed_mps, longest_s, self.rules.widest_hold_m, now_s)
            return assumed if holds.has_stopped_growing(assumed, grown, now_s) else grown
        # Long before its time and with no news, it is no longer taken to have left early.
        forgotten = self._last_news_s + self.rules.silence_limit_s < now_s < self.intent.start_s
        if self._in_force(assumed, now_s + _LONGEST_PAUSE_S) or forgotten:
            return assumed
        return (holds.round_about(known, now_s),)

    def _hold_round(self, fix: PositionReport, now_s: float) -> tuple[Volume, ...]:
        intent, assumed = self.intent, self.intent.assumed_volumes
        if holds.contains_for_a_while(self._declared(now_s), fix.point, now_s):
            return ()
        planned = intent.reservation.volumes
        on_track = deviation_of(intent.reservation, fix).on_track
        # An operator who declares trouble knows more than the track shows.
        if on_track and intent.declared_s is None:
            narrow = not holds.has_room(assumed, fix.point, now_s)
            narrow = narrow and not holds.is_still_growing(assumed, now_s)
            if narrow and holds.contains_for_a_while(assumed, fix.point, now_s):
                return assumed
            late_s = deviation_from(planned, fix.point, now_s).late_s
            track = holds.along_the_track(planned, late_s, now_s)
            if holds.contains_for_a_while(track, fix.point, now_s):
                return track
        if len(assumed) == 1 and holds.has_room(assumed, fix.point, now_s):
            return assumed
        return (holds.off_nominal_volume(fix.point, min(fix.measured_s, now_s)),)

    def _last_known(self, now_s: float) -> LastKnown:
        intent = self.intent
        if fix := self.tracking.latest:
            left_s = fix.measured_s if self.tracking.flown else intent.takeoff_window_s[0]
            return LastKnown.at(fix.point, max(fix.measured_s, left_s))
        if lapsing := [v for v in intent.declared_volumes if v.start_s <= now_s]:
            return LastKnown.within(lapsing, max(v.end_s for v in lapsing))
        since_s = intent.declared_s or intent.updated_s
        if plan := intent.reservation.trajectory:
            return LastKnown.at(plan.position_at(since_s), max(since_s, plan.start_s))
        return LastKnown.within(intent.reservation.volumes, max(since_s, intent.takeoff_s))

    def _version(self, state: State, now_s: float, assumed: tuple[Volume, ...] = ()) -> Intent:
        intent = self.intent
        changes: dict[str, Any] = {"off_nominal_volumes": (), "declared_s": None}
        if state.off_nominal:
            # With no positions, volumes that have lapsed are the last that is known of it.
            declared = self._declared(now_s) if self.tracking.latest else intent.declared_volumes
            changes = {"off_nominal_volumes": declared + assumed}
        return replace(
            intent,
            state=state,
            version=intent.version + 1,
            updated_s=now_s,
            assumed_volumes=assumed,
            times_out_s=None,
            **changes,
        )

    def _check_is_back(self, now_s: float) -> None:
        tracking = self.tracking
        if tracking.link_lost:
            raise NotAllowed("astray", "The flight's link is lost: report its position first.")
        if tracking.deviation:
            detail = f"{tracking.deviation} Report a position inside it, or replan the flight."
            raise NotAllowed("astray", detail)
        if self.intent.state.off_nominal and self.is_airborne(now_s) and self._is_overdue(now_s):
            raise NotAllowed(
                "astray", "The flight's planned airspace has run out: replan or end it."
            )

    def _declared(self, now_s: float) -> tuple[Volume, ...]:
        return tuple(v for v in self.intent.declared_volumes if v.end_s >= now_s)

    @staticmethod
    def _in_force(volumes: Sequence[Volume], now_s: float) -> bool:
        return bool(volumes) and unbroken_until_s(volumes, now_s) >= now_s + _LOOK_AHEAD_S

    def _is_silent(self, now_s: float) -> bool:
        return now_s - self.tracking.heard_s >= self.rules.lost_link_s

    def _awaits_take_off(self, now_s: float) -> bool:
        return not self.tracking.flown and now_s < self.intent.takeoff_s

    def _is_overdue(self, now_s: float) -> bool:
        return self._planned_until_s(now_s) - now_s <= _LOOK_AHEAD_S

    def _planned_until_s(self, now_s: float) -> float:
        plan = self.intent.reservation
        if plan.trajectory:
            return plan.end_s
        return unbroken_until_s(plan.volumes, max(now_s, plan.start_s))

    @property
    def _last_news_s(self) -> float:
        declared_until_s = (volume.end_s for volume in self.intent.declared_volumes)
        return max(self.tracking.heard_s, self.intent.declared_s or 0, *declared_until_s, 0)
