from contextlib import closing

import pytest

from tests.astm.mocks import Authority, Peer, Relay
from tests.astm.nodes import Node, assert_in_step, federated, trusting
from tests.harness import wipe


@pytest.fixture(scope="session")
def authority(private_key):
    with Authority(private_key) as authority:
        yield authority


@pytest.fixture(scope="session")
def dss_node(new_database, authority, private_key, planners):
    node = Node(new_database(), authority)
    node.start(planners, builtin_dss=1, builtin_dss_allows_http=1, **trusting(private_key))
    with closing(node):
        yield node


@pytest.fixture
def dss(dss_node):
    """An empty built-in DSS."""
    wipe(dss_node.database_url)
    return dss_node


@pytest.fixture(scope="session")
def relay(dss_node):
    with Relay(dss_node.url) as relay:
        yield relay


@pytest.fixture(scope="session")
def uss_node(new_database, authority, private_key, planners, relay):
    node = Node(new_database(), authority)
    settings = federated("hexlane", node.url, relay.url, authority) | trusting(private_key)
    node.start(planners, interuss_test_interfaces=1, operator_requests_per_s=1000, **settings)
    node.connection.start()
    with closing(node), closing(node.connection):
        yield node


@pytest.fixture
def uss(uss_node, dss, relay):
    """An empty Hexlane, which reaches `dss` through `relay` and delivers its outbox."""
    uss_node.connection.log.flush()
    wipe(uss_node.database_url)
    relay.meddle = None
    relay.requests.clear()
    return uss_node


@pytest.fixture
def in_step(uss, dss):
    return lambda: assert_in_step(uss.database_url, dss.database_url)


@pytest.fixture
def peer(authority, dss):
    with Peer("peer", authority, dss) as peer:
        yield peer
