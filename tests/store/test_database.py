from contextlib import closing
from uuid import uuid4

from sqlalchemy import text

from app.airspace.intent import Intent
from app.airspace.reservation import Reservation
from app.server.serve import migrated_database
from app.services.settings import Settings
from app.store.database import Store
from app.store.flights import intents
from app.store.reservations import airspace, locks
from tests.builders import GRID, NOON_S, cylinder
from tests.harness import sql


def area_operation():
    return Intent(uuid4(), "alpha", Reservation((cylinder(),)), NOON_S, NOON_S)


def set_default(database_url, setting):
    ((name,),) = sql(database_url, "SELECT current_database()")
    sql(database_url, f"ALTER DATABASE {name} SET {setting}")


def test_a_check_sees_what_was_committed_while_its_lock_was_awaited(database_url):
    """Even where the database's default would freeze a transaction's view at its first query."""
    earlier, later = area_operation(), area_operation()
    set_default(database_url, "default_transaction_isolation = 'repeatable read'")
    with closing(Store(database_url)) as store:
        # The second time, the connections have been used for reads alone.
        for _ in range(2):
            with store.transaction() as waiting:
                waiting.execute(text("SELECT 1"))
                with store.transaction() as tx:
                    airspace.hold(tx, earlier, exclusive=True)
                locks.lock_airspace(waiting, GRID, [], later.filed_volumes)
                assert airspace.conflicts(waiting, GRID, later.id, later.reservation)
            with store.transaction() as tx:
                airspace.release(tx, [earlier.id])
            with store.transaction(reads_only=True) as tx:
                assert not airspace.conflicts(tx, GRID, later.id, later.reservation)


def test_a_connection_that_only_read_is_transactional_again(store):
    with store.transaction(reads_only=True) as tx:
        backend = tx.scalar(text("SELECT pg_backend_pid()"))
    intent = area_operation()
    with store.transaction() as tx:
        assert tx.scalar(text("SELECT pg_backend_pid()")) == backend
        intents.save(tx, intent)
        tx.rollback()
    with store.transaction() as tx:
        assert intents.get(tx, intent.id) is None


def test_a_database_that_can_lose_commits_is_warned_of(database_url, capsys):
    warnings = []
    for value in ("local", "off"):
        set_default(database_url, f"synchronous_commit = {value}")
        with migrated_database(Settings(database_url=database_url)):
            warnings.append(capsys.readouterr().err)
    assert warnings[0] == ""
    assert "synchronous_commit off" in warnings[1]
