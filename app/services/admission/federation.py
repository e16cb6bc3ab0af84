"""What admission needs from the DSS and from other USSs. `app.astm` implements it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol
from uuid import UUID

from app.airspace.intent import Intent
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.store.database import Transaction

# The OVNs of everything that was seen in an area: proof to the DSS that we looked.
Key = frozenset[str]


class StaleKey(Exception):
    """The airspace changed after it was discovered. What was missed is in the store by now."""

    def __init__(self, missed: Key) -> None:
        self.missed = missed


@dataclass(frozen=True)
class Receipt:
    """The DSS has taken a version. `record` writes that down, in the transaction that commits."""

    ovn: str
    record: Callable[[Transaction], None]


class Federation(Protocol):
    """Its methods use the network, so none is called inside a transaction.

    They raise Unavailable when the DSS, or a peer that matters, cannot be reached.
    """

    def discover(self, extents: Sequence[Volume | Scope]) -> Key:
        """Bring what peers hold here into the store.

        A peer matters only near a volume. A scope is mere room to plan in, most of it never used.
        """

    def publish(self, intent: Intent, key: Key) -> Receipt:
        """Have the DSS take this version. Raises StaleKey."""

    def announce(self) -> None:
        """Start telling peers what has just been recorded."""

    def restore(self, intent_id: UUID) -> None:
        """Make the DSS agree with the stored intent, or forget one that is ended or absent."""
