"""The append-only record of every decision."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any
from uuid import UUID

import orjson
from sqlalchemy import BigInteger, Column, ColumnElement, Table, select, text

from app.airspace.conflicts import HolderKind
from app.airspace.instants import to_datetime
from app.store.database import AnyRow, Transaction
from app.store.tables import events as table
from app.store.tables import metadata

# Events wait here from their commit until `feed.publish` gives them a position.
unpublished = Table("unpublished_events", metadata, Column("event_id", BigInteger))

_INSERT = text("""
    WITH recorded AS (
        INSERT INTO events (at, kind, subject_id, operator, detail)
        VALUES (:at, :kind, :subject_id, :operator, CAST(:detail AS json)) RETURNING id
    )
    INSERT INTO unpublished_events SELECT id FROM recorded
""")
# Keeps the planner from walking the whole record in order of id, in search of a few rows.
_UNINDEXED_ID = table.c.id + 0


class EventKind(StrEnum):
    ACCEPTED = "intent.accepted"
    REJECTED = "intent.rejected"
    AMENDED = "intent.amended"
    STATE_CHANGED = "intent.state_changed"
    ENDED = "intent.ended"
    # Told to the operator of an intent that something now overlaps, and to the one that did it.
    AFFECTED = "intent.affected"
    OVERLAPPING = "intent.overlapping"
    REPLANNED = "intent.replanned"
    REPLAN_FAILED = "intent.replan_failed"
    # Activated after its take-off window, and so moved to that moment.
    MOVED = "intent.moved"
    LINK_LOST = "intent.link_lost"
    LINK_RESTORED = "intent.link_restored"
    TIMING_OUT = "intent.timing_out"
    ACKNOWLEDGED = "intent.acknowledged"
    CONSTRAINT_CREATED = "constraint.created"
    CONSTRAINT_CHANGED = "constraint.changed"
    CONSTRAINT_DELETED = "constraint.deleted"
    CONFORMANCE_SHORTFALL = "conformance.shortfall"
    CONFORMANCE_OVERSIZED = "conformance.oversized"
    PEER_CHANGED = "peer.changed"
    BATCH_FINISHED = "batch.finished"


@dataclass(frozen=True)
class Event:
    """`subject_id` is the intent or the constraint, and `operator` whom the event concerns.

    That operator may read `detail`, so it names no other operator's intent.
    """

    kind: EventKind
    at_s: float
    subject_id: UUID | None
    operator: str | None
    detail: dict[str, Any] = field(default_factory=dict)

    @property
    def about_a_constraint(self) -> bool:
        if self.kind is EventKind.PEER_CHANGED:
            return self.detail.get("kind") == HolderKind.PEER_CONSTRAINT
        return self.kind.startswith("constraint.")


def record(tx: Transaction, *events: Event) -> None:
    rows = [
        {
            "at": to_datetime(event.at_s),
            "kind": event.kind.value,
            "subject_id": event.subject_id,
            "operator": event.operator,
            "detail": orjson.dumps(event.detail).decode(),
        }
        for event in events
    ]
    if rows:
        tx.execute(_INSERT, rows)


def about(
    tx: Transaction, subject_id: UUID, after: int | None, limit: int
) -> tuple[list[Event], int | None]:
    """Oldest first, and the `after` of the next page if there is one."""
    conditions = [table.c.subject_id == subject_id, (after or 0) < _UNINDEXED_ID]
    return _page(tx, conditions, _UNINDEXED_ID, limit)


def rejections(
    tx: Transaction, operator: str | None, since_s: float, before: int | None, limit: int
) -> tuple[list[Event], int | None]:
    """Newest first, and the `before` of the next page if there is one."""
    conditions = [table.c.kind == EventKind.REJECTED.value, table.c.at >= to_datetime(since_s)]
    if operator is not None:
        conditions.append(table.c.operator == operator)
    if before is not None:
        conditions.append(before > _UNINDEXED_ID)
    return _page(tx, conditions, _UNINDEXED_ID.desc(), limit)


def decode(row: AnyRow) -> Event:
    return Event(EventKind(row.kind), row.at.timestamp(), row.subject_id, row.operator, row.detail)


def _page(
    tx: Transaction, conditions: list[ColumnElement[bool]], order: ColumnElement[int], limit: int
) -> tuple[list[Event], int | None]:
    rows = tx.execute(select(table).where(*conditions).order_by(order).limit(limit + 1)).all()
    return list(map(decode, rows[:limit])), rows[limit - 1].id if len(rows) > limit else None
