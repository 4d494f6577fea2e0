"""What any release stored of joining, messages and cases still opens, whole."""

import json
import shutil

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import UsageFilter
from kovacs_core.evidence.case import check_case
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.joined import read_bundle
from kovacs_core.protocol.key_history import public_of
from tests.support.cheater import acting_as
from tests.support.council import COUNCIL, key
from tests.support.harness import GOLDEN
from tests.support.joining import SETTINGS


@pytest.fixture(params=sorted((GOLDEN / "joined").iterdir()), ids=lambda path: path.name)
def recording(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


async def test_memberships_messages_and_notification_settings_are_read(recording):
    alice, bob = (Person(f"{name}@example.org", recording / "people" / name) for name in ("alice", "bob"))
    async with acting_as(alice) as node:
        (answer,) = node.messages.waiting_for_user()
        assert [each.text for each in node.messages.of(answer.usage_id)] == ["Wofür?", "Für die Planung."]
        unread = map(node.store.log.get, node.store.unread.all().usage_ids)  # Since 0.3, refusals are among them.
        assert [each.id for each in unread if each.outcome != "refused"] == [answer.usage_id]
        assert node.store.messages.next_for(bob.id).message.text == "Queued"
        assert (node.notifier.settings.mode, node.notifier.settings.language) == ("daily", "de")
    async with acting_as(bob) as node:
        company = node.membership.company()
        assert (company.serial, company.update.serial) == (1, 2)
        assert node.profile.datasets["hours"].audience == (bob.id,)


async def test_waits_that_are_open_or_have_ended_are_read_with_their_texts(tmp_path):
    recording = shutil.copytree(GOLDEN / "joined/store-5", tmp_path / "copy")
    async with acting_as(Person("bob@example.org", recording / "people/bob")) as node:
        (waiting,), (ended,) = node.waiting.open(), node.store.waits.ended_since(0)
        assert (waiting.idempotency_key, waiting.data, waiting.justification) == ("open", ("secret",), "Später")
        assert isinstance(ended.problem, Text)
        assert "declined" in ended.problem == next(iter(node.store.log.all(UsageFilter()))).detail


def test_the_case_verifies_and_the_key_signs_on(recording):
    with (recording / "alice.case").open("rb") as file:
        case = check_case(file, None, [path.read_bytes() for path in recording.glob("*/*.card")])
    reports = [each.report for each in case.findings]
    assert [(each.verdict, each.consumer.verified, len(each.messages)) for each in reports] == [
        ("delivered", True, 2),
        ("delivered", True, 0),
    ]
    (source := recording / "company.toml").write_text(SETTINGS)
    arguments = str(source), "--out", str(out := recording / "3.profile"), "--json"
    assert json.loads(Person("", recording).run("company", "sign", *arguments))["serial"] == 3
    assert read_bundle(out.read_bytes()).latest.follows(read_bundle((recording / "1.profile").read_bytes()).latest)


async def test_a_council_its_rival_and_changed_keys_are_read(tmp_path):
    alice = Person("alice", shutil.copytree(GOLDEN / "joined-with-council-v1", tmp_path / "alice"))
    async with acting_as(alice) as node:
        company, council = node.membership.company(), node.membership.council
        assert (company.serial, company.update.serial, company.latest_serial, len(company.rivals)) == (2, 3, 4, 1)
        assert (council.title, council.record) == ("Works council", "http://127.0.0.1:9")
        assert council.keys == (public_of(key(2)),)
        assert list(node.in_force.allowed("hours").columns) == ["day", "hours"]
        assert node.membership.known.confirmed == COUNCIL.fingerprints[0]
