"""Queries over the whole store: counting, auditing and retention."""

from uuid import UUID

from sqlalchemy import text

from app.airspace.corridor import Corridors
from app.airspace.instants import to_datetime
from app.airspace.voxels import Voxels
from app.store.database import Transaction

_LIVE = "SELECT id, version FROM intents WHERE state <> 'Ended'"


def counts(tx: Transaction) -> dict[str, int]:
    query = f"""
        SELECT (SELECT count(*) FROM ({_LIVE}) AS live) AS live_intents,
               (SELECT count(DISTINCT intent_id) FROM marks WHERE NOT advisory) AS marked_intents,
               (SELECT count(*) FROM pending_changes) AS pending_changes
    """
    return dict(tx.execute(text(query)).mappings().one())


def freeze_view(tx: Transaction) -> None:
    """Make this transaction read the store as it is now, while servers go on changing it."""
    tx.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))


def live_ids(tx: Transaction) -> list[UUID]:
    return list(tx.scalars(text(_LIVE)))


def pending_ids(tx: Transaction) -> set[UUID]:
    return set(tx.scalars(text("SELECT intent_id FROM pending_changes")))


def voxels_held(tx: Transaction, intent_id: UUID, version: int) -> Voxels:
    query = """
        SELECT cell, layer, date_part('epoch', lower(period)), date_part('epoch', upper(period))
        FROM voxels WHERE intent_id = :id AND version = :version
    """
    return Voxels.of(map(tuple, tx.execute(text(query), {"id": intent_id, "version": version})))


def corridor_held(tx: Transaction, intent_id: UUID, version: int) -> Corridors:
    query = "SELECT volumes FROM corridors WHERE intent_id = :id AND version = :version"
    return Corridors.from_bytes(
        tx.scalar(text(query), {"id": intent_id, "version": version}) or b""
    )


def stray_holders(tx: Transaction) -> list[UUID]:
    """Intents that hold airspace in a version that is neither live nor pending."""
    query = f"""
        (SELECT intent_id, version FROM voxels UNION SELECT intent_id, version FROM corridors
         UNION SELECT holder_id, version FROM volumes WHERE holder_kind = 'intent')
        EXCEPT ({_LIVE} UNION SELECT intent_id, version FROM pending_changes)
    """
    return list(tx.scalars(text(query)))


def forget(tx: Transaction, before_s: float, limit: int) -> int:
    """Delete up to `limit` each of old ended intents and old events. Returns how many went."""
    bounds = {"before": to_datetime(before_s), "limit": limit}
    tx.execute(text("SET LOCAL hexlane.retention = 'on'"))
    old_intents = """
        DELETE FROM intents WHERE id IN (
            SELECT id FROM intents WHERE state = 'Ended' AND ends_at < :before
            AND updated_at < :before LIMIT :limit FOR UPDATE SKIP LOCKED)
    """
    # An intent that is kept keeps its whole history.
    old_events = """
        DELETE FROM events WHERE id IN (
            SELECT id FROM events WHERE at < :before
            AND NOT EXISTS (SELECT FROM intents WHERE intents.id = subject_id) LIMIT :limit)
    """
    return sum(tx.execute(text(query), bounds).rowcount for query in (old_intents, old_events))
