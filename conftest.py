"""How `make test` shares the tests among its workers."""

from pathlib import PurePosixPath

import pytest

PLUGIN = "qgis"


def group_of(item):
    """A file's tests share their fixtures, and all the plugin's tests one install of the engine."""
    path = PurePosixPath(item.nodeid.partition("::")[0])
    return PLUGIN if PLUGIN in str(path.parent) else str(path.with_suffix("")).replace("/", ".")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: group_of(item) != PLUGIN)  # the longest group goes first
        for item in items:
            item.add_marker(pytest.mark.xdist_group(group_of(item)))
