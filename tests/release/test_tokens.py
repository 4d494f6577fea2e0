"""Releases know no limits on tokens, and no statement for whom a tool asks."""

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Client, RefusedError, StateError, UsageFilter
from tests.support.harness import eventually

AS_OWNER = UsageFilter(role="owner", search="Overtime")
WHY = "On behalf of: eve@example.org\nOvertime"


@pytest.fixture(scope="module")
def nodes(old_and_new):
    return old_and_new()


def test_an_old_node_makes_no_token_for_a_limited_order(nodes):
    old, _ = nodes
    for limits in ({"datasets": "hours"}, {"purposes": "payroll"}, {"tool": "bi"}, {"shared": True}):
        with pytest.raises(StateError, match="older than this call"):
            old.client.create_token("limited", ["request"], **limits)
    assert old.client.tokens() == []


def test_the_person_reaches_the_owners_log_whichever_node_is_old(parties):
    owner, consumer = parties
    consumer.client.request(owner.id, "hours.csv", "Overtime", on_behalf_of="eve@example.org")
    assert [each.justification for each in eventually(lambda: list(owner.client.usages(AS_OWNER)))] == [WHY]


def test_an_old_program_lists_a_limited_token_and_is_held_to_its_limits(release, nodes):
    old, new = nodes
    secret = new.client.create_token("limited", ["request"], tool="bi")
    assert "limited" in release.kovacs(new.home, "token", "list")
    program = f"""from kovacs_core.client import Client, RefusedError
client = Client(token={secret!r})
print(client.request({old.id!r}, "hours.csv", "Old program").usage.tool)
try:
    client.request({old.id!r}, "hours.csv", "Old program", tool="other")
except RefusedError:
    print("refused")"""
    assert release.run(release.python, "-P", "-c", program, env={"KOVACS_HOME": str(new.home)}) == "bi\nrefused\n"


def test_a_token_that_it_stored_goes_on_without_limits(nodes):
    """This upgrades the old node, so it comes last."""
    old, new = nodes
    secret = old.client.create_token("earlier", ["request"])
    old.stop()
    (upgraded := Person(old.id, old.home)).start()
    try:
        (token,) = upgraded.client.tokens()
        assert (token.scopes, token.limits, len(token.id)) == (("request",), None, 16)
        with Client(old.home, token=secret) as client:
            assert client.request(new.id, "hours.csv", "Upgraded", tool="any name").usage.tool == "any name"
            with pytest.raises(RefusedError, match="lacks the scope log"):
                client.status()
    finally:
        upgraded.stop()
