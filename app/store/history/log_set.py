"""The events of a period, for the parts of F3548's log set that are not exchanges."""

from collections.abc import Collection, Iterator

from sqlalchemy import select

from app.airspace.instants import to_datetime
from app.store.database import Transaction
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.tables import events as table

_READ_AT_ONCE = 1000


def events_between(
    tx: Transaction, kinds: Collection[EventKind], start_s: float, end_s: float
) -> Iterator[Event]:
    """Oldest first."""
    query = select(table).where(
        table.c.kind.in_([kind.value for kind in kinds]),
        table.c.at >= to_datetime(start_s),
        table.c.at < to_datetime(end_s),
    )
    query = query.order_by(table.c.at, table.c.id).execution_options(yield_per=_READ_AT_ONCE)
    return map(events.decode, tx.execute(query))


def states_before(tx: Transaction, event: Event) -> set[str]:
    """The states that the event's flight has been in, other than the one it now enters."""
    state = table.c.detail["state"].as_string()
    query = select(state).where(
        table.c.subject_id == event.subject_id,
        table.c.kind.in_([EventKind.ACCEPTED.value, EventKind.STATE_CHANGED.value]),
    )
    return set(tx.scalars(query))
