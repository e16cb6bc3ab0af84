"""What admission needs from the DSS and from other USSs. `app.astm` implements it."""

from collections.abc import Callable, Sequence
from typing import Protocol
from uuid import UUID

from app.airspace.intent import Intent
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.store.database import Transaction

# The OVNs of everything that was seen in an area: proof to the DSS that we looked.
Key = frozenset[str]


class StaleKey(Exception):
    """The airspace changed after it was discovered. The DSS has taken nothing."""


class Federation(Protocol):
    """Each method uses the network, so none is called inside a transaction.

    Each raises Unavailable when the DSS, or a peer that matters, cannot be reached.
    """

    def discover(self, extents: Sequence[Volume | Scope]) -> Key:
        """Bring what peers hold here into the store."""

    def publish(self, intent: Intent, key: Key) -> Callable[[Transaction], None]:
        """Have the DSS take this version. The result records that, with our own commit."""

    def restore(self, intent_id: UUID) -> None:
        """Make the DSS agree with the stored intent, or forget one that is ended or absent."""
