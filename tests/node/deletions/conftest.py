import contextlib

import pytest

from tests.node.rights.pair import Pair

SETTINGS = {
    "plugins.local.path": "../../local/ledger.db",
    "exchange.attempts_per_day": 1000,
    "purposes.payroll.keep_days": 90,
    "purposes.planning.title": "Planning",
    "datasets.shifts.columns": {"day": "date", "hours": "number"},
    "datasets.shifts.time": "day",
    "datasets.shifts.purposes": ["payroll", "planning"],
    "datasets.shifts.audience": ["consumer@example.org"],
}


@pytest.fixture(scope="module")
def template(make_module_company):
    return make_module_company("owner", "consumer", settings=SETTINGS, start=False).folder


@pytest.fixture
def pair(template, tmp_path):
    with contextlib.closing(Pair(template, tmp_path / "world")) as pair:
        pair.owner.client.put("hours", b"38.5")
        yield pair
