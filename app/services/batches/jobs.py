"""Submitting, reading and cancelling batches."""

from collections.abc import Iterator
from uuid import UUID, uuid4

from app.formats.volume4d import Json
from app.services.batches.lease import CANCELLED, finish
from app.services.batches.requests import BatchRequest, BatchSettings
from app.services.batches.runner import Runner
from app.services.callers import Caller, Permission
from app.services.core import Core
from app.services.errors import Invalid, NotFound, Refusal, Throttled
from app.services.requests.drafts import digest
from app.services.views import bare_problem_json, intent_json
from app.store.database import Transaction
from app.store.flights import batches, intents
from app.store.flights.batches import Batch
from app.store.reservations import locks

_RESULTS_AT_ONCE = 25
_FORGOTTEN = bare_problem_json(410, "intent_forgotten", "It was filed, and is past its retention.")


class Batches:
    """`runner` does the work, once it is started."""

    def __init__(self, core: Core, settings: BatchSettings) -> None:
        self._core, self._most_unfinished = core, settings.batches_per_operator
        self.runner = Runner(core, settings)

    def submit(self, request: BatchRequest, caller: Caller, key: str | None = None) -> Batch:
        """With an idempotency key, a repeat gets the batch that the first request made."""
        caller.require(Permission.OPERATE)
        batch = Batch(
            id=uuid4(),
            operator=caller.operator,
            scopes=None
            if caller.scopes is None
            else [p.value for p in Permission if caller.has(p)],
            digest=digest(request),
            strategy=request.strategy.value,
            all_or_nothing=request.all_or_nothing,
            created_s=self._core.clock(),
            total=len(request.intents),
        )
        with self._core.store.transaction() as tx:
            if earlier := self._repeated_or_room(tx, batch, key):
                return earlier
        self._check_flights(request, caller)
        written = [intent.model_dump(mode="json", exclude_unset=True) for intent in request.intents]
        with self._core.store.transaction() as tx:
            locks.lock_task(tx, f"batches of {caller.operator}")
            if earlier := self._repeated_or_room(tx, batch, key):
                return earlier
            batches.add(tx, batch, key, written)
        self.runner.wake()
        return batch

    def read(self, batch_id: UUID, caller: Caller) -> Batch:
        caller.require(Permission.OPERATE, Permission.READ_ALL)
        with self._core.store.transaction() as tx:
            batch = batches.get(tx, batch_id)
        if batch is None or not caller.may_read(batch.operator):
            raise _not_found(batch_id)
        return batch

    def page(
        self, caller: Caller, cursor: int | None, limit: int
    ) -> tuple[list[Batch], int | None]:
        caller.require(Permission.OPERATE, Permission.READ_ALL)
        operator = None if caller.has(Permission.READ_ALL) else caller.operator
        with self._core.store.transaction() as tx:
            return batches.page(tx, operator, cursor, limit)

    def results(self, batch: Batch, caller: Caller) -> Iterator[list[Json]]:
        """A finished batch's results in the order asked, a few at a time. Intents are as of now."""
        for first in range(0, batch.total if batch.finished_s else 0, _RESULTS_AT_ONCE):
            with self._core.store.transaction() as tx:
                outcomes = batches.outcomes(tx, batch.id, first, _RESULTS_AT_ONCE)
                stored = {i.id: i for i in intents.get_many(tx, [o.intent_id for o in outcomes])}
            yield [
                {"intent": intent_json(stored[outcome.intent_id], caller)}
                if outcome.intent_id in stored
                else {"problem": _FORGOTTEN if outcome.filed else outcome.problem or batch.problem}
                for outcome in outcomes
            ]

    def cancel(self, batch_id: UUID, caller: Caller) -> Batch:
        """A running batch stops at its next step. What it has filed stays filed."""
        caller.require(Permission.OPERATE)
        batch = self.read(batch_id, caller)
        if batch.operator != caller.operator:
            raise _not_found(batch_id)
        with self._core.store.transaction() as tx:
            if batches.cancel(tx, batch_id):
                finish(tx, batch, self._core.clock(), CANCELLED)
        return self.read(batch_id, caller)

    def _repeated_or_room(self, tx: Transaction, batch: Batch, key: str | None) -> Batch | None:
        """The batch that this one repeats. Otherwise raises unless there is room for one more."""
        if key and (earlier := batches.with_key(tx, batch.operator, key)):
            if earlier.digest != batch.digest:
                raise Invalid("idempotency_key_reused", "This key was used for a different batch.")
            return earlier
        if batches.count_unfinished(tx, batch.operator) >= self._most_unfinished:
            detail = f"An operator may have at most {self._most_unfinished} unfinished batches."
            raise Throttled("too_many_batches", detail)
        return None

    def _check_flights(self, request: BatchRequest, caller: Caller) -> None:
        for index, intent in enumerate(request.intents):
            try:
                self._core.filing.draft(intent, caller)
            except Refusal as refusal:
                refusal.detail = f"intents.{index}: {refusal.detail}"
                refusal.members["index"] = index
                raise


def _not_found(batch_id: UUID) -> NotFound:
    return NotFound("batch_not_found", f"You have no batch {batch_id}.")
