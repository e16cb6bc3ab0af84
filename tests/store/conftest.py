from contextlib import closing

import pytest

from app.store.database import Store
from tests.harness import wipe


@pytest.fixture(scope="session")
def reused_database_url(new_database):
    return new_database()


@pytest.fixture
def emptied_store(reused_database_url):
    """Much quicker than a new database, for a test that changes only rows."""
    wipe(reused_database_url)
    with closing(Store(reused_database_url)) as store:
        yield store
