"""The checking page in real Chromium, and the command, on the evidence of two joined nodes."""

import contextlib
import io
import re
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Effect, Rule
from kovacs_core.dashboard.server import Dashboard
from kovacs_core.evidence.file import EvidenceFile, head
from kovacs_core.model.usage import Outcome
from kovacs_core.node.create import create_joined_node
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol import entry
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.home import Home
from kovacs_idp.issuer.issuer import Issuer
from kovacs_local.chain_file import ChainFile
from tests.dashboard.accessibility import assert_accessible
from tests.plugins.idp.support import new_issuer
from tests.support import tlog
from tests.support.council import COUNCIL, countersigned, naming, next_version
from tests.support.harness import BACKUP_PASSPHRASE, QUICK, eventually, evidence_of, kovacs, use
from tests.support.issuing import Authority, pinning
from tests.support.joining import KEY, OTHER_KEY, signed
from tests.support.people import card_of, friends

pytestmark = pytest.mark.servers


def case_of(person):
    person.client.export_case([each.id for each in person.client.usages()], file := io.BytesIO(), with_data=True)
    return file.getvalue()


def text_of(version):
    return version.text().encode()


@pytest.fixture(scope="module")
def story(make_module_company, tmp_path_factory):
    """Three usages, of which one is corrected later. Then Alice agrees to a new key, and is restored from a backup."""
    company, folder = (
        make_module_company(settings={"identity.plugins": ["idp"]}, start=False),
        tmp_path_factory.mktemp("f"),
    )
    old, new = Authority(Issuer(company.folder / "idp")), Authority(new_issuer(folder / "issuer"))
    first = signed(old.settings)
    second = signed(settings := pinning(old.issuer.settings.url, new.did), first)
    third = SignedProfile.sign(KEY, settings, "", second, 1, [old.fingerprint])

    def join(name, version, ledger):
        own = QUICK | {"plugins.local.path": str(ledger), "node.name": name.title()}
        create_joined_node(Home(folder / name), CompanyLayer.of(version), f"{name}@example.org", own, {})
        return Person(f"{name}@example.org", folder / name)

    company.people += [join(name, first, folder / "ledger.db") for name in ("alice", "bob")]
    company.introduce()
    company.start()
    alice, bob = company.people
    alice.client.add_rule(Rule(Effect.ALLOW, datum="note"))
    alice.client.put("note", b"What Bob got")
    usages = [use(alice, bob, why, "note") for why in ("Overtime", "Planning", "A typo")]
    alice.client.send_message(usages[0][0].id, "question", "What for?")
    bob.client.send_message(usages[0][1].id, "answer", "For payroll.")
    ours, theirs = case_of(alice), case_of(bob)
    bob.client.rectify(usages[2][1].id, "No typo")
    alice.client.answer(eventually(alice.client.petitions)[0], approve=True)
    eventually(lambda: any(each.rectified for each in alice.client.usages()))
    alice.stop()
    (folder / "2.profile").write_bytes(text_of(second))
    alice.run("company", "update", str(folder / "2.profile"))
    alice.run("company", "agree", "--yes")
    kovacs(alice.home, "backup", "--out", folder / "backup", env=BACKUP_PASSPHRASE)
    shutil.rmtree(alice.home)
    kovacs(alice.home, "restore", folder / "backup", env=BACKUP_PASSPHRASE)
    alice.start()
    return SimpleNamespace(
        alice=alice,
        bob=bob,
        ours=ours,
        theirs=theirs,
        folder=folder,
        old=old,
        stranger=new,
        first=first,
        second=second,
        third=third,
        corrected=case_of(alice),
        evidence=evidence_of(alice, usages[0][0]),
        council=join("council", second, folder / "lying.db"),
    )


@pytest.fixture
def checking(story, visit):
    """Opens the page, and gives a function that checks some files there."""
    with contextlib.ExitStack() as stack:

        def open_page(person=story.council, **options):
            page = visit(person, stack.enter_context(Dashboard(Home(person.home), only_checking=True)).link, **options)

            def check(evidence, other=None, anchors=(), *, pinned=True, ledger=False):
                page.goto(page.base)
                given = {"evidence": {"alice.case": evidence}, "other": {"bob.case": other} if other else {}}
                for name, files in (*given.items(), ("anchors", dict(anchors))):
                    chosen = [{"name": key, "mimeType": "text/plain", "buffer": each} for key, each in files.items()]
                    page.locator(f"[name={name}]").set_input_files(chosen)
                page.locator("[name=pinned]").set_checked(pinned)
                page.locator("[name=ledger]").set_checked(ledger)
                with page.expect_navigation():
                    page.locator("main form button.primary").click()
                return page

            return check

        yield open_page


