"""Which rosters a node goes by, and what its user is told."""

import contextlib
import itertools
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from kovacs_core.cli.access import up_or_down
from kovacs_core.node.roster.choice import Signers
from kovacs_core.node.roster.held import Held
from kovacs_core.node.roster.service import Rosters
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, StateError, UnavailableError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import read_bundle
from kovacs_core.profile.known import Known
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.protocol.roster import MAX_SERIAL
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.clock import MovableClock
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.desk import command, crashing_after
from tests.support.disks import refusing_writes
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, signed
from tests.support.joining_anew import ALICE, join_anew, joined_node
from tests.support.roster import roster_file, signed_roster

CAROL, DAN = "carol@example.org", "dan@example.org"
WITH_CAROL, WITH_DAN = {"alice": ("Sales", "carol")}, {"alice": ("Support", "dan")}
PLAIN = next_version(None, SETTINGS)
WITNESSED = countersigned(next_version(PLAIN, naming()))
NEW_KEY, NEW_COUNCIL_KEY = key(1), key(2)
NEW_COUNCIL = replaced(COUNCIL, COUNCIL_KEY, NEW_COUNCIL_KEY)
OTHER_COUNCIL = KeyHistory.begin(Side.COUNCIL, [public_of(key(7))])


def with_new_key(bundle):
    return next_version(bundle, bundle.latest.body.settings, NEW_KEY, replaced(bundle.company, KEY, NEW_KEY))


class Laptop:
    """The service on a real store. In place of a membership, it has only what that knows."""

    def __init__(self, folder, bundle):
        self.home, self.clock = Home.find(folder), MovableClock()
        self.store, self.membership = Store.create(self.home), SimpleNamespace(known=Known(bundle))
        self.restart()

    def restart(self):
        self.rosters = Rosters(ALICE, self.store, self.membership, None, None, None, self.clock)

    def see(self, bundle):
        self.membership.known = self.membership.known.seeing(bundle)[0]

    def take(self, *roster, **signers):
        self.rosters.take_file(roster_file(*roster, **signers))

    @property
    def serials(self):
        return tuple(each and each.serial for each in (self.rosters.approved, self.rosters.latest))

    @property
    def managers(self):
        return [each for each in (CAROL, DAN) if self.rosters.manages(each, ALICE)]

    @property
    def told(self):
        return " ".join(each.text for each in self.rosters.notices())


@pytest.fixture
def laptop(tmp_path):
    made = []
    yield lambda bundle: made.append(Laptop(tmp_path, bundle)) or made[-1]
    made[0].store.close()


def test_without_the_councils_signature_a_roster_can_only_take_access_away(laptop):
    alice = laptop(WITNESSED)
    alice.take(WITH_CAROL, 1, council=None)
    assert (alice.serials, alice.managers) == ((None, 1), [])
    alice.take(WITH_CAROL, 1)
    assert (alice.serials, alice.managers) == ((1, 1), [CAROL])
    alice.take(WITH_DAN, 2, council=None)
    assert (alice.serials, alice.managers) == ((1, 2), [])
    assert "has not signed changes your team" in alice.told
    alice.take(WITH_DAN, 2)
    alice.take(WITH_DAN, 2, council=None)
    alice.restart()
    assert (alice.serials, alice.managers) == ((2, 2), [DAN])
    assert "has not signed" not in alice.told
    assert len(alice.store.rosters.items("table")) == 1


def test_the_companys_signature_is_enough_only_until_the_profile_names_a_council(laptop):
    alice = laptop(PLAIN)
    alice.take(WITH_CAROL, council=None)
    assert (alice.managers, alice.rosters.state().is_countersigned) == ([CAROL], False)
    with pytest.raises(RefusedError, match="latest profile first"):
        alice.take(WITH_CAROL)
    alice.see(next_version(PLAIN, naming()))
    assert alice.managers == []
    assert "until your works council has countersigned it" in alice.told
    alice.see(WITNESSED)
    alice.see(next_version(WITNESSED, SETTINGS))  # Dropping the council does not help.
    assert alice.managers == []


def test_an_older_roster_another_companys_and_a_false_councils_are_refused(laptop):
    alice = laptop(WITNESSED)
    alice.take(WITH_CAROL, 5)
    for serial, signers, error in (
        (4, {}, "serial 4, and your node knows 5"),
        (6, {"by": OTHER_KEY}, "not your company's"),
        (6, {"council": key(7)}, "not your council's"),
        (5, {"council": None}, "another roster with the serial 5"),
    ):
        assert "two different" not in alice.told
        with pytest.raises(RefusedError, match=error):
            alice.take(WITH_DAN, serial, **signers)
        assert (alice.serials, alice.managers) == ((5, 5), [CAROL])
    alice.restart()
    assert "two different rosters with the serial 5" in alice.told
    alice.take(WITH_DAN, 6)
    assert "two different" not in alice.told


