"""Short rows about flights, for finding one and for watching many. No document is read."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import ColumnElement, Text, cast, exists, func, or_, select

from app.airspace.conflicts import Conflict
from app.airspace.intent import State
from app.store import codec
from app.store.database import Transaction
from app.store.flights.intents import LIVE
from app.store.history.events import EventKind
from app.store.tables import events, marks
from app.store.tables import intents as table

# A shorter start of an id is too easily meant as a name.
SHORTEST_ID_PREFIX = 4


class Summary(NamedTuple):
    number: int
    id: UUID
    version: int
    state: State
    operator: str
    name: str | None
    start_s: float
    end_s: float
    updated_s: float


class Notice(NamedTuple):
    """An event, with the few members of its detail that say what a flight's trouble is."""

    kind: str
    at_s: float
    state: str | None
    reason: str | None
    since: str | None
    by: str | None
    oversees: str | None


def named(
    tx: Transaction,
    operator: str | None,
    states: Sequence[State],
    text: str | None,
    whole_name: bool,
    before: int | None,
    limit: int,
) -> tuple[list[Summary], int | None]:
    """Those whose name has the text, or whose id starts with it. Newest first, with a cursor."""
    conditions: list[ColumnElement[bool]] = [table.c.state.in_(states)] if states else []
    if states and State.ENDED not in states:
        conditions.append(LIVE)
    if before is not None:
        conditions.append(table.c.number < before)
    if text:
        name, sought = func.lower(table.c.name), func.lower(text)
        matches = [name == sought if whole_name else func.strpos(name, sought) > 0]
        if len(text) >= SHORTEST_ID_PREFIX:
            matches.append(func.starts_with(cast(table.c.id, Text), sought))
        conditions.append(or_(*matches))
    found = _summaries(tx, operator, conditions, limit + 1)
    return found[:limit], found[limit - 1].number if len(found) > limit else None


def under_way(tx: Transaction, operator: str | None, ids: Sequence[UUID] = ()) -> list[Summary]:
    states = [state for state in State if state.airborne]
    return _summaries(tx, operator, [LIVE, table.c.state.in_(states), *_among(ids)])


def troubled(tx: Transaction, operator: str | None, ids: Sequence[UUID] = ()) -> list[Summary]:
    """Those that are off-nominal or in conflict."""
    off_nominal = table.c.state.in_([state for state in State if state.off_nominal])
    marked = exists().where(marks.c.intent_id == table.c.id, ~marks.c.advisory)
    return _summaries(tx, operator, [LIVE, or_(off_nominal, marked), *_among(ids)])


def conflicts_of(tx: Transaction, ids: Sequence[UUID]) -> dict[UUID, list[Conflict]]:
    found = defaultdict(list)
    query = select(marks.c.intent_id, marks.c.conflict).order_by(marks.c.holder_id)
    for intent_id, conflict in tx.execute(
        query.where(marks.c.intent_id.in_(ids), ~marks.c.advisory)
    ):
        found[intent_id].append(codec.decode_conflict(conflict))
    return found


def notices_of(
    tx: Transaction, ids: Sequence[UUID], kinds: Sequence[EventKind]
) -> dict[UUID, list[Notice]]:
    """Oldest first."""
    members = (events.c.detail[name].as_string() for name in Notice._fields[2:])
    query = select(events.c.subject_id, events.c.kind, events.c.at, *members).where(
        events.c.subject_id.in_(ids), events.c.kind.in_([kind.value for kind in kinds])
    )
    found = defaultdict(list)
    for subject_id, kind, at, *detail in tx.execute(query.order_by(events.c.id + 0)):
        found[subject_id].append(Notice(kind, at.timestamp(), *detail))
    return found


def _among(ids: Sequence[UUID]) -> list[ColumnElement[bool]]:
    return [table.c.id.in_(ids)] if ids else []


def _summaries(
    tx: Transaction,
    operator: str | None,
    conditions: list[ColumnElement[bool]],
    limit: int | None = None,
) -> list[Summary]:
    if operator is not None:
        conditions = [*conditions, table.c.operator == operator]
    names = "number", "id", "version", "state", "operator", "name"
    query = select(*table.c[names], *table.c["starts_at", "ends_at", "updated_at"])
    rows = tx.execute(query.where(*conditions).order_by(table.c.number.desc()).limit(limit))
    return [
        Summary(number, key, version, State(state), owner, name, *(t.timestamp() for t in times))
        for number, key, version, state, owner, name, *times in rows
    ]
