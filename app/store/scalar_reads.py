"""Reads of one value each, so that two of them can share a round trip to the database."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar

from psycopg.pq import Format
from sqlalchemy import Engine, TextClause, event, text
from sqlalchemy.engine.default import DefaultExecutionContext

from app.store.database import Transaction

A = TypeVar("A")
B = TypeVar("B")


@dataclass(frozen=True)
class ScalarRead(Generic[A]):
    """`sql` is a constant query for one value, and `read` makes the answer of that value."""

    sql: str
    parameters: dict[str, Any]
    read: Callable[[Any], A]

    def fetch(self, tx: Transaction) -> A:
        return self.read(tx.scalar(_select(self.sql), self.parameters))


def read_both(tx: Transaction, first: ScalarRead[A], second: ScalarRead[B]) -> tuple[A, B]:
    assert first.parameters.keys().isdisjoint(second.parameters)
    values = tx.execute(_select(first.sql, second.sql), first.parameters | second.parameters).one()
    return first.read(values[0]), second.read(values[1])


@cache
def _select(*queries: str) -> TextClause:
    select = text("SELECT " + ", ".join(f"({query})" for query in queries))
    return select.execution_options(binary_results=True)


@event.listens_for(Engine, "do_execute")
def _ask_for_binary(cursor: Any, _: str, __: Any, context: DefaultExecutionContext) -> None:
    """As text, bytes go twice as long, and take as long to convert as to find."""
    if context.execution_options.get("binary_results"):
        cursor.format = Format.BINARY
