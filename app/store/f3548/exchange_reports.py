"""What other USSs have reported about exchanges that went wrong, kept for the administrator."""

from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import JSON, Column, DateTime, Table, Text, Uuid, delete, func, insert

from app.store.database import Transaction
from app.store.tables import metadata

_KEPT = timedelta(days=30)

table = Table(
    "exchange_reports",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("received_at", DateTime(timezone=True)),
    Column("reporter", Text),
    Column("exchange", JSON),
)


def add(tx: Transaction, reporter: str, exchange: dict[str, Any]) -> UUID:
    report_id = uuid4()
    tx.execute(insert(table).values(id=report_id, reporter=reporter, exchange=exchange))
    return report_id


def remove_old(tx: Transaction, least_hours: float = 0) -> None:
    kept = max(_KEPT, timedelta(hours=least_hours))
    tx.execute(delete(table).where(table.c.received_at < func.now() - kept))
