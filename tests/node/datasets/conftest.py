import contextlib

import pytest

from tests.support.contributors import Contributors, joined


@pytest.fixture(scope="module")
def joined_nodes(make_module_company):
    return joined(make_module_company(start=False))


@pytest.fixture
def firm(joined_nodes, tmp_path):
    with contextlib.closing(Contributors(joined_nodes, tmp_path / "world")) as firm:
        yield firm
