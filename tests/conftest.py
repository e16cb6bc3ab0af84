import functools
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from app.cli.tokens import create_key_pair
from app.services.core import Core
from app.services.planning import calls
from app.services.planning.pool import PlannerPool
from app.services.settings import Settings
from app.store.database import Store
from app.store.postgres.cluster import Cluster
from app.store.schema import migrate
from tests.builders import GRID
from tests.harness import TOMORROW_S, Server, bearer, create_database, wipe

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
STARTS_PROCESSES = (
    "tests/cli/test_demo.py",
    "tests/deploy/test_wheel.py",
    "tests/faults/",
    "tests/server/",
    "tests/services/planning/",
)


def pytest_collection_modifyitems(items):
    """`make test-fast` leaves out whatever needs a database, a server or another process."""
    for item in items:
        needs_a_fixture = {"cluster_url", "planners"} & set(item.fixturenames)
        if needs_a_fixture or item.nodeid.startswith(STARTS_PROCESSES):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def cluster_url(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster.url


@pytest.fixture(scope="session")
def new_database(cluster_url):
    """Call it for the URL of a new, migrated database with the default grid."""
    template_url = create_database(cluster_url)
    with closing(Store(template_url)) as store:
        migrate(store, GRID)
    name = template_url.partition("?")[0].rpartition("/")[2]
    return functools.partial(create_database, cluster_url, name)


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
def store(database_url):
    with closing(Store(database_url)) as store:
        yield store


@pytest.fixture(scope="session")
def planners():
    with closing(PlannerPool(1, calls.warm_up)) as pool:
        pool.start()
        assert pool.ready.wait(170)
        yield pool


class Clock:
    """Stands an hour before `trip` departs, until a test moves it."""

    now_s = TOMORROW_S - 3600

    def __call__(self):
        return self.now_s


@pytest.fixture
def core(store, planners):
    """The use cases without HTTP or background work. Set the time with `core.clock.now_s`."""
    return Core(Settings(), store, clock=Clock(), planners=planners)


@pytest.fixture(scope="session")
def open_server(new_database):
    with Server(database_url=new_database()) as server:
        yield server


@pytest.fixture
def http(open_server):
    """A client of a server with no authentication and empty airspace."""
    wipe(open_server.settings["database_url"])
    return open_server.http


@pytest.fixture(scope="session")
def private_key(tmp_path_factory):
    """Its public key lies beside it, ending in .pub."""
    path = tmp_path_factory.mktemp("keys") / "key.pem"
    create_key_pair(path)
    return path


@pytest.fixture(scope="session")
def token(private_key):
    """`token(operator, *scopes, **claims)` gives headers that `secured` accepts."""
    return functools.partial(bearer, private_key)


@pytest.fixture(scope="session")
def secured_server(new_database, private_key):
    public_key = private_key.with_suffix(".pub")
    with Server(database_url=new_database(), auth_public_key=public_key) as server:
        yield server


@pytest.fixture
def secured(secured_server):
    """A client of a server that wants tokens, with empty airspace."""
    wipe(secured_server.settings["database_url"])
    return secured_server.http
