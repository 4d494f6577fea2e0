"""`kovacs join` with no server, and what joined nodes learn from each other."""

import contextlib
import io
import json

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.cli.demo.company import Person
from kovacs_core.client import RefusedError
from kovacs_core.onboarding.joining import open_link
from kovacs_core.onboarding.links import link_to
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.system.home import Home
from tests.support.council import COUNCIL, countersigned, key, naming, next_version
from tests.support.datasets import ALL, ROWS, connect_sheet
from tests.support.harness import error_line, eventually, kovacs
from tests.support.joining import OTHER_KEY, SETTINGS, WIDER, environment, signed, stopped_afterwards
from tests.support.static_site import serving

FIRST = signed(SETTINGS.replace("bob@", "nobody@"))


@pytest.fixture
def join(tmp_path):
    people, cleanup = [], contextlib.ExitStack()

    def join(name, version):
        (file := tmp_path / f"{name}.profile").write_text(version.text())
        person = cleanup.enter_context(stopped_afterwards(Person(f"{name}@example.org", tmp_path / name)))
        people.append(person)
        done = kovacs(person.home, "join", file, "--id", person.id.upper(), "--yes", env=environment(tmp_path))
        assert "Shown as: Working hours" in done.stderr
        for other in people[:-1]:
            for one, two in ((person, other), (other, person)):
                (card := tmp_path / "card").write_text(two.client.card())
                one.run("trust", "add", str(card), "--yes")
        return person

    with cleanup:
        yield join


def test_people_join_from_a_file_and_an_update_spreads_and_waits_for_each(join, tmp_path):
    alice, bob = join("alice", FIRST), join("bob", FIRST)
    assert len(list(tmp_path.glob(".config/systemd/user/default.target.wants/kovacs-*"))) == 2
    assert len(list(tmp_path.glob(".local/share/applications/kovacs-*"))) == 2
    connect_sheet(alice)
    alice.client.put("diary", b"private")
    alice.client.set_passphrase("four random words")
    (file := tmp_path / "second.profile").write_text(signed(WIDER, FIRST).text())
    shown = bob.run("company", "update", str(file))
    assert "Who may ask: [new] everyone at example.org\n" in shown

    alice.client.peers(check=True)
    assert any("kovacs company show" in notice for notice in alice.client.status().notices)
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "hours", "Too early")
    assert "--yes" in kovacs(alice.home, "company", "agree", status=1).stderr
    process = alice.client.status().pid
    assert json.loads(alice.run("company", "agree", "--yes", "--json"))["serial"] == 2
    assert bob.client.request(alice.id, ALL, "Agreed").data[ALL] == ROWS
    assert alice.client.status().pid == process
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "diary", "No audience covers a file")


def test_a_removed_consumer_is_refused_at_once_and_after_agreeing_while_a_request_waits(join, tmp_path):
    alice, bob = join("alice", first := signed()), join("bob", first)
    connect_sheet(alice)
    assert bob.client.request(alice.id, ALL, "Before").data[ALL] == ROWS
    events = alice.client.stream("away@example.org", "hours", "Open", idempotency_key="key", wait=True)
    assert any(getattr(event, "stage", "") == "waiting" for event in events)
    bob.client.update_company(signed(SETTINGS.replace("bob@", "carol@"), first).text().encode())
    alice.client.peers(check=True)
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, ALL, "Seen, and not agreed")
    assert alice.client.datasets()[0].audience == ()
    assert alice.client.answer_update(alice.client.company().update, agree=True).serial == 2
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, ALL, "Agreed")
    assert [each.idempotency_key for each in alice.client.waiting()] == ["key"]


def test_a_profile_made_for_one_person_raises_the_notice_on_both_sides(join):
    alice, bob = join("alice", signed(WIDER, FIRST)), join("bob", signed(SETTINGS, FIRST))
    for person in (alice, bob):
        person.client.peers(check=True)
        eventually(lambda person=person: any("singled out" in each for each in person.client.status().notices))
    proof = map(str, (alice.home / "company-fork").iterdir())
    assert json.loads(bob.run("company", "show", *proof, "--json")) == {"one_key": True, "fork": True, "findings": []}


def test_nothing_is_written_without_consent_or_an_id(tmp_path):
    (file := tmp_path / "company.profile").write_text(FIRST.text())
    home, env = tmp_path / "home", environment(tmp_path)
    assert "Give --yes" in kovacs(home, "join", file, "--id", "alice", status=1, env=env).stderr
    assert "no email address" in kovacs(home, "join", file, "--id", "alice", "--yes", status=1, env=env).stderr
    assert "Give --id" in kovacs(home, "join", file, "--yes", status=1, env=env).stderr
    file.write_text(signed(SETTINGS + "[plugins.folder]\npath = '~'").text())
    assert "must not set plugins.folder.path" in error_line(home, "join", file, "--id", "alice", "--yes", env=env)
    assert list(tmp_path.iterdir()) == [file]


def test_a_link_pins_the_key_whatever_the_server_sends(tmp_path):
    with serving(tmp_path) as url:
        link = link_to(ProfileBundle.of(version := signed(url=f"{url}/profile")))
        (file := tmp_path / "profile").write_text(version.text())
        for typed in (link, f" <{link.lower()}>\n", f"{link}.", link.replace("#", "\n#")):
            assert open_link(typed).signed == version
        for typed, content, reason in (
            (link[:-1], version.text(), "not the whole link"),
            (link.replace("/profile", "/gone"), "", "status 404"),
            (link.replace("127.0.0.1", "example.invalid"), "", "must start with https"),
            (link, signed(key=OTHER_KEY).text(), "another key than the link names"),
            (link, version.text() + " " * (2 << 20), "too large"),
            (link, "<html>Sign in to the hotel's network</html>", "no signed profile"),
        ):
            file.write_text(content)
            with pytest.raises(KovacsError, match=reason):
                open_link(typed)


def test_a_council_reaches_a_node_through_a_colleague_and_limits_what_leaves_before_any_consent(join, tmp_path):
    first = next_version(None, SETTINGS)
    narrow = countersigned(next_version(first, naming(SETTINGS.replace("bob@", "carol@"))))
    alice = join("alice", first)
    connect_sheet(alice)
    bob = join("bob", next_version(narrow, SETTINGS))
    assert f"Fingerprint: {COUNCIL.fingerprints[-1]}" in bob.run("company", "show")
    alice.client.peers(check=True)
    company = eventually(lambda: (found := alice.client.company()).council and found)
    assert (company.serial, company.update.serial, company.latest_serial, company.warnings) == (1, 2, 3, ())
    assert any("has not countersigned version 3" in notice for notice in alice.client.status().notices)
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "hours", "The agreed and the latest version allow it")

    other = KeyHistory.begin(Side.COUNCIL, [public_of(key(1))])
    alice.client.update_company(countersigned(next_version(first, naming(council=other)), key(1), other).file())
    alice.client.back_up(backup := io.BytesIO(), "four random words")
    restore(io.BytesIO(backup.getvalue()), "four random words", Home(tmp_path / "restored"))
    for home in (alice.home, tmp_path / "restored"):
        company = json.loads(Person("", home).run("company", "show", "--json"))
        assert (company["council"]["fingerprint"], len(company["rivals"])) == (COUNCIL.fingerprints[-1], 1)
    assert "confirm-council" in Person("", alice.home).run("doctor")
    assert alice.client.confirm_council(COUNCIL.fingerprints[-1]).rivals == ()
