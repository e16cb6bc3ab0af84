"""The append-only record of every decision."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import insert

from app.airspace.instants import to_datetime
from app.store.database import Transaction
from app.store.tables import events as table

_INSERT = insert(table).inline()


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
    CONSTRAINT_CREATED = "constraint.created"
    CONSTRAINT_CHANGED = "constraint.changed"
    CONSTRAINT_DELETED = "constraint.deleted"
    PEER_CHANGED = "peer.changed"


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


def record(tx: Transaction, *events: Event) -> None:
    rows = [
        {
            "at": to_datetime(event.at_s),
            "kind": event.kind.value,
            "subject_id": event.subject_id,
            "operator": event.operator,
            "detail": event.detail,
        }
        for event in events
    ]
    if rows:
        tx.execute(_INSERT, rows)
