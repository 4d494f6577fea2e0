"""What the council's node remembers of its groups, and what it does when it may have forgotten."""

import asyncio
import contextlib
import json
import shutil
import threading
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal
from unittest import mock

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.node.council import releases
from kovacs_core.node.council.groups import Groups
from kovacs_core.node.council.marks import Marks
from kovacs_core.node.council.record_signer import Signed
from kovacs_core.plugin.errors import StateError
from kovacs_core.proto.groups_pb2 import StoredGroup
from kovacs_core.proto.keys_pb2 import DelegationBody
from kovacs_core.proto.members_pb2 import Standing
from kovacs_core.proto.peer_pb2 import Cards, Frame
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.release_signature import is_signed_by
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.system.home import Home
from tests.node.council.witnessing import Chain, entries, witness
from tests.support.agreement import AGREEMENT
from tests.support.cheater import acting_as
from tests.support.clock import until
from tests.support.council import COUNCIL, COUNCIL_KEY, SPARE_KEY, key, next_version, replaced
from tests.support.harness import GOLDEN
from tests.support.roster import roster_file
from tests.support.seals import Sealer, codes, id_of, public
from tests.support.witnessed import witnessed_company

TEAM, ANALYST = "abcdef", "analytics@example.org"


@pytest.fixture
def world(make_company):
    return witnessed_company(make_company, signed=AGREEMENT, start=False)


class Desk(Sealer):
    """A consumer at the council's node, which has met the team."""

    @contextlib.asynccontextmanager
    async def open(self, person, pinned=TEAM):
        async with acting_as(person) as self.node:
            if self.node.rosters.approved is None:
                self.node.rosters.take_file(roster_file(dict.fromkeys(TEAM, ("Sales", ""))))
                for name in pinned:
                    self.node.pins.told(id_of(name), public(name))
                await witness(self.node)
            self.sealing_key = self.node.store.witness.load(Signed).delegation.body.sealing_key
            yield self.node

    def of(self, names="", period="2026-03"):
        return self.query(self.node.profile.statistics["overtime"], names, period)

    def ask(self, names="", period="2026-03"):
        return self.node.releases.answer(ANALYST, self.of(names, period))


@pytest.fixture
def desk():
    return Desk(b"")


async def test_a_group_outlives_a_restart_and_the_release_is_signed(world, desk):
    async with desk.open(world.council):
        answer = desk.ask("abcde")
        assert desk.total(desk.of("abcde"), answer) == Decimal("12.5")
        assert is_signed_by(COUNCIL.keys, desk.of("abcde"), answer)
    async with desk.open(world.council) as node:
        changes = node.store.database.changes
        assert (desk.ask("edcba"), desk.ask(TEAM).refusal, desk.ask().is_fixed) == (answer, "overlap", True)
        assert (node.store.database.changes, node.releases.groups().releases_from) == (changes, None)
        assert len(list(world.council.home.glob("groups.mark-*"))) == 1


async def test_of_overlapping_queries_at_one_moment_one_is_answered(world, desk):
    async with desk.open(world.council) as node:
        queries, start = [desk.of(TEAM.replace(each, "")) for each in "abcd"], threading.Barrier(4)

        def ask(query):
            start.wait()
            return node.releases.answer(ANALYST, query).refusal

        found = await asyncio.gather(*(asyncio.to_thread(ask, each) for each in queries))
    assert sorted(found) == ["", "overlap", "overlap", "overlap"]


@pytest.mark.parametrize("without_rows", [set(), {"a"}])
@pytest.mark.parametrize("step", ["group", "mark", "commit", "old mark"])
async def test_a_failed_write_answers_nothing_and_is_not_taken_for_a_restore(world, desk, step, without_rows):
    desk.without_rows = without_rows
    async with desk.open(world.council) as node:
        run, keep_only = node.store.database.run, Marks.keep_only

        def without_commit(sql, *parameters):
            if sql == "COMMIT":
                raise StoreError("The disk is full.")
            return run(sql, *parameters)

        def not_after_a_group(marks, name):
            if node.store.groups.items():
                raise OSError
            keep_only(marks, name)

        fault = {
            "group": mock.patch.object(node.store.groups, "put", side_effect=StoreError("The disk is full.")),
            "mark": mock.patch.object(Marks, "new", side_effect=OSError),
            "commit": mock.patch.object(node.store.database, "run", without_commit),
            "old mark": mock.patch.object(Marks, "keep_only", not_after_a_group),
        }[step]
        with fault:
            for _ in range(2):
                with pytest.raises(StoreError):
                    desk.ask("abcde")
    async with desk.open(world.council):
        assert desk.ask(TEAM).refusal == ("overlap" if step == "old mark" else "")
        assert len(list(world.council.home.glob("groups.mark-*"))) == 1


