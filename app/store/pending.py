"""Changes that hold their airspace while the DSS is asked, and are not yet acknowledged."""

from dataclasses import dataclass
from uuid import UUID, uuid4

from sqlalchemy import delete, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from app.store.database import Transaction
from app.store.tables import pending_changes as table


@dataclass(frozen=True)
class Pending:
    """Only the holder of the newest `attempt` may finish the change."""

    intent_id: UUID
    version: int
    attempt: UUID


def begin(tx: Transaction, intent_id: UUID, version: int) -> Pending | None:
    """None while another change to this intent is under way."""
    pending = Pending(intent_id, version, uuid4())
    query = insert(table).values(**vars(pending), began_at=func.now()).on_conflict_do_nothing()
    return pending if tx.scalar(query.returning(table.c.attempt)) else None


def finish(tx: Transaction, pending: Pending) -> bool:
    """False when the change has been taken over."""
    query = delete(table).where(table.c.attempt == pending.attempt)
    return tx.scalar(query.returning(table.c.attempt)) is not None


def take_over_abandoned(tx: Transaction, older_than_s: float) -> list[Pending]:
    """Claim changes whose server has gone quiet, so that it can no longer finish them."""
    age = text("make_interval(secs => :age_s)").bindparams(age_s=older_than_s)
    abandoned = select(table.c.intent_id).where(table.c.began_at <= func.now() - age)
    query = (
        update(table)
        .where(table.c.intent_id.in_(abandoned.with_for_update(skip_locked=True)))
        .values(attempt=func.gen_random_uuid(), began_at=func.now())
        .returning(table.c.intent_id, table.c.version, table.c.attempt)
    )
    return [Pending(*row) for row in tx.execute(query)]
