"""Batches: a queue of jobs, each held by one server at a time under a lease that runs out.

A batch may be claimed once `available_at` has passed. That one column is its place in the queue,
the end of its lease and the end of a pause, and it goes by the database's clock alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import (
    ARRAY,
    JSON,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    DateTime,
    Integer,
    ScalarSelect,
    Table,
    Text,
    Uuid,
    delete,
    exists,
    func,
    insert,
    select,
    update,
)

from app.airspace.instants import to_datetime
from app.store.database import AnyRow, Transaction
from app.store.tables import intents, metadata

Document = dict[str, Any]

table = Table(
    "batches",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger),
    Column("operator", Text),
    Column("scopes", ARRAY(Text)),
    Column("idempotency_key", Text),
    Column("digest", Text),
    Column("strategy", Text),
    Column("all_or_nothing", Boolean),
    Column("status", Text),
    Column("problem", JSON(none_as_null=True)),
    Column("planned", Integer),
    Column("attempts", Integer),
    Column("cancelled", Boolean),
    Column("lease", Uuid),
    Column("available_at", DateTime(timezone=True)),
    Column("created_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
)
flights = Table(
    "batch_flights",
    metadata,
    Column("batch_id", Uuid, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("intent_id", Uuid),
    Column("request", JSON),
    Column("filed", Boolean),
    Column("problem", JSON(none_as_null=True)),
)


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


@dataclass(frozen=True)
class Batch:
    """`scopes` are the submitter's. `attempts` counts the claims since a flight was last settled.

    `problem` says why it failed, and stands for each flight that has no outcome of its own.
    """

    id: UUID
    operator: str
    scopes: list[str] | None
    digest: str
    strategy: str
    all_or_nothing: bool
    created_s: float
    total: int
    status: Status = Status.QUEUED
    finished_s: float | None = None
    problem: Document | None = None
    planned: int = 0
    accepted: int = 0
    refused: int = 0
    attempts: int = 0
    lease: UUID | None = None


@dataclass(frozen=True)
class Outcome:
    intent_id: UUID
    filed: bool
    problem: Document | None


def _count(*conditions: ColumnElement[bool]) -> ScalarSelect[int]:
    return (
        select(func.count()).where(flights.c.batch_id == table.c.id, *conditions).scalar_subquery()
    )


_UNFINISHED = table.c.finished_at.is_(None)
_SELECT = select(
    table,
    _count().label("total"),
    _count(flights.c.filed).label("accepted"),
    _count(~flights.c.filed, flights.c.problem.is_not(None)).label("refused"),
)


def add(tx: Transaction, batch: Batch, key: str | None, requests: Sequence[Document]) -> None:
    """Each flight gets its intent's id here, so that filing it a second time cannot succeed."""
    given = ("id", "operator", "scopes", "digest", "strategy", "all_or_nothing")
    values = {name: getattr(batch, name) for name in given}
    tx.execute(
        insert(table).values(**values, idempotency_key=key, created_at=to_datetime(batch.created_s))
    )
    rows = [
        {"batch_id": batch.id, "position": position, "intent_id": uuid4(), "request": request}
        for position, request in enumerate(requests)
    ]
    tx.execute(insert(flights), rows)


def get(tx: Transaction, batch_id: UUID) -> Batch | None:
    return _one(tx, table.c.id == batch_id)


def with_key(tx: Transaction, operator: str, key: str) -> Batch | None:
    return _one(tx, table.c.operator == operator, table.c.idempotency_key == key)


def page(
    tx: Transaction, operator: str | None, before: int | None, limit: int
) -> tuple[list[Batch], int | None]:
    """Newest first, and the `before` of the next page if there is one."""
    query = _SELECT if operator is None else _SELECT.where(table.c.operator == operator)
    query = query if before is None else query.where(table.c.number < before)
    rows = tx.execute(query.order_by(table.c.number.desc()).limit(limit + 1)).all()
    return list(map(_batch, rows[:limit])), rows[limit - 1].number if len(rows) > limit else None


def count_unfinished(tx: Transaction, operator: str) -> int:
    return tx.scalar(select(func.count()).where(_UNFINISHED, table.c.operator == operator)) or 0


def outcomes(tx: Transaction, batch_id: UUID, first: int, count: int) -> list[Outcome]:
    query = select(flights.c.intent_id, flights.c.filed, flights.c.problem)
    query = query.where(flights.c.batch_id == batch_id, flights.c.position >= first)
    return [Outcome(*row) for row in tx.execute(query.order_by(flights.c.position).limit(count))]


