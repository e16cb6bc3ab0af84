import pytest

from tests.flying import Desk


@pytest.fixture
def desk(core):
    return Desk(core)
