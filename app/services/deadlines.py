"""How long the request being served may still take, and whether anyone waits for its answer."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from app.services.errors import Unavailable

# In all, for one request, so that a stream of emergencies cannot stop filing.
_MOST_PAUSE_S = 2.0


@dataclass
class Deadline:
    """`at_s` is on the monotonic clock. Work for a flight in the air is `urgent`."""

    at_s: float = math.inf
    urgent: bool = False
    client_gone: bool = False
    paused_s: float = 0.0


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)
_may_pause: ContextVar[bool] = ContextVar("may_pause", default=True)


@contextmanager
def within(deadline: Deadline) -> Iterator[None]:
    token = _current.set(deadline)
    try:
        yield
    finally:
        _current.reset(token)


class _Emergencies:
    """Python runs one thread at a time, so other work must stand aside for one to be quick."""

    def __init__(self) -> None:
        self._count, self._changed = 0, threading.Condition()

    @contextmanager
    def serving(self) -> Iterator[None]:
        self._add(1)
        try:
            yield
        finally:
            self._add(-1)

    def wait(self, longest_s: float) -> None:
        if self._count:
            with self._changed:
                self._changed.wait_for(lambda: not self._count, longest_s)

    def _add(self, change: int) -> None:
        with self._changed:
            self._count += change
            self._changed.notify_all()


emergencies = _Emergencies()


@contextmanager
def without_pause() -> Iterator[None]:
    """For work under a lock, whose pause would hold up all who wait for that."""
    token = _may_pause.set(False)
    try:
        yield
    finally:
        _may_pause.reset(token)


def give_way() -> None:
    """Pause ordinary work while an emergency is served. Call it in a thread."""
    deadline = _current.get()
    if deadline is None or deadline.urgent or deadline.paused_s >= _MOST_PAUSE_S:
        return
    if not _may_pause.get():
        return
    began_s = time.monotonic()
    emergencies.wait(_MOST_PAUSE_S - deadline.paused_s)
    deadline.paused_s += time.monotonic() - began_s


def is_urgent() -> bool:
    deadline = _current.get()
    return deadline is not None and deadline.urgent


def check() -> None:
    """Raises Unavailable once the work should stop. Call it only where nothing is half done."""
    if (deadline := _current.get()) is None:
        return
    if deadline.client_gone:
        raise Unavailable("client_gone", "The client has gone, so the request was dropped.")
    if time.monotonic() > deadline.at_s:
        raise Unavailable("deadline_passed", "The request took too long, and was dropped.")
