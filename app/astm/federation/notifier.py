"""Delivers the outbox. A USS that is slow or away delays only its own notifications."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from uuid import UUID

from app.astm import deadlines
from app.astm.client.dss import Change
from app.astm.client.peers import Barred, PeerClient, Unreachable
from app.astm.deadlines import Duty
from app.astm.wire import KINDS, Kind, endpoint
from app.formats.volume4d import Json
from app.services.errors import Unavailable
from app.services.periodic import Periodic
from app.store.database import Store, Transaction
from app.store.errors import StoreUnavailable
from app.store.f3548 import outbox, publications
from app.store.f3548.outbox import Notification
from app.store.f3548.publications import Publication

_SENDERS = 16
_POLL_S = 1
_LEASE_S = 30
# The pause doubles from half a second to a minute, so the attempts span about an hour.
_FIRST_PAUSE_S, _LONGEST_PAUSE_S, _ATTEMPTS = 0.5, 60, 66
_WORTH_REPEATING = (401, 408, 429)

log = logging.getLogger(__name__)


class _Outcome(Enum):
    DELIVERED = auto()
    FAILED = auto()
    BARRED = auto()


class Notifier:
    def __init__(self, store: Store, peers: PeerClient, base_url: str) -> None:
        self._store, self._peers, self._base_url = store, peers, base_url
        self._rounds = Periodic("notifying other USSs", _POLL_S, self._dispatch)
        self._senders = ThreadPoolExecutor(_SENDERS, "notifier")
        self._under_way: set[int] = set()

    def start(self) -> None:
        self._rounds.start()

    def close(self) -> None:
        self._rounds.close()
        self._senders.shutdown()

    def wake(self) -> None:
        self._rounds.wake()

    def record(
        self, tx: Transaction, kind: Kind, change: Change, source_version: int, details: Json
    ) -> None:
        """Serve this version from now on, and have the subscribers told of it."""
        entity_id, reference = change.reference.id, change.reference.to_json()
        publications.save(tx, Publication(entity_id, kind.noun, source_version, reference, details))
        self._post(tx, kind, change, {kind.noun: {"reference": reference, "details": details}})

    def record_removal(self, kind: Kind, entity_id: UUID, change: Change | None) -> None:
        with self._store.transaction() as tx:
            publications.remove(tx, entity_id)
            if change:
                self._post(tx, kind, change, {})
        self.wake()

    def _post(self, tx: Transaction, kind: Kind, change: Change, news: Json) -> None:
        entity_id = change.reference.id
        subscriptions: dict[str, list[Json]] = {}
        for subscriber in change.subscribers:
            subscriptions.setdefault(subscriber.uss_base_url, []).extend(subscriber.subscriptions)
        subscriptions.pop(self._base_url, None)
        for base_url, theirs in subscriptions.items():
            body = {f"{kind.noun}_id": str(entity_id), "subscriptions": theirs} | news
            outbox.add(tx, kind.noun, entity_id, base_url, body)

    def _dispatch(self) -> None:
        with self._store.transaction() as tx:
            due = outbox.claim_due(tx, _LEASE_S, _SENDERS - len(self._under_way))
        for notification in due:
            if notification.number not in self._under_way:
                self._under_way.add(notification.number)
                self._senders.submit(self._deliver, notification)

    def _deliver(self, notification: Notification) -> None:
        try:
            queued_s = time.time() - notification.waited_s
            outcome = self._send(notification)
            done = outcome is not _Outcome.FAILED
            if done or notification.attempts >= _ATTEMPTS:
                delivered = outcome is _Outcome.DELIVERED
                deadlines.record(Duty.NOTIFY_SUBSCRIBER, time.time() - queued_s, delivered)
            if not done and notification.attempts >= _ATTEMPTS:
                log.error(
                    "gave up telling %r of %s", notification.base_url, notification.subject_id
                )
            with self._store.transaction() as tx:
                if done or notification.attempts >= _ATTEMPTS:
                    outbox.remove(tx, notification.number)
                else:
                    pause_s = _FIRST_PAUSE_S * 2 ** (notification.attempts - 1)
                    outbox.retry(tx, notification.number, min(pause_s, _LONGEST_PAUSE_S))
        except StoreUnavailable as error:
            log.warning("a notification may be sent twice: %s", error)
        except Exception:
            log.exception("notifying %r failed", notification.base_url)
        finally:
            self._under_way.discard(notification.number)
            self.wake()

    def _send(self, notification: Notification) -> _Outcome:
        kind, base_url = KINDS[notification.kind], notification.base_url
        try:
            target = endpoint(kind.notify)
            status, _ = self._peers.call(base_url, target, kind.write_scope, notification.body)
        except (Unreachable, Unavailable) as error:
            log.warning("%r is not told of %s: %s", base_url, notification.subject_id, error)
            return _Outcome.BARRED if isinstance(error, Barred) else _Outcome.FAILED
        if status >= 300:
            log.warning("%r answered %d to news of %s", base_url, status, notification.subject_id)
        failed = status >= 500 or status in _WORTH_REPEATING
        return _Outcome.FAILED if failed else _Outcome.DELIVERED
