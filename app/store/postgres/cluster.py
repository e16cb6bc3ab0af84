"""A private PostgreSQL cluster in a data folder, reachable through a Unix socket only."""

import contextlib
import ctypes
import fcntl
import logging
import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import psycopg

from app.store.errors import SetupFailed
from app.store.postgres.binaries import find_binaries

_START_LIMIT_S = 120
_PR_SET_PDEATHSIG = 1
_SETTINGS = {
    "listen_addresses": "",
    "max_connections": "400",
    "shared_buffers": "256MB",
    "max_wal_size": "2GB",
    "jit": "off",
    "random_page_cost": "1.1",
}

log = logging.getLogger(__name__)


class Cluster:
    """Runs for the length of a `with` block, and is started again if it dies."""

    def __init__(self, data_dir: Path) -> None:
        self._home = data_dir.absolute()
        self._data = self._home / "postgres"
        self._log = self._home / "postgres.log"
        self._stopping = threading.Event()
        self._restarting = threading.Lock()
        self._cleanup = contextlib.ExitStack()

    @property
    def url(self) -> str:
        return _url(self._sockets)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as cleanup:
            try:
                self._home.mkdir(parents=True, exist_ok=True)
                guard = cleanup.enter_context((self._home / "hexlane.lock").open("w"))
            except OSError as error:
                raise SetupFailed(f"cannot write to {self._home}: {error.strerror}") from error
            if not _try_lock(guard.fileno()):
                raise SetupFailed(f"another Hexlane is already using the data folder {self._home}")

            version = self._data / "PG_VERSION"
            self._bin = find_binaries(int(version.read_text()) if version.exists() else None).folder
            self._account = _unprivileged_account(self._data) if os.geteuid() == 0 else None
            if not version.exists():
                self._create()
            # A socket's path may have about 100 bytes, which a data folder's can exceed.
            self._sockets = Path(tempfile.mkdtemp(prefix="hexlane-pg-", dir="/tmp"))
            cleanup.callback(shutil.rmtree, self._sockets, ignore_errors=True)
            self._hand_over(self._sockets)
            self._start()
            cleanup.callback(self._stop)
            threading.Thread(target=self._keep_running, daemon=True).start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _create(self) -> None:
        """Built beside its final place, so that an interrupted creation leaves no half cluster."""
        draft = self._home / "postgres.new"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        self._hand_over(draft)
        options = ["-U", "hexlane", "-A", "trust", "-E", "UTF8", "--locale=C", "--data-checksums"]
        with _opened(draft) as descriptor:
            if self._spawn("initdb", draft, descriptor, options).wait():
                raise SetupFailed(f"cannot create a database in {self._home}: {self._last_words()}")
        draft.rename(self._data)

    def _start(self) -> None:
        options = [f"--{name}={value}" for name, value in _SETTINGS.items()]
        with _opened(self._data) as descriptor:
            self._outlast_earlier_server(descriptor)
            self._hand_over(self._data)
            self._process = self._spawn(
                "postgres", self._data, descriptor, [*options, "-k", str(self._sockets)]
            )
        _wait_for(lambda: self._process.poll() is not None or self._answers(), "to start")
        if self._process.poll() is not None:
            raise SetupFailed(f"PostgreSQL did not start: {self._last_words()}")

    def _outlast_earlier_server(self, descriptor: int) -> None:
        """Every PostgreSQL process inherits this lock, so once it is ours none of them is left."""
        record = self._data / "postmaster.pid"
        if not _try_lock(descriptor):
            with contextlib.suppress(OSError, ValueError):
                os.kill(int(record.read_text().partition("\n")[0]), signal.SIGINT)
            _wait_for(lambda: _try_lock(descriptor), "from an earlier run to stop")
        record.unlink(missing_ok=True)
        for stale in self._sockets.iterdir():
            stale.unlink()

    def _keep_running(self) -> None:
        while not self._stopping.wait(0.5):
            with self._restarting:
                if self._process.poll() is not None and not self._stopping.is_set():
                    log.error("PostgreSQL stopped unexpectedly; starting it again")
                    try:
                        self._start()
                    except SetupFailed as failure:
                        log.error("%s", failure)

    def _stop(self) -> None:
        with self._restarting:
            self._stopping.set()
            self._process.send_signal(signal.SIGINT)
            self._process.wait()

    def _spawn(
        self, program: str, folder: Path, descriptor: int, options: list[str]
    ) -> subprocess.Popen[bytes]:
        identity: dict[str, Any] = {}
        path = str(folder)
        if self._account:
            uid, gid = self._account.pw_uid, self._account.pw_gid
            identity = {"user": uid, "group": gid, "extra_groups": []}
            # That account may not pass through root's home, but it can use an open descriptor.
            if sys.platform == "linux":
                path = f"/proc/self/fd/{descriptor}"
        with self._log.open("ab") as output:
            return subprocess.Popen(
                [self._bin / program, "-D", path, *options],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd="/",
                env={"PATH": os.defpath, "LC_ALL": "C"},
                pass_fds=[descriptor],
                # Ctrl-C must not reach it before the requests in flight have finished.
                start_new_session=True,
                preexec_fn=_stop_with_parent(),
                **identity,
            )

    def _hand_over(self, folder: Path) -> None:
        if self._account and folder.stat().st_uid != self._account.pw_uid:
            for path in (*folder.rglob("*"), folder):
                os.chown(path, self._account.pw_uid, self._account.pw_gid, follow_symlinks=False)

    def _answers(self) -> bool:
        try:
            psycopg.connect(self.url, connect_timeout=2).close()
        except psycopg.OperationalError:
            return False
        return True

    def _last_words(self) -> str:
        lines = self._log.read_text(errors="replace").splitlines()[-10:]
        causes = [line for line in lines if "FATAL" in line or "error" in line]
        return f"{(causes or lines or ['no output'])[-1]} (see {self._log})"


def exists(data_dir: Path) -> bool:
    return (data_dir / "postgres").is_dir()


def running_url(data_dir: Path) -> str | None:
    """The address of the cluster that a server is running in this folder, if one is."""
    data = data_dir / "postgres"
    if not (data / "postmaster.pid").exists():
        return None
    with _opened(data) as descriptor:
        if _try_lock(descriptor):
            return None
    return _url(Path((data / "postmaster.pid").read_text().splitlines()[4]))


def _url(sockets: Path) -> str:
    return f"postgresql://hexlane@/postgres?host={quote(str(sockets))}&port=5432"


def _unprivileged_account(data: Path) -> pwd.struct_passwd:
    """PostgreSQL refuses to run as root. A folder that an ordinary user made stays theirs."""
    with contextlib.suppress(KeyError, FileNotFoundError):
        if owner := data.stat().st_uid:
            return pwd.getpwuid(owner)
    for name in ("postgres", "nobody"):
        with contextlib.suppress(KeyError):
            return pwd.getpwnam(name)
    raise SetupFailed("PostgreSQL cannot run as root, and there is no user postgres or nobody")


def _stop_with_parent() -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGINT)


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise SetupFailed(f"cannot open {folder}: {error.strerror}") from error
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _wait_for(done: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + _START_LIMIT_S
    while not done():
        if time.monotonic() > deadline:
            raise SetupFailed(f"waited {_START_LIMIT_S} s for PostgreSQL {what}")
        time.sleep(0.05)
