"""Throwaway databases for benchmarks."""

import atexit
import tempfile
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path

from app.store.database import Store
from app.store.postgres.cluster import Cluster
from app.store.schema import migrate
from tests.benchmarks.city import load_city
from tests.builders import GRID
from tests.harness import create_database


@contextmanager
def scratch_database():
    """The URL of a migrated database, in a cluster set up as `hexlane serve` would."""
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        url = create_database(cluster.url)
        with closing(Store(url)) as store:
            migrate(store, GRID)
        yield url


def copy_of(database_url):
    """The URL of a copy, in the same cluster, of a database that nobody is connected to."""
    name = database_url.partition("?")[0].rpartition("/")[2]
    return create_database(database_url.replace(name, "postgres"), name)


_kept = ExitStack()
atexit.register(_kept.close)


@cache
def _city():
    url = _kept.enter_context(scratch_database())
    load_city(url)
    return url


def city_database():
    """A fresh copy of the city with its 10,000 live intents, which is loaded once a run."""
    return copy_of(_city())