@pytest.mark.parametrize("how", ["backup", "folder", "store", "upgrade"])
async def test_a_node_that_may_have_forgotten_releases_only_periods_that_end_after_its_start(world, desk, how):
    council, saved = world.council, world.company.folder / "saved"
    async with desk.open(council):
        pass
    if how == "backup":
        with mock.patch.dict("os.environ", KOVACS_BACKUP_PASSPHRASE="correct horse battery"):
            await asyncio.to_thread(council.run, "backup", "--out", str(saved))
    else:
        shutil.copytree(council.home, saved)
    async with desk.open(council) as node:
        assert not desk.ask("abcde").refusal
        if how == "upgrade":
            node.store.council.delete("memory of groups")
    if how == "store":
        shutil.copy(saved / "store.db", council.home)
    elif how == "folder":
        shutil.rmtree(council.home)
        shutil.copytree(saved, council.home)
    elif how == "backup":
        shutil.rmtree(council.home)
        with saved.open("rb") as file:
            restore(file, "correct horse battery", Home(council.home))
    async with desk.open(council) as node:
        node.clock.move(datetime(2090, 4, 30, 9, 50, tzinfo=UTC).timestamp() - node.clock.now())
        node.releases.start(node.background)
        await until(lambda: Groups(node.store).releases_from(0) == date(2090, 4, 30))
    async with desk.open(council) as node:
        node.clock.move(datetime(2090, 7, 1, tzinfo=UTC).timestamp() - node.clock.now())
        assert [desk.ask(TEAM, each).refusal for each in ("2026-03", "2090-03", "2090-04")] == ["restored"] * 2 + [""]
        assert node.releases.groups().releases_from == date(2090, 4, 30)


async def test_a_period_has_ended_once_it_has_anywhere_on_earth(world, desk):
    async with desk.open(world.council) as node:
        node.council_keys.note_other_node()
        node.clock.move(datetime(2090, 4, 30, 10, 1, tzinfo=UTC).timestamp() - node.clock.now())
        desk.ask()
        node.clock.move(40 * DAY)
        assert (desk.ask(TEAM, "2090-04").subject, desk.ask(TEAM, "2090-05").refusal) == ("2090-05-01", "")


async def test_a_snapshot_of_the_disk_is_noticed_by_a_record_that_lies_elsewhere(world, desk):
    async with desk.open(world.council) as node:
        before = node.store.witness.load(Signed)
        Chain(world.company.folder / "local/ledger.db").append(entries(1))
        with mock.patch.object(Marks, "keep_only"):
            await witness(node)
        node.store.witness.save(before)
        await witness(node)
        assert desk.ask().refusal == "restored"


async def test_setting_the_clock_back_undoes_neither_the_end_nor_a_restore(world, desk):
    async with desk.open(world.council) as node:
        node.clock.move(datetime(2099, 7, 3, tzinfo=UTC).timestamp() - node.clock.now())
        await witness(node)
    async with desk.open(world.council) as node:
        node.council_keys.note_other_node()
        assert (desk.ask().refusal, node.releases.groups().releases_from) == ("ended", date(2099, 7, 3))


async def test_new_keys_keep_the_memory_unless_the_spare_made_them(world, desk):
    async with desk.open(world.council) as node:
        node.council_desk.change_keys(COUNCIL.fingerprints[-1], b"", b"")
        assert not desk.ask(TEAM).refusal
        node.council_desk.change_keys("", node.council_desk.spare(), b"")
        assert desk.ask(TEAM, "2026-04").refusal == "restored"


async def test_a_node_whose_key_was_replaced_releases_nothing(world, desk):
    async with desk.open(world.council) as node:
        assert not desk.ask(TEAM).refusal
        node.membership.update(world.bundle.with_council(key(8), replaced(COUNCIL, SPARE_KEY, key(8)), 1).file())
        assert desk.ask(TEAM).refusal == "not-council"


