"""How much airspace each flight holds, worked out only on servers that have a quota."""

from collections.abc import Mapping
from uuid import UUID

from sqlalchemy import text

from app.store.database import Transaction

_USE = text("""
    SELECT id, km2_h FROM intents
    LEFT JOIN quota_use ON intent_id = id AND quota_use.version = intents.version
    WHERE operator = :operator AND state <> 'Ended'
""")
_NOTE = text("""
    INSERT INTO quota_use VALUES (:id, :version, :km2_h)
    ON CONFLICT (intent_id) DO UPDATE SET version = excluded.version, km2_h = excluded.km2_h
""")


def of_operator(tx: Transaction, operator: str) -> dict[UUID, float | None]:
    """Of each live flight. None where its present version has yet to be noted."""
    return {row.id: row.km2_h for row in tx.execute(_USE, {"operator": operator})}


def note(tx: Transaction, km2_h: Mapping[tuple[UUID, int], float]) -> None:
    """The keys are an id and a version."""
    if rows := [{"id": key, "version": v, "km2_h": used} for (key, v), used in km2_h.items()]:
        tx.execute(_NOTE, rows)