def test_a_stolen_company_key_loses_however_high_its_serial(laptop):
    alice = laptop(PLAIN)
    alice.take(WITH_DAN, MAX_SERIAL, council=None)
    alice.see(with_new_key(PLAIN))
    alice.rosters.save()
    alice.restart()
    assert alice.serials == (None, None)
    assert "since your company has replaced the key" in alice.told
    alice.take(WITH_CAROL, 2, by=NEW_KEY, council=None)
    with pytest.raises(RefusedError, match="no longer your company's"):
        alice.take(WITH_DAN, MAX_SERIAL, council=None)
    assert alice.managers == [CAROL]
    assert "replaced" not in alice.told


def test_a_countersigned_roster_outlasts_the_companys_key_and_gives_way_to_the_next(laptop):
    alice = laptop(WITNESSED)
    alice.take(WITH_DAN, MAX_SERIAL)
    alice.see(countersigned(with_new_key(WITNESSED)))
    assert alice.managers == [DAN]
    alice.take(WITH_CAROL, 2, by=NEW_KEY, council=None)
    assert alice.managers == []
    alice.take(WITH_CAROL, 2, by=NEW_KEY, company_changes=1)
    with pytest.raises(RefusedError):
        alice.take(WITH_DAN, MAX_SERIAL)
    assert (alice.serials, alice.managers) == ((2, 2), [CAROL])


def test_what_a_replaced_key_of_the_council_has_signed_ends_and_the_user_is_told(laptop):
    alice = laptop(WITNESSED)
    alice.take(WITH_DAN, 3, company_changes=50)
    alice.see(WITNESSED.with_council(NEW_COUNCIL_KEY, NEW_COUNCIL, NOW_MS))
    assert alice.managers == []
    assert "the works council has replaced the key" in alice.told
    with pytest.raises(RefusedError, match="that the council has replaced"):
        alice.take(WITH_DAN, 4)
    alice.take(WITH_CAROL, 4, council=NEW_COUNCIL_KEY)
    assert alice.managers == [CAROL]


def test_no_roster_counts_while_there_are_two_councils(laptop):
    alice = laptop(countersigned(next_version(PLAIN, naming(council=OTHER_COUNCIL)), key(7), OTHER_COUNCIL))
    alice.take(WITH_DAN, 1, council=key(7))
    alice.see(WITNESSED)
    assert alice.managers == []
    assert "two works councils" in alice.told
    alice.membership.known = alice.membership.known.confirming(COUNCIL.fingerprints[-1])
    assert alice.managers == []
    alice.take(WITH_CAROL, 1)
    assert alice.managers == [CAROL]


def test_a_person_is_told_for_30_days_when_her_own_place_changes(laptop):
    alice = laptop(WITNESSED)
    alice.take({"bob": ("Sales", "")}, 1)
    assert alice.told == ""
    alice.take(WITH_CAROL, 2)
    assert "Your team is “Sales”. Your manager is carol@example.org." in alice.told
    (notice,) = alice.rosters.notices()
    assert "Sales" not in notice.headline + notice.summary + notice.key
    alice.clock.ahead += 31 * DAY
    alice.take(WITH_CAROL | {"bob": ("Sales", "")}, 3)
    assert alice.told == ""
    alice.take({"bob": ("Sales", "")}, 4)
    alice.restart()
    assert "You are not on the roster." in alice.told


ROSTERS = [
    signed_roster(people, serial, council=council)
    for serial, people in ((1, WITH_CAROL), (2, WITH_CAROL), (2, WITH_DAN), (3, WITH_DAN), (3, {"bob": ("A", "")}))
    for council in (None, COUNCIL_KEY)
]


@pytest.mark.parametrize("bundle", [PLAIN, WITNESSED])
def test_every_order_of_arrival_gives_the_same_rosters(bundle):
    signers = Signers.of(Known(bundle))
    for some in itertools.combinations(ROSTERS, 3):
        results = set()
        for order in itertools.permutations(some):
            held = Held(signers)
            for each in order:
                held = held.with_more([signers.admitted(each.head)], each)
            results.add((held.approved, held.latest))
        assert len(results) == 1