async def test_a_node_that_sees_a_later_record_of_its_council_gives_way_and_knows_that_it_has_missed_groups(
    world, desk
):
    async with desk.open(world.council) as node:
        body = DelegationBody()
        body.CopyFrom(node.store.witness.load(Signed).delegation.body)
        for later, refusal in ((0, ""), (1, "not-council")):
            body.began_ms += later
            with mock.patch.object(node.record_follower, "delegation", lambda: Delegation.sign(COUNCIL_KEY, body)):
                assert desk.ask().refusal == refusal
        assert desk.ask().refusal == "restored"


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [
        ("statistics.overtime", "statistics.renamed", ""),
        ("300.5", "300", "no-statistic"),
        ("analytics@", "other@", "not-audience"),
        ('"payroll", "planning"', '"planning"', "purpose"),
        ("2099-06-30", "2026-06-30", "ended"),
    ],
)
async def test_a_version_that_is_not_countersigned_narrows_at_once(world, desk, old, new, refusal):
    async with desk.open(world.council) as node:
        settings = world.bundle.latest.body.settings
        node.membership.update(next_version(world.bundle, settings.replace(old, new)).file())
        assert desk.ask(TEAM).refusal == refusal
        assert (
            node.releases.answer(
                ANALYST, desk.query(replace(node.profile.statistics["overtime"], high=Decimal(300)))
            ).refusal
            == "no-statistic"
        )


async def test_queries_wait_for_one_visit_to_members_without_a_pin(world, desk):
    async with desk.open(world.council, pinned="abcd") as node:
        visits, answers, go_on = [], [], asyncio.Event()

        async def visit(people):
            visits.extend(people)
            if id_of("e") in people:
                await go_on.wait()
                await node.members.met(id_of("e"), Cards(standing=Standing(contribution_key=public("e"))))
            else:
                go_on.set()

        async def ask(consumer=ANALYST):
            link, session = mock.AsyncMock(), mock.Mock(**{"peer.claim.id": consumer})
            (handler,) = node.releases.peer_calls().values()
            await handler(link, session, Frame(sum_query=desk.of()))
            return link.send.call_args.args[0].sum_answer

        with mock.patch.object(node.discovery, "visit", visit), mock.patch.object(releases, "_VISIT_SECONDS", 60):
            answers = [*await asyncio.gather(ask(), ask()), await ask()]
        assert [(each.refusal, codes(each)) for each in answers] == [("", {"f": "not-joined"})] * 3
        assert visits == [id_of("e"), id_of("f")]


def test_the_groups_are_listed_in_pages_with_those_that_were_refused(world, desk):
    async def release():
        async with desk.open(world.council) as node:
            for month in range(1, 5):
                desk.without_rows = {"a", "b"} if month == 2 else {"a"}
                desk.ask(TEAM, f"2026-0{month}")
            first = node.releases.groups(limit=2)
            second = node.releases.groups(first.next, 2)
            assert [each.period[-1] for each in first.groups + second.groups] == list("4321")
            assert not second.next

    asyncio.run(release())
    listed = json.loads(world.council.run("council", "groups", "--json", "--limit", "3"))
    assert (listed["more"], listed["releases_from"]) == (True, None)
    assert [(each["counted"], each["released"]) for each in listed["groups"]] == [(5, True), (5, True), (4, False)]
    assert listed["groups"][0]["people"] == list(map(id_of, TEAM))
    assert "4 of 6" in world.council.run("council", "groups", "--limit", "0")


async def test_recorded_groups_pins_and_memory_open(world, desk):
    recorded = json.loads((GOLDEN / "council-sums-v1.json").read_text())
    async with desk.open(world.council) as node:
        for space, items in recorded.items():
            for name, value in items.items():
                getattr(node.store, space).put(name, bytes.fromhex(value))
    async with desk.open(world.council) as node:
        page = node.releases.groups()
        assert (page.groups[0].people[-1], page.groups[0].askers[0].purpose) == (id_of("e"), "payroll")
        assert page.releases_from == date(2090, 1, 1)
        assert [(each.id, each.rejected) for each in node.pins.changed(with_rejected=True)] == [(id_of("f"), True)]
        Groups(node.store).begin_as_first()
        assert desk.ask(TEAM).refusal == "overlap"
        node.store.groups.put("9", StoredGroup(version=2).SerializeToString())
        with pytest.raises(StateError, match="A newer Kovacs"):
            node.releases.groups()
