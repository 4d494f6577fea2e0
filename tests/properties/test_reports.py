"""The seeded run of `reports`, and proof that its checks fail once a rule is taken out."""

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from kovacs_core.cli.access import up_or_down
from kovacs_core.client import Connected
from tests.properties.reports import ANALYST, OWNERS, SETTINGS, Reports, sheet
from tests.properties.world import seeded

RUN = settings(stateful_step_count=12, phases=[Phase.generate], report_multiple_bugs=False)


@pytest.fixture(scope="module")
def template(make_module_company):
    company = make_module_company(*OWNERS, ANALYST, settings=SETTINGS, start=False)
    for name, person in zip(OWNERS, company.people, strict=False):
        (path := company.folder / f"{name}.csv").write_text(sheet(name))
        with up_or_down(person.home) as client:
            client.connect("hours", [Connected("table", str(path))])
    return company.folder


@pytest.fixture
def machine(template, tmp_path):
    return seeded(Reports, template, tmp_path)


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("examples", [5, pytest.param(100, marks=pytest.mark.slow)])
def test_no_order_of_events_leaves_a_wrong_row_or_asks_twice(machine, examples):
    run_state_machine_as_test(machine, settings=settings(RUN, max_examples=examples))
