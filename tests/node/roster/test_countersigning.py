"""The council countersigns rosters, through the real commands."""

import asyncio
import io
import shutil
from types import SimpleNamespace
from unittest import mock

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.model.roster import Roster
from kovacs_core.node.council.desk import Desk
from kovacs_core.node.roster import review
from kovacs_core.onboarding.company_keys import KEY, _read_key
from kovacs_core.plugin.errors import RefusedError, StateError, UnavailableError
from kovacs_core.profile.spare_key import read_spare
from kovacs_core.protocol.roster import MAX_SERIAL, SignedRoster
from tests.support.agreement import AGREEMENT
from tests.support.cheater import acting_as
from tests.support.desk import CrashError, Office, alarms_of, command, notices_of
from tests.support.disks import refusing_writes
from tests.support.harness import kovacs
from tests.support.joining import OTHER_KEY
from tests.support.roster import positions, roster_file

SETTINGS = f'extends = "local"\n{AGREEMENT}'
SALES = dict.fromkeys(("alice", "bob", "dan", "eve"), ("Sales", "carol")) | {"carol": ("Sales", "")}
MOVED = SALES | {"alice": ("Support", "fay"), "fay": ("Support", "")}


@pytest.fixture
def office(tmp_path):
    """The council has joined, and countersigned the profile."""
    office = Office(tmp_path)
    office.sign('extends = "local"')
    office.found_council(joined=True)
    office.sign(SETTINGS)
    office.countersign()
    office.roster = tmp_path / "staff.roster"
    return office


def offer(office, people, serial, **signers):
    """The company signs."""
    signers = {"by": _read_key(office.folder / "operator/signing" / KEY), "council": None} | signers
    office.roster.write_bytes(content := roster_file(people, serial, **signers))
    return content


def countersign(office, *options, home=None):
    return office.countersign(*options, file=office.roster, home=home)


def state_of(home):
    with up_or_down(home) as client:
        state = client.roster_state()
    return state.serial, state.waiting_serial


def test_the_council_sees_what_changes_and_an_employee_takes_what_it_has_signed(office):
    offer(office, SALES | {"gus": ("", "")}, 1)
    with pytest.raises(RefusedError, match="Give --yes"):
        command(office.council, "council", "sign", office.roster, "--out", office.roster)
    assert "All is new. Moving: 0. Joining: 6." in countersign(office).err
    offer(office, MOVED, 2)
    assert countersign(office).err.splitlines()[2:] == [
        "Since the countersigned roster 1. Moving: 1. Joining: 1. Leaving: 1.",
        "- alice@example.org moves from 'Sales' (manager: carol@example.org) to 'Support' (manager: fay@example.org)",
        "- fay@example.org joins 'Support' (manager: none)",
        "- gus@example.org leaves no team (manager: none)",
        "New managers, with how many people they manage: fay@example.org (1).",
        "Warning: These teams would be too small for a statistic that needs 5 people: Sales (4), Support (2).",
    ]
    signed = office.roster.read_bytes()
    assert "countersigned it already" in countersign(office).err
    assert office.roster.read_bytes() == signed
    command(alice := office.node("alice", joined=True), "company", "update", office.roster)
    assert state_of(alice) == state_of(office.council) == (2, 0)


def test_it_reads_standard_input_and_writes_standard_output(office):
    with mock.patch("sys.stdin", SimpleNamespace(buffer=io.BytesIO(offer(office, SALES, 1)))):
        command(office.council, "council", "sign", "-", "--out", out := office.folder / "out", "--yes")
    with office.roster.open("rb") as file:
        again = kovacs(office.council, "council", "sign", "-", "--out", "-", "--yes", stdin=file)
    assert SignedRoster.from_file(again.stdout.encode()) == SignedRoster.from_file(out.read_bytes())


def test_a_roster_that_has_reached_its_node_waits_and_exactly_the_one_that_was_seen_is_signed(office):
    with up_or_down(office.council) as client:
        with pytest.raises(StateError, match="no roster yet"):
            client.review_roster()
        client.update_company(offer(office, SALES, 1))
        seen = client.review_roster()
        client.update_company(offer(office, MOVED, 2))
        with pytest.raises(StateError, match="has changed since"):
            client.countersign_roster(seen.id)
    assert "Roster 2 awaits" in notices_of(office.council)
    command(office.council, "council", "sign", "--roster", "--out", office.roster, "--yes")
    assert state_of(office.council) == (2, 0)
    assert "awaits" not in notices_of(office.council)


