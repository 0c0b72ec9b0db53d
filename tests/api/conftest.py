import pytest

from tests.api.worlds import County


@pytest.fixture(scope="session")
def county():
    return County.make()


@pytest.fixture(scope="session")
def demand(county):
    return county.demand()
