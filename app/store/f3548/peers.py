"""The intents and constraints of other USSs that we know of. Their volumes are in `volumes`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from uuid import UUID

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Table,
    Text,
    Uuid,
    delete,
    func,
    select,
    union,
)
from sqlalchemy.dialects.postgresql import insert

from app.airspace.conflicts import HolderKind
from app.airspace.instants import to_datetime
from app.airspace.volumes import Volume
from app.store import codec, tables
from app.store.database import AnyRow, Transaction

table = Table(
    "peer_entities",
    tables.metadata,
    Column("id", Uuid, primary_key=True),
    Column("kind", Text),
    Column("manager", Text),
    Column("version", BigInteger),
    Column("ovn", Text),
    Column("reranked", Boolean),
    Column("obtained_s", Double),
    Column("end_s", Double),
)


@dataclass(frozen=True)
class PeerEntity:
    """`reranked` says that its priority is the one that F3548 gives it while its USS is down."""

    id: UUID
    kind: HolderKind
    manager: str
    version: int
    ovn: str
    obtained_s: float
    end_s: float
    reranked: bool = False


def save(tx: Transaction, entity: PeerEntity) -> None:
    row = vars(entity) | {"kind": entity.kind.value}
    tx.execute(insert(table).values(row).on_conflict_do_update(index_elements=["id"], set_=row))


def remove(tx: Transaction, entity_id: UUID) -> None:
    tx.execute(delete(table).where(table.c.id == entity_id))


def get_many(tx: Transaction, ids: Sequence[UUID]) -> dict[UUID, PeerEntity]:
    return {row.id: _entity(row) for row in tx.execute(select(table).where(table.c.id.in_(ids)))}


def meeting(tx: Transaction, area: Volume) -> list[PeerEntity]:
    held = tables.volumes.c
    shape = func.ST_GeogFromWKB(codec.envelope_geometry(area.outline).wkb)
    period = func.tstzrange(to_datetime(area.start_s), to_datetime(area.end_s), "[]")
    there = select(held.holder_id).where(
        held.holder_kind.in_([HolderKind.PEER_INTENT.value, HolderKind.PEER_CONSTRAINT.value]),
        func.ST_Intersects(held.envelope, shape),
        held.period.overlaps(period),
        held.lower_m <= area.upper_m,
        held.upper_m >= area.lower_m,
    )
    return list(map(_entity, tx.execute(select(table).where(table.c.id.in_(there)))))


def outdated(tx: Transaction, obtained_before_s: float, ended_before_s: float) -> list[PeerEntity]:
    old = (table.c.obtained_s < obtained_before_s) | (table.c.end_s < ended_before_s)
    return list(map(_entity, tx.execute(select(table).where(old))))


def our_own(tx: Transaction, ids: Sequence[UUID]) -> set[UUID]:
    """Those of the ids that name one of this service's intents or constraints."""
    columns = tables.intents.c.id, tables.constraints.c.id, tables.pending_changes.c.intent_id
    return set(tx.scalars(union(*(select(column).where(column.in_(ids)) for column in columns))))


def _entity(row: AnyRow) -> PeerEntity:
    return replace(PeerEntity(**row._asdict()), kind=HolderKind(row.kind))
