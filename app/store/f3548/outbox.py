"""Notifications for other USSs, written with the change that they announce."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    DateTime,
    Integer,
    Table,
    Text,
    Uuid,
    delete,
    func,
    insert,
    select,
    update,
)

from app.store.database import Transaction
from app.store.tables import metadata

table = Table(
    "outbox",
    metadata,
    Column("number", BigInteger, primary_key=True),
    Column("kind", Text),
    Column("subject_id", Uuid),
    Column("base_url", Text),
    Column("body", JSON),
    Column("attempts", Integer),
    Column("due_at", DateTime(timezone=True)),
    Column("queued_at", DateTime(timezone=True)),
)


@dataclass(frozen=True)
class Notification:
    """`attempts` includes the one for which it was claimed, `waited_s` after it was queued."""

    number: int
    kind: str
    subject_id: UUID
    base_url: str
    body: dict[str, Any]
    attempts: int
    waited_s: float = 0


def add(tx: Transaction, kind: str, subject_id: UUID, base_url: str, body: dict[str, Any]) -> None:
    """Replaces any older news of the same subject that this USS has not yet taken."""
    older = delete(table).where(table.c.subject_id == subject_id, table.c.base_url == base_url)
    row = {"kind": kind, "subject_id": subject_id, "base_url": base_url, "body": body}
    queued_at = tx.scalar(older.returning(table.c.queued_at)) or func.now()
    tx.execute(insert(table).values(**row, queued_at=queued_at))


def claim_due(tx: Transaction, lease_s: float, most: int) -> list[Notification]:
    """Each becomes due again after the lease, in case its sender dies."""
    due = select(table.c.number).where(table.c.due_at <= func.now())
    due = due.order_by(table.c.attempts, table.c.number).limit(most)
    waited_s = func.date_part("epoch", func.now() - table.c.queued_at)
    query = (
        update(table)
        .where(table.c.number.in_(due.with_for_update(skip_locked=True)))
        .values(attempts=table.c.attempts + 1, due_at=func.now() + timedelta(seconds=lease_s))
        .returning(*(c for c in table.c if not c.name.endswith("_at")), waited_s)
    )
    return [Notification(*row) for row in tx.execute(query)]


def retry(tx: Transaction, number: int, after_s: float) -> None:
    due_at = func.now() + timedelta(seconds=after_s)
    tx.execute(update(table).where(table.c.number == number).values(due_at=due_at))


def remove(tx: Transaction, number: int) -> None:
    tx.execute(delete(table).where(table.c.number == number))
