"""Our intents and constraints as the DSS has them, and as other USSs are served them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import JSON, Column, Double, Integer, Table, Text, Uuid, delete, select, text
from sqlalchemy.dialects.postgresql import insert

from app.store import tables
from app.store.database import Transaction
from app.store.flights import intents

table = Table(
    "publications",
    tables.metadata,
    Column("id", Uuid, primary_key=True),
    Column("kind", Text),
    Column("source_version", Integer),
    Column("reference", JSON),
    Column("details", JSON),
)
# A row says which version of a constraint was last considered, and when to consider it again.
# Version 0 stands for a constraint that has been deleted.
_reviews = Table(
    "constraint_reviews",
    tables.metadata,
    Column("id", Uuid, primary_key=True),
    Column("version", Integer),
    Column("due_s", Double),
)
_CLAIM_REVIEWS = text("""
    INSERT INTO constraint_reviews AS review (id, version, due_s)
    SELECT id, coalesce(zone.version, 0), :retry_s
    FROM constraints AS zone FULL JOIN constraint_reviews AS seen USING (id)
    WHERE coalesce(zone.version, 0) IS DISTINCT FROM seen.version OR seen.due_s <= :now_s
    ORDER BY id LIMIT :most
    ON CONFLICT (id) DO UPDATE SET version = excluded.version, due_s = excluded.due_s
        WHERE review.version <> excluded.version OR review.due_s <= :now_s
    RETURNING id, version
""")
_CLOSE_REVIEW = text("""
    INSERT INTO constraint_reviews AS review (id, version, due_s) VALUES (:id, :version, 0)
    ON CONFLICT (id) DO UPDATE
        SET due_s = CASE WHEN review.version = :version THEN :due_s ELSE 0 END
""")


@dataclass(frozen=True)
class Publication:
    """`source_version` is that of the intent or constraint; the reference has the DSS's own."""

    id: UUID
    kind: str
    source_version: int
    reference: dict[str, Any]
    details: dict[str, Any]


def save(tx: Transaction, publication: Publication) -> None:
    query = insert(table).values(vars(publication))
    replaced = {name: query.excluded[name] for name in vars(publication)}
    tx.execute(query.on_conflict_do_update(index_elements=["id"], set_=replaced))


def remove(tx: Transaction, entity_id: UUID) -> None:
    tx.execute(delete(table).where(table.c.id == entity_id))


def get(tx: Transaction, entity_id: UUID) -> Publication | None:
    row = tx.execute(select(table).where(table.c.id == entity_id)).first()
    return Publication(*row) if row else None


def reference_versions(tx: Transaction, ids: Sequence[UUID]) -> dict[UUID, int]:
    query = select(table.c.id, table.c.reference["version"].as_integer())
    return {row[0]: row[1] for row in tx.execute(query.where(table.c.id.in_(ids)))}


def intents_out_of_step(tx: Transaction) -> list[UUID]:
    """Live intents whose present version is not published, and ended ones that still are."""
    stored = tables.intents
    joined = select(stored.c.id).outerjoin(table, table.c.id == stored.c.id)
    behind = joined.where(intents.LIVE, table.c.source_version.is_distinct_from(stored.c.version))
    return list(tx.scalars(behind.union(joined.where(~intents.LIVE, table.c.id.is_not(None)))))


def claim_constraint_reviews(
    tx: Transaction, now_s: float, retry_s: float, most: int
) -> dict[UUID, int]:
    """The versions of constraints that changed or are due. Unless closed, each is due again."""
    claimed = tx.execute(_CLAIM_REVIEWS, {"now_s": now_s, "retry_s": retry_s, "most": most})
    return {row.id: row.version for row in claimed}


def close_constraint_review(tx: Transaction, entity_id: UUID, version: int, due_s: float) -> None:
    """A review that overlapped that of another version may have undone it, so is due at once."""
    tx.execute(_CLOSE_REVIEW, {"id": entity_id, "version": version, "due_s": due_s})
    settled = _reviews.c.id == entity_id, _reviews.c.version == 0, _reviews.c.due_s > 0
    tx.execute(delete(_reviews).where(*settled))
