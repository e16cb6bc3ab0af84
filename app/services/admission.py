"""Admission: the only way in which an intent comes to hold airspace. Planners merely propose.

With a DSS, a change takes two transactions, so that no lock is held across a network call. The
first holds the airspace as a pending change; the second, once the DSS has agreed, puts it in force.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field

from app.airspace.conflicts import Claimant
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.snapshot import Scope, Snapshot
from app.services import ledger
from app.services.errors import Unavailable
from app.services.federation import Federation, Key, StaleKey
from app.store import airspace, locks, pending
from app.store.database import Store, Transaction
from app.store.errors import Collision, StoreUnavailable
from app.store.events import EventKind
from app.store.pending import Pending

_OPEN_ATTEMPTS = 2
_ATTEMPTS = 8

log = logging.getLogger(__name__)


@dataclass
class Sky:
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
        with nullcontext(self.locked) if self.locked else self.store.transaction() as tx:
            return airspace.snapshot(tx, self.grid, scope, claimant)


class Admission:
    def __init__(self, store: Store, grid: Grid, federation: Federation | None = None) -> None:
        self._store, self._grid, self._federation = store, grid, federation

    def sky(self) -> Sky:
        return Sky(self._grid, self._store, self._federation)

    def admit(self, propose: Callable[[Sky], Intent], kind: EventKind) -> Intent:
        """Reserve what `propose` makes of the airspace, asking it again after a lost race.

        After a few lost races it proposes under the locks, where no later request can overtake.
        """
        sky = self.sky()
        for _ in range(_OPEN_ATTEMPTS):
            sky.scopes.clear()
            with suppress(ledger.Blocked):
                return self.commit([propose(sky)], kind)[0]

        def under_locks() -> list[Intent]:
            key = self._federation.discover(sky.scopes) if self._federation else Key()
            with self._store.transaction() as tx:
                locks.lock_airspace(tx, self._grid, [], sky.scopes)
                proposal = propose(Sky(self._grid, self._store, locked=tx))
                staged = self._stage(tx, [proposal], kind)
            return staged(key)

        return _retrying(under_locks)[0]

    def commit(self, proposals: Sequence[Intent], kind: EventKind) -> list[Intent]:
        """Reserve all of these as they are, or none. Raises Blocked, Outdated or Unavailable."""

        def attempt() -> list[Intent]:
            extents = [volume for intent in proposals for volume in intent.all_volumes]
            key = self._federation.discover(extents) if self._federation else Key()
            with self._store.transaction() as tx:
                staged = self._stage(tx, proposals, kind)
            return staged(key)

        return _retrying(attempt)

    def note_ended(self, tx: Transaction, ended: Intent) -> list[Pending]:
        """Record with the ending that the DSS must be told. Pass the result to `settle`."""
        change = pending.begin(tx, ended.id, ended.version) if self._federation else None
        return [change] if change else []

    def settle(self, changes: Sequence[Pending]) -> None:
        """Drop these pending changes, each once the DSS agrees with the store.

        One that cannot be settled now keeps its airspace, until `reconcile` gets through.
        """
        for change in changes:
            try:
                if self._federation:
                    self._federation.restore(change.intent_id)
                with self._store.transaction() as tx:
                    if pending.finish(tx, change):
                        airspace.release(tx, [change.intent_id], change.version)
            except (Unavailable, StoreUnavailable) as error:
                log.warning(
                    "intent %s is not yet settled with the DSS: %s", change.intent_id, error
                )

    def reconcile(self, abandoned_after_s: float) -> None:
        """Settle what a crash or an unreachable DSS left pending."""
        with self._store.transaction() as tx:
            abandoned = pending.take_over_abandoned(tx, abandoned_after_s)
        self.settle(abandoned)

    def _lock(self, tx: Transaction, proposals: Sequence[Intent]) -> None:
        filed = [volume for intent in proposals for volume in intent.filed_volumes]
        locks.lock_airspace(tx, self._grid, [i.reservation.voxels for i in proposals], filed)

    def _stage(
        self, tx: Transaction, proposals: Sequence[Intent], kind: EventKind
    ) -> Callable[[Key], list[Intent]]:
        """Do the first transaction's work, and return what remains to do after its commit."""
        self._lock(tx, proposals)
        if not self._federation:
            reserved = [ledger.reserve(tx, self._grid, intent, kind) for intent in proposals]
            return lambda _: reserved
        changes = []
        for intent in proposals:
            change = pending.begin(tx, intent.id, intent.version)
            if change is None:
                raise Unavailable("change_under_way", "The intent is being changed already.")
            ledger.check_new(tx, intent)
            ledger.check(tx, self._grid, intent)
            airspace.hold(tx, intent, exclusive=False)
            changes.append(change)
        return lambda key: self._confirm(proposals, changes, kind, key)

    def _confirm(
        self, proposals: Sequence[Intent], changes: Sequence[Pending], kind: EventKind, key: Key
    ) -> list[Intent]:
        assert self._federation
        try:
            records = [self._federation.publish(intent, key) for intent in proposals]
            with self._store.transaction() as tx:
                self._lock(tx, proposals)
                for change, record in zip(changes, records, strict=True):
                    if not pending.finish(tx, change):
                        raise Unavailable("dss_too_slow", "The DSS took too long to answer.")
                    airspace.release(tx, [change.intent_id], change.version)
                    record(tx)
                return [ledger.reserve(tx, self._grid, intent, kind) for intent in proposals]
        except Exception:
            self.settle(changes)
            raise


def _retrying(attempt: Callable[[], list[Intent]]) -> list[Intent]:
    for _ in range(_ATTEMPTS):
        with suppress(Collision, StaleKey):
            return attempt()
    raise Unavailable("airspace_changing", "The airspace kept changing during the request.")
