"""Takes batches from the queue, one at a time, and sees each to its end or hands it back."""

import logging
from contextlib import suppress

from app.services.batches.lease import CANCELLED, Cancelled, Interrupted, Lease
from app.services.batches.placing import Placing
from app.services.batches.requests import BatchSettings
from app.services.core import Core
from app.services.errors import Unavailable
from app.services.periodic import Periodic
from app.services.views import bare_problem_json
from app.store.errors import StoreUnavailable
from app.store.flights import batches

_POLL_S = _RENEWAL_S = 0.5
# Pauses double from 1 s. From this attempt on, a flight that must wait is refused instead.
_LAST_PATIENT_ATTEMPT = 7
# A batch that gets no further in this many may be what brings its servers down.
_MOST_ATTEMPTS = 12
_ABANDONED = bare_problem_json(503, "batch_abandoned", "The batch was interrupted too many times.")

log = logging.getLogger(__name__)


class Runner:
    def __init__(self, core: Core, settings: BatchSettings) -> None:
        self._core, self._settings = core, settings
        self._lease: Lease | None = None
        self._stopping = False
        self._running = Periodic("running batches", _POLL_S, self.run_waiting)
        renewal_s = min(_RENEWAL_S, settings.batch_lease_s / 4)
        self._renewing = Periodic("renewing a batch's lease", renewal_s, self._renew)

    def start(self) -> None:
        self._renewing.start()
        self._running.start()

    def wake(self) -> None:
        self._running.wake()

    def close(self) -> None:
        self._stopping = True
        if lease := self._lease:
            lease.stopping = True
        self._running.close()
        self._renewing.close()

    def run_waiting(self) -> None:
        """Run batches until none is available."""
        while not self._stopping and self._core.planners.ready.is_set():
            with self._core.store.transaction() as tx:
                batch = batches.claim(tx, self._settings.batch_lease_s)
            if batch is None:
                return
            self._lease = lease = Lease(self._core, batch, self._settings.batch_lease_s)
            lease.stopping = self._stopping
            pause_s = 2 ** (min(batch.attempts, _LAST_PATIENT_ATTEMPT) - 1)
            try:
                self._run(lease)
            except Interrupted:
                lease.release(attempted=False)
            except (Unavailable, StoreUnavailable) as error:
                log.warning("batch %s must wait: %s", batch.id, error)
                lease.release(pause_s)
            except Exception:
                log.exception("batch %s failed, and will be tried again", batch.id)
                lease.release(pause_s)
            finally:
                self._lease = None

    def _run(self, lease: Lease) -> None:
        attempt = lease.batch.attempts
        if attempt > _MOST_ATTEMPTS:
            return lease.finish(_ABANDONED)
        patient = attempt < _LAST_PATIENT_ATTEMPT
        try:
            Placing(self._core, lease, self._settings.batch_search_limit_s, patient).run()
        except Cancelled:
            lease.finish(CANCELLED)

    def _renew(self) -> None:
        if lease := self._lease:
            with suppress(Interrupted):
                lease.renew()
