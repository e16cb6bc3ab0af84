"""The events that tell an operator of a conflict, read as F3548's user notifications."""

from sqlalchemy import select

from app.airspace.instants import to_datetime
from app.store.database import Transaction
from app.store.history.events import Event, EventKind
from app.store.tables import events as table

_MOST = 1000


def between(tx: Transaction, operator: str, after_s: float, before_s: float) -> list[Event]:
    """The newest thousand at most, oldest first."""
    query = select(table).where(
        table.c.operator == operator,
        table.c.kind.in_([EventKind.AFFECTED.value, EventKind.OVERLAPPING.value]),
        table.c.at.between(to_datetime(after_s), to_datetime(before_s)),
    )
    rows = tx.execute(query.order_by(table.c.id.desc()).limit(_MOST)).all()
    return [
        Event(EventKind(row.kind), row.at.timestamp(), row.subject_id, row.operator, row.detail)
        for row in reversed(rows)
    ]
