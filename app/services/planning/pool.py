"""Processes that run planners, so that a slow one blocks no request and a broken one costs one."""

import gc
import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.context import ForkServerContext, SpawnContext
from typing import Any, TypeVar, cast

from app.services import deadlines
from app.services.errors import Unavailable

T = TypeVar("T")
_RESTART_PAUSE_S = 1.0
_LOOK_UP_S = 1.0
_NICENESS = 5
_LONGEST_WARM_UP_S = 60
_GRACE_FACTOR, _GRACE_S = 1.5, 3.0

log = logging.getLogger(__name__)


class PlannerPool:
    """`warm_up` runs in each process before it takes work.

    `spare` further processes are kept for urgent work, which so never waits behind the rest.
    """

    def __init__(
        self, size: int, warm_up: Callable[[], None], longest_wait_s: float = 30, spare: int = 0
    ) -> None:
        self._size, self._warm_up, self._longest_wait_s = size + spare, warm_up, longest_wait_s
        self._ordinary_places = threading.Semaphore(size)
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
        self._workers: set[_Worker] = set()
        self._closed = threading.Event()
        self.ready = threading.Event()

    def start(self) -> None:
        for _ in range(self._size):
            self._add_worker()

    def close(self) -> None:
        self._closed.set()
        for worker in list(self._workers):
            worker.kill()

    def run(self, function: Callable[..., T], *arguments: Any, time_limit_s: float) -> T:
        """Call a module-level function in a free process. Raises Unavailable if it fails there.

        The function should heed the limit itself; well past it, its process is replaced.
        """
        if deadlines.is_urgent():
            return self._run(function, arguments, time_limit_s)
        self.ready.wait(_LONGEST_WARM_UP_S)
        give_up_s = time.monotonic() + self._longest_wait_s
        while not self._ordinary_places.acquire(timeout=_LOOK_UP_S):
            deadlines.check()
            if time.monotonic() > give_up_s:
                raise _busy()
        try:
            return self._run(function, arguments, time_limit_s)
        finally:
            self._ordinary_places.release()
            deadlines.give_way()

    def _run(self, function: Callable[..., T], arguments: Any, time_limit_s: float) -> T:
        deadlines.check()
        worker = self._take()
        try:
            worker.pipe.send((function, arguments))
            if not worker.pipe.poll(_GRACE_FACTOR * time_limit_s + _GRACE_S):
                raise TimeoutError
            result, failure = worker.pipe.recv()
        except Exception as error:
            self._discard(worker)
            self._add_worker()
            how = "did not answer in time" if isinstance(error, TimeoutError) else "crashed"
            log.error("a planner %s and is being replaced: %r", how, error)
            raise Unavailable("planner_failed", f"The planner {how}.") from error
        self._idle.put(worker)
        if failure:
            log.error("a planner failed: %s", failure)
            raise Unavailable("planner_failed", "The planner failed.")
        return cast(T, result)

    def _add_worker(self) -> None:
        threading.Thread(target=self._start_worker, daemon=True).start()

    def _start_worker(self) -> None:
        while not self._closed.is_set():
            try:
                worker = _Worker(self._warm_up)
            except (EOFError, OSError) as error:
                log.error("a planner could not be started: %r", error)
            else:
                self._workers.add(worker)
                # A `close` during the start has not seen this worker.
                if not self._closed.is_set() and worker.becomes_ready():
                    self._idle.put(worker)
                    self.ready.set()
                    return
                self._discard(worker)
            self._closed.wait(_RESTART_PAUSE_S)

    def _take(self) -> "_Worker":
        self.ready.wait(_LONGEST_WARM_UP_S)
        while True:
            try:
                worker = self._idle.get(timeout=self._longest_wait_s)
            except queue.Empty:
                raise _busy() from None
            # An idle worker says nothing, so a readable pipe means that it has died.
            if not worker.pipe.poll():
                return worker
            self._discard(worker)
            self._add_worker()

    def _discard(self, worker: "_Worker") -> None:
        worker.kill()
        worker.pipe.close()
        self._workers.discard(worker)


def _busy() -> Unavailable:
    return Unavailable("overloaded", "Every planner is busy.")


class _Worker:
    def __init__(self, warm_up: Callable[[], None]) -> None:
        context = _process_context()
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, warm_up), name="planner")
        self._process.start()
        far_end.close()

    def becomes_ready(self) -> bool:
        try:
            self.pipe.recv()
        except (EOFError, OSError):
            return False
        return True

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _process_context() -> SpawnContext | ForkServerContext:
    """On Linux, planners are forked from a process that has loaded the solvers, to share them."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["app.services.planning.parent"])
    return context


def settle_memory() -> None:
    """Once a process has started up, spare the garbage collector all that it loaded meanwhile."""
    gc.freeze()
    # A request makes thousands of short-lived containers, and hardly any cycles.
    gc.set_threshold(20_000)


def when_parent_dies(action: Callable[[], object]) -> None:
    """In a child process, do this if the parent goes away without cleaning up."""
    if parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            action()

        threading.Thread(target=watch, daemon=True).start()


def _serve(pipe: Connection, warm_up: Callable[[], None]) -> None:
    # A signal to the whole group must leave the planners running while requests drain.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    when_parent_dies(lambda: os._exit(1))
    # A long search must not take the processor from the server or the database.
    os.nice(_NICENESS)
    warm_up()
    settle_memory()
    pipe.send(None)
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send((function(*arguments), None))
        except Exception:
            pipe.send((None, traceback.format_exc()))
