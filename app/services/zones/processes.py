"""Runs the reading of a large file in processes of its own.

Python runs one thread at a time, so flights would wait for it, and GDAL can crash on a bad file.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import TypeVar

from app.formats.text import UnreadableFile
from app.services.errors import Throttled, TooLarge
from app.services.planning.pool import when_parent_dies

T = TypeVar("T")
_TIME_LIMIT_S, _WAIT_S = 300, 30
_NICENESS = 5
_one_file = threading.Lock()


def run_apart(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Each job's result, or the error of the first that has one."""
    if not _one_file.acquire(timeout=_WAIT_S):
        raise Throttled("import_in_progress", "Another large file is being read.")
    try:
        deadline_s = time.monotonic() + _TIME_LIMIT_S
        with ThreadPoolExecutor(len(jobs)) as threads:
            return list(threads.map(lambda job: _run(job, deadline_s), jobs))
    finally:
        _one_file.release()


def _run(job: Callable[[], T], deadline_s: float) -> T:
    # The process that planners are forked from has most of what a reader needs loaded already.
    is_linux = sys.platform == "linux"
    context = (
        multiprocessing.get_context("forkserver")
        if is_linux
        else multiprocessing.get_context("spawn")
    )
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            ours.send(job)
            if not ours.poll(max(deadline_s - time.monotonic(), 0)):
                detail = f"The file was not read within {_TIME_LIMIT_S} s: split it into sources."
                raise TooLarge("too_large", detail)
            result: T | Exception = ours.recv()
        except (EOFError, OSError) as error:
            cause = "The reader stopped on this file, which may be damaged or need too much memory."
            raise UnreadableFile("reader_stopped", cause) from error
        finally:
            process.kill()
            process.join()
    if isinstance(result, Exception):
        raise result
    return result


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_parent_dies(lambda: os._exit(1))
    os.nice(_NICENESS)
    # The process is short-lived, and the collector would walk millions of coordinates many times.
    gc.disable()
    try:
        pipe.send(pipe.recv()())
    except Exception as error:
        error.add_note(traceback.format_exc())
        pipe.send(error)