def open_flights(tx: Transaction, batch_id: UUID) -> list[tuple[int, UUID, Document]]:
    """The position, intent id and request of each flight that has no outcome yet, in order."""
    _note_filed(tx, batch_id)
    query = select(flights.c.position, flights.c.intent_id, flights.c.request).where(
        flights.c.batch_id == batch_id, ~flights.c.filed, flights.c.problem.is_(None)
    )
    return [(row[0], row[1], row[2]) for row in tx.execute(query.order_by(flights.c.position))]


def claim(tx: Transaction, lease_s: float) -> Batch | None:
    """The batch that has waited longest, of those that are first in their operator's queue."""
    other = table.alias()
    ahead = exists().where(
        other.c.operator == table.c.operator,
        other.c.finished_at.is_(None),
        other.c.number < table.c.number,
    )
    ready = select(table.c.id).where(_UNFINISHED, table.c.available_at <= func.now(), ~ahead)
    ready = ready.order_by(table.c.available_at).limit(1).with_for_update(skip_locked=True)
    if (batch_id := tx.scalar(ready)) is None:
        return None
    claimed = {"status": Status.RUNNING.value, "attempts": table.c.attempts + 1, "lease": uuid4()}
    query = update(table).where(table.c.id == batch_id)
    tx.execute(query.values(**claimed, available_at=_in(lease_s)))
    return get(tx, batch_id)


def renew(tx: Transaction, batch: Batch, lease_s: float, planned: int) -> bool | None:
    """Whether the batch has been cancelled; None if the lease has passed to another server."""
    query = update(table).where(_held(batch)).values(available_at=_in(lease_s), planned=planned)
    cancelled: bool | None = tx.scalar(query.returning(table.c.cancelled))
    return cancelled


def release(tx: Transaction, batch: Batch, pause_s: float, *, attempted: bool) -> None:
    attempts = table.c.attempts if attempted else table.c.attempts - 1
    query = update(table).where(_held(batch))
    tx.execute(query.values(lease=None, available_at=_in(pause_s), attempts=attempts))


def settle(tx: Transaction, batch: Batch, position: int, problem: Document | None) -> None:
    """Record a flight's outcome: its problem, or that it is filed. Renew the lease first."""
    query = update(flights).where(flights.c.batch_id == batch.id, flights.c.position == position)
    tx.execute(query.values(filed=problem is None, problem=problem))
    tx.execute(update(table).where(table.c.id == batch.id).values(attempts=1))


def finish(tx: Transaction, batch: Batch, now_s: float, problem: Document | None) -> None:
    """Fail with the problem, or be done. The operator's next batch goes to the queue's end."""
    _note_filed(tx, batch.id)
    status = Status.FAILED if problem else Status.DONE
    ending = {"status": status.value, "problem": problem, "finished_at": to_datetime(now_s)}
    tx.execute(update(table).where(table.c.id == batch.id).values(**ending, lease=None))
    waiting = select(table.c.id).where(
        table.c.operator == batch.operator, table.c.status == Status.QUEUED.value
    )
    query = update(table).where(table.c.id.in_(waiting.with_for_update(skip_locked=True)))
    tx.execute(query.values(available_at=func.now()))


def cancel(tx: Transaction, batch_id: UUID) -> bool:
    """Mark an unfinished batch for its server to stop. True if no server has taken it yet."""
    query = update(table).where(table.c.id == batch_id, _UNFINISHED).values(cancelled=True)
    return bool(tx.scalar(query.returning(table.c.status)) == Status.QUEUED.value)


def forget(tx: Transaction, before_s: float) -> None:
    tx.execute(delete(table).where(table.c.finished_at < to_datetime(before_s)))


def _note_filed(tx: Transaction, batch_id: UUID) -> None:
    """The intent's own row is what counts: a server may have died just after committing it."""
    stored = exists().where(intents.c.id == flights.c.intent_id)
    query = update(flights).where(flights.c.batch_id == batch_id, ~flights.c.filed, stored)
    tx.execute(query.values(filed=True, problem=None))


def _held(batch: Batch) -> ColumnElement[bool]:
    return (table.c.id == batch.id) & (table.c.lease == batch.lease)


def _in(seconds: float) -> ColumnElement[Any]:
    return func.now() + timedelta(seconds=seconds)


def _one(tx: Transaction, *conditions: ColumnElement[bool]) -> Batch | None:
    row = tx.execute(_SELECT.where(*conditions)).first()
    return _batch(row) if row else None


def _batch(row: AnyRow) -> Batch:
    fields: Document = dict(row._mapping) | {
        "status": Status(row.status),
        "created_s": row.created_at.timestamp(),
        "finished_s": row.finished_at and row.finished_at.timestamp(),
    }
    return Batch(**{name: fields[name] for name in Batch.__dataclass_fields__})
