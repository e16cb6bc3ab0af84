"""The built-in DSS's references, subscriptions and availabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self
from uuid import UUID

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Double,
    Integer,
    Table,
    Text,
    Uuid,
    cast,
    delete,
    exists,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.store.database import AnyRow, Transaction
from app.store.tables import metadata

SUBSCRIPTION = "subscription"

table = Table(
    "dss_entries",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("id", Uuid, primary_key=True),
    Column("manager", Text),
    Column("version", Integer),
    Column("ovn", Text),
    Column("base_url", Text),
    Column("cells", ARRAY(BigInteger)),
    Column("lower_m", Double),
    Column("upper_m", Double),
    Column("start_s", Double),
    Column("end_s", Double),
    Column("state", Text),
    Column("subscription_id", Uuid),
    Column("watches", ARRAY(Text)),
    Column("implicit", Boolean),
    Column("notification_index", Integer),
)
_availability = Table(
    "dss_availability",
    metadata,
    Column("uss", Text, primary_key=True),
    Column("availability", Text),
    Column("version", Text),
)


@dataclass(frozen=True)
class Extent:
    """All that a DSS knows of where something is: coarse cells, and one range of each kind."""

    cells: frozenset[int]
    lower_m: float
    upper_m: float
    start_s: float
    end_s: float

    def __or__(self, other: Self) -> Self:
        return type(self)(
            self.cells | other.cells,
            min(self.lower_m, other.lower_m),
            max(self.upper_m, other.upper_m),
            min(self.start_s, other.start_s),
            max(self.end_s, other.end_s),
        )


@dataclass(frozen=True)
class Entry:
    """A reference or a subscription, whose `ovn` is what F3548 calls its version."""

    kind: str
    id: UUID
    manager: str
    version: int
    ovn: str
    base_url: str
    extent: Extent
    # Of an operational intent.
    state: str | None = None
    subscription_id: UUID | None = None
    # Of a subscription: the kinds of reference that it watches.
    watches: Sequence[str] = ()
    implicit: bool = False
    notification_index: int = 0


def save(tx: Transaction, entry: Entry) -> None:
    row: dict[str, Any] = vars(entry) | vars(entry.extent)
    del row["extent"]
    query = insert(table).values(row | {"cells": _cells(entry.extent)})
    replaced = {name: query.excluded[name] for name in row}
    tx.execute(query.on_conflict_do_update(index_elements=["kind", "id"], set_=replaced))


def remove(tx: Transaction, entry: Entry) -> None:
    tx.execute(delete(table).where(table.c.kind == entry.kind, table.c.id == entry.id))


def get(tx: Transaction, kind: str, entry_id: UUID) -> Entry | None:
    return next(iter(_select(tx, table.c.kind == kind, table.c.id == entry_id)), None)


def search(tx: Transaction, kind: str, extent: Extent) -> list[Entry]:
    return _select(tx, table.c.kind == kind, *_meeting(extent))


def dependants(tx: Transaction, subscription_id: UUID) -> list[Entry]:
    return _select(tx, table.c.subscription_id == subscription_id)


def count_notification(tx: Transaction, kind: str, extent: Extent) -> list[Entry]:
    """The subscriptions that watch this kind of reference here, each with its index raised."""
    query = update(table).where(table.c.watches.contains([kind]), *_meeting(extent))
    query = query.values(notification_index=table.c.notification_index + 1)
    return list(map(_entry, tx.execute(query.returning(table))))


def remove_expired(tx: Transaction, before_s: float) -> None:
    ended, dependant = table.c.end_s < before_s, table.alias()
    tx.execute(delete(table).where(ended, table.c.kind != SUBSCRIPTION))
    unused = ~exists().where(dependant.c.subscription_id == table.c.id)
    tx.execute(delete(table).where(table.c.kind == SUBSCRIPTION, ended | table.c.implicit, unused))


def availabilities(tx: Transaction, managers: Sequence[str]) -> dict[str, tuple[str, str]]:
    """For each of these USSs whose availability was ever set: that, and its version."""
    rows = tx.execute(select(_availability).where(_availability.c.uss.in_(managers)))
    return {row.uss: (row.availability, row.version) for row in rows}


def set_availability(tx: Transaction, uss: str, availability: str, version: str) -> None:
    row = {"availability": availability, "version": version}
    query = insert(_availability).values(uss=uss, **row)
    tx.execute(query.on_conflict_do_update(index_elements=["uss"], set_=row))


def _meeting(extent: Extent) -> list[ColumnElement[bool]]:
    return [
        table.c.cells.overlap(_cells(extent)),
        table.c.lower_m <= extent.upper_m,
        table.c.upper_m >= extent.lower_m,
        table.c.start_s <= extent.end_s,
        table.c.end_s >= extent.start_s,
    ]


def _cells(extent: Extent) -> ColumnElement[Sequence[int]]:
    return cast(literal("{" + ",".join(map(str, extent.cells)) + "}"), ARRAY(BigInteger))


def _select(tx: Transaction, *conditions: ColumnElement[bool]) -> list[Entry]:
    return list(map(_entry, tx.execute(select(table).where(*conditions).order_by(table.c.id))))


def _entry(row: AnyRow) -> Entry:
    columns: dict[str, Any] = row._asdict() | {"cells": frozenset(row.cells)}
    extent = Extent(*(columns.pop(field.name) for field in fields(Extent)))
    return Entry(extent=extent, **columns)
