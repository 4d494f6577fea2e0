import contextlib
import functools
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.register_assert_rewrite("tests.release.releases")

from tests.release.releases import VERSIONS, Release, hire_old, introduce  # noqa: E402


def pytest_configure(config):
    config.addinivalue_line("markers", "releases(*versions): runs against these releases, and not against all")


def pytest_collection_modifyitems(items):
    """With parameters of its own, such a test would be sorted apart from those whose nodes it shares."""

    def applies(item):
        return all(item.callspec.params["release"] in mark.args for mark in item.iter_markers("releases"))

    items[:] = filter(applies, items)


@pytest.fixture(scope="session")
def open_release():
    with contextlib.ExitStack() as stack:
        yield functools.cache(lambda version: stack.enter_context(Release(version)))


@pytest.fixture(scope="module", params=VERSIONS)
def release(request, open_release):
    return open_release(request.param)


@pytest.fixture(scope="module")
def old_and_new(release, make_module_company):
    """Make two running nodes that trust each other: one of the release, and one of today."""

    def make(settings=None):
        company = make_module_company(settings=settings, start=False)
        people = old, _ = hire_old(release, company, "old", settings), company.hire("new@example.org")
        introduce(*people)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda person: person.start(), people))
        for person in people:
            person.client.put("hours.csv", b"week,hours\n49,38.5\n")
        assert old.client.status().version == release.version
        return people

    return make


@pytest.fixture(params=["old owner", "new owner"])
def parties(request, nodes):
    """A module's `nodes`, as the owner and the consumer."""
    return nodes if request.param == "old owner" else nodes[::-1]
