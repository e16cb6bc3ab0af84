"""Every position of each flight, and the plans that it flew under.

A position is a row of its own while the flight lasts. Afterwards all are packed into one value.
"""

from collections.abc import Iterator
from dataclasses import replace
from uuid import UUID

from sqlalchemy import (
    JSON,
    Column,
    Double,
    Integer,
    LargeBinary,
    Table,
    Text,
    Uuid,
    delete,
    exists,
    select,
    text,
    union_all,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.airspace.intent import Intent
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.reservation import Reservation
from app.airspace.track import Track
from app.airspace.voxels import Voxels
from app.store import codec, tables
from app.store.database import Transaction
from app.store.flights import intents

# The columns from `first_s` on are null until the flight has been assessed.
table = Table(
    "tracks",
    tables.metadata,
    Column("intent_id", Uuid, primary_key=True),
    Column("operator", Text),
    Column("packed", LargeBinary),
    Column("first_s", Double),
    Column("last_s", Double),
    Column("flight_s", Double),
    Column("observed_s", Double),
    Column("inside_s", Double),
    Column("excursions", Integer),
    Column("long_excursions", Integer),
    Column("longest_excursion_s", Double),
    Column("sufficient", ARRAY(Double)),
)
_points = Table(
    "track_points", tables.metadata, Column("intent_id", Uuid), Column("packed", LargeBinary)
)
_plans = Table(
    "replaced_plans",
    tables.metadata,
    Column("intent_id", Uuid, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("until_s", Double),
    Column("reservation", JSON),
)
_APPEND = text("""
    WITH begun AS (
        INSERT INTO tracks (intent_id, operator) VALUES (:id, :operator) ON CONFLICT DO NOTHING
    )
    INSERT INTO track_points VALUES (:id, :packed)
""")


def append(tx: Transaction, intent: Intent, report: PositionReport, now_s: float) -> None:
    point = report.point
    place = report.measured_s, point.lat, point.lng, point.alt_m, report.on_ground
    packed = Track.of([(*place, report.speed_mps, report.track_deg, now_s, False)]).to_bytes()
    tx.execute(_APPEND, {"id": intent.id, "operator": intent.operator, "packed": packed})


def keep_plan(tx: Transaction, previous: Intent, intent: Intent) -> None:
    """A position is judged by the plan of its own time, so one that was being flown is kept."""
    if previous.state.airborne and previous.reservation.volumes != intent.reservation.volumes:
        plan = codec.encode_reservation(replace(previous.reservation, voxels=Voxels.of()))
        key = {"intent_id": intent.id, "version": previous.version}
        tx.execute(insert(_plans).values(**key, until_s=intent.updated_s, reservation=plan))


def replaced_plans(tx: Transaction, intent_id: UUID) -> list[tuple[Reservation, float]]:
    """Oldest first, each with the time at which it was replaced."""
    query = select(_plans).where(_plans.c.intent_id == intent_id).order_by(_plans.c.version)
    return [(codec.decode_reservation(row.reservation), row.until_s) for row in tx.execute(query)]


def read(tx: Transaction, intent_id: UUID) -> Track:
    parts = (select(t.c.packed).where(t.c.intent_id == intent_id) for t in (table, _points))
    return Track.from_bytes(b"".join(tx.scalars(union_all(*parts)))).distinct()


def lock(tx: Transaction, intent: Intent) -> None:
    """Wait to be the only one to pack this flight's track, which need not exist yet."""
    row = {"intent_id": intent.id, "operator": intent.operator}
    tx.execute(
        insert(table).values(row).on_conflict_do_update(index_elements=["intent_id"], set_=row)
    )


def lock_unassessed(tx: Transaction) -> UUID | None:
    """An ended flight's, leaving out any that another server is assessing."""
    live = exists().where(tables.intents.c.id == table.c.intent_id, intents.LIVE)
    query = select(table.c.intent_id).where(table.c.last_s.is_(None), ~live).limit(1)
    return next(tx.scalars(query.with_for_update(of=table, skip_locked=True)), None)


def pack(tx: Transaction, intent_id: UUID, uploaded: Track | None = None) -> Track:
    """The whole track, after `lock`. An upload replaces the last one, but nothing reported live."""
    own = table.c.intent_id == intent_id
    loose = delete(_points).where(_points.c.intent_id == intent_id).returning(_points.c.packed)
    parts = [*tx.scalars(select(table.c.packed).where(own)), *tx.scalars(loose)]
    track = Track.from_bytes(b"".join(parts))
    if uploaded is not None:
        track = Track.join(track[~track.uploaded], uploaded)
    track = track.distinct()
    tx.execute(update(table).where(own).values(packed=track.to_bytes()))
    return track


def between(tx: Transaction, start_s: float, end_s: float) -> Iterator[tuple[UUID, Track]]:
    """The positions that were measured in this period, by flight."""
    then = table.c.last_s.is_(None) | ((table.c.last_s >= start_s) & (table.c.first_s < end_s))
    for intent_id in tx.scalars(select(table.c.intent_id).where(then).order_by(table.c.first_s)):
        track = read(tx, intent_id)
        if len(part := track[(track.time_s >= start_s) & (track.time_s < end_s)]):
            yield intent_id, part
