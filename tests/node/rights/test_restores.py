"""A restored node does not act on wishes that its user may have given up since the backup."""

import contextlib
import io

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.client import Stage
from kovacs_core.model.standing import standing
from kovacs_core.system.home import Home
from tests.node.rights.pair import OTHER
from tests.properties.world import PASSPHRASE

SETTINGS = {}
roles = pytest.mark.parametrize("role", OTHER)


def restored(side):
    side.restore(side.back_up())
    side.start()


def is_corrected(party, words):
    return words in [usage.justification for usage in party.client.usages()]


def approve(party):
    party.client.answer(party.petition("rectification"), approve=True)


@roles
def test_a_proposal_rests_until_it_is_repeated(pair, role):
    parties, words = pair.use(), f"Proposed by the {role}"
    asker, other = parties[role], parties[OTHER[role]]
    asker.client.rectify(asker.id, words)
    restored(asker.side)
    approve(other)
    pair.settle()
    assert not is_corrected(asker, words)
    assert "rests until you repeat it" in standing(asker.petition("rectification"))
    assert "Your backup holds a proposal" in " ".join(each.text for each in asker.side.node.notices())
    asker.client.rectify(asker.id, words)
    pair.settle()
    assert is_corrected(asker, words) and is_corrected(other, words)  # noqa: PT018


@roles
def test_an_approval_of_a_correction_is_asked_for_again(pair, role):
    parties, words = pair.use(), f"Approved by the {role}"
    approver, asker = parties[role], parties[OTHER[role]]
    asker.client.rectify(asker.id, words)
    asker.side.stop()
    approve(approver)
    restored(approver.side)
    asker.side.start()
    pair.settle()
    assert not is_corrected(approver, words)
    assert "Answer again" in standing(approver.petition("rectification"))
    approve(approver)
    pair.settle()
    assert is_corrected(asker, words) and is_corrected(approver, words)  # noqa: PT018


def test_a_waiting_request_ends_and_the_restore_names_it_and_the_tokens(pair, tmp_path):
    consumer = pair.consumer
    consumer.start(), pair.owner.stop()
    consumer.client.create_token("payroll", ["request"])
    events = consumer.client.stream("owner@example.org", "hours", "Long ago", idempotency_key="job", wait=True)
    with contextlib.closing(events):
        assert any(event.stage is Stage.WAITING for event in events)
    backup = consumer.back_up()
    consumer.client.cancel_waiting("job")
    consumer.restore(backup)
    consumer.start(), pair.owner.start()
    pair.settle()
    assert "Long ago" not in [usage.justification for usage in pair.owner.client.usages()]
    assert "comes from a backup" in consumer.client.waiting(ended=True)[0].problem
    said = " ".join(restore(io.BytesIO(backup), PASSPHRASE, Home(tmp_path / "copy")).to_check)
    assert ("have been ended: 1." in said, "revoked them since: payroll." in said) == (True, True)
