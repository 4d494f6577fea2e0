"""A program gets plain strings, as it did before messages were values, unless it asks for Texts."""

import dataclasses
import marshal

import pytest

from kovacs_core.client import Client, KovacsError, NodeDownError
from kovacs_core.plugin.wording import Text, code_of


def strings_in(value):
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, list | tuple):
        return [string for each in value for string in strings_in(each)]
    return [value] if isinstance(value, str) else []


@pytest.mark.parametrize("texts", [False, True])
def test_replies_and_errors_hold_texts_only_on_request(make_company, texts):
    alice, bob = make_company("alice", "bob").people
    with Client(bob.home, texts=texts) as client:
        results = [
            *client.request_many([alice.id, bob.id], "missing", "Why"),
            *client.request_many([alice.id, bob.id], "missing", "Why", idempotency_key="k", wait=True),
        ]
        assert [code_of(each.error) for each in results if each.owner == bob.id] == ["own-id"] * 2
        replies = [client.status(), list(client.usages())]
        assert [any(isinstance(each, Text) for each in strings_in(reply)) for reply in replies] == [texts] * 2
        bob.stop()
        with pytest.raises(NodeDownError) as down:
            client.status()
    assert {type(str(each)) for each in (down.value, *(each.error for each in results))} == {Text if texts else str}


def test_a_report_that_is_added_up_from_errors_is_a_plain_string():
    report = ""
    for number in range(2000):
        report += str(KovacsError("{owner} is offline.", number)) + "\n"
    assert marshal.loads(marshal.dumps(report)).count("\n") == 2000
