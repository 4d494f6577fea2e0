"""A recorded case whose parts carry version 1, with one corrected usage. Version 2 has a new key, and 3 withdraws."""

from kovacs_core.evidence.case import check_case
from kovacs_core.evidence.trust import WITHDRAWN
from kovacs_core.plugin.wording import code_of
from tests.support.harness import GOLDEN


def findings(serial):
    with (GOLDEN / "changed-keys/alice.case").open("rb") as file:
        return check_case(file, None, [(GOLDEN / f"changed-keys/{serial}.profile").read_bytes()]).findings


def test_it_verifies_under_the_new_key_with_its_copy_and_not_after_the_withdrawal():
    reports = [each.report for each in findings(2)]
    assert [(each.verdict, each.consumer.verified) for each in reports] == [("delivered", True)] * 3
    assert [(copy.name, copy.size) for each in reports for copy in each.unproven_copy] == [("note", 12)]
    assert [code_of(each.failure) for each in findings(3)] == [WITHDRAWN] * 3
