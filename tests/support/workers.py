"""A pytest plugin that shares the tests, and the cores, out among the workers of pytest-xdist."""

import contextlib
import functools
import gc
import os
import sys

import pytest

PROCESSOR_BOUND = "tests/properties/"
"""These take much longer than their fixtures, so they start first, and on any worker."""


def _is_worker(config):
    return hasattr(config, "workerinput")


def _has_module_fixture(item):
    return any(found[-1].scope == "module" for found in item._fixtureinfo.name2fixturedefs.values())


def _allowed_seconds(item):
    mark = item.get_closest_marker("timeout")
    return 3600 if item.nodeid.startswith(PROCESSOR_BOUND) else mark.args[0] if mark else 0


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a fixture go to one worker, which sets it up once. Files that ask for more time start first."""
    if not _is_worker(config):
        return
    longest = {}
    for item in items:
        longest[item.path] = max(longest.get(item.path, 0), _allowed_seconds(item))
        if _has_module_fixture(item) and not item.nodeid.startswith(PROCESSOR_BOUND):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
        elif item.get_closest_marker("punctual"):  # One at a time, or they would leave the others no core.
            item.add_marker(pytest.mark.xdist_group("punctual"))
    items.sort(key=lambda item: -longest[item.path])


def pytest_collection_finish():
    gc.freeze()  # What has been imported stays, so no garbage collection needs to walk it again.


@functools.cache
def _can_regain_priority():
    """Only root can."""
    with contextlib.suppress(PermissionError):
        os.nice(-1), os.nice(1)
        return True
    return False


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Tests make way for those marked `punctual`.

    They take the lowest priority, since a node's readers and key makers lower theirs, and would else starve.
    """
    if not (sys.platform == "linux" and _is_worker(item.config) and _can_regain_priority()):
        return (yield)
    before = os.nice(0)
    os.setpriority(os.PRIO_PROCESS, 0, max(before, 5) if item.get_closest_marker("punctual") else 19)
    try:
        return (yield)
    finally:
        os.setpriority(os.PRIO_PROCESS, 0, before)
