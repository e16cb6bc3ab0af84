"""Records every exchange with other USSs and the DSS, off the path of the request itself."""

import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import Counter

from app.airspace.instants import DAY_S
from app.services.periodic import Periodic
from app.store.database import Store
from app.store.errors import StoreUnavailable
from app.store.f3548 import exchanges
from app.store.f3548.exchanges import Exchange

REMOVED = "[removed]"
UNIDENTIFIED = "unidentified"
_PAUSE_S = 0.5
_MOST_WAITING_BYTES = 64 * 2**20
_BYTES_BESIDE_BODIES = 1000
_LONGEST_TEXT = 2000
_AT_ONCE = 500
# Anyone can send a request without a token, and must not fill the disk by it.
_UNIDENTIFIED_PAUSE_S = 1
# A report quotes another exchange, with its Authorization header.
_TOKEN = re.compile(rb"(?<![\w-])eyJ[\w-]++\.[\w-]++\.[\w-]*+|(?<=[Bb]earer )[\w.~+/=-]{8,}+")
_LOST = Counter("hexlane_exchanges_unlogged", "Exchanges that the log lacks.", ["cause"])

log = logging.getLogger(__name__)


def without_tokens(body: bytes) -> bytes:
    return _TOKEN.sub(REMOVED.encode(), body)


def note_answer(exchange: Exchange, status: int, body: bytes) -> None:
    exchange.answered_s, exchange.status, exchange.response_body = time.time(), status, body


class ExchangeLog:
    """Exchanges wait in memory for half a second, or for as long as the database is away.

    `name` stands as the source of our own requests. Without a store, nothing is kept.
    """

    def __init__(self, store: Store | None = None, name: str = "") -> None:
        self._store, self._name = store, name
        self._waiting: list[Exchange] = []
        self._waiting_bytes, self._unidentified_s = 0, 0.0
        self._lock, self._flushing = threading.Lock(), threading.Lock()
        self._rounds = Periodic("logging exchanges", _PAUSE_S, self.flush)

    def start(self) -> None:
        self._rounds.start()

    def close(self) -> None:
        self._rounds.close()
        try:
            self.flush()
        except StoreUnavailable as error:
            log.error("%d exchanges are missing from the log: %s", len(self._waiting), error)

    @contextmanager
    def sending(self, method: str, url: str, body: bytes | None) -> Iterator[Exchange]:
        """Give the result to `note_answer`. An exception is recorded as the problem."""
        exchange = Exchange(time.time(), "Client", self._name, method, url, body or b"")
        try:
            yield exchange
        except Exception as error:
            exchange.problem = f"No answer ({error})"
            raise
        finally:
            self.add(exchange)

    def add(self, exchange: Exchange) -> None:
        if self._store is None:
            return
        with self._lock:
            unidentified, now_s = exchange.source == UNIDENTIFIED, time.monotonic()
            if unidentified and now_s < self._unidentified_s:
                _LOST.labels("unidentified").inc()
            elif self._waiting_bytes > _MOST_WAITING_BYTES:
                _LOST.labels("backlog").inc()
            else:
                self._waiting.append(exchange)
                self._waiting_bytes += _size(exchange)
                if unidentified:
                    self._unidentified_s = now_s + _UNIDENTIFIED_PAUSE_S

    def flush(self) -> None:
        """Raises StoreUnavailable, and then what is not written goes on waiting."""
        with self._flushing:
            while self._store and (batch := self._waiting[:_AT_ONCE]):
                with self._store.transaction() as tx:
                    exchanges.add(tx, list(map(_storable, batch)))
                with self._lock:
                    del self._waiting[: len(batch)]
                    self._waiting_bytes -= sum(map(_size, batch))
                if len(batch) < _AT_ONCE:
                    return


def forget_old(store: Store, peer_hours: float, retention_days: float | None, now_s: float) -> None:
    """Bodies go with peers' data. The rest follows the retention, but never goes sooner."""
    bodies_before_s = now_s - peer_hours * 3600
    all_before_s = min(now_s - retention_days * DAY_S, bodies_before_s) if retention_days else 0
    forgotten = 1
    while forgotten:
        with store.transaction() as tx:
            forgotten = exchanges.forget(tx, bodies_before_s, all_before_s, _AT_ONCE)


def _size(exchange: Exchange) -> int:
    return _BYTES_BESIDE_BODIES + len(exchange.request_body) + len(exchange.response_body)


def _storable(exchange: Exchange) -> Exchange:
    """PostgreSQL refuses some text, and one such row would hold up all that follow it."""
    fields = dict(vars(exchange))
    for name, value in fields.items():
        if isinstance(value, bytes):
            fields[name] = without_tokens(value)
        elif isinstance(value, str):
            text = without_tokens(value.encode(errors="replace")).decode()
            fields[name] = text[:_LONGEST_TEXT].replace("\x00", "\ufffd")
    return Exchange(**fields)
