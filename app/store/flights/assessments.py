"""How well each ended flight kept to its plan, and whose flights are due for a review."""

from dataclasses import asdict, astuple, dataclass, fields
from uuid import UUID

from sqlalchemy import Column, Double, Table, Text, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.airspace.adherence import Adherence
from app.airspace.instants import to_datetime
from app.airspace.tolerances import Tolerances
from app.store import tables
from app.store.database import Transaction
from app.store.flights import intents
from app.store.flights.tracks import table

_FIGURES = [table.c[field.name] for field in fields(Adherence)]
_reviews = Table(
    "operator_reviews",
    tables.metadata,
    Column("operator", Text, primary_key=True),
    Column("due_s", Double),
    Column("told_s", Double),
    Column("told", ARRAY(Text)),
)


@dataclass(frozen=True, slots=True)
class Assessment:
    """`first_s` and `last_s` are the times of the flight's first and last positions."""

    first_s: float
    last_s: float
    adherence: Adherence
    sufficient: Tolerances | None


@dataclass(frozen=True)
class Review:
    """`told` names what the operator was last told of, at `told_s`."""

    operator: str
    due_s: float | None
    told_s: float
    told: list[str]


def save(tx: Transaction, intent_id: UUID, operator: str, assessment: Assessment) -> None:
    """Also makes the operator's review due."""
    sufficient = list(astuple(assessment.sufficient)) if assessment.sufficient else None
    row = {"first_s": assessment.first_s, "last_s": assessment.last_s, "sufficient": sufficient}
    own = table.c.intent_id == intent_id
    tx.execute(update(table).where(own).values(row | asdict(assessment.adherence)))
    due = insert(_reviews).values(operator=operator, due_s=0)
    tx.execute(due.on_conflict_do_update(index_elements=["operator"], set_={"due_s": 0}))


def latest(
    tx: Transaction, operator: str, since_s: float, before_s: float, limit: int | None = None
) -> list[Assessment]:
    """Of the flights whose last position falls in this period, newest first."""
    query = select(table.c.first_s, table.c.last_s, table.c.sufficient, *_FIGURES).where(
        table.c.operator == operator, table.c.last_s >= since_s, table.c.last_s < before_s
    )
    rows = tx.execute(query.order_by(table.c.last_s.desc()).limit(limit))
    return [
        Assessment(first_s, last_s, Adherence(*figures), Tolerances(*needed) if needed else None)
        for first_s, last_s, needed, *figures in rows
    ]


def observed_since(tx: Transaction, operator: str, since_s: float) -> Adherence:
    """Only the times are filled in."""
    sums = (func.coalesce(func.sum(column), 0) for column in _FIGURES[:3])
    query = select(*sums).where(table.c.operator == operator, table.c.last_s >= since_s)
    return Adherence(*tx.execute(query).one())


def untracked_since(tx: Transaction, operator: str, since_s: float) -> int:
    """The flights that were ended after their start, and have no position."""
    flight = tables.intents.c
    query = select(func.count()).where(
        flight.operator == operator,
        ~intents.LIVE,
        flight.ends_at >= to_datetime(since_s),
        flight.updated_at > flight.starts_at,
        ~exists().where(table.c.intent_id == flight.id),
    )
    return tx.execute(query).scalar_one()


def operators(tx: Transaction) -> list[str]:
    """Those with an assessed flight."""
    return list(tx.scalars(select(_reviews.c.operator).order_by(_reviews.c.operator)))


def lock_due_review(tx: Transaction, now_s: float) -> Review | None:
    query = select(_reviews).where(_reviews.c.due_s <= now_s).limit(1)
    row = tx.execute(query.with_for_update(skip_locked=True)).first()
    return Review(*row) if row else None


def save_review(tx: Transaction, review: Review) -> None:
    tx.execute(update(_reviews).where(_reviews.c.operator == review.operator).values(vars(review)))


def forget_operators_without_tracks(tx: Transaction) -> None:
    assessed = exists().where(table.c.operator == _reviews.c.operator, table.c.last_s.is_not(None))
    tx.execute(delete(_reviews).where(_reviews.c.due_s.is_(None), ~assessed))
