"""One server's hold on a batch. Every outcome is recorded through it, and only while it lasts."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from app.formats.volume4d import Json
from app.services.batches.views import batch_json
from app.services.core import Core
from app.services.views import bare_problem_json
from app.store.database import Transaction
from app.store.flights import batches
from app.store.flights.batches import Batch
from app.store.history import events
from app.store.history.events import Event, EventKind

CANCELLED = bare_problem_json(409, "batch_cancelled", "The batch was cancelled.")


class Interrupted(Exception):
    """This server must leave the batch: it is stopping, or another has taken over."""


class Cancelled(Interrupted):
    pass


class Lease:
    """`planned` is the progress that the next renewal reports."""

    def __init__(self, core: Core, batch: Batch, lasts_s: float) -> None:
        self.batch, self.planned, self.stopping = batch, batch.accepted + batch.refused, False
        self._core, self._lasts_s = core, lasts_s
        self._cancelled, self._good_until = False, 0.0

    def renew(self) -> None:
        with self._renewed():
            pass

    def check(self) -> None:
        """Call between steps. Raises Interrupted unless the work is still wanted, and ours."""
        if time.monotonic() >= self._good_until:
            self.renew()
        if self._cancelled:
            raise Cancelled
        if self.stopping:
            raise Interrupted

    def settle(self, position: int, problem: Json | None = None) -> None:
        with self._renewed() as tx:
            batches.settle(tx, self.batch, position, problem)

    def finish(self, problem: Json | None = None, own: dict[int, Json] | None = None) -> None:
        """`own` are single flights' problems, by position, to be recorded with the ending."""
        with self._renewed() as tx:
            for position, own_problem in (own or {}).items():
                batches.settle(tx, self.batch, position, own_problem)
            finish(tx, self.batch, self._core.clock(), problem)

    def release(self, pause_s: float = 0, *, attempted: bool = True) -> None:
        with self._core.store.transaction() as tx:
            batches.release(tx, self.batch, pause_s, attempted=attempted)

    @contextmanager
    def _renewed(self) -> Iterator[Transaction]:
        """The transaction holds the batch's row, so that no claim can come between."""
        asked = time.monotonic()
        with self._core.store.transaction() as tx:
            cancelled = batches.renew(tx, self.batch, self._lasts_s, self.planned)
            if cancelled is None:
                self._good_until = 0
                raise Interrupted
            yield tx
        self._cancelled, self._good_until = cancelled, asked + self._lasts_s / 2


def finish(tx: Transaction, batch: Batch, now_s: float, problem: Json | None) -> None:
    """End the batch, and tell its operator."""
    batches.finish(tx, batch, now_s, problem)
    ended = batches.get(tx, batch.id)
    assert ended
    detail = batch_json(ended)
    events.record(tx, Event(EventKind.BATCH_FINISHED, now_s, batch.id, batch.operator, detail))
