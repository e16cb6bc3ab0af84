"""Each live flight's latest position, and what its positions have shown."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    Integer,
    Table,
    Text,
    Uuid,
    delete,
    exists,
    func,
    select,
    text,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from app.airspace.geodesy import Point
from app.airspace.lifecycle.tracking import PositionReport as PositionReport
from app.airspace.lifecycle.tracking import Tracking
from app.store import tables
from app.store.database import AnyRow, Transaction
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
    Column("on_ground", Boolean),
    Column("heard_s", Double),
    Column("flown", Boolean),
    Column("link_lost", Boolean),
    Column("astray_reports", Integer),
    Column("deviation", Text),
    Column("due_s", Double),
)
_KEEP = insert(table)
_KEEP = _KEEP.on_conflict_do_update(
    index_elements=["intent_id"], set_={c.name: c for c in _KEEP.excluded if not c.primary_key}
)
_DUE = text("""
    SELECT id, version FROM intents WHERE state IN ('Nonconforming', 'Contingent')
    UNION
    SELECT id, version FROM positions JOIN intents ON id = intent_id
    WHERE state <> 'Ended' AND (due_s <= :now_s OR ends_at <= to_timestamp(:soon_s))
""")
# An amendment may have brought a flight's end forward since `due_s` was worked out.
_SOON_S = 10


def save(tx: Transaction, intent_id: UUID, report: PositionReport) -> bool:
    """False, with nothing written, when a later position is known."""
    row = _columns(report)
    query = insert(table).values(intent_id=intent_id, **row)
    query = query.on_conflict_do_update(
        index_elements=["intent_id"], set_=row, where=table.c.measured_s <= report.measured_s
    )
    return tx.scalar(query.returning(table.c.intent_id)) is not None


def keep(tx: Transaction, intent_id: UUID, tracking: Tracking, due_s: float) -> None:
    """Under the intent's row lock. `due_s` is when the clock must next look at the flight."""
    assert tracking.latest
    shown = {name: value for name, value in vars(tracking).items() if name != "latest"}
    tx.execute(_KEEP, _columns(tracking.latest) | shown | {"intent_id": intent_id, "due_s": due_s})


def latest(tx: Transaction, intent_id: UUID) -> PositionReport | None:
    return tracking(tx, intent_id).latest


def tracking(tx: Transaction, intent_id: UUID) -> Tracking:
    return tracking_of(tx, [intent_id]).get(intent_id, Tracking())


def tracking_of(tx: Transaction, ids: Sequence[UUID]) -> dict[UUID, Tracking]:
    """Of those that have reported."""
    rows = tx.execute(select(table).where(table.c.intent_id.in_(ids)))
    return {row.intent_id: decode(row) for row in rows}


def due(tx: Transaction, now_s: float) -> set[tuple[UUID, int]]:
    """The id and version of each flight that is off-nominal, may be silent, or is nearly over."""
    rows = tx.execute(_DUE, {"now_s": now_s, "soon_s": now_s + _SOON_S})
    return {(row.id, row.version) for row in rows}


def counts(tx: Transaction) -> dict[str, int]:
    query = """
        SELECT (SELECT count(*) FROM positions JOIN intents ON id = intent_id
                WHERE link_lost AND state <> 'Ended') AS lost_links,
               count(*) FILTER (WHERE state = 'Nonconforming') AS nonconforming_flights,
               count(*) FILTER (WHERE state = 'Contingent') AS contingent_flights
        FROM intents WHERE state IN ('Nonconforming', 'Contingent')
    """
    return dict(tx.execute(text(query)).mappings().one())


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


def decode(row: AnyRow) -> Tracking:
    point = Point(row.lat, row.lng, row.alt_m)
    return Tracking(
        PositionReport(point, row.measured_s, row.speed_mps, row.track_deg, row.on_ground),
        # An older server writes the position alone.
        max(row.heard_s, row.measured_s),
        row.flown,
        row.link_lost,
        row.astray_since_s,
        row.astray_reports,
        row.deviation,
    )


def _columns(report: PositionReport) -> dict[str, Any]:
    point = report.point
    measured = {name: value for name, value in vars(report).items() if name != "point"}
    return {"lat": point.lat, "lng": point.lng, "alt_m": point.alt_m} | measured
