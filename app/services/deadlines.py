"""How long the request being served may still take, and whether anyone waits for its answer."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from app.services.errors import Unavailable


@dataclass
class Deadline:
    """`at_s` is on the monotonic clock. Work for a flight in the air is `urgent`."""

    at_s: float = math.inf
    urgent: bool = False
    client_gone: bool = False


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def within(deadline: Deadline) -> Iterator[None]:
    token = _current.set(deadline)
    try:
        yield
    finally:
        _current.reset(token)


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
