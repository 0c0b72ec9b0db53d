from pathlib import Path

import pytest

from tests.worlds import County

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def county():
    return County.make()


@pytest.fixture(scope="session")
def demand(county):
    return county.demand()
