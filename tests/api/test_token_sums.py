"""Carol's tools ask for her team's sum."""

from dataclasses import replace

import pytest

from kovacs_core.client import Client, Effect, InvalidInputError, KovacsError, RefusedError, Rule, UsageFilter
from kovacs_core.client.sums import ask_for_sums
from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.proto.sums_pb2 import SumRequest
from tests.support.agreement import AGREEMENT
from tests.support.harness import eventually
from tests.support.sums import FIGURES, TEAM, TOTAL, summing_company

pytestmark = pytest.mark.servers

HEALTH = """
[datasets.health]
columns = { day = "date" }
time = "day"

[statistics.sick]
dataset = "health"
per = "month"
range = [0, 31]
managers = true
"""
EVE = "eve@example.org"


@pytest.fixture(scope="module")
def co(make_module_company):
    quiet = {"ledger.poll_seconds": 3, "council.checkpoint_seconds": 3}
    return summing_company(make_module_company, signed=AGREEMENT + HEALTH, settings=quiet)


def add_up(co, secret, **changes):
    order = {"statistic": "overtime", "teams": [TEAM], "periods": ["2026-03"], "purpose": "payroll"}
    with Client(co["carol"].home, token=secret) as client:
        ((result, error),) = ask_for_sums(client._connection, SumRequest(**order | {"justification": "Why"} | changes))
    if error:
        raise error
    return result


def logged(co, why, name="alice"):
    return list(co[name].client.usages(UsageFilter(search=why)))


def test_a_sum_past_the_limits_reaches_neither_an_owner_nor_the_council(co):
    secret = co["carol"].client.create_token("pay", ["request"], datasets="hours", purposes="payroll")
    groups = co["council"].client.groups()
    for changes, message in (
        *(({"statistic": each}, "only these datasets") for each in ("sick", " SICK", "\uff53ick")),
        *(({"purpose": each}, "only for these purposes") for each in ("planning", "Planning capacity", "", " ")),
        ({"tool": "other"}, "only as the tool pay"),
        ({"on_behalf_of": EVE}, "cannot ask on behalf"),
        ({"justification": f"On behalf of: {EVE}\nBarred"}, "cannot ask on behalf"),
    ):
        with pytest.raises(RefusedError, match=message):
            add_up(co, secret, **{"justification": "Barred"} | changes)
    order = ReportOrder(name="sums", justification="Barred", teams=(TEAM,), every="month", format="csv")
    with Client(co["carol"].home, token=secret) as client:
        for statistic, purpose in (("sick", "payroll"), ("overtime", "planning")):
            with pytest.raises(RefusedError, match="This token"):
                client.add_report(replace(order, statistic=statistic, purpose=purpose))
        assert client.report_owners(replace(order, statistic="overtime", purpose="payroll"))
    with pytest.raises(InvalidInputError, match="'overtime' is a statistic of hours"):
        co["carol"].client.create_token("wrong", ["request"], datasets="overtime")
    assert (logged(co, "Barred", "carol"), co["council"].client.groups()) == ([], groups)


def test_a_sum_within_them_bears_the_tool_and_the_person_whom_a_rule_can_refuse(co):
    limits = {"datasets": "hours", "purposes": "payroll", "tool": "bi", "shared": True}
    secret, twin = (co["carol"].client.create_token(name, ["request"], **limits) for name in ("bi", "twin"))
    order = {"purpose": "Paying out overtime", "justification": "Shared", "on_behalf_of": EVE, "idempotency_key": "k"}
    assert [add_up(co, each, **order).total for each in (secret, secret, twin)] == [TOTAL] * 3
    for name in FIGURES:  # The repeat has asked nobody, and the twin could not use the first one's key.
        eventually(lambda name=name: len(logged(co, "Shared", name)) == 2)
    assert {(each.tool, each.justification) for each in logged(co, "Shared")} == {
        ("bi", f"On behalf of: {EVE}\nShared")
    }

    co["alice"].client.add_rule(Rule(Effect.DENY, consumer=EVE, datum="hours"))
    with pytest.raises(KovacsError):
        add_up(co, None, justification="Denied", on_behalf_of=EVE, periods=["2026-04"])
    (usage,) = eventually(lambda: logged(co, "Denied"))
    assert (usage.outcome, "Refused by your rule 1" in usage.detail) == ("refused", True)
