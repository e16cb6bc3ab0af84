"""The order in which events are sent to subscribers.

An event's id is drawn before its transaction commits, so ids appear out of order. Positions are
given afterwards, by one publisher at a time and with no gaps: a reader that has seen one position
can see every earlier one, and a position that is missing was deleted.
"""

from sqlalchemy import BigInteger, Boolean, Column, Table, exists, func, select, text

from app.store.database import Transaction
from app.store.history import events
from app.store.history.events import Event
from app.store.reservations import locks
from app.store.tables import events as recorded
from app.store.tables import metadata

table = Table(
    "feed",
    metadata,
    Column("position", BigInteger, primary_key=True),
    Column("event_id", BigInteger),
)
_head = Table(
    "feed_head",
    metadata,
    Column("only_row", Boolean, primary_key=True),
    Column("position", BigInteger),
)

_HEAD = select(func.coalesce(func.max(_head.c.position), 0)).scalar_subquery()
_STATE = select(_HEAD, exists(events.unpublished.select()))
# A publisher that freezes must not keep the others waiting for its lock.
_LIMIT_IDLING = text("SET LOCAL idle_in_transaction_session_timeout = '5s'")
_PUBLISH = text("""
    WITH taken AS (DELETE FROM unpublished_events RETURNING event_id),
    placed AS (
        INSERT INTO feed (position, event_id)
        SELECT coalesce((SELECT position FROM feed_head), 0) + row_number() OVER (ORDER BY id), id
        FROM events WHERE id = ANY (ARRAY(SELECT event_id FROM taken))
        RETURNING position
    )
    INSERT INTO feed_head (position) SELECT max(position) FROM placed HAVING count(*) > 0
    ON CONFLICT (only_row) DO UPDATE SET position = excluded.position
""")


def publish(tx: Transaction) -> int:
    """Give every committed event a position. Returns the last position given so far."""
    head, waiting = tx.execute(_STATE).one()
    if waiting:
        tx.execute(_LIMIT_IDLING)
        locks.lock_task(tx, "publishing events")
        tx.execute(_PUBLISH)
        head = tx.scalar(select(_HEAD))
    return int(head)


def read(tx: Transaction, after: int, until: int, limit: int) -> list[tuple[int, Event]]:
    """The first events in this span of positions, each with its position."""
    span = (
        select(table)
        .where(table.c.position > after, table.c.position <= until)
        .order_by(table.c.position)
        .limit(limit)
        .subquery()
    )
    query = select(span.c.position, recorded).join(recorded, recorded.c.id == span.c.event_id)
    return [(row.position, events.decode(row)) for row in tx.execute(query.order_by("position"))]
