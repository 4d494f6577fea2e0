"""What the council's node remembers of its groups, and what it does when it may have forgotten."""

import asyncio
import json
import shutil
import threading
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal
from unittest import mock

import pytest

from kovacs_core.backup.restore import restore
from kovacs_core.cli.demo.company import Person
from kovacs_core.model.statistic import Period
from kovacs_core.node.council import releases
from kovacs_core.node.council.groups import Groups
from kovacs_core.node.council.marks import Marks
from kovacs_core.node.council.record_signer import Signed, sealing_keys
from kovacs_core.plugin.errors import StateError
from kovacs_core.profile.known import LeftCouncil
from kovacs_core.proto.groups_pb2 import StoredGroup
from kovacs_core.proto.keys_pb2 import DelegationBody
from kovacs_core.proto.members_pb2 import Standing
from kovacs_core.proto.peer_pb2 import Cards, Frame
from kovacs_core.protocol.contribution import Binding, open_seal
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.release_signature import is_signed_by
from kovacs_core.store.budget import DAY
from kovacs_core.store.database import StoreError
from kovacs_core.system.home import Home
from tests.dashboard.council_scenes import OTHER_COUNCIL
from tests.node.council.witnessing import Chain, entries, witness
from tests.support.agreement import AGREEMENT
from tests.support.clock import until
from tests.support.council import COUNCIL, COUNCIL_KEY, SPARE_KEY, key, next_version, replaced
from tests.support.desk import Office
from tests.support.harness import GOLDEN
from tests.support.joining import SETTINGS
from tests.support.roster import roster_file
from tests.support.seals import ANALYST, TEAM, Asking, codes, id_of, public
from tests.support.witnessed import witnessed_company


@pytest.fixture
def world(make_company):
    return witnessed_company(make_company, signed=AGREEMENT, start=False)


@pytest.fixture
def asking():
    return Asking(b"")


async def test_a_group_outlives_a_restart_and_the_release_is_signed(world, asking):
    async with asking.open(world.council):
        answer = asking.ask("abcde")
        assert asking.total(asking.of("abcde"), answer) == Decimal("12.5")
        assert is_signed_by(COUNCIL.keys, asking.of("abcde"), answer)
    async with asking.open(world.council) as node:
        changes = node.store.database.changes
        assert (asking.ask("edcba"), asking.ask(TEAM).refusal, asking.ask().is_fixed) == (answer, "overlap", True)
        assert (node.store.database.changes, node.releases.groups().releases_from) == (changes, None)
        assert len(list(world.council.home.glob("groups.mark-*"))) == 1


async def test_of_overlapping_queries_at_one_moment_one_is_answered(world, asking):
    async with asking.open(world.council) as node:
        queries, start = [asking.of(TEAM.replace(each, "")) for each in "abcd"], threading.Barrier(4)

        def ask(query):
            start.wait()
            return node.releases.answer(ANALYST, query).refusal

        found = await asyncio.gather(*(asyncio.to_thread(ask, each) for each in queries))
    assert sorted(found) == ["", "overlap", "overlap", "overlap"]


@pytest.mark.parametrize("without_rows", [set(), {"a"}])
@pytest.mark.parametrize("step", ["group", "mark", "commit", "old mark"])
async def test_a_failed_write_answers_nothing_and_is_not_taken_for_a_restore(world, asking, step, without_rows):
    asking.without_rows = without_rows
    async with asking.open(world.council) as node:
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
                    asking.ask("abcde")
    async with asking.open(world.council):
        assert asking.ask(TEAM).refusal == ("overlap" if step == "old mark" else "")
        assert len(list(world.council.home.glob("groups.mark-*"))) == 1


@pytest.mark.parametrize("how", ["backup", "folder", "store", "upgrade"])
async def test_a_node_that_may_have_forgotten_releases_only_periods_that_end_after_its_start(world, asking, how):
    council, saved = world.council, world.company.folder / "saved"
    async with asking.open(council):
        pass
    if how == "backup":
        with mock.patch.dict("os.environ", KOVACS_BACKUP_PASSPHRASE="correct horse battery"):
            await asyncio.to_thread(council.run, "backup", "--out", str(saved))
    else:
        shutil.copytree(council.home, saved)
    async with asking.open(council) as node:
        assert not asking.ask("abcde").refusal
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
    async with asking.open(council) as node:
        node.clock.move(datetime(2090, 4, 30, 9, 50, tzinfo=UTC).timestamp() - node.clock.now())
        node.releases.start(node.background)
        await until(lambda: Groups(node.store).releases_from(0) == date(2090, 4, 30))
    async with asking.open(council) as node:
        node.clock.move(datetime(2090, 7, 1, tzinfo=UTC).timestamp() - node.clock.now())
        await asking.follow()
        assert [asking.ask(TEAM, each).refusal for each in ("2026-03", "2090-03", "2090-04")] == ["restored"] * 2 + [""]
        assert node.releases.groups().releases_from == date(2090, 4, 30)


