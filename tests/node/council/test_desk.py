import asyncio
import contextlib
import itertools
import re
import shutil
import socket
import tomllib
from types import SimpleNamespace
from unittest import mock

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.demo.company import Person
from kovacs_core.common.operating_system import system
from kovacs_core.node.membership import Membership
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, StateError, UnavailableError
from kovacs_core.profile.joined import fetch, read_bundle
from kovacs_core.profile.spare_key import read_spare, spare_content
from kovacs_core.protocol.key_history import Side, public_of
from kovacs_core.system.home import SPARE_KEYS
from tests.support.cheater import acting_as
from tests.support.clock import idle
from tests.support.council import COUNCIL_KEY, next_version
from tests.support.desk import CrashError, Office, alarms_of, command, company_of, crashing_after, notices_of
from tests.support.harness import BACKUP_PASSPHRASE, eventually, kovacs
from tests.support.joining import SETTINGS, WIDER, stopped_afterwards


@pytest.fixture
def office(tmp_path):
    """The council has joined version 1, and countersigned version 2."""
    office = Office(tmp_path)
    office.sign(SETTINGS)
    office.found_council(joined=True)
    office.sign(SETTINGS)
    office.countersign()
    return office


def problems_of(home):
    return " ".join(command(home, "council", "status", "--json").json["problems"])


def test_the_council_is_told_while_the_profile_names_another_address_for_its_record(office):
    assert problems_of(office.council) == ""
    office.lines = command(office.council, "council", "init", "--record-url", "https://rat.example.org").out
    assert "but this node offers it at https://rat.example.org" in problems_of(office.council)
    assert "but this node offers it at" in notices_of(office.council)
    office.sign(SETTINGS)
    office.countersign()
    assert problems_of(office.council) == ""
    assert company_of(office.council).council.fingerprint in command(office.council, "council", "status").out


def test_init_prints_only_the_lines_and_the_same_ones_again(tmp_path):
    home = Office(tmp_path).node("council")
    first = command(home, "council", "init", "--record-listen", "127.0.0.1:0", "--title", 'Rat "Süd"')
    section = tomllib.loads(first.out)["council"]
    assert (section["title"], section["id"]) == ('Rat "Süd"', "council@example.org")
    listen = tomllib.loads((home / "profile.toml").read_text())["council"]["record_listen"]
    assert section["record"] == f"http://{listen}"
    assert not listen.endswith(":0")
    assert "Port 0" in first.err
    assert "Next:" in first.err
    (spare,) = home.glob(SPARE_KEYS)
    assert system.is_private(spare)
    assert public_of(read_spare(spare.read_bytes())).hex() in section["keys"]
    assert command(home, "council", "init", "--record-listen", "127.0.0.1:0").out == first.out
    moved = tomllib.loads(command(home, "council", "init", "--record-url", "https://rat.example.org/").out)["council"]
    assert moved == section | {"record": "https://rat.example.org"}
    assert list(home.glob(SPARE_KEYS)) == [spare]


def test_init_guesses_an_address_for_a_wildcard_and_refuses_a_port_that_is_taken(tmp_path, monkeypatch):
    home = Office(tmp_path).node("council")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(StateError, match="--record-listen"):
        command(home, "council", "init", "--record-listen", f"127.0.0.1:{taken.getsockname()[1]}")
    monkeypatch.setattr("kovacs_core.node.council.lines.require_free_port", lambda *_: None)  # Tests keep to loopback.
    said = command(home, "council", "init", "--record-listen", "0.0.0.0:7480")
    assert "is no address that others can call" in said.err
    assert re.search(r'record = "http://[1-9][\d.]+:7480"', said.out)


def test_a_council_that_has_not_joined_countersigns_the_first_version_and_is_told_to_join(tmp_path):
    office = Office(tmp_path)
    office.found_council()
    signed = office.sign(SETTINGS, "--url", "https://example.org/p")
    assert signed.json["awaits_council"]
    assert "Release 0.2 refuses" in signed.err
    said = office.countersign()
    assert "[new] hours (number)" in said.err
    assert "kovacs join" in said.err
    assert "has not joined" in notices_of(office.council)
    assert "has not joined" in problems_of(office.council)
    council = company_of(office.node("alice", joined=True)).council
    assert council.fingerprint.replace(" ", "") in signed.json["link"]


def test_the_councils_node_agrees_to_what_it_countersigns_and_signing_twice_changes_nothing(office):
    office.sign(WIDER)
    unsigned = shutil.copy(office.file, office.folder / "unsigned")
    assert "[new] everyone" in office.countersign().err
    assert (company_of(office.council).serial, office.bundle.countersigned.serials) == (3, (2, 3))
    content = office.file.read_bytes()
    assert "already" in office.countersign().err
    office.countersign(file=unsigned)
    assert office.file.read_bytes() == unsigned.read_bytes() == content
    assert not office.sign(WIDER).json["awaits_council"]
    assert alarms_of(office.council) == []


