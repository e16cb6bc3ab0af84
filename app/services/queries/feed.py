"""Sends every subscriber of this process the events that it may read, in order, as they happen.

One task polls the store for all of them, and subscribers at the same position share one read.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import NamedTuple

from app.formats.volume4d import Json
from app.services.callers import Caller, Permission
from app.services.errors import Throttled
from app.services.periodic import Periodic
from app.services.queries.decisions import event_json
from app.store.database import Store
from app.store.errors import StoreUnavailable
from app.store.history import feed
from app.store.history.events import Event

MOST_SUBSCRIPTIONS_EACH = 500
READY, GAP, EXPIRED = "feed.ready", "feed.gap", "feed.token_expired"
_POLL_S, _UNWATCHED_POLL_S, _HEARTBEAT_S = 0.2, 2, 10
_BATCH = 500
# Subscribers that catch up from different positions may use this many connections between them.
_READERS = 2

log = logging.getLogger(__name__)


class Message(NamedTuple):
    """Without a name it only says that the feed is alive, and how far it has come."""

    position: int
    name: str | None = None
    data: Json | None = None


class Feed:
    def __init__(self, store: Store) -> None:
        self._store = store
        # With nobody listening, events must still leave the queue.
        self._unwatched = Periodic("publishing events", _UNWATCHED_POLL_S, self._publish)
        self._subscribers: Counter[str] = Counter()
        self._poller: asyncio.Task[None] | None = None
        self._head = 0
        self._moved = asyncio.Event()
        self._reads: dict[tuple[int, int], asyncio.Task[list[tuple[int, Event]]]] = {}
        self._readers = asyncio.Semaphore(_READERS)
        self._stopping = False

    def start(self) -> None:
        self._unwatched.start()

    def close(self) -> None:
        self._unwatched.close()

    def end_streams(self) -> None:
        """Safe to call from a signal handler."""
        self._stopping = True

    async def subscribe(
        self, caller: Caller, after: int | None, recent: int = 0
    ) -> AsyncIterator[list[Message]]:
        """Refuses at once, or returns the stream: after that position, or from so many back."""
        caller.require(*Permission)
        if self._subscribers[caller.operator] >= MOST_SUBSCRIPTIONS_EACH:
            detail = f"An operator may have {MOST_SUBSCRIPTIONS_EACH} streams open on one server."
            raise Throttled("too_many_streams", detail)
        async with self._readers:
            head = await self._read_head()
        return self._stream(caller, max(head - recent, 0) if after is None else after, head)

    async def _stream(self, caller: Caller, after: int, head: int) -> AsyncIterator[list[Message]]:
        self._subscribers[caller.operator] += 1
        if self._poller is None or self._poller.done():
            self._head, self._poller = head, asyncio.create_task(self._poll())
        poller = self._poller
        try:
            position = min(after, head)
            yield [Message(position, READY, {})]
            if after > head:
                yield [Message(position, GAP, {})]
            with suppress(StoreUnavailable):
                async for messages in self._follow(caller, position, poller):
                    yield messages
        finally:
            self._subscribers -= Counter([caller.operator])

    async def _follow(
        self, caller: Caller, position: int, poller: asyncio.Task[None]
    ) -> AsyncIterator[list[Message]]:
        sent_s = time.time()
        while not poller.done():
            messages: list[Message] = []
            reached = position
            if self._head > position:
                messages, reached = await self._next(caller, position)
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout(
                        min(sent_s + _HEARTBEAT_S, caller.expires_s) - time.time()
                    ):
                        await self._moved.wait()
            if time.time() >= caller.expires_s:
                yield [Message(position, EXPIRED, {})]
                return
            position = reached
            if messages or time.time() >= sent_s + _HEARTBEAT_S:
                yield messages or [Message(position)]
                sent_s = time.time()

    async def _next(self, caller: Caller, position: int) -> tuple[list[Message], int]:
        """What follows this position for the caller, and the position that it reaches."""
        span = position, self._head
        if span not in self._reads:
            self._reads[span] = asyncio.create_task(self._read(*span))
        found = await asyncio.shield(self._reads[span])
        reached = found[-1][0] if len(found) == _BATCH else span[1]
        messages = [] if len(found) == reached - position else [Message(position, GAP, {})]
        for place, event in found:
            if data := event_json(event, caller):
                messages.append(Message(place, event.kind, data))
        return messages, reached

    async def _read(self, after: int, until: int) -> list[tuple[int, Event]]:
        def read() -> list[tuple[int, Event]]:
            with self._store.transaction() as tx:
                return feed.read(tx, after, until, _BATCH)

        async with self._readers:
            return await asyncio.to_thread(read)

    async def _poll(self) -> None:
        """When this ends, so do the streams; their clients come back with their positions."""
        try:
            while self._subscribers and not self._stopping:
                await asyncio.sleep(_POLL_S)
                head = await self._read_head()
                self._reads.clear()
                if head > self._head:
                    self._head = head
                    self._wake()
        except StoreUnavailable as error:
            log.warning("the event streams end, because the database is unavailable: %s", error)
        finally:
            self._reads.clear()
            self._wake()

    async def _read_head(self) -> int:
        """A database that was put back to an earlier state ends the streams that are open."""
        known = self._head
        head = await asyncio.to_thread(self._publish)
        if head < known and self._poller:
            self._poller.cancel()
            self._head, self._poller = head, None
        return head

    def _wake(self) -> None:
        self._moved.set()
        self._moved.clear()

    def _publish(self) -> int:
        with self._store.transaction() as tx:
            return feed.publish(tx)