async def test_a_copy_opens_no_seal_for_the_original_which_may_run_on_unheard(world, asking):
    async with asking.open(world.council):
        query = asking.of("abcde", "2090-04")
    copy = Person(world.council.id, shutil.copytree(world.council.home, world.council.home.with_name("copy")))
    for person, refusal in ((world.council, ""), (copy, "uncountable")):
        async with asking.open(person) as node:
            asking.ask()
            node.clock.move(datetime(2090, 7, 1, tzinfo=UTC).timestamp() - node.clock.now())
            for _ in ("before its next checkpoint", "after it"):
                assert node.releases.answer(ANALYST, query).refusal == refusal
                await witness(node)


async def test_new_keys_shut_out_whoever_has_an_earlier_backup_and_earlier_seals_still_count(world, asking):
    async with asking.open(world.council) as node:
        (stolen,), answer = sealing_keys(node.store), asking.ask(TEAM)
        node.council_desk.change_keys(COUNCIL.fingerprints[-1], b"", b"")
        node.rosters.take_file(roster_file(dict.fromkeys(TEAM, ("Sales", "")), council=node.council_keys.held[0]))
        await asking.follow()
        query = asking.of(TEAM, "2026-04")
        with pytest.raises(ValueError, match="not for this council"):
            open_seal(query.seals[0].seal, Binding(id_of("a"), Period.parse("2026-04"), query.definition), stolen)
        assert (asking.ask(TEAM).masks, asking.ask(TEAM, "2026-04").counted) == (answer.masks, 6)


async def test_a_period_has_ended_once_it_has_anywhere_on_earth(world, asking):
    async with asking.open(world.council) as node:
        node.council_keys.note_other_node()
        node.clock.move(datetime(2090, 4, 30, 10, 1, tzinfo=UTC).timestamp() - node.clock.now())
        asking.ask()
        node.clock.move(40 * DAY)
        assert (asking.ask(TEAM, "2090-04").subject, asking.ask(TEAM, "2090-05").refusal) == ("2090-05-01", "")


async def test_a_snapshot_of_the_disk_is_noticed_by_a_record_that_lies_elsewhere(world, asking):
    async with asking.open(world.council) as node:
        before = node.store.witness.load(Signed)
        Chain(world.company.folder / "local/ledger.db").append(entries(1))
        with mock.patch.object(Marks, "keep_only"):
            await witness(node)
        node.store.witness.save(before)
        await witness(node)
        assert asking.ask().refusal == "restored"


async def test_setting_the_clock_back_undoes_neither_the_end_nor_a_restore(world, asking):
    async with asking.open(world.council) as node:
        node.clock.move(datetime(2099, 7, 3, tzinfo=UTC).timestamp() - node.clock.now())
        await witness(node)
    async with asking.open(world.council) as node:
        node.council_keys.note_other_node()
        assert (asking.ask().refusal, node.releases.groups().releases_from) == ("ended", date(2099, 7, 3))


async def test_new_keys_keep_the_memory_unless_the_spare_made_them(world, asking):
    async with asking.open(world.council) as node:
        node.council_desk.change_keys(COUNCIL.fingerprints[-1], b"", b"")
        assert node.releases.groups().releases_from is None
        node.council_desk.change_keys("", node.council_desk.spare(), b"")
        assert asking.ask(TEAM, "2026-04").refusal == "restored"


@pytest.mark.parametrize("anew", [False, True])
def test_a_council_that_init_makes_is_the_first_unless_it_signs_anew(tmp_path, anew):
    office = Office(tmp_path)
    office.sign(SETTINGS)
    council = Person("council@example.org", office.found_council(joined=True))
    office.sign(SETTINGS)
    council.run("council", "sign", str(office.file), "--out", str(office.file), "--yes", *["--anew"] * anew)
    assert bool(json.loads(council.run("council", "groups", "--json"))["releases_from"]) == anew


