"""Runs the service: the listening socket, the database, and the worker processes."""

import os
import signal
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TypeVar

import uvicorn
from pydantic import ValidationError
from uvicorn.supervisors import Multiprocess

import app
from app.api.auth import Authenticator
from app.api.guards import is_loopback
from app.server.factory import app_from_environment
from app.server.logs import log_config
from app.services.elevation.datum import Datum
from app.services.errors import describe_errors
from app.services.settings import EnvironmentSettings, Settings
from app.store.database import Store
from app.store.errors import SetupFailed, StoreUnavailable
from app.store.postgres.cluster import Cluster
from app.store.schema import migrate

S = TypeVar("S", bound=EnvironmentSettings)
_DRAIN_LIMIT_S = 25
_COMPILING = "This first start compiles the planners, so the first flight may wait for a minute."
_UNSAFE = "Warning: the database has {name} off, so its crash can lose acknowledged flights."


def read_settings(kind: type[S]) -> S:
    try:
        return kind()
    except ValidationError as invalid:
        errors = invalid.errors()
        for error in errors:
            error["loc"] = tuple(f"HEXLANE_{name}".upper() for name in error["loc"][:1])
        raise SetupFailed(describe_errors(errors)) from invalid


@contextmanager
def migrated_database(settings: Settings) -> Iterator[str]:
    """The URL of the configured database, or of a private cluster that runs meanwhile."""
    with ExitStack() as stack:
        url = settings.database_url or stack.enter_context(Cluster(settings.data_dir)).url
        try:
            with closing(Store(url)) as store:
                migrate(store, settings.grid)
                for name in store.unsafe_settings():
                    print(_UNSAFE.format(name=name), file=sys.stderr)
        except StoreUnavailable as error:
            raise SetupFailed(f"cannot use the database: {error}") from error
        yield url


def serve(
    settings: Settings,
    host: str,
    port: int,
    workers: int,
    when_listening: Callable[[str], None] = lambda _: None,
) -> None:
    """Returns after a signal to stop. Raises SetupFailed when it cannot start."""
    if not settings.authenticates and not is_loopback(host):
        raise SetupFailed(
            f"listening on {host} needs HEXLANE_AUTH_PUBLIC_KEY or HEXLANE_AUTH_JWKS_URL"
        )
    # A bad setting or file should stop the start, not each worker over and over.
    Authenticator(settings)
    for kind in EnvironmentSettings.__subclasses__():
        read_settings(kind)
    Datum.of(settings)
    # Uvicorn repeats the signal once it has drained; the database must still be stopped then.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with (
        _listen(host, port) as listener,
        migrated_database(settings) as url,
        tempfile.TemporaryDirectory(prefix="hexlane-metrics-") as metrics_folder,
    ):
        os.environ["HEXLANE_DATABASE_URL"] = url
        os.environ["HEXLANE_DATA_DIR"] = str(settings.data_dir.absolute())
        if workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = metrics_folder
        # For the planners: each has one job at a time, so NumPy's own threads would only compete.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        print(f"Hexlane is on {address}", file=sys.stderr)
        if not _planners_are_compiled():
            print(_COMPILING, file=sys.stderr)
        when_listening(address)
        if not settings.authenticates:
            print("No authentication is configured: loopback only, all scopes.", file=sys.stderr)
        config = uvicorn.Config(
            app_from_environment,
            factory=True,
            workers=workers,
            log_config=log_config(settings.log_level),
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_LIMIT_S,
            timeout_worker_healthcheck=30,
        )
        if workers > 1:
            Multiprocess(config, [listener]).run()
        else:
            uvicorn.Server(config).run([listener])


def _planners_are_compiled() -> bool:
    """Numba keeps its work in the folder named, or beside the source, or in the user's cache."""
    named, source = os.environ.get("NUMBA_CACHE_DIR"), Path(app.__file__).with_name("planners")
    fallback = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")  # noqa: PTH111
    folder = Path(named) if named else source if os.access(source, os.W_OK) else fallback
    return any(folder.rglob("*.nbi"))


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise SetupFailed(
            f"cannot listen on {host} port {port}: {cause.lower()}; choose another with --port"
        ) from error