class Arrivals(RuleBasedStateMachine):
    """Rosters arrive, while the node crashes, runs out of room, and is restored."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.alice = Laptop(self.folder, WITNESSED)
        self.seen, self.saved, self.backup = set(), set(), ({}, set())

    def teardown(self):
        self.alice.store.close()
        shutil.rmtree(self.folder)

    def take(self, roster):
        with contextlib.suppress(RefusedError):
            self.alice.rosters.take_file(roster.file())

    @rule(roster=st.sampled_from(ROSTERS))
    def arrive(self, roster):
        self.take(roster)
        self.seen = self.saved = self.seen | {roster}

    @rule(roster=st.sampled_from(ROSTERS))
    def arrive_on_a_full_disk(self, roster):
        with refusing_writes(self.alice.store), contextlib.suppress(UnavailableError):
            self.take(roster)
        self.seen = self.seen | {roster}

    @rule()
    def make_room(self):
        self.alice.rosters.save()
        self.saved = self.seen

    @rule(roster=st.sampled_from(ROSTERS), writes=st.integers(0, 1))
    def crash(self, roster, writes):
        with crashing_after(writes) as crash:
            self.take(roster)
        self.saved = self.saved if crash.happened else self.seen | {roster}
        self.restart()

    @rule()
    def restart(self):
        self.alice.restart()
        self.seen = self.saved

    @rule()
    def back_up(self):
        self.backup = self.alice.store.rosters.items(), self.saved

    @rule()
    def restore(self):
        items, (content, self.saved) = self.alice.store.rosters, self.backup
        for name in items.items():
            items.delete(name)
        for name, value in content.items():
            items.put(name, value)
        self.restart()

    @invariant()
    def it_goes_by_the_highest_and_keeps_at_most_two_tables(self):
        approved = [each for each in self.seen if each.head.council_key]
        highest = tuple(max((each.head.serial for each in some), default=None) for some in (approved, self.seen))
        assert self.alice.serials == highest
        assert self.alice.rosters.approved in ([each.roster for each in approved] or [None])
        assert len(self.alice.store.rosters.items("table")) <= 2


QUICKLY = settings(
    derandomize=True, max_examples=15, stateful_step_count=25, deadline=None, suppress_health_check=list(HealthCheck)
)


def test_no_crash_full_disk_or_restore_leaves_a_node_with_the_wrong_roster():
    run_state_machine_as_test(Arrivals, settings=QUICKLY)


def test_that_test_finds_a_roster_that_is_not_stored():
    with mock.patch.object(Held, "save"), pytest.raises(AssertionError):
        run_state_machine_as_test(Arrivals, settings=settings(QUICKLY, phases=["generate"]))


def test_a_damaged_table_in_the_store_is_passed_over_and_can_come_again(laptop):
    alice = laptop(WITNESSED)
    alice.take(WITH_CAROL)
    alice.store.rosters.put(*alice.store.rosters.items("table"), b"garbage")
    alice.restart()
    assert alice.serials == (None, None)
    alice.take(WITH_CAROL)
    alice.restart()
    assert alice.managers == [CAROL]


def test_the_commands_take_a_roster_and_say_where_one_stands(tmp_path):
    home, file = joined_node(tmp_path, WITNESSED).folder, tmp_path / "staff.roster"
    assert command(home, "company", "show", "--json").json["roster"] is None
    with pytest.raises(StateError, match="no roster"):
        command(home, "company", "teams")
    file.write_bytes(roster_file(WITH_CAROL | {"bob": ("Sales", "carol"), "carol": ("Leads", "")}))
    assert "the works council has countersigned it" in command(home, "company", "update", file).out
    file.write_bytes(roster_file(WITH_DAN, 2, council=None))
    assert command(home, "company", "update", file, "--json").json["roster"]["waiting_position"]["manager"] == DAN
    shown = command(home, "company", "show").out
    assert "Your team is “Sales”. Your manager is carol@example.org. Roster 1 says so" in shown
    assert "Roster 2 can only take access away" in shown
    assert command(home, "company", "teams", "--json").json == [
        {"team": "Leads", "members": [CAROL], "managers": []},
        {"team": "Sales", "members": [ALICE, "bob@example.org"], "managers": [CAROL]},
    ]
    assert "bob@example.org" in command(home, "company", "teams", "sales").out
    with pytest.raises(InvalidInputError, match="That is a roster"):
        command(home, "company", "show", file)
    with up_or_down(home) as client:
        assert client.team("SALES") == [ALICE, "bob@example.org"]


def test_what_reads_the_public_address_takes_no_roster():
    with pytest.raises(InvalidInputError, match="no signed profile"):
        read_bundle(roster_file(WITH_CAROL))


def test_joining_anew_keeps_the_roster_only_within_the_company(tmp_path):
    home = joined_node(tmp_path, WITNESSED)
    with up_or_down(home.folder) as client:
        client.update_company(roster_file(WITH_CAROL, 5))
    join_anew(home, countersigned(next_version(WITNESSED, naming(council=OTHER_COUNCIL)), key(7), OTHER_COUNCIL))
    with up_or_down(home.folder) as client:
        assert (client.roster(), client.roster_state().waiting_serial) == (None, 5)
    join_anew(home, ProfileBundle.of(signed(key=OTHER_KEY)))
    with contextlib.closing(Store.open(home)) as store:
        assert store.rosters.items() == {}
    with up_or_down(home.folder) as client:
        client.update_company(roster_file(WITH_DAN, 1, by=OTHER_KEY, council=None))
        assert client.team("Support") == [ALICE]