async def test_a_node_that_has_left_another_council_is_not_the_first(world, asking):
    async with asking.open(world.council) as node:
        node.membership.known = replace(node.membership.known, set_aside=(LeftCouncil(OTHER_COUNCIL, 0),))
        assert asking.ask().refusal == "restored"


async def test_a_node_whose_key_was_replaced_releases_nothing(world, asking):
    async with asking.open(world.council) as node:
        assert not asking.ask(TEAM).refusal
        node.membership.update(world.bundle.with_council(key(8), replaced(COUNCIL, SPARE_KEY, key(8)), 1).file())
        assert asking.ask(TEAM).refusal == "not-council"


async def test_a_node_that_sees_a_later_record_of_its_council_gives_way(world, asking):
    async with asking.open(world.council) as node:
        body = DelegationBody()
        body.CopyFrom(node.store.witness.load(Signed).delegation.body)
        for later, refusal in ((0, ""), (1, "not-council")):
            body.began_ms += later
            with mock.patch.object(node.record_follower, "delegation", return_value=Delegation.sign(COUNCIL_KEY, body)):
                assert asking.ask().refusal == refusal
        assert asking.ask().refusal == "restored"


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
async def test_a_version_that_is_not_countersigned_narrows_at_once(world, asking, old, new, refusal):
    async with asking.open(world.council) as node:
        settings = world.bundle.latest.body.settings
        node.membership.update(next_version(world.bundle, settings.replace(old, new)).file())
        assert asking.ask(TEAM).refusal == refusal
        assert (
            node.releases.answer(
                ANALYST, asking.query(replace(node.profile.statistics["overtime"], high=Decimal(300)))
            ).refusal
            == "no-statistic"
        )


async def test_queries_wait_for_one_visit_to_members_without_a_pin(world, asking):
    async with asking.open(world.council, pinned="abcd") as node:
        visits = []

        async def visit(people):
            visits.extend(people)
            await until(lambda: answered.call_count >= 2)
            await node.members.met(id_of("e"), Cards(standing=Standing(contribution_key=public("e"))))

        async def ask(consumer=ANALYST):
            link, session = mock.AsyncMock(), mock.Mock(**{"peer.claim.id": consumer})
            (handler,) = node.releases.peer_calls().values()
            await handler(link, session, Frame(sum_query=asking.of()))
            return link.send.call_args.args[0].sum_answer

        with (
            mock.patch.object(node.discovery, "visit", visit),
            mock.patch.object(releases.release, "decide", wraps=releases.release.decide) as answered,
            mock.patch.multiple(releases, _VISIT_SECONDS=600, _REVISIT_SECONDS=600),
        ):
            answers = [*await asyncio.gather(ask(), ask()), await ask()]
        assert [(each.refusal, codes(each)) for each in answers] == [("", {"f": "not-joined"})] * 3
        assert sorted(visits) == [id_of("e"), id_of("f")]


def test_the_groups_are_listed_in_pages_with_those_that_were_refused(world, asking):
    async def release():
        async with asking.open(world.council) as node:
            for month in range(1, 5):
                asking.without_rows = {"a", "b"} if month == 2 else {"a"}
                asking.ask(TEAM, f"2026-0{month}")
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


async def test_recorded_groups_pins_and_memory_open(world, asking):
    recorded = json.loads((GOLDEN / "council-sums-v1.json").read_text())
    async with asking.open(world.council) as node:
        for space, items in recorded.items():
            for name, value in items.items():
                getattr(node.store, space).put(name, bytes.fromhex(value))
    async with asking.open(world.council) as node:
        page = node.releases.groups()
        assert (page.groups[0].people[-1], page.groups[0].askers[0].purpose) == (id_of("e"), "payroll")
        assert page.releases_from == date(2090, 1, 1)
        assert [(each.id, each.rejected) for each in node.pins.changed(with_rejected=True)] == [(id_of("f"), True)]
        Groups(node.store).begin_as_first()
        assert asking.ask(TEAM).refusal == "overlap"
        node.store.groups.put("9", StoredGroup(version=2).SerializeToString())
        with pytest.raises(StateError, match="A newer Kovacs"):
            node.releases.groups()
