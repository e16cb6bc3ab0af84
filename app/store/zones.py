"""This service's own constraints. Their volumes are in `volumes`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from app.airspace.conflicts import Holder, HolderKind
from app.airspace.instants import to_datetime
from app.airspace.zones import Restriction, Zone, ZoneVolume
from app.store.database import AnyRow, Transaction
from app.store.reservations import volumes
from app.store.tables import constraints as table


@dataclass(frozen=True)
class Constraint:
    """A zone in force here. `source` names the feed that it was imported from."""

    id: UUID
    zone: Zone
    owner: str
    updated_s: float
    version: int = 1
    source: str | None = None

    @property
    def holder(self) -> Holder:
        zone = self.zone
        return Holder(
            HolderKind.CONSTRAINT, self.id, 0, zone.restriction, zone.name, zone.identifier
        )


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
    volumes.hold_packed(tx, ((constraint.holder, parts) for constraint, parts in packed))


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
    tx: Transaction, before: int | None, limit: int, source: str | None = None
) -> tuple[list[Constraint], int | None]:
    """Newest first, and the `before` of the next page if there is one."""
    query = select(table) if before is None else select(table).where(table.c.number < before)
    query = query if source is None else query.where(table.c.source == source)
    rows = tx.execute(query.order_by(table.c.number.desc()).limit(limit + 1)).all()
    return _constraints(tx, rows[:limit]), rows[limit - 1].number if len(rows) > limit else None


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
    }


def _constraints(tx: Transaction, rows: Sequence[AnyRow]) -> list[Constraint]:
    held = volumes.held_by(tx, [row.id for row in rows])
    return [_constraint(row, tuple(held[row.id])) for row in rows]


def _constraint(row: AnyRow, parts: tuple[ZoneVolume, ...]) -> Constraint:
    zone = Zone(row.name, parts, Restriction(row.restriction), row.identifier, row.message)
    return Constraint(row.id, zone, row.owner, row.updated_at.timestamp(), row.version, row.source)
