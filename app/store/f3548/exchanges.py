"""The log of requests to and from other USSs and the DSS. No filing reads it or waits for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from uuid import UUID, uuid4

from sqlalchemy import (
    Column,
    Double,
    Integer,
    LargeBinary,
    Table,
    Text,
    Uuid,
    delete,
    func,
    select,
    tuple_,
)
from sqlalchemy.dialects.postgresql import insert

from app.store.database import Transaction
from app.store.tables import metadata

_READ_AT_ONCE = 100

table = Table(
    "exchanges",
    metadata,
    Column("requested_s", Double, primary_key=True),
    Column("id", Uuid, primary_key=True),
    Column("role", Text),
    Column("source", Text),
    Column("method", Text),
    Column("url", Text),
    Column("answered_s", Double),
    Column("status", Integer),
    Column("problem", Text),
)
bodies = Table(
    "exchange_bodies",
    metadata,
    Column("requested_s", Double, primary_key=True),
    Column("id", Uuid, primary_key=True),
    Column("request_body", LargeBinary),
    Column("response_body", LargeBinary),
)


@dataclass
class Exchange:
    """`role` is ours, Client or Server, and `source` is who asked. Unanswered, it has no status."""

    requested_s: float
    role: str
    source: str
    method: str
    url: str
    request_body: bytes = b""
    answered_s: float | None = None
    status: int | None = None
    response_body: bytes = b""
    problem: str | None = None
    id: UUID = field(default_factory=uuid4)


def add(tx: Transaction, exchanges: Sequence[Exchange]) -> None:
    """Those that are there already are passed over, so a write in doubt can be repeated."""
    for target in (table, bodies):
        rows = [{c.name: getattr(exchange, c.name) for c in target.c} for exchange in exchanges]
        tx.execute(insert(target).on_conflict_do_nothing(), rows)


def between(
    tx: Transaction, start_s: float, end_s: float, method: str | None = None
) -> Iterator[Exchange]:
    """Oldest first. Bodies that have been forgotten are empty."""
    contents = (func.coalesce(c, b"").label(c.name) for c in bodies.c if not c.primary_key)
    same = (table.c.requested_s == bodies.c.requested_s) & (table.c.id == bodies.c.id)
    query = (
        select(table, *contents)
        .outerjoin(bodies, same)
        .where(table.c.requested_s >= start_s, table.c.requested_s < end_s)
        .order_by(table.c.requested_s)
    )
    query = query.where(table.c.method == method) if method else query
    for row in tx.execute(query.execution_options(yield_per=_READ_AT_ONCE)):
        yield Exchange(**row._asdict())


def forget(tx: Transaction, bodies_before_s: float, all_before_s: float, limit: int) -> int:
    """Delete up to `limit` each of old bodies and old exchanges. Returns how many went."""
    forgotten = 0
    for target, before_s in ((bodies, bodies_before_s), (table, all_before_s)):
        key = target.primary_key.columns
        old = select(*key).where(target.c.requested_s < before_s).order_by(*key).limit(limit)
        locked = old.with_for_update(skip_locked=True)
        forgotten += tx.execute(delete(target).where(tuple_(*key).in_(locked))).rowcount
    return forgotten
