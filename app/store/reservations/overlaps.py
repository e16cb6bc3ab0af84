"""The overlaps that stand against each live intent, and the zones that it is allowed through.

Their table has the released name `marks`.
"""

from collections.abc import Iterable, Sequence
from uuid import UUID

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert

from app.airspace.conflicts import Conflict
from app.store import codec
from app.store.database import Transaction
from app.store.tables import marks as table


def add(tx: Transaction, marks: Iterable[tuple[UUID, Conflict]], advisory: bool = False) -> None:
    """Record a conflict for each intent, unless it has one with that holder already."""
    rows = [
        {
            "intent_id": intent_id,
            "holder_id": conflict.holder.id,
            "advisory": advisory,
            "conflict": codec.encode_conflict(conflict),
        }
        for intent_id, conflict in marks
    ]
    if rows:
        tx.execute(insert(table).on_conflict_do_nothing(), rows)


def clear(tx: Transaction, ids: Sequence[UUID]) -> None:
    """Remove the overlaps of these holders, and those that they caused."""
    tx.execute(delete(table).where(table.c.intent_id.in_(ids) | table.c.holder_id.in_(ids)))