def test_without_a_file_it_is_the_latest_version_that_the_node_has_seen(office):
    office.sign(WIDER)
    command(office.council, "company", "update", office.file)
    assert "Version 3 of the company's profile awaits the council" in notices_of(office.council)
    assert command(office.council, "council", "sign", "--out", office.file, "--yes", "--json").json["serial"] == 3
    assert office.bundle.countersigned.version.serial == 3
    assert "awaits" not in notices_of(office.council)


def test_only_what_was_reviewed_is_signed_and_a_second_click_changes_nothing(office):
    office.sign(WIDER)
    third = office.file.read_bytes()
    office.sign(WIDER + 'providers = ["eve@example.org"]')
    fourth = office.file.read_bytes()
    with up_or_down(office.council) as client:
        of_third, of_fourth = client.review_version(third), client.review_version(fourth)
        with pytest.raises(StateError, match="has changed since"):
            client.countersign(of_third.id, fourth)
        signed = client.countersign(of_third.id, third).file
        assert client.countersign(of_third.id, third).file == client.countersigned_file() == signed
        with pytest.raises(StateError, match="has changed since"):  # It was compared with version 2.
            client.countersign(of_fourth.id, fourth)


def test_nothing_is_signed_without_an_answer(office):
    office.sign(WIDER)
    assert "Give --yes" in kovacs(office.council, "council", "sign", office.file, "--out", office.file, status=1).stderr
    assert company_of(office.council).countersigned_serial == 2


def test_the_review_tells_what_employees_are_not_asked_about(office):
    office.sign(WIDER)
    renamed = SETTINGS.replace("project =", "client =") + '[plugins.grpc]\npeers = ["127.0.0.1:7401"]'
    lines = office.lines.replace("http://127.0.0.1", "http://localhost")
    office.sign(renamed, "--replace-key", lines=lines)
    told = office.countersign().err
    for words in (
        "replaces the column project with client",
        "look for colleagues at 127.0.0.1:7401",
        "record at http://localhost",
        f"The key {office.bundle.latest.fingerprint} can sign",
        "has changed its keys",
        "has not countersigned: 1.",
    ):
        assert words in told
    assert office.bundle.countersigned.serials == (2, 4)
    office.sign(renamed.replace("datasets.hours", "datasets.times"), lines=lines)
    assert "removes the dataset hours and adds times" in office.countersign().err


def test_what_cannot_follow_the_last_countersignature_is_refused(office):
    second = shutil.copy(office.file, office.folder / "second")
    shutil.copytree(office.folder / "operator", office.folder / "copy")
    office.sign(WIDER)
    office.countersign()
    third, other = office.bundle, office.folder / "other"

    def refusal(file=other):
        with pytest.raises(RefusedError) as error:
            office.countersign(file=file)
        other.unlink(missing_ok=True)
        return str(error.value)

    assert "That is version 2, and your node knows version 3" in refusal(second)
    office.sign(SETTINGS.replace("bob@", "eve@"), company="copy", out=other)
    assert "That is a fork" in refusal()
    office.sign(SETTINGS, company="stranger", out=other)
    assert "not your company's" in refusal()
    assert "drops the council" in office.sign(WIDER, out=other, lines="").err
    assert "does not name this council's keys" in refusal()
    key = read_spare((office.folder / "operator/signing/key.pem").read_bytes())
    other.write_bytes(next_version(third, f"{WIDER}[rights]\nholding_days = 0\n{office.lines}", by=key).file())
    assert "could not run with version 4. A signed profile must not set rights" in refusal()
    assert company_of(office.council).countersigned_serial == 3


def test_a_second_council_countersigns_only_to_start_anew(office):
    with pytest.raises(StateError, match="has a council already"):
        command(office.node("alice", joined=True), "council", "init", "--record-listen", "127.0.0.1:0")
    office.found_council("rival")
    assert "names other keys than the council's" in office.sign(SETTINGS).err
    with pytest.raises(RefusedError, match="Another council has countersigned"):
        office.countersign()
    office.countersign("--anew")
    assert "other keys" not in office.sign(WIDER).err
    office.countersign()
    assert office.bundle.countersigned.serials == (3, 4)


def test_a_company_that_starts_anew_is_countersigned_only_when_the_council_says_so(office):
    office.sign(SETTINGS, company="anew", out=(file := office.folder / "anew.profile"))
    with pytest.raises(RefusedError, match="--anew"):
        office.countersign(file=file)
    assert "kovacs join FILE --anew" in office.countersign("--anew", file=file).err
    assert read_bundle(file.read_bytes()).countersigned.serials == (1,)
    with pytest.raises(RefusedError, match="not your company's"):
        office.countersign()


