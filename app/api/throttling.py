"""Bounded queues and per-operator limits, so that overload gets a quick answer. Per worker."""

import asyncio
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from app.services.errors import Throttled, Unavailable

_BURST_S = 10
_SHORT_TURN_S = 2e-4
_LONGEST_WAIT_S = 30
_MOST_OPERATORS_TRACKED = 10_000


class RateLimit:
    """A token bucket for each operator, that holds ten seconds' worth of requests."""

    def __init__(self, requests_per_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._cost_s, self._clock = 1 / requests_per_s, clock
        self._full_again_s: dict[str, float] = {}

    def charge(self, operator: str) -> None:
        now_s = self._clock()
        full_again_s = max(self._full_again_s.get(operator, now_s), now_s)
        if full_again_s - now_s >= _BURST_S:
            rate = 1 / self._cost_s
            raise Throttled("rate_limited", f"An operator may send {rate:g} requests a second.")
        if len(self._full_again_s) > _MOST_OPERATORS_TRACKED:
            self._full_again_s = {name: s for name, s in self._full_again_s.items() if s > now_s}
        self._full_again_s[operator] = full_again_s + self._cost_s


class PlanningQueue:
    """Lets a few requests plan at once, in order of arrival. The rest wait without a thread.

    One operator may fill half of the places, so there is always room for another.
    """

    def __init__(self, at_once: int, places: int) -> None:
        self._turns, self._places = asyncio.Semaphore(at_once), places
        self._queued: Counter[str] = Counter()

    @asynccontextmanager
    async def turn(self, operator: str) -> AsyncIterator[None]:
        if 2 * self._queued[operator] >= self._places:
            raise Throttled("too_many_queued", "Too many of your requests are being planned.")
        if self._queued.total() >= self._places:
            raise Unavailable("overloaded", "The planning queue is full.")
        self._queued[operator] += 1
        try:
            await self._wait()
            try:
                yield
            finally:
                self._turns.release()
        finally:
            self._queued -= Counter([operator])

    async def _wait(self) -> None:
        try:
            async with asyncio.timeout(_LONGEST_WAIT_S):
                await self._turns.acquire()
        except TimeoutError:
            raise Unavailable("overloaded", "The request waited too long to be planned.") from None


class ThreadSwitching:
    """Python runs one thread at a time, and one that is busy keeps its turn for milliseconds.

    A position or an emergency needs dozens of turns. While one is served beside a request that
    plans, the turns are made short. Otherwise they stay long, which is more efficient.
    """

    def __init__(self) -> None:
        self._usual_s, self._serving = sys.getswitchinterval(), Counter[bool]()

    @contextmanager
    def serving(self, urgent: bool) -> Iterator[None]:
        self._count(urgent, 1)
        try:
            yield
        finally:
            self._count(urgent, -1)

    def _count(self, urgent: bool, change: int) -> None:
        self._serving[urgent] += change
        contested = self._serving[True] and self._serving[False]
        sys.setswitchinterval(_SHORT_TURN_S if contested else self._usual_s)
