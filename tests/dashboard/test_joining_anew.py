"""A company loses its key and its issuer, and its people join anew: in Chromium, with a real OpenID provider."""

import contextlib
import os
import re

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import RefusedError
from kovacs_core.plugin.ports import free_port
from kovacs_core.system.launch import KOVACS
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click, sign_in
from tests.plugins.idp.browser import click_through
from tests.plugins.idp.servers import init_issuer, running, serving, sign_on_servers
from tests.support.council import COUNCIL, countersigned, naming, next_version
from tests.support.dashboard import browsing
from tests.support.datasets import ALL, ROWS, connect_sheet
from tests.support.first_day import analyst, signer
from tests.support.harness import eventually, evidence_of, kovacs, use
from tests.support.joining import OTHER_KEY, SETTINGS, environment, stopped_afterwards
from tests.support.joining_anew import ALICE, joined_node

PASSPHRASE = "four random words"


def join_in_a_terminal(person, link, *options, env, **typed):
    """Returns all that it says after the sign-in."""
    command = [*KOVACS, "join", link, "--yes", "--no-browser", "--home", person.home, *options]
    with running(*command, env=os.environ | env) as joining:
        click_through(next(line for line in joining.stderr if "Sign in at" in line).split()[-1], **typed)
        return joining.stdout.read() + joining.stderr.read()


@pytest.fixture
def world(tmp_path):
    """Alice and Bob under the first issuer, and the link of a new key that names another."""
    with contextlib.ExitStack() as stack:
        servers = stack.enter_context(sign_on_servers(tmp_path))
        peers = {"plugins.grpc.peers": [address := f"127.0.0.1:{free_port()}"]}
        link = signer(tmp_path, servers.issuer.folder, servers.settings | peers)(SETTINGS)
        bob = stack.enter_context(analyst(tmp_path, link, address))
        alice = stack.enter_context(stopped_afterwards(Person("alice@example.org", tmp_path / "alice")))
        env = environment(tmp_path, **{"discovery.enabled": True})
        assert "You have joined" in join_in_a_terminal(alice, link, env=env, login="alice")
        (anew := tmp_path / "anew").mkdir()
        settings = init_issuer(anew, servers.provider_url)
        stack.enter_context(serving(anew / "issuer"))
        yield alice, bob, signer(anew, anew / "issuer", settings | peers)(SETTINGS), env


@pytest.mark.timeout(900)
def test_they_sign_in_again_and_keep_their_log_their_evidence_and_their_rights(world, link_for, visit, tmp_path):
    alice, bob, link, env = world
    connect_sheet(alice)
    eventually(lambda: bob.client.everyone() == [alice.id])
    (mine, _), (_, his) = (use(alice, bob, why, ALL) for why in ("Kept", "Erased"))
    (evidence := tmp_path / "old.evidence").write_bytes(evidence_of(alice, mine))
    old, key = alice.client.company().fingerprint, alice.client.status().identities[0].fingerprint
    alice.client.set_passphrase(PASSPHRASE)

    page = visit(alice, link_for(alice, env=env))
    click(page, "Settings", "link")
    click(page, "Join anew", "link")
    alice.run("node", "stop")
    page.get_by_label("Your company's link").fill(link)
    click(page, "Continue")
    page.get_by_label("Your node's passphrase").fill(PASSPHRASE)
    click(page, "Start it")
    expect(page.get_by_label("Your company's link")).to_have_value(link)
    assert PASSPHRASE not in page.content()
    click(page, "Continue")
    expect(page.locator("#warnings")).to_contain_text(f"Your company's key changes from {old}")
    expect(page.locator(".terms")).to_contain_text("bob@example.org")
    assert_accessible(page, page.viewport_size["width"])
    click(page, "Join")
    click(page, "Yes, join")
    abandoned = page.get_by_role("link", name="Sign in").get_attribute("href")
    click(page, "Cancel")
    expect(page.get_by_role("status")).to_contain_text("Nothing was changed.")
    click_through(abandoned, login="alice")
    assert bob.client.request(alice.id, ALL, "She is still the old node").data[ALL] == ROWS

    page.get_by_label("Your company's link").fill(link)
    for button in ("Continue", "Join", "Yes, join"):
        click(page, button)
    sign_in(page, "link")
    expect(page.get_by_text("You have joined, and have kept your log.")).to_be_visible()
    assert alice.client.company().fingerprint != old
    assert alice.client.status().identities[0].fingerprint == key
    with pytest.raises(RefusedError, match="not trusted"):
        bob.client.request(alice.id, ALL, "Under the old issuer")
    assert alice.client.send_message(mine.id, "question", "Before he has moved").state == "delivered"

    click(page, "Check evidence", "link")
    page.get_by_label("Evidence, or a case file").set_input_files(evidence)
    click(page, "Check")
    expect(page.locator("main")).to_contain_text("(bob@example.org) received")
    kovacs(
        tmp_path / "outsider",
        "evidence",
        "verify",
        evidence,
        "--trust",
        alice.home / "before-joining-1/company.profile",
    )

    assert "keeps that id" in join_in_a_terminal(bob, link, "--anew", env=env, login="mallory")
    assert "Your node is running" in join_in_a_terminal(bob, link, "--anew", env=env, login="bob")
    (evidence := tmp_path / "his.evidence").write_bytes(evidence_of(bob, his))
    kovacs(alice.home, "evidence", "verify", "--pinned", evidence)
    (hers,) = (each for each in alice.client.usages() if each.justification == "Erased")
    assert alice.client.erase(hers.id).state == "done"
    assert "cannot be checked" in kovacs(alice.home, "evidence", "verify", "--pinned", evidence, status=1).stderr
    alice.client.connect("hours", [], add=True)
    assert bob.client.request(alice.id, ALL, "Under the new issuer").data[ALL] == ROWS


def test_leaving_a_council_takes_two_warnings_and_an_old_file_does_not(tmp_path):
    bare = next_version(None, SETTINGS)
    alice = Person(ALICE, joined_node(tmp_path, countersigned(next_version(bare, naming()))).folder)
    alice.start()
    with contextlib.ExitStack() as stack, browsing(alice) as page:
        stack.callback(alice.client.close)
        stack.callback(alice.stop)
        assert "the council that you have" in page("/company/anew/agree", profile=bare.text())
        other = next_version(None, SETTINGS, OTHER_KEY).text()
        terms = page("/company/anew/agree", profile=other, seen="from the company")
        form = {"profile": other, "seen": re.search(r'name="seen" value="(.*?)"', terms)[1]}
        for shown in (terms, page("/company/anew/agree", **form)):
            assert f"You lose your works council, whose fingerprint is {COUNCIL.fingerprints[0]}." in shown
        assert alice.client.company().council.fingerprint == COUNCIL.fingerprints[0]
        page("/company/anew/agree", confirmed=True, **form)
        eventually(lambda: "have kept your log" in page("/company/anew/wait"))
        assert alice.client.company().council is None
