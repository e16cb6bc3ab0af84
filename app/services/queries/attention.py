"""The flights that need a person's attention, and who has seen each.

A trouble is known by its reason and by when it began. An acknowledgement is an event that names
both, so it lapses by itself when the trouble gets worse or comes again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from uuid import UUID

from app.airspace.conflicts import Conflict
from app.airspace.instants import to_datetime, to_rfc3339
from app.airspace.intent import State
from app.airspace.lifecycle.tracking import Tracking
from app.formats.volume4d import Json
from app.services.callers import Caller, Permission
from app.services.errors import WrongState
from app.services.lifecycle import visible_intent
from app.services.queries.traffic import summary_json
from app.store.database import Store, Transaction
from app.store.flights import positions, watch
from app.store.flights.watch import Notice, Summary
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations.search import reading

_OVERLAPS = (EventKind.AFFECTED, EventKind.OVERLAPPING)
_NOTICED = (*_OVERLAPS, EventKind.STATE_CHANGED, EventKind.LINK_LOST, EventKind.ACKNOWLEDGED)
_MOST_NAMED = 2
_SAME_MOMENT_S = 0.002


class Reason(StrEnum):
    """Why a flight needs attention, from the most urgent to the least."""

    CONTINGENT = "contingent"
    LOST_LINK = "lost_link"
    NONCONFORMING = "nonconforming"
    CONFLICT = "conflict"


_ADVICE = {
    Reason.CONTINGENT: "Call the operator, and warn anyone near it. "
    "End the flight only once it is known to be down.",
    Reason.LOST_LINK: "Call the operator. Its airspace grows until it reports again. "
    "If it has landed, end the flight.",
    Reason.NONCONFORMING: "Have the pilot return to the plan, or replan from where it is. "
    "Otherwise it becomes Contingent.",
    Reason.CONFLICT: "Replan it, or have it land before it gets there.",
}
_ADVICE_BEFORE_TAKE_OFF = "Replan it, amend it or end it before it takes off."
_ADVICE_ONCE_LANDED = "It has reported itself on the ground: end the flight."


@dataclass(frozen=True)
class _Trouble:
    flight: Summary
    tracking: Tracking
    conflicts: Sequence[Conflict]
    notices: Sequence[Notice]
    readable: Mapping[UUID, Summary]

    @property
    def reason(self) -> Reason:
        if self.flight.state is State.CONTINGENT:
            return Reason.CONTINGENT
        if self.tracking.link_lost:
            return Reason.LOST_LINK
        return Reason.NONCONFORMING if self.flight.state.off_nominal else Reason.CONFLICT

    @property
    def since_s(self) -> float:
        if self.reason is Reason.LOST_LINK:
            return self.tracking.heard_s
        began_s = None
        for notice in self.notices:
            if self.reason is Reason.CONFLICT:
                began_s = notice.at_s if notice.kind in _OVERLAPS else began_s
            elif notice.state and notice.kind not in _OVERLAPS:
                # A hold that is renewed repeats the state, and is no new trouble.
                began_s = (began_s or notice.at_s) if notice.state == self.flight.state else None
        return began_s or self.flight.updated_s

    @property
    def urgency(self) -> tuple[int, bool, float, int]:
        """Within a reason: those under way first, then by when it began or will be met."""
        ahead = self.reason is Reason.CONFLICT
        when_s = min(c.start_s for c in self.conflicts) if ahead else self.since_s
        rank = list(Reason).index(self.reason)
        return rank, not self.flight.state.airborne, when_s, self.flight.number

    def acknowledgement(self, caller: Caller) -> Notice | None:
        """An operator's own does not count for those who oversee everyone."""
        key = EventKind.ACKNOWLEDGED, self.reason, to_rfc3339(self.since_s)
        for notice in self.notices:
            counts = notice.oversees == "true" or not caller.has(Permission.READ_ALL)
            if (notice.kind, notice.reason, notice.since) == key and counts:
                return notice
        return None

    def json(self, caller: Caller) -> Json:
        seen = self.acknowledgement(caller)
        return summary_json(self.flight) | {
            "reason": self.reason,
            "since": to_rfc3339(self.since_s),
            "problem": " ".join(filter(None, self._sentences())),
            "advice": self._advice(),
            "acknowledged": seen and {"by": seen.by, "at": to_rfc3339(seen.at_s)},
        }

    def _sentences(self) -> list[str | None]:
        tracking, reason = self.tracking, self.reason
        sentences: list[str | None] = []
        if reason is Reason.CONTINGENT:
            sentences.append("It has an emergency, or cannot get back to its plan.")
        if tracking.link_lost:
            sentences.append(f"Nothing has been heard from it since {_clock(tracking.heard_s)}.")
        elif tracking.deviation:
            sentences.append(tracking.deviation)
        elif reason is Reason.NONCONFORMING:
            back = "It is back on its plan, but is still Nonconforming."
            sentences.append(back if tracking.in_the_air else "It was declared off its plan.")
        return [*sentences, _overlaps(self.conflicts, self.readable) if self.conflicts else None]

    def _advice(self) -> str:
        if self.tracking.on_ground and self.tracking.flown:
            return _ADVICE_ONCE_LANDED
        return _ADVICE[self.reason] if self.flight.state.airborne else _ADVICE_BEFORE_TAKE_OFF