def saved_report(page):
    with page.expect_download() as download:
        page.locator("a[href$='/report']").click()
    return Path(download.value.path()).read_text("utf-8")


def test_evidence_outlives_a_change_of_keys_until_the_key_is_withdrawn(story, checking):
    check = checking()
    for page in (
        check(story.evidence, anchors={"2.profile": text_of(story.second)}, pinned=False),
        check(story.evidence),
    ):
        expect(page.locator(".verdict.good h2")).to_contain_text("Bob (bob@example.org) received “note” from Alice")
    expect(page.get_by_text(re.compile(f"Vouched for by: An earlier version.*{story.old.fingerprint}"))).to_have_count(
        2
    )
    assert_accessible(page, page.viewport_size["width"])
    page = check(story.evidence, anchors={"3.profile": text_of(story.third)})
    expect(page.locator(".card.warn h2")).to_have_text("The company has withdrawn the key that this evidence rests on")
    page = check(
        story.evidence, anchors={"other": text_of(signed(story.stranger.settings, key=OTHER_KEY))}, pinned=False
    )
    expect(page.locator(".card.warn h2")).to_have_text("This evidence cannot be checked with these keys")
    expect(page.locator("main")).not_to_contain_text(re.compile("forged|cannot be accepted"))


def test_a_withdrawal_counts_on_a_computer_whose_user_has_not_agreed_to_its_version(story, checking):
    check = checking(story.bob)
    expect(check(story.evidence).locator(".verdict.good")).to_be_visible()
    assert story.bob.client.update_company(text_of(story.third)).serial == 1
    expect(check(story.evidence).locator(".card.warn")).to_contain_text("has withdrawn for all time")


def test_a_card_that_hides_a_profile_and_a_wrong_file_give_no_verdict(story, checking):
    check, (bob, mallory) = checking(), map(card_of, friends("bob", "mallory"))
    loaded = mallory + b"\n" * 200 + text_of(signed(story.stranger.settings, key=OTHER_KEY))
    page = check(story.stranger.exchange.evidence(), anchors={"bob.card": bob, "mallory.card": loaded}, pinned=False)
    expect(page.get_by_role("alert")).to_contain_text("mallory.card: This file holds a card")
    expect(page.locator(".verdict")).to_have_count(0)
    page = check(story.evidence, anchors={"hours.csv": b"day,hours"}, pinned=False)
    expect(page.get_by_role("alert")).to_contain_text("hours.csv: That is no card or profile.")
    expect(page.locator(".verdict, .bad")).to_have_count(0)


def disputed(story):
    """The consumer's file with an entry that he sealed himself, which the council's ledger alone shows."""
    theirs = EvidenceFile.read(io.BytesIO(story.evidence)).evidence
    record = Record(theirs.transcript)
    lie = entry.Content(replace(record.purpose, justification="Lunch"), Outcome.COMPLETED, record.time_ms, bytes(32))
    false = entry.seal(record.suite, record.owner_keys.pseudonym_keys, record.request.keys.pseudonym_keys, lie)
    theirs.from_owner, theirs.entry, theirs.content_key = False, false.payload, false.content_key
    ChainFile(story.folder / "lying.db").append([false.payload])
    return head(theirs)


def test_a_ledger_that_hides_the_entry_or_shows_a_false_one_changes_no_verdict(story, checking):
    check = checking()
    page = check(story.evidence, ledger=True)
    expect(page.locator(".verdict.good h2")).to_contain_text("received")
    expect(page.locator("dl")).to_contain_text("File 1 (alice.case): The ledger's server does not show its entry")
    page = check(story.evidence, disputed(story), ledger=True)
    expect(page.locator(".verdict.good h2")).to_contain_text("received")
    expect(page.locator("dl")).to_contain_text("File 2 (bob.case): Its entry differs from what was signed.")


