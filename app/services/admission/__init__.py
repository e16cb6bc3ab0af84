"""Admission: the only way in which an intent comes to hold airspace. Planners merely propose."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field

from app.airspace.conflicts import Claimant
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.snapshot import Scope, Snapshot
from app.services import deadlines
from app.services.admission import reserving
from app.services.admission.coordination import Coordination, retrying
from app.services.admission.federation import Federation, Key
from app.services.admission.locking import guarding
from app.store.database import Store, Transaction
from app.store.f3548 import pending
from app.store.f3548.pending import Pending
from app.store.history.events import EventKind
from app.store.reservations import airspace, locks

_OPEN_ATTEMPTS = 2
# A turn keeps out neither other USSs, nor zones, nor flights in the air, so it too can be lost.
_FURTHER_ATTEMPTS = 3


@dataclass
class AirspaceReader:
    """Reads snapshots for planning, and remembers where it has looked."""

    grid: Grid
    store: Store
    federation: Federation | None = None
    # The transaction that holds the turn, in a last attempt.
    locked: Transaction | None = None
    scopes: list[Scope] = field(default_factory=list)

    def snapshot(self, scope: Scope, claimant: Claimant) -> Snapshot:
        self.scopes.append(scope)
        deadlines.give_way()
        if self.federation:
            self.federation.discover([scope])
        locked = self.locked
        with nullcontext(locked) if locked else self.store.transaction(reads_only=True) as tx:
            return airspace.snapshot(tx, self.grid, scope, claimant)


class Admission:
    def __init__(
        self,
        store: Store,
        grid: Grid,
        federation: Federation | None = None,
        check_quota: Callable[[Transaction, Sequence[Intent]], None] | None = None,
    ) -> None:
        """`check_quota` may raise a refusal, in the transaction that would first hold a claim."""
        self._store, self._grid, self._federation = store, grid, federation
        self._check_quota = check_quota
        self._coordination = Coordination(store, grid, federation) if federation else None

    def reader(self) -> AirspaceReader:
        return AirspaceReader(self._grid, self._store, self._federation)

    def admit(self, propose: Callable[[AirspaceReader], Intent], kind: EventKind) -> Intent:
        """Reserve what `propose` makes of the airspace, asking it again after a lost race.

        After a few lost races it takes its turn, in which no later filing can overtake it.
        """
        reader = self.reader()
        for _ in range(_OPEN_ATTEMPTS):
            reader.scopes.clear()
            proposal = propose(reader)
            with suppress(reserving.Blocked):
                return self.commit([proposal], kind)[0]

        def in_its_turn(may_lock_late: bool) -> list[Intent]:
            key = self._federation.discover(reader.scopes) if self._federation else Key()
            with self._store.transaction() as tx, deadlines.without_pause():
                locks.take_turn(tx, self._grid, reader.scopes, wait=not proposal.state.airborne)
                again = [propose(AirspaceReader(self._grid, self._store, locked=tx))]
                with guarding(tx, self._grid, again, may_lock_late=may_lock_late):
                    staged = self._stage(tx, again, kind)
            return staged(key)

        for _ in range(_FURTHER_ATTEMPTS):
            with suppress(reserving.Blocked):
                return retrying(in_its_turn)[0]
        return retrying(in_its_turn)[0]

    def commit(self, proposals: Sequence[Intent], kind: EventKind) -> list[Intent]:
        """Reserve all of these as they are, or none. Raises Blocked, Outdated or Unavailable."""
        in_turn = not all(intent.state.airborne for intent in proposals)

        def attempt(may_lock_late: bool) -> list[Intent]:
            deadlines.give_way()
            key = Key()
            if self._federation and not _off_nominal(proposals):
                for intent in proposals:
                    key |= self._federation.discover(intent.all_volumes)
            with (
                self._store.transaction() as tx,
                guarding(tx, self._grid, proposals, in_turn, may_lock_late),
            ):
                staged = self._stage(tx, proposals, kind)
            return staged(key)

        return retrying(attempt)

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
        if self._check_quota:
            self._check_quota(tx, proposals)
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
