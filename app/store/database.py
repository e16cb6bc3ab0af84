"""The one way into the store: `with store.transaction() as tx`, then a module's functions on it.

Nothing outlives a transaction (no session locks, settings or prepared statements), so the
service works behind PgBouncer in transaction mode.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from psycopg import errors
from sqlalchemy import Connection, Row, create_engine, exc, make_url, text

from app.store.errors import Collision, SetupFailed, StoreUnavailable

Transaction = Connection
AnyRow = Row[*tuple[Any, ...]]
_COLLISIONS = (errors.DeadlockDetected, errors.SerializationFailure, errors.ExclusionViolation)
# A dead server is noticed in seconds, not after TCP's own quarter of an hour.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "5",
    "tcp_user_timeout": "15000",
    "keepalives_idle": "10",
    "application_name": "hexlane",
}


class Store:
    def __init__(self, url: str, connections: int = 20, wait_s: float = 10) -> None:
        try:
            address = make_url(url)
        except (exc.ArgumentError, ValueError) as error:
            raise SetupFailed("HEXLANE_DATABASE_URL is not a postgresql:// URL") from error
        if not address.drivername.startswith("postgres"):
            raise SetupFailed("HEXLANE_DATABASE_URL is not a postgresql:// URL")
        self._engine = create_engine(
            address.set(
                drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **address.query}
            ),
            pool_size=connections,
            max_overflow=0,
            pool_timeout=wait_s,
            pool_use_lifo=True,
            # A check must see what was committed while its lock was awaited, whatever the default.
            isolation_level="READ COMMITTED",
            connect_args={"prepare_threshold": None},
            json_serializer=orjson.dumps,
            json_deserializer=orjson.loads,
        )
        self._reading_engine = self._engine.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def transaction(self, *, reads_only: bool = False) -> Iterator[Transaction]:
        """Commits when the block ends, and rolls back when it raises.

        With `reads_only`, each statement stands alone. It sees what it would have seen anyway,
        and two round trips are saved. Such a block must neither write nor lock.
        """
        engine = self._reading_engine if reads_only else self._engine
        try:
            with engine.begin() as connection:
                yield connection
        except exc.TimeoutError as error:
            raise StoreUnavailable("every database connection is busy") from error
        except exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            if isinstance(error.orig, _COLLISIONS):
                raise Collision(cause) from error
            lost = error.connection_invalidated or isinstance(error, exc.OperationalError)
            if lost or isinstance(error.orig, errors.ReadOnlySqlTransaction):
                raise StoreUnavailable(cause) from error
            raise

    def check(self) -> None:
        """Raises StoreUnavailable unless the database answers and takes writes."""
        with self.transaction() as tx:
            if tx.scalar(text("SELECT pg_is_in_recovery()")):
                raise StoreUnavailable("the database is a read-only standby")

    def unsafe_settings(self) -> list[str]:
        """The settings that are off, and so let a crash of the database lose a commit."""
        query = text("SELECT name FROM pg_settings WHERE name = ANY(:names) AND setting = 'off'")
        with self.transaction(reads_only=True) as tx:
            return sorted(tx.scalars(query, {"names": ["fsync", "synchronous_commit"]}))

    def close(self) -> None:
        self._engine.dispose()