@pytest.mark.parametrize(
    "change", [(b"Planning", b"Plotting"), (b"For payroll.", b"For nothing.")], ids=["reason", "message"]
)
def test_the_page_the_report_and_the_command_name_the_altered_file_and_all_that_they_saw(story, checking, change):
    altered = story.theirs.replace(*change)
    page = checking()(story.ours, altered, {"2.profile": text_of(story.second)}, pinned=False)
    expect(page.locator(".verdict.good")).to_have_count(2)
    (story.folder / "alice.case").write_bytes(story.ours)
    (story.folder / "bob.case").write_bytes(altered)
    arguments = "evidence", "dispute", "alice.case", "bob.case", "--trust", "2.profile"
    printed = kovacs(story.folder, *arguments, cwd=story.folder, status=1).stdout
    for shown in (page.locator("main").inner_text(), saved_report(page), printed):
        assert ": 3. With a proven delivery: 3. Not accepted: 1." in shown
        assert re.search(r"File 2 \(bob.case\), part \d was set aside. This file was altered", shown)
        for seen in ("File 1 (alice.case)", "2.profile", story.second.fingerprint, story.old.fingerprint):
            assert seen in shown


def test_a_corrected_usage_counts_once_and_its_case_holds_the_kept_copy(story, checking):
    page = checking()(story.corrected, story.theirs)
    expect(page.locator("main")).to_contain_text("Usages in the file: 3. With a proven delivery: 3. Not accepted: 0.")
    expect(page.get_by_text("A copy that no signature covers:")).to_have_count(1)
    (usage,) = (each for each in story.alice.client.usages() if each.rectified)
    (file := story.folder / "corrected").write_bytes(evidence_of(story.alice, usage, with_data=True))
    printed = kovacs(story.folder, "evidence", "verify", file, "--extract", story.folder / "out").stdout
    assert ("Unproven copy" in printed, (story.folder / "out/note").read_bytes()) == (True, b"What Bob got")


def test_the_page_and_its_report_say_whether_the_nodes_own_council_witnessed_the_entry(story, checking):
    bundle = countersigned(next_version(ProfileBundle.of(story.first), naming(story.old.settings)))
    create_joined_node(Home(story.folder / "carol"), CompanyLayer.to_join(bundle), "carol@example.org", {}, {})
    carol, evidence = Person("carol@example.org", story.folder / "carol"), EvidenceFile.read(io.BytesIO(story.evidence))
    evidence.evidence.record_proof = tlog.proof(tlog.tree([evidence.evidence.entry]), 0)
    evidence.evidence.delegation = tlog.delegation().raw
    page = checking(carol)(file := head(evidence.evidence))
    expect(page.locator(".verdict.good")).to_have_count(1)
    expect(page.locator(".witness .badge.good")).to_have_text("Witnessed")
    assert f"{COUNCIL.fingerprints[-1]} had witnessed the entry by" in saved_report(page)
    assert_accessible(page, page.viewport_size["width"])
    expect(checking(carol, locale="de-DE")(file, pinned=False).locator(".witness")).to_contain_text("Eintrag bezeugt")
    page = checking()(file)
    expect(page.locator(".verdict.good")).to_have_count(1)
    expect(page.locator(".witness")).to_contain_text("It cannot be checked")
    expect(page.locator(".witness .badge")).to_have_count(0)


def test_the_german_page_and_report_hold_no_english(story, checking):
    check, stranger = checking(locale="de-DE"), story.stranger.exchange.evidence()
    cards = dict(zip(("a", "b"), map(card_of, friends("alice", "bob")), strict=True))
    unrelated = evidence_of(story.alice, next(each for each in story.alice.client.usages() if each.rectified))
    for arguments, options in (
        ((story.corrected, story.theirs.replace(b"Planning", b"Plotting"), {"x": b"x"}), {"ledger": True}),
        ((story.evidence, disputed(story), cards), {"ledger": True}),
        ((story.evidence, unrelated), {"pinned": False}),
        ((story.evidence, stranger, {"3": text_of(story.third)}), {}),
        ((story.evidence, story.evidence[:-9], cards), {"pinned": False}),
        ((story.ours, b"x", {"1": text_of(signed(story.stranger.settings))}), {"pinned": False}),
    ):
        page = check(*arguments, **options)
        for shown in (
            page.locator("main").inner_text(),
            re.sub("(?s)<style.*</style>|<[^>]*>", "", saved_report(page)),
        ):
            assert not re.findall(r"(?i).{0,30}\b(?:the|is|of|from|that|not|and|file|key|with)\b.{0,30}", shown)
            assert "”" not in shown
