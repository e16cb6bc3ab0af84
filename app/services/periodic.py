"""Work that every server repeats in the background."""

import logging
import threading
from collections.abc import Callable

from app.services.errors import Unavailable
from app.store.errors import StoreUnavailable

_STOP_LIMIT_S = 10

log = logging.getLogger(__name__)


class Periodic:
    """Runs at the start, then after each pause, and at once when woken. Failures are logged."""

    def __init__(self, name: str, pause_s: float, work: Callable[[], object]) -> None:
        self._pause_s, self._work = pause_s, work
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)
        self._woken, self._stopping = threading.Event(), threading.Event()

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._stopping.set()
        self._woken.set()
        self._thread.join(_STOP_LIMIT_S)

    def _repeat(self) -> None:
        while not self._stopping.is_set():
            try:
                self._work()
            except (StoreUnavailable, Unavailable) as error:
                log.warning("%s must wait: %s", self._thread.name, error)
            except Exception:
                log.exception("%s failed", self._thread.name)
            self._woken.wait(self._pause_s)
            self._woken.clear()
