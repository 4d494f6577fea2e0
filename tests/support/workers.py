"""A pytest plugin that shares the tests out among the workers of pytest-xdist."""

import gc

import pytest


def _has_module_fixture(item):
    return any(found[-1].scope == "module" for found in item._fixtureinfo.name2fixturedefs.values())


def _timeout(item):
    mark = item.get_closest_marker("timeout")
    return mark.args[0] if mark else 0


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a fixture go to one worker, which sets it up once. Those that ask for more time start first."""
    if not hasattr(config, "workerinput"):
        return
    longest = {}
    for item in items:
        longest[item.path] = max(longest.get(item.path, 0), _timeout(item))
        if _has_module_fixture(item) and not item.get_closest_marker("any_worker"):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
    items.sort(key=lambda item: -longest[item.path])


def pytest_collection_finish():
    gc.freeze()  # What has been imported stays, so no collection needs to walk it again.
