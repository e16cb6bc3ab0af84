"""Keeps one process's writes to the DSS from making each other's keys stale.

Writes for the same part of the world take turns, and each adds the OVNs of those before it to its
key. That hides nothing: our own intents are checked against each other in the database.
"""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from app.airspace.volumes import Volume

_QUEUES = 61
_REMEMBERED_OVNS = 64
# Going out of turn risks only a stale key, so nobody waits long behind a write that hangs.
_LONGEST_WAIT_S = 2


class WriteQueue:
    def __init__(self) -> None:
        self._queues = [
            (threading.Lock(), deque[str](maxlen=_REMEMBERED_OVNS)) for _ in range(_QUEUES)
        ]

    @contextmanager
    def take(self, near: Volume) -> Iterator[deque[str]]:
        """Gives the latest OVNs written in this square degree, for the caller to add its own to."""
        centre = near.outline.centre
        lock, recent = self._queues[hash((centre.lat // 1, centre.lng // 1)) % _QUEUES]
        in_turn = lock.acquire(timeout=_LONGEST_WAIT_S)
        try:
            yield recent
        finally:
            if in_turn:
                lock.release()
