"""Reading the record of decisions: an intent's history, rejections, and figures over time."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from uuid import UUID

from app.airspace.instants import to_rfc3339
from app.formats.volume4d import Json
from app.services.callers import Caller, Permission
from app.services.errors import Invalid
from app.services.lifecycle import visible_intent
from app.store.database import Store
from app.store.history import events, totals
from app.store.history.events import Event
from app.store.history.totals import Acceptances, Period, Rejections
from app.store.reservations.search import reading

MOST_INTERVALS = 2_000
_PUBLIC_DETAIL = ("name", "version", "kind", "removed")


def event_json(event: Event, caller: Caller) -> Json | None:
    """What the caller may know of this event, if anything."""
    detail = event.detail
    own = event.operator == caller.operator and caller.has(Permission.OPERATE)
    if not (own or caller.has(Permission.READ_ALL)):
        if not event.about_a_constraint:
            return None
        detail = {name: detail[name] for name in _PUBLIC_DETAIL if name in detail}
    return {
        "kind": event.kind,
        "at": to_rfc3339(event.at_s),
        "subject_id": event.subject_id,
        "operator": event.operator,
        "detail": detail,
    }


def history(store: Store, intent_id: UUID, caller: Caller, after: int | None, limit: int) -> Json:
    with reading(store) as tx:
        visible_intent(tx, intent_id, caller)
        return _page_json(*events.about(tx, intent_id, after, limit), caller)


def rejections(
    store: Store,
    operator: str | None,
    since_s: float,
    caller: Caller,
    before: int | None,
    limit: int,
) -> Json:
    operator = caller.readable_operator(operator)
    with reading(store) as tx:
        return _page_json(*events.rejections(tx, operator, since_s, before, limit), caller)


def statistics(store: Store, period: Period, operator: str | None, caller: Caller) -> Json:
    operator = caller.readable_operator(operator)
    start_s, end_s, interval_s = period
    count = math.ceil((end_s - start_s) / interval_s)
    if not 0 < count <= MOST_INTERVALS:
        detail = f"start must be before end, by at most {MOST_INTERVALS} times interval_s."
        raise Invalid("bad_period", detail)
    with reading(store) as tx:
        accepted = defaultdict(Acceptances, totals.acceptances(tx, period, operator))
        rejected = totals.rejections(tx, period, operator)
    by_bucket = defaultdict(list)
    for row in rejected:
        by_bucket[row.bucket].append(row)
    edges_s = [*(start_s + index * interval_s for index in range(count)), end_s]
    return {
        "total": _figures(start_s, end_s, accepted[None], rejected),
        "intervals": [
            _figures(edges_s[index], edges_s[index + 1], accepted[index], by_bucket[index])
            for index in range(count)
        ],
    }


def _figures(
    start_s: float, end_s: float, accepted: Acceptances, rejected: Sequence[Rejections]
) -> Json:
    reasons: Counter[str] = Counter()
    blockers: Counter[str] = Counter()
    for row in rejected:
        reasons[row.code] += row.rejected
        if row.blocked_by:
            blockers[row.blocked_by] += row.rejected
    decided = accepted.accepted + reasons.total()
    return {
        "start": to_rfc3339(start_s),
        "end": to_rfc3339(end_s),
        **accepted._asdict(),
        "rejected": reasons.total(),
        "acceptance": accepted.accepted / decided if decided else None,
        "reasons": dict(reasons),
        "blocked_by": dict(blockers),
    }


def _page_json(found: Sequence[Event], next_cursor: int | None, caller: Caller) -> Json:
    shown = (event_json(event, caller) for event in found)
    return {"events": list(filter(None, shown)), "next_cursor": next_cursor}
