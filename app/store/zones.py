"""This service's own constraints. Their volumes are in `volumes`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID

import psycopg
from sqlalchemy import (
    Text,
    cast,
    delete,
    exc,
    func,
    or_,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import insert

from app.airspace.conflicts import Holder, HolderKind
from app.airspace.instants import to_datetime, to_rfc3339
from app.airspace.zones import Restriction, Zone, ZoneVolume
from app.store.database import AnyRow, Transaction
from app.store.reservations import volumes
from app.store.tables import constraints as table

# Compressing long outlines is most of the cost of storing them, and LZ4 is the quicker method.
_COMPRESS_QUICKLY = text("""
    SELECT set_config(name, 'lz4', true) FROM pg_settings
    WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
""")
_SHAPE_COLUMNS = ("shape", "radius_m", "envelope", "lower_m", "upper_m")
_COPY_VOLUMES = f"""
    COPY volumes (holder_kind, holder_id, version, priority, restriction, name, identifier,
                  {", ".join(_SHAPE_COLUMNS)}, period, document) FROM STDIN
"""
# A statement may have only so many parameters.
_ZONES_AT_ONCE = 5_000


@dataclass(frozen=True)
class Constraint:
    """A zone in force here. `source` names the feed that it was imported from.

    `area` is what a person entered, if the volumes were made from that.
    """

    id: UUID
    zone: Zone
    owner: str
    updated_s: float
    version: int = 1
    source: str | None = None
    area: dict[str, Any] | None = field(default=None, compare=False)

    @property
    def holder(self) -> Holder:
        zone = self.zone
        return Holder(
            HolderKind.CONSTRAINT, self.id, 0, zone.restriction, zone.name, zone.identifier
        )


class Source(NamedTuple):
    source: str
    zones: int
    updated_at: datetime


def save(tx: Transaction, constraints: Sequence[Constraint]) -> None:
    """Create or replace each, with its volumes."""
    save_packed(tx, [(c, volumes.pack(c.zone.volumes)) for c in constraints])


def save_packed(tx: Transaction, packed: Sequence[tuple[Constraint, volumes.Packed]]) -> None:
    """The same, with these volumes in place of each constraint's own."""
    if not packed:
        return
    rows = [_columns(constraint) for constraint, _ in packed]
    query = insert(table)
    replaced = {name: query.excluded[name] for name in rows[0]}
    tx.execute(query.on_conflict_do_update(index_elements=["id"], set_=replaced), rows)
    volumes.release(tx, [constraint.id for constraint, _ in packed])
    tx.execute(_COMPRESS_QUICKLY)
    _copy_volumes(tx, packed)


def _copy_volumes(tx: Transaction, packed: Sequence[tuple[Constraint, volumes.Packed]]) -> None:
    """What `volumes.hold_packed` does, without PostgreSQL having to parse it all as JSON."""
    driver: Any = tx.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(_COPY_VOLUMES) as copy:
            for constraint, parts in packed:
                holder, rule = constraint.holder, constraint.zone.restriction.value
                held = holder.kind.value, holder.id, 0, 0, rule, holder.name, holder.identifier
                for row in parts.rows:
                    period = f"[{to_rfc3339(row['start_s'])},{to_rfc3339(row['end_s'])}]"
                    shape = (row[name] for name in _SHAPE_COLUMNS)
                    copy.write_row((*held, *shape, period, row["document"].decode()))
    except psycopg.Error as error:
        # As SQLAlchemy would raise it, so that a lost connection is reported as one.
        raise exc.DBAPIError.instance(_COPY_VOLUMES, None, error, psycopg.Error) from error


def remove(tx: Transaction, ids: Sequence[UUID]) -> None:
    tx.execute(delete(table).where(table.c.id.in_(ids)))
    volumes.release(tx, ids)


def get(tx: Transaction, constraint_id: UUID, *, for_update: bool = False) -> Constraint | None:
    query = select(table).where(table.c.id == constraint_id)
    rows = tx.execute(query.with_for_update() if for_update else query).all()
    return next(iter(_constraints(tx, rows)), None)


def lock_source(tx: Transaction, source: str) -> list[Constraint]:
    """Those imported from a source, oldest first and without their volumes."""
    query = select(table).where(table.c.source == source).order_by(table.c.number)
    return [_constraint(row, ()) for row in tx.execute(query.with_for_update())]


def page(
    tx: Transaction,
    before: int | None,
    limit: int,
    source: str | None = None,
    search: str | None = None,
) -> tuple[list[Constraint], int | None]:
    """Newest first, and the `before` of the next page if there is one."""
    query = select(table) if before is None else select(table).where(table.c.number < before)
    query = query if source is None else query.where(table.c.source == source)
    if search:
        query = query.where(
            or_(
                table.c.name.icontains(search, autoescape=True),
                table.c.identifier.icontains(search, autoescape=True),
                cast(table.c.id, Text).istartswith(search, autoescape=True),
            )
        )
    rows = tx.execute(query.order_by(table.c.number.desc()).limit(limit + 1)).all()
    return _constraints(tx, rows[:limit]), rows[limit - 1].number if len(rows) > limit else None


def every(tx: Transaction, source: str | None) -> list[Constraint]:
    """Oldest first, and all as of one moment. It must be the transaction's first statement."""
    tx.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
    query = select(table) if source is None else select(table).where(table.c.source == source)
    found: list[Constraint] = []
    for rows in tx.execute(query.order_by(table.c.number)).partitions(_ZONES_AT_ONCE):
        found += _constraints(tx, rows)
    return found


def sources(tx: Transaction) -> list[Source]:
    query = select(table.c.source, func.count(), func.max(table.c.updated_at))
    query = query.where(table.c.source.is_not(None)).group_by(table.c.source)
    return [Source(*row) for row in tx.execute(query.order_by(table.c.source))]


def _columns(constraint: Constraint) -> dict[str, Any]:
    zone = constraint.zone
    return {
        "id": constraint.id,
        "version": constraint.version,
        "owner": constraint.owner,
        "source": constraint.source,
        "name": zone.name,
        "restriction": zone.restriction.value,
        "identifier": zone.identifier,
        "message": zone.message,
        "updated_at": to_datetime(constraint.updated_s),
        "area": constraint.area,
    }


def _constraints(tx: Transaction, rows: Sequence[AnyRow]) -> list[Constraint]:
    held = volumes.held_by(tx, [row.id for row in rows])
    return [_constraint(row, tuple(held[row.id])) for row in rows]


def _constraint(row: AnyRow, parts: tuple[ZoneVolume, ...]) -> Constraint:
    zone = Zone(row.name, parts, Restriction(row.restriction), row.identifier, row.message)
    updated_s = row.updated_at.timestamp()
    return Constraint(row.id, zone, row.owner, updated_s, row.version, row.source, row.area)
