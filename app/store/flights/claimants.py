"""The little that is needed of many flights at once, read without decoding their reservations."""

from collections.abc import Collection
from uuid import UUID

from sqlalchemy import text

from app.airspace.conflicts import Claimant
from app.store.database import Transaction

_CLAIMANTS = text(
    "SELECT id, priority, document -> 'authorisations' FROM intents WHERE id = ANY(:ids)"
)
_PLAIN = text("SELECT id, priority, CAST('[]' AS json) FROM intents WHERE id = ANY(:ids)")
_OPERATORS = text("""
    SELECT id, operator FROM intents WHERE id = ANY(:ids) AND state <> 'Ended'
    ORDER BY id FOR UPDATE
""")


def of(tx: Transaction, ids: Collection[UUID], authorisations: bool) -> dict[UUID, Claimant]:
    """Their `authorisations` lie inside a long document, so they are read only if wanted."""
    rows = tx.execute(_CLAIMANTS if authorisations else _PLAIN, {"ids": list(ids)})
    return {key: Claimant(key, priority, tuple(cited)) for key, priority, cited in rows}


def lock_live(tx: Transaction, ids: Collection[UUID]) -> dict[UUID, str]:
    """Locks those that have not ended, in order of id, and gives each one's operator."""
    return {key: operator for key, operator in tx.execute(_OPERATORS, {"ids": list(ids)})}  # noqa: C416
