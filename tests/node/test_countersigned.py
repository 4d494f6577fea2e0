"""What a council's countersignature and changes of keys mean to an employee, on a real node's folder and store."""

import asyncio
import contextlib
import json
from dataclasses import replace

import pytest

from kovacs_core.cli.company_text import company_lines
from kovacs_core.cli.demo.company import Person
from kovacs_core.model.company import CompanyCouncil
from kovacs_core.node.company.proofs import Proof
from kovacs_core.node.create import create_node
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, StateError
from kovacs_core.profile.bundle import MAX_BYTES, ProfileBundle
from kovacs_core.profile.joined import read_bundle
from kovacs_core.profile.known import MAX_RIVALS
from kovacs_core.profile.load import load_profile
from kovacs_core.proto.peer_pb2 import Cards
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.budget import DAY
from kovacs_core.system.home import Home
from tests.support.cheater import acting_as
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, WIDER, signed
from tests.support.members import Member
from tests.support.static_site import serving

ALL, FEWER = {"day", "hours", "project"}, {"day", "hours"}
NARROW = SETTINGS.replace(', project = "text"', "")
PEERS = '\n[plugins.grpc]\npeers = ["127.0.0.1:1"]\n'
BEFORE = next_version(None, SETTINGS)
FIRST = countersigned(next_version(BEFORE, naming()))
NEW_KEY = key(1)
NEW_KEYS = replaced(BEFORE.company, KEY, NEW_KEY)
FINGERPRINT = COUNCIL.fingerprints[-1]


