"""The latest position that an operator has reported for each flight in the air."""

from dataclasses import dataclass
from uuid import UUID

from sqlalchemy import Column, Double, Table, Uuid, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from app.airspace.geodesy import Point
from app.store import tables
from app.store.database import Transaction
from app.store.flights import intents

table = Table(
    "positions",
    tables.metadata,
    Column("intent_id", Uuid, primary_key=True),
    Column("lat", Double),
    Column("lng", Double),
    Column("alt_m", Double),
    Column("measured_s", Double),
    Column("speed_mps", Double),
    Column("track_deg", Double),
    Column("astray_since_s", Double),
)


@dataclass(frozen=True)
class PositionReport:
    point: Point
    measured_s: float
    speed_mps: float | None = None
    track_deg: float | None = None


def save(tx: Transaction, intent_id: UUID, report: PositionReport) -> bool:
    """False, with nothing written, when a later position is known."""
    point = report.point
    row = {"lat": point.lat, "lng": point.lng, "alt_m": point.alt_m} | {
        "measured_s": report.measured_s,
        "speed_mps": report.speed_mps,
        "track_deg": report.track_deg,
    }
    query = insert(table).values(intent_id=intent_id, **row)
    query = query.on_conflict_do_update(
        index_elements=["intent_id"], set_=row, where=table.c.measured_s <= report.measured_s
    )
    return tx.scalar(query.returning(table.c.intent_id)) is not None


def latest(tx: Transaction, intent_id: UUID) -> PositionReport | None:
    row = tx.execute(select(table).where(table.c.intent_id == intent_id)).first()
    if row is None:
        return None
    point = Point(row.lat, row.lng, row.alt_m)
    return PositionReport(point, row.measured_s, row.speed_mps, row.track_deg)


def note_astray(tx: Transaction, intent_id: UUID, now_s: float | None) -> None:
    """Keeps the time at which the flight first left its volumes. None says that it is back."""
    since_s = None if now_s is None else func.coalesce(table.c.astray_since_s, now_s)
    tx.execute(update(table).where(table.c.intent_id == intent_id).values(astray_since_s=since_s))


def astray_since(tx: Transaction, instant_s: float) -> list[UUID]:
    """The flights that left their volumes at this time or earlier, and are not back."""
    return list(tx.scalars(select(table.c.intent_id).where(table.c.astray_since_s <= instant_s)))


def remove_ended(tx: Transaction) -> None:
    live = exists().where(tables.intents.c.id == table.c.intent_id, intents.LIVE)
    tx.execute(delete(table).where(~live))
