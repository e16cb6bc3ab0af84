"""Intents as they were acknowledged. The airspace that they hold is in `airspace`."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, bindparam, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from app.airspace.instants import to_datetime
from app.airspace.intent import Intent, State
from app.store import codec
from app.store.database import AnyRow, Transaction
from app.store.tables import intents as table
from app.store.tables import marks

# Written as a literal, so that the partial indexes on live intents always apply.
LIVE = table.c.state != bindparam("ended", State.ENDED.value, literal_execute=True)

_OVERLAPS = (
    select(func.json_agg(func.json_build_array(marks.c.advisory, marks.c.conflict)))
    .where(marks.c.intent_id == table.c.id)
    .scalar_subquery()
)
_SELECT = select(*(c for c in table.c if c.name != "footprint"), _OVERLAPS.label("marks"))
_NOMINAL_AND_UNHEARD = text("""
    state IN ('Accepted', 'Activated')
    AND NOT EXISTS (SELECT FROM positions WHERE positions.intent_id = intents.id)
""")
_FOOTPRINT = {"footprint": func.ST_GeogFromWKB(bindparam("footprint_wkb"))}
_INSERT = insert(table).values(_FOOTPRINT).on_conflict_do_nothing().returning(table.c.id)
_UPDATE = (
    update(table)
    .values(_FOOTPRINT)
    .where(table.c.id == bindparam("key"), table.c.version == bindparam("previous"), LIVE)
    .returning(table.c.id)
)


def save(tx: Transaction, intent: Intent) -> bool:
    """Write this version. False, with nothing written, unless it follows the stored, live one."""
    if intent.version == 1:
        return tx.scalar(_INSERT, _columns(intent) | {"id": intent.id}) is not None
    key = {"key": intent.id, "previous": intent.version - 1}
    return tx.scalar(_UPDATE, _columns(intent) | key) is not None


def get(tx: Transaction, intent_id: UUID, *, for_update: bool = False) -> Intent | None:
    return next(iter(get_many(tx, [intent_id], for_update=for_update)), None)


def get_many(tx: Transaction, ids: Sequence[UUID], *, for_update: bool = False) -> list[Intent]:
    """Those that exist, in order of id."""
    query = _SELECT.where(table.c.id.in_(ids)).order_by(table.c.id)
    return list(map(_intent, tx.execute(query.with_for_update(of=table) if for_update else query)))


def page(
    tx: Transaction,
    operator: str | None,
    states: Sequence[State],
    before: int | None,
    limit: int,
    name: str | None = None,
) -> tuple[list[Intent], int | None]:
    """Newest first, and the `before` of the next page if there is one."""
    conditions: list[ColumnElement[bool]] = [table.c.state.in_(states)] if states else []
    if operator is not None:
        conditions.append(table.c.operator == operator)
    if name is not None:
        conditions.append(table.c.name.icontains(name, autoescape=True))
    if before is not None:
        conditions.append(table.c.number < before)
    query = _SELECT.where(*conditions).order_by(table.c.number.desc()).limit(limit + 1)
    rows = tx.execute(query).all()
    return list(map(_intent, rows[:limit])), rows[limit - 1].number if len(rows) > limit else None


def lock_expired(tx: Transaction, now_s: float, limit: int) -> list[Intent]:
    """Nominal intents, never heard from, whose time has passed, but none that is being ended."""
    over = table.c.ends_at < to_datetime(now_s)
    query = _SELECT.where(LIVE, over, _NOMINAL_AND_UNHEARD).limit(limit)
    return list(map(_intent, tx.execute(query.with_for_update(of=table, skip_locked=True))))


def _columns(intent: Intent) -> dict[str, Any]:
    volumes = intent.all_volumes
    footprint = codec.footprint_geometry(intent.reservation, intent.off_nominal_volumes)
    return {
        "operator": intent.operator,
        "name": intent.name,
        "version": intent.version,
        "state": intent.state.value,
        "priority": intent.priority,
        "auto_replan": intent.auto_replan,
        "starts_at": to_datetime(intent.start_s),
        "ends_at": to_datetime(intent.end_s),
        "updated_at": to_datetime(intent.updated_s),
        "lower_m": min(volume.lower_m for volume in volumes),
        "upper_m": max(volume.upper_m for volume in volumes),
        "footprint_wkb": footprint.wkb,
        "document": {
            "created_s": intent.created_s,
            "request": intent.request,
            "request_digest": intent.request_digest,
            "authorisations": intent.authorisations,
            "planner": intent.planner,
            "planner_reason": intent.planner_reason,
            "metrics": intent.metrics,
            "reservation": codec.encode_reservation(intent.reservation),
            "off_nominal_volumes": list(map(codec.encode_volume, intent.off_nominal_volumes)),
            "assumed_volumes": len(intent.assumed_volumes),
            "activated": intent.activated,
            "declared_s": intent.declared_s,
            "times_out_s": intent.times_out_s,
            "warnings": intent.warnings,
            "ground_m": intent.ground_m,
            "authorisation_number": intent.authorisation_number,
        },
    }


def _intent(row: AnyRow) -> Intent:
    document = row.document
    marked = [(advisory, codec.decode_conflict(found)) for advisory, found in row.marks or ()]
    marked.sort(key=lambda mark: (mark[1].start_s, mark[1].holder.id))
    off_nominal = tuple(map(codec.decode_volume, document["off_nominal_volumes"]))
    # Keys that the first release did not write are read with a default.
    return Intent(
        id=row.id,
        operator=row.operator,
        reservation=codec.decode_reservation(document["reservation"]),
        created_s=document["created_s"],
        updated_s=row.updated_at.timestamp(),
        version=row.version,
        state=State(row.state),
        priority=row.priority,
        name=row.name,
        authorisations=tuple(document["authorisations"]),
        auto_replan=row.auto_replan,
        request=document["request"],
        request_digest=document["request_digest"],
        planner=document["planner"],
        planner_reason=document["planner_reason"],
        metrics=document["metrics"],
        off_nominal_volumes=off_nominal,
        assumed_volumes=off_nominal[len(off_nominal) - document.get("assumed_volumes", 0) :],
        activated=document.get("activated", State(row.state).airborne),
        declared_s=document.get("declared_s"),
        times_out_s=document.get("times_out_s"),
        warnings=tuple(document.get("warnings", ())),
        ground_m=tuple(document.get("ground_m", ())),
        authorisation_number=document.get("authorisation_number"),
        conflicts=tuple(conflict for advisory, conflict in marked if not advisory),
        advisories=tuple(conflict for advisory, conflict in marked if advisory),
    )
