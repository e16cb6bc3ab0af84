"""Intents about which the DSS and the store may disagree, and who is seeing to each.

A change that awaits the DSS also holds its airspace, under its version, until it is finished.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID, uuid4

from sqlalchemy import delete, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from app.airspace.instants import ALWAYS_S, to_datetime
from app.store.database import Transaction
from app.store.tables import pending_changes as table

# The version of a change that holds no airspace, because it is in force here already.
_HOLDS_NOTHING = 0
# The `began_at` of a change that nobody is working on.
_IDLE = to_datetime(ALWAYS_S)


@dataclass(frozen=True)
class Pending:
    """Only the holder of the newest `attempt` may finish the change."""

    intent_id: UUID
    version: int
    attempt: UUID


def begin(tx: Transaction, intent_id: UUID, version: int) -> Pending | None:
    """None while someone is working on another change to this intent."""
    pending = Pending(intent_id, version, uuid4())
    row = vars(pending) | {"began_at": func.now()}
    query = insert(table).values(row)
    query = query.on_conflict_do_update(
        index_elements=["intent_id"], set_=row, where=table.c.began_at == _IDLE
    )
    return pending if tx.scalar(query.returning(table.c.attempt)) else None


def overrule(tx: Transaction, intent_id: UUID) -> Pending:
    """For a version just put in force, which has released whatever another change held."""
    pending = Pending(intent_id, _HOLDS_NOTHING, uuid4())
    row = vars(pending) | {"began_at": func.now()}
    tx.execute(
        insert(table).values(row).on_conflict_do_update(index_elements=["intent_id"], set_=row)
    )
    return pending


def keep_alive(tx: Transaction, changes: Sequence[Pending]) -> bool:
    """Show that these are not abandoned. False when one has been taken over."""
    query = update(table).where(table.c.attempt.in_([change.attempt for change in changes]))
    return tx.execute(query.values(began_at=func.now())).rowcount == len(changes)


def finish(tx: Transaction, pending: Pending) -> bool:
    """False when the change has been taken over."""
    query = delete(table).where(table.c.attempt == pending.attempt)
    return tx.scalar(query.returning(table.c.attempt)) is not None


def hand_back(tx: Transaction, intent_id: UUID) -> None:
    """Leave the intent to the next reconciliation, and stop whoever is changing it now."""
    idle = {"attempt": uuid4(), "began_at": _IDLE}
    query = insert(table).values(intent_id=intent_id, version=_HOLDS_NOTHING, **idle)
    tx.execute(query.on_conflict_do_update(index_elements=["intent_id"], set_=idle))


def doubt(tx: Transaction, intent_ids: Sequence[UUID]) -> None:
    """Have the next reconciliation look at those of these that are not pending already."""
    rows = [
        {"intent_id": key, "version": _HOLDS_NOTHING, "attempt": uuid4(), "began_at": _IDLE}
        for key in sorted(intent_ids)
    ]
    if rows:
        tx.execute(insert(table).on_conflict_do_nothing(), rows)


def exists(tx: Transaction, intent_id: UUID) -> bool:
    return tx.scalar(select(table.c.attempt).where(table.c.intent_id == intent_id)) is not None


def take_over_abandoned(tx: Transaction, older_than_s: float, most: int) -> list[Pending]:
    """Claim idle changes, and those whose server has gone quiet, which then cannot finish them."""
    age = text("make_interval(secs => :age_s)").bindparams(age_s=older_than_s)
    abandoned = select(table.c.intent_id).where(table.c.began_at <= func.now() - age)
    # At random, so that those which keep failing cannot keep the others waiting.
    chosen = abandoned.order_by(func.random()).limit(most).with_for_update(skip_locked=True)
    query = (
        update(table)
        .where(table.c.intent_id.in_(tx.scalars(chosen).all()))
        .values(attempt=func.gen_random_uuid(), began_at=func.now())
        .returning(table.c.intent_id, table.c.version, table.c.attempt)
    )
    return [Pending(*row) for row in tx.execute(query)]