def needing_attention(store: Store, caller: Caller, operator: str | None) -> Json:
    operator = caller.readable_operator(operator)
    with reading(store) as tx:
        troubles = _troubles(tx, watch.troubled(tx, operator))
    return {"flights": [t.json(caller) for t in sorted(troubles, key=lambda t: t.urgency)]}


def acknowledge(
    store: Store,
    intent_id: UUID,
    caller: Caller,
    reason: Reason | None,
    since_s: float | None,
    now_s: float,
) -> Json:
    """With `reason` or `since_s`, only if the trouble is still the one that the caller saw."""
    with store.transaction() as tx:
        operator = visible_intent(tx, intent_id, caller, for_update=True).operator
        flights = watch.troubled(tx, None, [intent_id])
        trouble = next(iter(_troubles(tx, flights)), None)
        if trouble is None:
            raise WrongState("no_trouble", "The flight needs no attention now.")
        later = since_s is not None and abs(since_s - trouble.since_s) > _SAME_MOMENT_S
        if later or reason not in (None, trouble.reason):
            raise WrongState("trouble_changed", "What is wrong has changed: look at it again.")
        if trouble.acknowledgement(caller):
            return trouble.json(caller)
        detail = {
            "name": trouble.flight.name,
            "reason": trouble.reason,
            "since": to_rfc3339(trouble.since_s),
            "by": caller.operator,
            "oversees": caller.has(Permission.READ_ALL),
        }
        events.record(tx, Event(EventKind.ACKNOWLEDGED, now_s, intent_id, operator, detail))
        notices = watch.notices_of(tx, [intent_id], _NOTICED)[intent_id]
    return replace(trouble, notices=notices).json(caller)


def _troubles(tx: Transaction, flights: Sequence[Summary]) -> list[_Trouble]:
    if not flights:
        return []
    readable = {flight.id: flight for flight in flights}
    ids = list(readable)
    known, conflicts = positions.tracking_of(tx, ids), watch.conflicts_of(tx, ids)
    notices = watch.notices_of(tx, ids, _NOTICED)
    return [
        _Trouble(f, known.get(f.id, Tracking()), conflicts[f.id], notices[f.id], readable)
        for f in flights
        if f.state.off_nominal or conflicts[f.id]
    ]


def _overlaps(conflicts: Sequence[Conflict], readable: Mapping[UUID, Summary]) -> str:
    """Zones are public. A flight is named if it is the only one, and the caller may read it."""
    zones = [c.holder.name or "unnamed" for c in conflicts if c.holder.restriction]
    flights = [readable.get(c.holder.id) for c in conflicts if not c.holder.restriction]
    parts = [f"the zone “{name}”" for name in zones[:_MOST_NAMED]]
    unnamed = {"zone": len(zones) - len(parts), "flight": len(flights)}
    if len(flights) == 1 and (other := flights[0]):
        name = other.name or str(other.id)[:8]
        parts.append(f"that of “{name}” ({other.state})")
        del unnamed["flight"]
    for noun, count in unnamed.items():
        if count:
            parts.append(f"another {noun}" if count == 1 else f"{count} other {noun}s")
    return f"Its airspace overlaps {' and '.join(parts)}."


def _clock(instant_s: float) -> str:
    return f"{to_datetime(instant_s):%H:%M:%S} UTC"