def copy_of_the_council(office):
    """A thief's copy of the node. To the original, it is also what that node did after a backup."""
    return shutil.copytree(office.council, office.folder / "thief")


def test_a_countersignature_that_the_node_did_not_make_is_reported_and_is_not_carried_on(office):
    office.sign(WIDER)
    office.countersign(home=copy_of_the_council(office))
    command(office.council, "company", "update", office.file)
    (alarm,) = alarms_of(office.council)
    assert "Version 3 bears a countersignature that this node does not remember making" in alarm
    command(office.council, "council", "acknowledge", "--yes")
    office.sign(SETTINGS)
    assert "does not remember signing them: 3." in office.countersign().err
    assert office.bundle.countersigned.serials == (2, 4)
    assert alarms_of(office.council) == []


def test_a_restored_node_can_say_that_a_forgotten_countersignature_was_the_councils(office):
    office.sign(WIDER)
    office.countersign(home=copy_of_the_council(office))
    office.sign(SETTINGS)
    office.countersign()
    assert len(alarms_of(office.council)) == 1
    office.countersign("--ours")
    assert office.bundle.countersigned.serials == (2, 3, 4)
    assert company_of(office.node("alice", joined=True)).serial == 4
    assert alarms_of(office.council) == []


def test_a_countersignature_that_nodes_do_not_keep_is_reported_too(office):
    thief = copy_of_the_council(office)
    office.sign(WIDER)
    office.countersign(home=thief, out=office.folder / "stolen")
    office.sign(SETTINGS)
    office.countersign()
    assert alarms_of(office.council) == []
    with pytest.raises(RefusedError):
        command(office.council, "company", "update", office.folder / "stolen")
    assert "Version 3 bears" in alarms_of(office.council)[0]


def test_new_keys_end_the_alarm_and_undo_what_a_thief_has_countersigned(office):
    alice, thief = office.node("alice", joined=True), copy_of_the_council(office)
    office.sign(WIDER)
    office.countersign(home=thief)
    for home in (office.council, alice):
        command(home, "company", "update", office.file)
    said = command(office.council, "council", "change-keys", "--yes", "--out", office.folder / "new", "--json")
    assert "Version 3 no longer counts" in said.err
    assert [str(each) for each in office.council.glob(SPARE_KEYS)] == [said.json["spare"]]
    for home in (alice, thief):
        command(home, "company", "update", office.folder / "new")
    company = company_of(alice)
    assert (company.council.fingerprint, company.countersigned_serial) == (said.json["fingerprint"], 2)
    assert alarms_of(office.council) == []

    assert "this node's key is no longer one of them" in " ".join(alarms_of(thief))
    with pytest.raises(RefusedError, match="no longer one of them"):
        office.countersign(home=thief)
    with pytest.raises(RefusedError, match="Nobody can replace a council"):
        command(thief, "council", "change-keys", "--yes")

    office.sign(SETTINGS)  # The company's file knows nothing of the new keys, and has the old lines.
    office.countersign()
    assert office.bundle.countersigned.council.fingerprints[-1] == said.json["fingerprint"]


def test_at_its_start_the_node_hands_in_what_a_crash_left_and_never_forgets_that_it_was_replaced(office):
    async def start():
        async with acting_as(SimpleNamespace(home=office.council)) as node:
            node.council_desk.start(node.background)
            await idle(node)

    office.sign(WIDER)
    with mock.patch.object(Membership, "adopt", side_effect=CrashError), pytest.raises(CrashError):
        office.countersign()
    assert company_of(office.council).serial == 2
    asyncio.run(start())
    assert company_of(office.council).serial == 3

    command(copy_of_the_council(office), "council", "change-keys", "--yes", "--out", office.file)
    command(office.council, "company", "update", office.file)
    asyncio.run(start())
    told = " ".join(alarms_of(office.council))
    assert "keys were changed, and this node does not remember" in told
    assert "no longer one of them" in told
    assert re.findall("`(.*?)`", told) == ["kovacs council change-keys --spare FILE"]
    with pytest.raises(RefusedError, match="change-keys --spare FILE"):
        command(office.council, "council", "change-keys", "--yes")


def test_a_second_click_does_not_change_the_keys_again(office):
    with up_or_down(office.council) as client:
        before = client.council_desk().fingerprint
        after = client.change_council_keys(before).desk.fingerprint
        with pytest.raises(StateError, match="changed meanwhile"):
            client.change_council_keys(before)
        assert client.council_desk().fingerprint == after != before


