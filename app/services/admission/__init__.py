"""Admission: the only way in which an intent comes to hold airspace. Planners merely propose."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field

from app.airspace.conflicts import Claimant
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.snapshot import Scope, Snapshot
from app.services.admission import reserving
from app.services.admission.coordination import Coordination, airspace_changing
from app.services.admission.federation import Federation, Key
from app.store.database import Store, Transaction
from app.store.errors import Collision
from app.store.f3548 import pending
from app.store.f3548.pending import Pending
from app.store.history.events import EventKind
from app.store.reservations import airspace, locks

_OPEN_ATTEMPTS = 2
# Our locks do not keep other USSs out, so with a DSS a race can be lost even under them.
_FURTHER_ATTEMPTS_AMONG_PEERS = 3
_ATTEMPTS = 8


@dataclass
class AirspaceReader:
    """Reads snapshots for planning, and remembers where it has looked."""

    grid: Grid
    store: Store
    federation: Federation | None = None
    # The transaction that holds the locks, in a last attempt.
    locked: Transaction | None = None
    scopes: list[Scope] = field(default_factory=list)

    def snapshot(self, scope: Scope, claimant: Claimant) -> Snapshot:
        self.scopes.append(scope)
        if self.federation:
            self.federation.discover([scope])
        locked = self.locked
        with nullcontext(locked) if locked else self.store.transaction(reads_only=True) as tx:
            return airspace.snapshot(tx, self.grid, scope, claimant)


class Admission:
    def __init__(self, store: Store, grid: Grid, federation: Federation | None = None) -> None:
        self._store, self._grid, self._federation = store, grid, federation
        self._coordination = Coordination(store, grid, federation) if federation else None

    def reader(self) -> AirspaceReader:
        return AirspaceReader(self._grid, self._store, self._federation)

    def admit(self, propose: Callable[[AirspaceReader], Intent], kind: EventKind) -> Intent:
        """Reserve what `propose` makes of the airspace, asking it again after a lost race.

        After a few lost races it proposes under the locks, where no later request can overtake.
        """
        reader = self.reader()
        for _ in range(_OPEN_ATTEMPTS):
            reader.scopes.clear()
            with suppress(reserving.Blocked):
                return self.commit([propose(reader)], kind)[0]

        def under_locks() -> list[Intent]:
            key = self._federation.discover(reader.scopes) if self._federation else Key()
            with self._store.transaction() as tx:
                locks.lock_airspace(tx, self._grid, [], reader.scopes)
                proposal = propose(AirspaceReader(self._grid, self._store, locked=tx))
                staged = self._stage(tx, [proposal], kind)
            return staged(key)

        for _ in range(_FURTHER_ATTEMPTS_AMONG_PEERS if self._federation else 0):
            with suppress(reserving.Blocked):
                return _retrying(under_locks)[0]
        return _retrying(under_locks)[0]

    def commit(self, proposals: Sequence[Intent], kind: EventKind) -> list[Intent]:
        """Reserve all of these as they are, or none. Raises Blocked, Outdated or Unavailable."""

        def attempt() -> list[Intent]:
            key = Key()
            if self._federation and not _off_nominal(proposals):
                for intent in proposals:
                    key |= self._federation.discover(intent.all_volumes)
            with self._store.transaction() as tx:
                staged = self._stage(tx, proposals, kind)
            return staged(key)

        return _retrying(attempt)

    def note_ended(self, tx: Transaction, ended: Intent) -> list[Pending]:
        """Record with the ending that the DSS must be told. Pass the result to `settle`."""
        return [pending.overrule(tx, ended.id)] if self._coordination else []

    def settle(self, changes: Sequence[Pending]) -> None:
        """Tell the DSS now if it can be reached. Otherwise `reconcile` will."""
        if self._coordination:
            self._coordination.settle(changes)

    def reconcile(self, abandoned_after_s: float) -> None:
        """Settle what a crash or an unreachable DSS left pending."""
        if self._coordination:
            self._coordination.reconcile(abandoned_after_s)

    def _stage(
        self, tx: Transaction, proposals: Sequence[Intent], kind: EventKind
    ) -> Callable[[Key], list[Intent]]:
        """Do the first transaction's work, and return what remains to do after its commit."""
        reserving.lock(tx, self._grid, proposals)
        coordination = self._coordination
        if coordination and not _off_nominal(proposals):
            changes = coordination.begin(tx, proposals)
            return lambda key: coordination.confirm(proposals, changes, kind, key)
        reserved = [reserving.reserve(tx, self._grid, intent, kind) for intent in proposals]
        untold = [pending.overrule(tx, intent.id) for intent in proposals] if coordination else []

        def tell(_: Key) -> list[Intent]:
            self.settle(untold)
            return reserved

        return tell


def _off_nominal(proposals: Sequence[Intent]) -> bool:
    """Such a change states a fact, so it is in force at once and the DSS is told afterwards."""
    return all(intent.state.off_nominal for intent in proposals)


def _retrying(attempt: Callable[[], list[Intent]]) -> list[Intent]:
    for _ in range(_ATTEMPTS):
        with suppress(Collision):
            return attempt()
    raise airspace_changing()
