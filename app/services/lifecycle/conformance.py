"""Following flights by the positions that their operators report."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from uuid import UUID

from uas_standards.astm.f3548.v21.constants import TimeSyncMaxDifferentialSeconds

from app.airspace.intent import Intent
from app.airspace.lifecycle import Life
from app.airspace.lifecycle.deviation import Deviation
from app.airspace.lifecycle.tracking import PositionReport
from app.services import limits
from app.services.callers import Caller
from app.services.errors import Invalid, Outdated, Rejected, Unavailable
from app.services.lifecycle import Lifecycle, decided, own_intent
from app.store.database import Store
from app.store.flights import tracks

_ATTEMPTS = 3


@dataclass(frozen=True)
class Followed:
    """The flight as a position leaves it."""

    intent: Intent
    deviation: Deviation
    conforming: bool
    airborne: bool
    warnings: tuple[str, ...] = ()


class Conformance:
    def __init__(self, store: Store, lifecycle: Lifecycle, clock: Callable[[], float]) -> None:
        self._store, self._lifecycle, self._clock = store, lifecycle, clock

    def report(
        self, intent_id: UUID, report: PositionReport, caller: Caller
    ) -> tuple[Intent, bool]:
        """The intent as the position leaves it, and whether the position conforms."""
        followed = self.follow(intent_id, report, caller)
        return followed.intent, followed.conforming

    def follow(self, intent_id: UUID, report: PositionReport, caller: Caller) -> Followed:
        _check_time(report.measured_s, self._clock())
        for _ in range(_ATTEMPTS):
            with suppress(Outdated):
                return self._follow(intent_id, report, caller)
        raise Unavailable("change_under_way", "The flight is being changed already.")

    def watch(self) -> None:
        self._lifecycle.watch()

    def _follow(
        self, intent_id: UUID, report: PositionReport, caller: Caller, may_move_back: bool = True
    ) -> Followed:
        lifecycle, now_s = self._lifecycle, self._clock()
        with self._store.transaction() as tx:
            life = lifecycle.life_of(tx, own_intent(tx, intent_id, caller, None))
            step = decided(lambda: life.on_position(report, now_s))
            moved = may_move_back and _may_have_left_on_time(life, step.versions)
            if not moved:
                lifecycle.note(tx, life, step, now_s)
                tracks.append(tx, life.intent, report, now_s)
        if moved:
            with suppress(Unavailable):
                lifecycle.late_starts.move_back(life.intent, report, now_s)
            return self._follow(intent_id, report, caller, may_move_back=False)

        intent, warnings = life.intent, []
        try:
            intent = lifecycle.put_in_force(intent, step)
        except (Rejected, Unavailable) as refusal:
            if step.versions[-1].state.off_nominal:
                raise
            warnings.append(f"It stays {intent.state}. {refusal.detail}")
        if step.tracking.latest != report:
            warnings.append("A later position is known, so this one changes nothing.")
        assert step.deviation
        conforming = step.deviation.inside or bool(report.on_ground)
        airborne = replace(life, intent=intent, tracking=step.tracking).is_airborne(now_s)
        return Followed(intent, step.deviation, conforming, airborne, tuple(warnings))


def _may_have_left_on_time(life: Life, versions: tuple[Intent, ...]) -> bool:
    return bool(versions and life.intent.metrics.get("moved_s")) and life.tracking.latest is None


def _check_time(measured_s: float, now_s: float) -> None:
    if measured_s > now_s + TimeSyncMaxDifferentialSeconds:
        raise Invalid("in_the_future", "time is in the future.")
    if measured_s < now_s - limits.MAX_PAST_S:
        raise Invalid("in_the_past", f"time is more than {limits.MAX_PAST_S} s in the past.")