def test_it_refuses_a_rollback_a_second_roster_with_one_serial_and_another_companys(office):
    offer(office, SALES, 5)
    countersign(office)
    for serial, signers, error in (
        (4, {}, "only a later one"),
        (5, {}, "another roster with the serial 5"),
        (6, {"by": OTHER_KEY}, "not your company's"),
    ):
        offer(office, MOVED, serial, **signers)
        with pytest.raises(RefusedError, match=error):
            countersign(office)
    assert state_of(office.council) == (5, 0)


def test_after_the_highest_serial_a_new_key_that_the_council_has_approved_goes_on(office):
    offer(office, SALES, 1)
    countersign(office)
    stolen = _read_key(office.folder / "operator/signing" / KEY)
    offer(office, MOVED, MAX_SERIAL)
    assert "The serial jumps" in countersign(office).err
    office.sign(SETTINGS, "--replace-key")
    command(office.council, "company", "update", office.file)
    offer(office, SALES, 2)
    with pytest.raises(RefusedError, match="profile that names this key first"):
        countersign(office)
    office.countersign()
    countersign(office)
    assert state_of(office.council) == (2, 0)
    offer(office, MOVED, 3, by=stolen)
    with pytest.raises(RefusedError, match="no longer your company's"):
        countersign(office)


@pytest.mark.parametrize("crashes", [False, True])
def test_new_keys_countersign_the_roster_again(office, crashes):
    offer(office, SALES, 1)
    countersign(office)

    async def start():
        async with acting_as(SimpleNamespace(home=office.council)) as node:
            node.council_desk.start(node.background)
            await node.background.wait(60)

    if crashes:
        with mock.patch.object(Desk, "_renew_roster", side_effect=CrashError), pytest.raises(CrashError):
            command(office.council, "council", "change-keys", "--yes")
        assert state_of(office.council) == (0, 1)
        asyncio.run(start())
    else:
        command(office.council, "council", "change-keys", "--yes")
    assert state_of(office.council) == (1, 0)


def test_a_countersignature_that_it_did_not_make_is_an_alarm_and_ends_with_new_keys(office):
    offer(office, SALES, 1)
    countersign(office)
    offer(office, MOVED, 2, council=read_spare(office.take_spare().read_bytes()), company_changes=50)
    command(office.council, "company", "update", office.roster)
    assert "Roster 2 bears a countersignature" in alarms_of(office.council)[0]
    offer(office, SALES, 3)
    with pytest.raises(RefusedError, match="change the council's keys"):
        countersign(office)
    assert "No roster counts until" in command(office.council, "council", "change-keys", "--yes").err
    assert (state_of(office.council), alarms_of(office.council)) == ((0, 2), [])
    assert "does not remember countersigning roster 2" in countersign(office).err
    assert state_of(office.council) == (3, 0)


def test_a_restored_node_can_own_up_to_what_it_had_signed(office):
    shutil.copytree(office.council, restored := office.folder / "restored")
    offer(office, SALES, 1)
    countersign(office)
    command(restored, "company", "update", office.roster)
    assert alarms_of(restored)
    countersign(office, home=restored)
    assert (state_of(restored), alarms_of(restored)) == ((1, 0), [])


def test_on_a_full_disk_nothing_is_countersigned(office):
    file = offer(office, SALES, 1)

    async def sign():
        async with acting_as(SimpleNamespace(home=office.council)) as node:
            seen = node.council_desk.review_roster(file, 0, 0)
            with refusing_writes(node.store), pytest.raises(UnavailableError):
                node.council_desk.countersign_roster(file, seen.id)
            assert node.rosters.summary() is None

    asyncio.run(sign())


def test_a_long_review_is_bounded_and_can_be_read_whole(office):
    offer(office, {f"p{number:04}": (f"Team {number}", f"m{number % 40}") for number in range(1100)}, 1)
    said = countersign(office).err
    assert said.count(" joins ") == 50
    assert "1,050 more changes are not shown" in said
    assert max(map(len, said.splitlines())) < 500
    offer(office, SALES, 2)
    assert len({line for line in countersign(office, "--all").err.splitlines() if " leaves " in line}) == 1100


def test_the_warnings_name_who_suddenly_manages_many_and_an_export_that_is_cut_off():
    def warnings(before, after):
        return list(review.warnings(*(Roster(1, tuple(positions(each))) for each in (before, after)), []))

    def under(manager, numbers):
        return {f"p{number}": ("A", manager) for number in numbers} | {manager: ("A", "")}

    before = under("carol", range(20)) | under("dan", range(20, 23))
    assert warnings(before, before | under("carol", range(22))) == []
    assert warnings(before, before | under("dan", range(8, 23))) == [
        "These would manage many more people than before: dan@example.org (3 → 15)."
    ]
    outside, cut = warnings(before, {"p0": ("A", "carol")})
    assert outside.endswith("not on the roster themselves: carol@example.org.")
    assert cut.startswith("More than half")
