"""A throwaway cluster for a benchmark."""

import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from app.store.cluster import Cluster
from app.store.database import Store
from app.store.schema import migrate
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
