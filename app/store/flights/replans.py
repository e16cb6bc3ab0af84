"""The queue of automatic replans: a row for each marked intent whose operator consented.

`marks` are the numbers of the marks that the row answers for, `due_s` is null once nothing is
left to do about them, and until `held_until_s` no server may take the row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import orjson
from sqlalchemy import text

from app.store.database import Transaction

_CONSENTING = "auto_replan AND state IN ('Accepted', 'Activated')"
_UNSEEN = f"""
    SELECT intent_id, numbers FROM (
        SELECT intent_id, array_agg(number ORDER BY number) AS numbers
        FROM marks WHERE NOT advisory GROUP BY intent_id
    ) AS marked JOIN intents ON id = intent_id LEFT JOIN replans USING (intent_id)
    WHERE {_CONSENTING} AND (replans.marks IS NULL OR NOT numbers <@ replans.marks)
"""
_ENQUEUE = text("""
    INSERT INTO replans (intent_id, marks, airborne, slack_s, due_s)
    VALUES (:intent_id, :marks, :airborne, :slack_s, 0)
    ON CONFLICT (intent_id) DO UPDATE SET
        marks = excluded.marks, airborne = excluded.airborne, slack_s = excluded.slack_s, due_s = 0
    WHERE NOT excluded.marks <@ replans.marks
""")
_CLAIM = text("""
    UPDATE replans SET lease = gen_random_uuid(), held_until_s = :until_s WHERE intent_id = (
        SELECT intent_id FROM replans WHERE due_s <= :now_s AND held_until_s <= :now_s
        ORDER BY due_s > 0, airborne DESC, slack_s LIMIT 1 FOR UPDATE SKIP LOCKED)
    RETURNING intent_id, lease, marks, failures, problem
""")
_RELEASE = text("""
    UPDATE replans SET lease = NULL, held_until_s = :rest_until_s, failures = :failures,
        problem = CAST(:problem AS json),
        due_s = CASE WHEN marks = CAST(:marks AS bigint[]) THEN CAST(:due_s AS float8) ELSE 0 END
    WHERE intent_id = :intent_id AND lease = :lease
""")
_FORGET = text("""
    DELETE FROM replans WHERE intent_id IN (
        SELECT intent_id FROM replans WHERE held_until_s <= :now_s AND NOT EXISTS (
            SELECT FROM marks WHERE marks.intent_id = replans.intent_id AND NOT advisory)
        FOR UPDATE SKIP LOCKED)
""")


@dataclass(frozen=True)
class Entry:
    intent_id: UUID
    marks: list[int]
    airborne: bool
    slack_s: float


@dataclass(frozen=True)
class Claim:
    """`failures` and `problem` are of the attempts before this one."""

    intent_id: UUID
    lease: UUID
    marks: list[int]
    failures: int
    problem: dict[str, Any] | None


@dataclass(frozen=True)
class Standing:
    """`due_s` is 0 until the latest marks have had their first attempt."""

    due_s: float | None = None
    failures: int = 0
    problem: dict[str, Any] | None = None


def unseen(tx: Transaction, limit: int) -> dict[UUID, list[int]]:
    """Intents with a mark that the queue does not know of, the earliest first, with their marks."""
    rows = tx.execute(text(f"{_UNSEEN} ORDER BY starts_at LIMIT :limit"), {"limit": limit})
    return {row.intent_id: row.numbers for row in rows}


def enqueue(tx: Transaction, entries: Sequence[Entry]) -> None:
    if entries:
        tx.execute(_ENQUEUE, [vars(e) for e in sorted(entries, key=lambda e: e.intent_id)])


def claim(tx: Transaction, now_s: float, until_s: float) -> Claim | None:
    """The most urgent row that is due: first attempts before retries, air before ground."""
    row = tx.execute(_CLAIM, {"now_s": now_s, "until_s": until_s}).first()
    return Claim(*row) if row else None


def release(tx: Transaction, claimed: Claim, standing: Standing, rest_until_s: float) -> bool:
    """False if the claim had lapsed and was taken over. Marks that came meanwhile stay due."""
    problem = orjson.dumps(standing.problem).decode() if standing.problem else None
    values = vars(claimed) | vars(standing) | {"problem": problem, "rest_until_s": rest_until_s}
    return tx.execute(_RELEASE, values).rowcount > 0


def forget_unmarked(tx: Transaction, now_s: float) -> None:
    tx.execute(_FORGET, {"now_s": now_s})


def standing(tx: Transaction, intent_id: UUID) -> Standing:
    key = {"id": intent_id}
    if tx.execute(text(f"{_UNSEEN} AND intent_id = :id"), key).first():
        return Standing(due_s=0)
    query = text("SELECT due_s, failures, problem FROM replans WHERE intent_id = :id")
    return Standing(*tx.execute(query, key).first() or ())