@pytest.mark.parametrize("joined", [False, True])
def test_a_new_node_takes_over_with_the_spare_key(office, joined):
    spare, alice = office.take_spare(), office.node("alice", joined=True)
    new = office.node("new", joined=joined, person="council@example.org")
    change = ["council", "change-keys", "--yes", "--spare", spare, "--json"]
    if not joined:
        with pytest.raises(RefusedError, match="--profile"):
            command(new, *change)
        change += ["--profile", office.file]
    fingerprint = command(new, *change).json["fingerprint"]
    with pytest.raises(RefusedError, match="has been replaced"):
        command(new, *change)
    office.lines = command(new, "council", "init", "--record-listen", "127.0.0.1:0").out
    assert "--countersigned" in office.sign(WIDER).err
    office.countersign(home=new)
    command(alice, "company", "update", office.file)
    company = company_of(alice)
    assert (company.council.fingerprint, company.update.serial, company.warnings) == (fingerprint, 3, ())
    assert office.bundle.countersigned.serials == (2, 3)
    assert alarms_of(new) == []


def test_the_spare_key_is_in_no_backup_and_leaves_only_against_a_copy(office, monkeypatch):
    (spare,) = office.council.glob(SPARE_KEYS)
    assert str(spare) in notices_of(office.council)
    monkeypatch.setenv(*next(iter(BACKUP_PASSPHRASE.items())))
    backup, restored = office.folder / "c.kovacs-backup", office.folder / "restored"
    assert "a spare key, which belongs offline" in command(office.council, "backup", "--out", backup).err
    command(restored, "restore", backup)
    assert not list(restored.glob(SPARE_KEYS))
    assert command(restored, "council", "init").out == office.lines
    with up_or_down(office.council) as client:
        with pytest.raises(InvalidInputError, match="not the council's current spare"):
            client.remove_spare_key(spare_content(Side.COUNCIL, COUNCIL_KEY))
        client.remove_spare_key(client.spare_key())
    assert not spare.exists()
    assert "spare key" not in notices_of(office.council)


@pytest.mark.parametrize("step", ["init", pytest.param("sign", marks=pytest.mark.slow), "change-keys"])
def test_a_crash_at_any_write_leaves_a_council_that_can_sign_and_has_its_spare(office, step):
    office.sign(WIDER)
    start = office.node("fresh") if step == "init" else office.council
    arguments = {
        "init": ["--record-listen", "127.0.0.1:0"],
        "sign": [office.file, "--out", office.folder / "out", "--yes"],
        "change-keys": ["--yes"],
    }[step]
    for survived in itertools.count():
        home = shutil.copytree(start, office.folder / f"crash{survived}")
        with crashing_after(survived) as crash:
            command(home, "council", step, *arguments)
        if not crash.happened:
            break
        command(home, "council", step, *arguments)
        keys = tomllib.loads(command(home, "council", "init").out)["council"]["keys"]
        assert [public_of(read_spare(each.read_bytes())).hex() in keys for each in home.glob(SPARE_KEYS)] == [True]
        if step != "init":
            office.countersign(home=home, out=office.folder / "out")
            assert (company_of(home).serial, alarms_of(home)) == (3, [])
    assert survived >= 3


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--record-listen", "8080", "HOST:PORT"),
        ("--record-listen", "", "needs a port"),
        ("--record-url", "ftp://example.org", "https://HOST/PATH"),
        ("--title", "Works\x1b[2J", "could not see"),
    ],
)
def test_a_mistake_in_init_makes_no_keys(tmp_path, option, value, words):
    home = Office(tmp_path).node("council")
    with pytest.raises(KovacsError, match=words):
        command(home, "council", "init", "--record-listen", "127.0.0.1:0", option, value)
    with up_or_down(home) as client:
        assert client.council_desk() is None


def test_a_running_node_serves_its_record_at_once_and_then_its_new_keys(tmp_path):
    office = Office(tmp_path)
    office.sign(SETTINGS)
    council = Person("council@example.org", office.node("council", joined=True))
    with stopped_afterwards(council):
        council.start()
        office.council = council.home
        office.lines = command(council.home, "council", "init", "--record-listen", "127.0.0.1:0").out
        office.sign(WIDER)
        office.countersign()
        assert council.client.company().serial == 2
        fingerprint = command(council.home, "council", "change-keys", "--yes", "--json").json["fingerprint"]

        def is_published():
            with contextlib.suppress(UnavailableError):
                served = fetch(tomllib.loads(office.lines)["council"]["record"] + "/profile", from_mirror=True)
                return served.countersigned and served.countersigned.council.fingerprints[-1] == fingerprint

        eventually(is_published)
        assert alarms_of(council.home) == []
    council.stop()
