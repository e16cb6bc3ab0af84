"""Aggregate conformance: an operator's recent flights taken together, and telling it of them."""

from dataclasses import dataclass, replace

from uas_standards.astm.f3548.v21.constants import (
    AggConfMonEvaluationFlightHours,
    AggConfMonEvaluationPeriodDays,
    OiMinConformancePercent,
)

from app.airspace import deviation
from app.airspace.adherence import Adherence
from app.airspace.instants import ALWAYS_S, DAY_S, FOREVER_S, to_rfc3339
from app.formats.volume4d import Json
from app.services.tracks.views import figures_json
from app.store.database import Transaction
from app.store.flights import assessments
from app.store.flights.assessments import Assessment, Review
from app.store.history import events
from app.store.history.events import Event, EventKind

# The US shared airspace reviews an operator who is inside for more than this over four weeks.
_OVERSIZED_PERCENT, _OVERSIZED_PERIOD_S = 99.5, 28 * DAY_S
_OVERSIZED = "reserves_too_much"
# While nothing changes, how soon a further flight leads to the same being said again.
_REPEAT_SHORTFALL_S, _REPEAT_OVERSIZED_S = 3600, 7 * DAY_S
_READ_AT_ONCE = 1000


@dataclass(frozen=True)
class Standing:
    adherence: Adherence
    reserves_too_much: bool
    document: Json


def standing(tx: Transaction, operator: str, now_s: float) -> Standing | None:
    """None for an operator with no assessed flight."""
    week_ago_s = now_s - AggConfMonEvaluationPeriodDays * DAY_S
    if not (flights := _recent(tx, operator, week_ago_s)):
        return None
    adherence = Adherence.total([flight.adherence for flight in flights])
    needs = [flight.sufficient for flight in flights if flight.sufficient]
    start_s = min(week_ago_s, *(flight.first_s for flight in flights))
    too_much = not adherence.shortfalls and _reserves_too_much(tx, operator, now_s)
    document = {
        "operator": operator,
        "start": to_rfc3339(start_s),
        "end": to_rfc3339(now_s),
        "flight_count": len(flights),
        "untracked_flight_count": assessments.untracked_since(tx, operator, start_s),
        **figures_json(adherence, deviation.covering(needs, OiMinConformancePercent / 100)),
        "reserves_too_much": too_much,
    }
    return Standing(adherence, too_much, document)


def review(tx: Transaction, due: Review, now_s: float) -> None:
    """A new finding is told at once. One that stands is repeated, but not after every flight."""
    found = standing(tx, due.operator, now_s)
    if found and (shortfalls := found.adherence.shortfalls):
        kind, repeat_s = EventKind.CONFORMANCE_SHORTFALL, _REPEAT_SHORTFALL_S
        findings, message = sorted(shortfalls), " ".join(shortfalls.values())
    elif found and found.reserves_too_much:
        kind, repeat_s = EventKind.CONFORMANCE_OVERSIZED, _REPEAT_OVERSIZED_S
        findings = [_OVERSIZED]
        message = (
            f"Over four weeks, more than {_OVERSIZED_PERCENT}% of the flight time was inside the "
            "reserved airspace. Smaller tolerances may do."
        )
    else:
        return assessments.save_review(tx, replace(due, due_s=None, told=[]))
    if findings == due.told and now_s < due.told_s + repeat_s:
        return assessments.save_review(tx, replace(due, due_s=due.told_s + repeat_s))
    detail = found.document | {"message": message}
    events.record(tx, Event(kind, now_s, None, due.operator, detail))
    return assessments.save_review(tx, Review(due.operator, None, now_s, findings))


def _recent(tx: Transaction, operator: str, week_ago_s: float) -> list[Assessment]:
    """The last seven days' flights or the last ten flight hours', whichever are more."""
    flights, before_s = assessments.latest(tx, operator, week_ago_s, FOREVER_S), week_ago_s
    lacking_s = AggConfMonEvaluationFlightHours * 3600 - sum(f.adherence.flight_s for f in flights)
    while lacking_s > 0 and (
        older := assessments.latest(tx, operator, ALWAYS_S, before_s, _READ_AT_ONCE)
    ):
        for flight in older:
            if lacking_s > 0:
                flights.append(flight)
                lacking_s -= flight.adherence.flight_s
        before_s = older[-1].last_s
    return flights


def _reserves_too_much(tx: Transaction, operator: str, now_s: float) -> bool:
    """Not before the operator has been flying for the whole period."""
    since_s = now_s - _OVERSIZED_PERIOD_S
    if not assessments.latest(tx, operator, ALWAYS_S, since_s, 1):
        return False
    share = assessments.observed_since(tx, operator, since_s).inside_percent
    return share is not None and share > _OVERSIZED_PERCENT