@pytest.fixture
def join(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda bundle, name="alice": stack.enter_context(contextlib.closing(Member(tmp_path / name, bundle)))


def puppet(base, number=50, settings=SETTINGS):
    council = KeyHistory.begin(Side.COUNCIL, [public_of(key(number))])
    return countersigned(next_version(base, naming(settings, council)), key(number), council)


def proven(member, kind):
    """What `kovacs company show` says of the folder's files to anyone."""
    files = map(str, (member.home.folder / kind).iterdir())
    return json.loads(Person("", member.home.folder / "nobody").run("company", "show", *files, "--json"))


def headlines(member):
    return [each.headline for each in member.membership.notices() if each.headline]


def test_the_first_council_binds_before_consent_and_its_record_is_used_only_after(join):
    alice = join(BEFORE)
    company = alice.take(countersigned(next_version(BEFORE, naming(NARROW))))
    assert company.council == CompanyCouncil("Works council", "council@example.org", FINGERPRINT)
    assert {"    Called: Works council", f"    Fingerprint: {FINGERPRINT}"} <= set(company_lines(company))
    assert "A works council now countersigns your company's profile." in headlines(alice.restart())
    assert (alice.columns, alice.membership.council.keys, alice.membership.council.record) == (FEWER, COUNCIL.keys, "")
    alice.agree()
    assert (alice.membership.council.record, alice.alarms) == ("http://127.0.0.1:9", set())
    alice.clock.move(31 * DAY)
    assert alice.company.notes == ()


def test_a_version_that_names_a_council_waits_for_its_countersignature_and_narrows_meanwhile(join):
    alice, unsigned = join(BEFORE), next_version(BEFORE, naming(NARROW))
    with pytest.raises(RefusedError, match="has not countersigned"):
        join(unsigned, "bob")
    company = alice.take(unsigned)
    assert (company.update, company.council, company.warnings, alice.columns) == (None, None, (), FEWER)
    assert "has not countersigned version 2" in company.notes[0]
    with pytest.raises(StateError, match="no longer waits"):
        alice.membership.answer(unsigned.latest.digest.hex(), agree=True)
    assert alice.take(countersigned(unsigned)).update.serial == 2


def test_with_a_later_version_in_the_file_the_countersigned_one_is_joined_or_offered(join):
    both = next_version(FIRST, naming(NARROW.replace("bob@", "*@")))
    alice, bob = join(both), join(BEFORE, "bob")
    assert (alice.agreed.serial, alice.company.update, bob.take(both).update.serial) == (2, None, 2)
    for each in (alice, bob):
        assert (each.columns, each.in_force.allowed("hours").audience) == (FEWER, ("bob@example.org",))


def test_a_version_without_the_countersignature_moves_addresses_and_never_becomes_the_agreed_one(join):
    alice, moved = join(FIRST), next_version(FIRST, naming(SETTINGS + PEERS, record="http://127.0.0.1:8"))
    assert (alice.take(moved).serial, alice.membership.restart_due) == (2, True)
    assert load_profile(alice.restart().home).plugins["grpc"]["peers"] == ["127.0.0.1:1"]
    assert alice.membership.council.record == "http://127.0.0.1:9"
    same = next_version(moved, naming(SETTINGS + PEERS))
    assert (alice.take(same).serial, alice.take(countersigned(same)).serial) == (2, 4)


def test_a_countersigned_version_limits_even_if_the_node_cannot_run_with_it(join):
    unfit = countersigned(next_version(BEFORE, naming("future.key = 1\n" + NARROW).replace("Works", "\\u202e")))
    alice = join(BEFORE)
    alice.membership.compare("bob", next_version(unfit, SETTINGS))
    assert (alice.restart().columns, alice.company.update, alice.alarms) == (FEWER, None, {"unfit"})
    assert (alice.company.council.title, alice.company.council.fingerprint) == ("", FINGERPRINT)


def test_a_withdrawal_makes_the_node_refuse_at_once_and_counts_in_evidence_once_it_is_countersigned(join):
    alice, anchor = join(FIRST), " ".join(["ABCD"] * 10)
    later = replace(FIRST, latest=SignedProfile.sign(KEY, naming(), "", FIRST.latest, NOW_MS, [anchor]))
    assert (alice.take(later).withdrawn, alice.membership.withdrawn) == ((), {anchor})
    assert alice.take(countersigned(later)).withdrawn == (anchor,)


def test_new_keys_on_either_side_need_no_consent_and_she_is_told(join):
    alice, council = join(FIRST), replaced(COUNCIL, COUNCIL_KEY, key(2))
    changed = next_version(FIRST, naming(), NEW_KEY, NEW_KEYS)
    assert (alice.take(changed).serial, headlines(alice)) == (2, [])
    assert alice.take(countersigned(changed)).fingerprint == changed.latest.fingerprint
    changed = countersigned(changed).with_council(key(2), council, NOW_MS)
    assert alice.take(changed).council.fingerprint == council.fingerprints[-1]
    renamed = countersigned(next_version(changed, naming(council=council), NEW_KEY), key(2), council)
    assert (alice.take(renamed).serial, alice.restart().alarms) == (4, set())
    assert headlines(alice) == ["Your company has changed its keys.", "Your works council has changed its keys."]
    with pytest.raises(RefusedError, match="no longer your company's"):
        alice.take(ProfileBundle.of(signed(WIDER, renamed.latest)))


def test_the_alarm_about_a_bypass_outlasts_the_version_that_she_was_given(join):
    stripped = ProfileBundle.of(signed(WIDER, FIRST.latest))
    alice = join(stripped)
    assert alice.take(FIRST).update.serial == 2
    assert (alice.alarms, alice.in_force.allowed("hours").audience) == ({"bypassed"}, ("bob@example.org",))
    assert "Your works council was bypassed." in headlines(alice)
    alice.agree()
    assert (alice.restart().agreed.serial, alice.alarms) == (2, {"bypassed"})
    assert "Version 3 leaves out a council" in proven(alice, Proof.BYPASS)["findings"][0]
    alice.clock.move(91 * DAY)
    assert alice.alarms == set()


def test_nothing_leaves_under_a_thiefs_version_once_its_key_is_replaced(join):
    stolen = next_version(next_version(BEFORE, SETTINGS + "# 2"), WIDER + PEERS)
    alice = join(stolen)
    assert alice.take(next_version(BEFORE, SETTINGS, NEW_KEY, NEW_KEYS)).update.serial == 2
    assert (alice.restart().columns, alice.alarms) == (set(), {"disowned"})
    assert "no longer the company's" in proven(alice, Proof.DISOWNED)["findings"][0]
    alice.agree()
    assert alice.columns == set()  # Until the restart, the thief's anchors are in use.
    assert (alice.restart().columns, alice.alarms) == (ALL, set())


def test_a_fork_of_the_companys_keys_leaves_proof_also_after_a_full_disk(join):
    alice = join(next_version(BEFORE, SETTINGS, NEW_KEY, NEW_KEYS))
    with alice.full_disk():
        alice.membership.compare("bob", next_version(BEFORE, WIDER, key(3), replaced(BEFORE.company, KEY, key(3))))
        assert (alice.alarms, alice.membership.is_saved) == ({"forked"}, False)
    alice.membership.save_delayed()
    assert (alice.restart().alarms, alice.company.update) == ({"forked"}, None)
    assert "company's keys were changed in two" in proven(alice, Proof.FORKED_KEYS)["findings"][0]


def test_she_leaves_a_puppet_by_typing_her_councils_fingerprint(join):
    true, false = countersigned(next_version(BEFORE, naming(NARROW))), puppet(BEFORE)
    alice = join(false)
    assert [each.fingerprint for each in alice.take(true).rivals] == [FINGERPRINT]
    assert (alice.restart().columns, "rivals" in alice.alarms) == (FEWER, True)
    assert "does not fit the other file" in proven(alice, Proof.RIVAL)["findings"][0]
    for wrong in ("none", FINGERPRINT[:-1], "A" * 40, ""):
        with pytest.raises(InvalidInputError, match="knows no works council"):
            alice.membership.confirm_council(wrong)
    alice.close()
    Person("", alice.home.folder).run("company", "confirm-council", *FINGERPRINT.lower().split())
    alice.start()
    alice.membership.compare("mallory", puppet(true, 51))
    assert (alice.company.rivals, alice.company.update.id) == ((), true.latest.digest.hex())
    assert (alice.membership.council.keys, alice.membership.council.record) == (COUNCIL.keys, "")


def test_a_fingerprint_from_before_a_fork_of_the_councils_keys_settles_nothing(join):
    true, false = (replaced(COUNCIL, COUNCIL_KEY, key(number)) for number in (2, 3))
    alice = join(FIRST.with_council(key(3), false, NOW_MS))
    assert "keys were changed in two" in alice.take(FIRST.with_council(key(2), true, NOW_MS)).warnings[0]
    with pytest.raises(InvalidInputError, match="from before"):
        alice.membership.confirm_council(FINGERPRINT)
    alice.membership.confirm_council(true.fingerprints[-1])
    assert (alice.restart().membership.council.keys, alice.alarms) == (true.keys, set())


def test_a_flood_of_puppets_cannot_crowd_out_the_true_council(join):
    alice = join(puppet(BEFORE))
    for number in range(MAX_RIVALS + 2):
        alice.membership.compare("mallory", puppet(BEFORE, 60 + number))
    assert (len(alice.restart().company.rivals), alice.columns) == (MAX_RIVALS, set())
    alice.take(FIRST)
    alice.membership.confirm_council(FINGERPRINT)
    assert (alice.membership.council.keys, alice.columns) == (COUNCIL.keys, ALL)


def test_without_a_council_she_can_rule_out_the_one_that_a_thief_of_a_former_key_brings(join):
    current = next_version(BEFORE, SETTINGS, NEW_KEY, NEW_KEYS)
    alice = join(current)
    alice.membership.compare("mallory", puppet(BEFORE, settings=NARROW))
    assert (alice.membership.council, alice.columns, alice.alarms) == (None, FEWER, {"rivals"})
    current = next_version(current, WIDER, NEW_KEY)
    assert alice.take(current).update is None
    alice.membership.confirm_council("None")
    assert alice.company.update.serial == 3
    alice.restart().membership.compare("mallory", puppet(BEFORE, 51, NARROW))
    assert (alice.columns, alice.alarms) == (ALL, set())
    assert alice.take(countersigned(next_version(current, naming(), NEW_KEY))).council


def test_the_councils_record_brings_what_the_companys_server_withholds(join, tmp_path):
    with serving(site := tmp_path / "site") as url:
        settings = naming(record=f"{url}/record")
        first = countersigned(ProfileBundle.of(signed(settings, url=f"{url}/company")))
        (site / "company").write_text(first.text())
        (site / "record").mkdir()
        alice = join(first)
        for content in ("<html>", signed(key=OTHER_KEY).text(), ""):
            (site / "record/profile").write_text(content)
            alice.membership.look_for_update()
            assert (alice.columns, alice.alarms) == (ALL, set())
        (site / "record/profile").write_text(countersigned(next_version(first, naming(NARROW))).text())
        (site / "company").unlink()
        alice.membership.update()
        assert alice.columns == FEWER


@pytest.mark.parametrize("theirs", [FIRST, BEFORE, puppet(BEFORE), ProfileBundle.of(signed(key=OTHER_KEY))])
def test_a_bundle_travels_once_even_if_two_nodes_disagree_for_good(join, theirs):
    alice, bob = join(FIRST), join(theirs, "bob")
    assert alice.visit(bob).bundle == (b"" if theirs == FIRST else theirs.raw)
    alarms = alice.alarms
    assert [alice.visit(bob).ByteSize() for _ in range(3)] == [0] * 3
    assert alice.alarms == alarms
    if theirs.latest.key == FIRST.latest.key:
        bob.take(later := countersigned(next_version(FIRST, naming(NARROW))))
        assert (alice.visit(bob).bundle != b"", alice.membership.latest) == (True, later.latest)


def test_the_settings_of_a_peer_from_another_company_are_never_read(join, monkeypatch):
    alice, mallory = join(FIRST), join(countersigned(next_version(None, naming(), OTHER_KEY)), "mallory")
    monkeypatch.setattr("kovacs_core.profile.bundle.named_keys", lambda _: pytest.fail("They were read."))
    assert (alice.visit(mallory).bundle != b"", alice.visit(mallory).bundle, alice.alarms) == (True, b"", {"other"})


def test_release_0_2_is_sent_the_countersigned_version_and_its_own_travels_once(join):
    alice = join(next_version(FIRST, WIDER))
    assert alice.swap.answer(Cards(profile_hash=BEFORE.latest.digest)) == Cards(profile=FIRST.latest.raw)
    assert alice.swap.answer(Cards()) == Cards()
    asyncio.run(alice.swap.take("old", alice.swap.question("old"), Cards(profile=BEFORE.latest.raw)))
    assert (alice.swap.question("old").profile_hash, alice.alarms) == (BEFORE.latest.digest, set())


@pytest.mark.parametrize(
    "answer",
    [
        Cards(bundle=b"garbage"),
        Cards(profile=b"garbage"),
        Cards(bundle=FIRST.raw[:-1]),
        Cards(bundle=bytes(MAX_BYTES + 1)),
    ],
)
def test_what_a_peer_garbles_changes_nothing_and_is_no_comparison(join, answer):
    alice = join(BEFORE)
    alice.membership.look_for_update()
    alice.clock.move(15 * DAY)
    asyncio.run(alice.swap.take("mallory", alice.swap.question("mallory"), answer))
    assert (alice.membership.bundle, alice.alarms) == (BEFORE, {"alone"})


def test_the_councils_own_node_agrees_to_what_it_signs_whichever_council_it_saw_first(join):
    council = join(puppet(BEFORE))
    assert council.membership.adopt(FIRST)
    assert (council.restart().agreed, council.membership.council.keys) == (FIRST.latest, COUNCIL.keys)
    assert "rivals" in council.alarms


async def test_a_councils_node_that_has_joined_no_company_keeps_the_bundle(tmp_path):
    create_node(Home(tmp_path), "council", "local", {"plugins.local.path": "ledger.db"})
    async with acting_as(Person("council", tmp_path)) as node:
        assert not node.membership.adopt(FIRST)
    async with acting_as(Person("council", tmp_path)) as node:
        assert (node.membership.bundle, node.membership.company()) == (read_bundle(FIRST.text().encode()), None)
        assert node.membership.council.record == "http://127.0.0.1:9"
