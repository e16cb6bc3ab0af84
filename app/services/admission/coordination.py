"""Admission's steps when there is a DSS, which must agree before a change is in force.

A change takes two transactions, so that no lock is held across a network call. The first holds
the airspace as a pending change; the second, once the DSS has agreed, puts it in force. Whatever
goes wrong in between, the pending change stays until the DSS is known to agree with the store.
"""

import logging
import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.services.admission import reserving
from app.services.admission.federation import Federation, Key, Receipt, StaleKey
from app.services.admission.locking import guarding
from app.services.errors import Refusal, Unavailable
from app.store.database import Store, Transaction
from app.store.errors import Collision, StoreUnavailable
from app.store.f3548 import pending
from app.store.f3548.pending import Pending
from app.store.flights import intents
from app.store.history.events import EventKind
from app.store.reservations import airspace

T = TypeVar("T")

_ATTEMPTS, _ATTEMPTS_LOCKING_LATE = 8, 5
_KEY_ATTEMPTS = 20
_BACKOFF_STEP_S = 0.02
_KEEP_ALIVE_S = 2
_RECONCILED_AT_ONCE = 20

log = logging.getLogger(__name__)


def airspace_changing() -> Unavailable:
    return Unavailable("airspace_changing", "The airspace kept changing during the request.")


def retrying(attempt: Callable[[bool], T]) -> T:
    """Each attempt is told whether it may lock late. The last ones may not, so one gets through."""
    for number in range(_ATTEMPTS):
        with suppress(Collision):
            return attempt(number < _ATTEMPTS_LOCKING_LATE)
    raise airspace_changing()


class Coordination:
    def __init__(self, store: Store, grid: Grid, federation: Federation) -> None:
        self._store, self._grid, self._federation = store, grid, federation

    def begin(self, tx: Transaction, proposals: Sequence[Intent]) -> list[Pending]:
        """The first transaction's work, under the caller's locks."""
        for intent in proposals:
            reserving.check_new(tx, intent)
        self._check_and_hold(tx, proposals)
        changes = [pending.begin(tx, intent.id, intent.version) for intent in proposals]
        if None in changes:
            raise Unavailable("change_under_way", "The flight is being changed already.")
        return list(filter(None, changes))

    def confirm(
        self, proposals: Sequence[Intent], changes: Sequence[Pending], kind: EventKind, key: Key
    ) -> list[Intent]:
        """Have the DSS take all of these and put them in force, or take them all back."""

        def put_in_force(receipts: Sequence[Receipt], may_lock_late: bool) -> list[Intent]:
            with self._locked(proposals, may_lock_late) as tx:
                if not all(pending.finish(tx, change) for change in changes):
                    raise _taken_over()
                _release(tx, proposals)
                reserved = [reserving.reserve(tx, self._grid, intent, kind) for intent in proposals]
                for receipt in receipts:
                    receipt.record(tx)
            return reserved

        try:
            reserved = retrying(partial(put_in_force, self._publish(proposals, changes, key)))
        except Exception:
            self.settle(changes)
            raise
        self._federation.announce()
        return reserved

    def settle(self, changes: Sequence[Pending]) -> int:
        """Drop these pending changes, each once the DSS agrees with the store, and count them.

        One that cannot be settled now keeps its airspace, until `reconcile` gets through.
        """
        settled, dss_is_down = 0, False
        for change in changes:
            try:
                if not dss_is_down and self._settle(change):
                    settled += 1
                    continue
            except (Refusal, StoreUnavailable) as error:
                log.warning("flight %s is not settled with the DSS: %s", change.intent_id, error)
                dss_is_down = isinstance(error, Refusal) and error.code == "dss_unavailable"
            # Should this fail too, the change is taken over once it has been quiet for a while.
            with suppress(StoreUnavailable), self._store.transaction() as tx:
                pending.hand_back(tx, change.intent_id)
        return settled

    def reconcile(self, abandoned_after_s: float) -> None:
        """Settle what a crash or an unreachable DSS left pending."""
        while True:
            with self._store.transaction() as tx:
                abandoned = pending.take_over_abandoned(tx, abandoned_after_s, _RECONCILED_AT_ONCE)
            if not self.settle(abandoned) or len(abandoned) < _RECONCILED_AT_ONCE:
                return

    def _settle(self, change: Pending) -> bool:
        """False when it was taken over: our write to the DSS may then have come after theirs."""
        with self._store.transaction() as tx:
            if not pending.keep_alive(tx, [change]):
                return False
        self._federation.restore(change.intent_id)
        with self._store.transaction() as tx:
            if finished := pending.finish(tx, change):
                airspace.release(tx, [change.intent_id], change.version)
        return finished

    def _publish(
        self, proposals: Sequence[Intent], changes: Sequence[Pending], key: Key
    ) -> list[Receipt]:
        """The airspace stays held while a stale key is refreshed, so no later request gets it."""
        receipts: list[Receipt] = []
        failures, alive_s = 0, time.monotonic()
        while len(receipts) < len(proposals):
            if time.monotonic() - alive_s > _KEEP_ALIVE_S:
                alive_s = time.monotonic()
                with self._store.transaction() as tx:
                    if not pending.keep_alive(tx, changes):
                        raise _taken_over()
            try:
                receipts.append(self._federation.publish(proposals[len(receipts)], key))
                key, failures = key | {receipts[-1].ovn}, 0
            except StaleKey as stale:
                if (failures := failures + 1) == _KEY_ATTEMPTS:
                    raise airspace_changing() from None
                key |= stale.missed
                self._check_again(proposals, changes)
                time.sleep(random.uniform(0, _BACKOFF_STEP_S * (failures - 1)))
        return receipts

    def _check_again(self, proposals: Sequence[Intent], changes: Sequence[Pending]) -> None:
        def attempt(may_lock_late: bool) -> None:
            with self._locked(proposals, may_lock_late) as tx:
                if not pending.keep_alive(tx, changes):
                    raise _taken_over()
                self._check_and_hold(tx, proposals)

        retrying(attempt)

    def _check_and_hold(self, tx: Transaction, proposals: Sequence[Intent]) -> None:
        _release(tx, proposals)
        for intent in proposals:
            reserving.check(tx, self._grid, intent)
            airspace.hold(tx, intent, exclusive=False)

    @contextmanager
    def _locked(self, proposals: Sequence[Intent], may_lock_late: bool) -> Iterator[Transaction]:
        """A flight's row is locked before its pending change, as ending it does."""
        with (
            self._store.transaction() as tx,
            guarding(tx, self._grid, proposals, may_lock_late=may_lock_late),
        ):
            if amended := [intent.id for intent in proposals if intent.version > 1]:
                intents.get_many(tx, amended, for_update=True)
            yield tx


def _release(tx: Transaction, proposals: Sequence[Intent]) -> None:
    for version in {intent.version for intent in proposals}:
        airspace.release(tx, [i.id for i in proposals if i.version == version], version)


def _taken_over() -> Unavailable:
    return Unavailable("change_overtaken", "The change was overtaken while it awaited the DSS.")
