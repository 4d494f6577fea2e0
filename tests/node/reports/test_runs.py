"""A report over months: absences, rosters, profiles, clocks, faults and restores. Nobody delivers twice."""

import asyncio
import contextlib
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest

from kovacs_core.backup.settling import settle
from kovacs_core.client import ColumnType, Effect, InvalidInputError, NotFoundError, RefusedError, Rule, Scope
from kovacs_core.model.access import TokenLimits
from kovacs_core.model.notice import Topic
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.wording import being_read
from kovacs_core.node.exchange.consumer import DataRequest
from kovacs_core.node.reports.parts import Parts
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.profile.agreement import AgreementSettings
from kovacs_core.profile.settings import DiscoverySettings
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.owner import OwnerExchange
from kovacs_core.protocol.purpose import Purpose
from kovacs_core.rows.cache import Rows
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.clock import idle
from tests.support.disks import refusing_writes
from tests.support.office import ROUNDS, TEAM, make_office, month
from tests.support.reports import csv_rows

ALICE, BOB = "alice@example.org", "bob@example.org"
ONLY_ALICE = {"teams": (), "owners": (ALICE,)}
BOTH = {"alice": "delivered", "bob": "delivered"}


@pytest.fixture(scope="module")
def offices(make_module_company):
    return make_office(make_module_company)


@pytest.fixture
async def office(offices):
    async with offices() as office:
        await office.start("alice", "hr")
        yield office


def notices(node, topic=Topic.REPORT):
    return [each.text for each in node.notices() if each.topic == topic]


def spooled(node):
    return list(node.home.spool.glob("*"))


async def test_an_owner_and_the_analyst_each_come_back_after_five_weeks(office):
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    assert (office.rows(), office.report().missing, spooled(office.hr)) == ([("alice", -1)], (BOB,), [])
    assert BOB in await office.until(lambda: office.detail("bob"))
    assert office.hr.waiting.open() == []

    await office.pass_time(35 * DAY)
    await office.start("bob")
    await office.expect(**BOTH)
    await office.stop("hr")
    await office.end_month(2)
    await office.start("hr")
    for ahead in (0, 1, 2):
        await office.expect(ahead, **BOTH)
    assert office.rows() == [(name, ahead) for ahead in (-1, 0, 1, 2) for name in BOTH]
    assert office.outcomes("alice") == office.outcomes("bob") == ["completed"] * 4
    assert (office.report().missing, office.report().next_day) == ((), month(4).first_day)


async def test_a_wait_ends_after_a_last_try_and_retry_asks_only_those_who_gave_nothing(office):
    office.add(teams=("Sales", "Shop"), last_day=month(-1).last_day, wait_days=10)
    await office.expect(alice="delivered", bob="waiting", carol="waiting")
    await office.stop("hr")
    await office.pass_time(20 * DAY)
    await office.start("bob", "hr")
    await office.expect(**BOTH, carol="offline")
    assert office.report().state == "finished"
    assert (office.hr.waiting.ended(), notices(office.hr, Topic.WAITING)) == ([], [])
    assert notices(office.hr)[0].endswith("no longer waited for: 1.")

    await office.start("carol")
    assert office.change("retry").state == "active"
    await office.expect(**BOTH, carol="delivered")
    assert [office.outcomes(name) for name in ("alice", "bob", "carol")] == [["completed"]] * 3
    assert notices(office.hr) == []


async def test_a_newcomer_is_in_the_next_run_and_a_leaver_in_none(office):
    await office.start("carol")
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    people = {"alice": ("Sales", ""), "carol": ("Sales", ""), "hr": ("Sales", "")}
    office.give_roster(people, council=None)
    await office.expect(alice="delivered", bob="left")
    office.change("retry")
    await office.end_month(0)
    await office.expect(0, alice="delivered")  # Only the council's signature adds someone.
    office.give_roster({name: people[name] for name in ("carol", "hr")}, 3)
    await office.end_month(1)
    await office.expect(1, carol="delivered")
    assert office.results() == {"alice": "delivered", "bob": "left"}
    assert office.rows() == [("alice", -1), ("alice", 0), ("carol", 1)]


async def test_a_node_that_was_off_listens_to_its_peers_before_it_starts_a_run_or_gives_up(office):
    office.add(wait_days=1)
    await office.expect(alice="delivered", bob="waiting")
    await office.stop("hr")
    await office.end_month(0)
    office.build("hr", discovery=DiscoverySettings())
    await office.start("hr")
    await office.pass_time(30)
    assert (len(office.report().periods), office.report().is_settled) == (1, False)
    await office.until(lambda: office.detail("bob"))
    assert office.results()["bob"] == "waiting"
    office.give_roster(TEAM | {"carol": ("Sales", "")})
    await office.pass_time(61)
    await office.expect(0, alice="delivered", bob="waiting", carol="waiting")
    await office.expect(alice="delivered", bob="offline")


async def test_changing_one_report_starts_no_period_of_another_before_the_node_has_listened(office):
    office.add(**ONLY_ALICE)
    await office.stop("hr")
    await office.end_month(0)
    office.build("hr", discovery=DiscoverySettings())
    assert (len(office.add("other").periods), len(office.report().periods)) == (1, 1)
    assert len(office.change("resume").periods) == 2


async def test_by_default_a_month_is_asked_for_once_it_has_ended_in_every_time_zone(office):
    await office.stop("alice")
    await office.go_to(month(1).first_day)
    report = office.add(settle_days=None)
    assert (report.periods, report.next_day) == ((), month(1).first_day + timedelta(1))


async def test_an_owner_who_is_not_ready_for_a_moment_logs_one_refusal_however_many_periods_are_due(
    office, monkeypatch
):
    def not_ready(*_):
        raise being_read("hours")

    async def one_turn(*arguments, attempt=office.hr.waiting.attempt):
        try:
            await attempt(*arguments)
        finally:
            monkeypatch.undo()

    monkeypatch.setattr(OwnDatasets, "rows", not_ready)
    monkeypatch.setattr(office.hr.waiting, "attempt", one_turn)
    office.add(**ONLY_ALICE, first_day=month(-4).first_day)
    for ahead in range(-4, 0):
        await office.expect(ahead, alice="delivered")
    assert office.outcomes("alice") == ["completed"] * 4 + ["refused"]


async def test_a_named_owner_can_leave_only_a_roster_that_she_was_on(office):
    office.add(teams=(), owners=(ALICE, BOB, "guest@example.org"))
    office.give_roster({name: TEAM[name] for name in ("alice", "hr")})
    await office.expect(alice="delivered", bob="left", guest="waiting")
    await office.end_month(0)
    await office.expect(0, alice="delivered", guest="waiting")


async def test_no_period_starts_without_one_of_its_teams(office):
    office.add(teams=("Sales", "Shop"))
    office.give_roster({name: TEAM[name] for name in ("alice", "hr")})
    await office.end_month(0)
    assert "no team 'Shop'" in office.report().problem
    assert len(office.report().periods) == len(notices(office.hr)) - 1 == 1
    office.give_roster(TEAM, 3)
    await office.expect(0, alice="delivered", bob="waiting", carol="waiting")


async def test_it_waits_for_an_approval_and_takes_a_refusal_as_final(office):
    alice = office.nodes["alice"]
    alice.rules.add(Rule(Effect.DENY, ask=True), dry_run=False)
    office.add(**ONLY_ALICE, first_day=month(-2).first_day)
    await office.until(lambda: "yet to approve" in office.detail("alice") and len(alice.approvals.all()) == 2)
    for approval in alice.approvals.all():
        alice.approvals.answer(approval.id, approve=str(month(-1).first_day) in approval.data[0])
    await office.expect(alice="delivered")
    await office.expect(-2, alice="refused")
    assert office.rows() == [("alice", -1)]


async def test_a_paused_report_asks_nobody_and_catches_up(office):
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    assert office.change("pause").state == "paused"
    await office.start("bob")
    await office.end_month(0)
    await office.pass_time(60)
    await idle(office.hr)
    assert (office.outcomes("bob"), len(office.report().periods), office.report().next_day) == ([], 1, None)
    office.change("resume")
    await office.expect(**BOTH)
    await office.expect(0, **BOTH)


async def test_going_ahead_ends_the_waits_of_one_period_and_removing_ends_all(office):
    office.add(first_day=month(-2).first_day)
    await office.expect(alice="delivered", bob="waiting")
    office.change("go-ahead", month(-2))
    await office.expect(-2, alice="delivered", bob="offline")
    assert office.results()["bob"] == "waiting"
    office.hr.reports.remove("hours", None)
    assert office.hr.store.waits.owners() == list(office.hr.reports.all(None)) == []
    assert [*office.hr.home.reports.glob("*"), *office.hr.home.report_parts.glob("*")] == []
    assert office.outcomes("hr") == ["completed"] * 2


async def test_the_end_of_the_agreement_ends_the_waits_and_keeps_the_rows(office):
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    office.narrow(agreement=AgreementSettings(ends=month(0).last_day))
    await office.end_month(0)
    await office.expect(alice="delivered", bob="failed")
    assert "agreement ended" in office.detail("bob")
    assert "agreement ended" in office.report().problem
    assert (office.rows(), len(office.report().periods)) == ([("alice", -1)], 1)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"columns": {"day": ColumnType.DATE, "breaks": ColumnType.NUMBER}}, "these columns of hours: hours"),
        ({"purposes": ("payroll",)}, "no purpose 'planning'"),
    ],
)
async def test_a_profile_that_forbids_the_order_holds_it_until_another_allows_it(office, change, problem):
    office.add(columns=("day", "hours"))
    await office.expect(alice="delivered", bob="waiting")
    office.narrow_hours(**change)
    await office.start("bob")
    await office.end_month(0)
    await office.until(lambda: problem in office.detail("bob"))
    assert problem in office.report().problem
    assert (office.outcomes("bob"), len(office.report().periods)) == ([], 1)
    office.narrow()
    await office.expect(**BOTH)
    await office.expect(0, **BOTH)


async def test_a_report_of_all_columns_says_who_lacks_which(office):
    def lacking():
        return [each.missing_columns for each in office.hr.reports.results("hours", "", None)]

    narrow = {"day": ColumnType.DATE, "hours": ColumnType.NUMBER}
    office.narrow_hours(columns=narrow)
    office.add(**ONLY_ALICE)
    await office.expect(alice="delivered")
    assert lacking() == [()]
    office.narrow()
    await office.end_month(0)
    await office.expect(0, alice="delivered")
    office.narrow_hours(columns=narrow)
    await office.end_month(1)
    await office.expect(1, alice="delivered")
    assert lacking() == [("breaks",), (), ("breaks",)]
    assert [row[3] for row in csv_rows(office.report().path)] == ["", "1", ""]


async def test_a_column_with_another_type_stops_the_asking_and_spoils_no_file(office):
    office.add(**ONLY_ALICE)
    await office.expect(alice="delivered")
    hours = office.hr.profile.datasets["hours"]
    await office.stop("hr")
    office.build("hr", datasets={"hours": replace(hours, columns={**hours.columns, "hours": ColumnType.DATE})})
    await office.start("hr")
    await office.end_month(0)
    assert "another type" in office.report().problem
    office.hr.report_files.paths(office.report().order)[0].unlink()
    await office.expect(alice="delivered")
    assert office.rows() == [("alice", -1)]


async def test_a_clock_that_was_decades_ahead_leaves_no_period_behind(office):
    office.add(**ONLY_ALICE)
    await office.expect(alice="delivered")
    await office.stop("alice")
    await office.pass_time(50 * 365 * DAY)
    assert (len(office.report().periods), "starts no further" in office.report().problem) == (121, True)
    await office.stop("hr")
    await office.go_to(month(0).first_day)
    await office.start("alice", "hr")
    assert (len(office.report().periods), office.report().problem) == (1, "")
    await office.end_month(0)
    await office.expect(0, alice="delivered")
    assert office.outcomes("alice") == ["completed"] * 2


async def test_after_the_clock_is_set_back_nobody_is_asked_for_a_period_that_has_not_ended(office):
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    await office.stop("alice", "hr")
    await office.go_to(month(-1).last_day - timedelta(3))
    await office.start("alice", "bob", "hr")
    await office.until(lambda: "has not ended" in office.detail("bob"))
    await office.end_month(-1)
    await office.expect(**BOTH)
    assert office.outcomes("alice") == office.outcomes("bob") == ["completed"]


async def test_rows_that_do_not_fit_are_dropped_and_never_asked_for_again(office, monkeypatch):
    monkeypatch.setattr(Rows, "select", lambda *_: b"day,hours,breaks\n2001-01-01,8,1\n")
    office.add(**ONLY_ALICE)
    await office.expect(alice="lost")
    assert "outside the chosen days" in office.detail("alice")
    assert office.change("retry").periods[0].waiting == 0
    assert (office.rows(), spooled(office.hr), office.report().missing) == ([], [], (ALICE,))


@pytest.mark.parametrize("has_seed_left", [False, True])
async def test_after_a_break_in_the_rounds_she_is_asked_again_only_if_nothing_left_her(
    office, monkeypatch, has_seed_left
):
    take_round, rounds = ConsumerExchange.take_round, []

    def break_once(exchange, frame, now):
        rounds.append(frame)
        if len(rounds) == (ROUNDS if has_seed_left else ROUNDS - 1):
            raise ChannelClosedError("The line broke.")
        return take_round(exchange, frame, now)

    monkeypatch.setattr(ConsumerExchange, "take_round", break_once)
    office.add(**ONLY_ALICE)
    await office.expect(alice="lost" if has_seed_left else "delivered")
    office.change("retry")
    await idle(office.hr)
    assert office.outcomes("alice") == (["unacknowledged"] if has_seed_left else ["aborted", "completed"])


async def test_a_missed_deadline_needs_no_word_from_an_owner_who_could_give_none(office, monkeypatch):
    take_receipt, misses = OwnerExchange.take_receipt, [True]

    def miss_once(exchange, *arguments):
        if misses and misses.pop():
            raise exchange.missed_deadline()
        return take_receipt(exchange, *arguments)

    monkeypatch.setattr(OwnerExchange, "take_receipt", miss_once)
    monkeypatch.setattr(office.hr.keeping, "outcome_at_owner", lambda _: asyncio.sleep(0))
    office.add(**ONLY_ALICE)
    await office.expect(alice="delivered")
    assert office.outcomes("alice") == ["aborted", "completed"]


@pytest.fixture
def full_disk(monkeypatch):
    def write(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Parts, "write", write)
    return monkeypatch


async def test_rows_wait_in_the_spool_for_room_also_over_a_restart(office, full_disk):
    office.add(**ONLY_ALICE)
    await office.until(lambda: "No space" in office.report().problem)
    assert office.change("go-ahead").missing == (ALICE,)
    assert "cannot be stored yet" in notices(office.hr)[0]
    await office.stop("alice", "hr")
    full_disk.undo()
    await office.start("hr")
    await office.expect(alice="delivered")
    assert (office.rows(), spooled(office.hr), office.report().problem) == ([("alice", -1)], [], "")


@pytest.mark.parametrize("how", ["removed", "expired", "damaged"])
async def test_rows_in_the_spool_go_if_they_can_never_be_kept(office, full_disk, how):
    office.add(**ONLY_ALICE, keep_days=1, last_day=month(-1).last_day)
    await office.until(lambda: "No space" in office.report().problem)
    if how == "removed":
        office.hr.reports.remove("hours", None)
    elif how == "expired":
        await office.pass_time(DAY)
        await office.expect(alice="expired")
    else:
        spooled(office.hr)[0].write_bytes(b"Damaged")
        await office.expect(alice="lost")
    assert spooled(office.hr) == []


async def test_a_period_that_a_full_disk_kept_from_starting_starts_later(office):
    office.add(**ONLY_ALICE)
    await office.expect(alice="delivered")
    with refusing_writes(office.hr.store):
        await office.end_month(0)
        assert "disk" in office.report().problem
    await office.until(lambda: len(office.report().periods) == 2)
    await office.expect(0, alice="delivered")


async def test_after_a_restore_only_later_periods_are_asked_for(office, tmp_path):
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    await office.stop("hr")
    backup = Home.find(shutil.copytree(office.homes["hr"].folder, tmp_path / "backup"))
    await office.start("bob", "hr")
    await office.expect(**BOTH)
    await office.stop("hr")
    office.homes["hr"] = backup
    with contextlib.closing(Store.open(backup)) as store, store.transaction():
        assert "paused and empty" in " ".join(settle(store, office.nodes["bob"].clock.now()))

    await office.start("hr")
    await office.expect(alice="lost", bob="lost")
    assert (office.report().state, office.rows(), "restore" in notices(office.hr)[0]) == ("paused", [], True)
    office.change("resume")
    office.change("retry")
    await office.end_month(0)
    await office.expect(0, **BOTH)
    assert office.rows() == [("alice", 0), ("bob", 0)]
    assert office.outcomes("alice") == office.outcomes("bob") == ["completed"] * 2


async def test_periods_that_ended_between_a_backup_and_its_restore_are_lost(office):
    office.add(**ONLY_ALICE)
    office.change("pause")
    await office.end_month(1)
    office.hr.store.reports.mark_restored(office.hr.clock.now())
    office.change("resume")
    assert office.results(0) == office.results(1) == {"alice": "lost"}
    assert (office.report().missing, office.report().next_day) == ((ALICE,), month(3).first_day)


async def test_a_tokens_report_is_its_own_and_stops_when_it_is_revoked(office):
    tokens, reports = office.hr.tokens, office.hr.reports
    mine, other = (tokens.find(tokens.create(name, [Scope.REQUEST])) for name in ("mine", "other"))
    office.add(token=mine)
    await office.expect(alice="delivered", bob="waiting")
    assert (len(list(reports.all(mine))), list(reports.all(other))) == (1, [])
    for call in (lambda: reports.remove("hours", other), lambda: reports.results("hours", "", other)):
        with pytest.raises(NotFoundError):
            call()
    with pytest.raises(InvalidInputError, match="another report"):
        office.add(token=other)

    tokens.revoke("mine")
    await office.start("bob")
    await office.pass_time(60)
    await idle(office.hr)
    assert (office.outcomes("bob"), office.report().state, "revoked" in office.report().problem) == ([], "paused", True)
    assert list(reports.all(tokens.find(tokens.create("mine", [Scope.REQUEST])))) == []
    office.change("resume")
    await office.expect(**BOTH)


async def test_a_limited_tokens_sums_stop_when_a_profile_moves_their_statistic_out_of_its_reach(office):
    async def restart_with(dataset):
        statistic = replace(office.hr.profile.statistics["overtime"], dataset=dataset, audience=("hr@example.org",))
        datasets = {name: replace(office.hr.profile.datasets["hours"], name=name) for name in ("hours", "sick")}
        await office.stop("hr")
        office.build("hr", statistics={"overtime": statistic}, datasets=datasets)
        office.narrow()

    await restart_with("hours")
    token = office.hr.tokens.find(office.hr.tokens.create("bi", [Scope.REQUEST], TokenLimits(("hours",))))
    assert office.add(token=token, statistic="overtime").problem == ""
    await restart_with("sick")
    await office.end_month(0)
    assert ("This token" in office.report().problem, len(office.report().periods)) == (True, 1)
    (run,) = office.hr.store.reports.runs(office.hr.store.reports.named("hours").id)
    office.hr.store.report_totals.start_asking(run.key, "sick")
    with pytest.raises(UnavailableError, match="This token"):
        await office.hr.waiting.report_gate.admit(office.hr.store.waits.get(ALICE, run.key))


async def test_no_call_cancels_joins_or_replays_a_reports_request(office):
    office.add()
    await office.expect(alice="delivered", bob="waiting")
    (wait,) = office.hr.store.waits.of_reports(BOB)
    assert await office.hr.waiting.cancel(wait.idempotency_key) == 0
    with pytest.raises(InvalidInputError):
        await anext(office.hr.waiting.follow([BOB], wait.purpose, wait.idempotency_key))
    assert await office.hr.consumer.replay(DataRequest(ALICE, wait.purpose, wait.idempotency_key)) is None
    assert office.results()["bob"] == "waiting"


async def test_an_ordinary_kept_result_ends_with_its_purposes_days(office):
    wanted = DataRequest(ALICE, Purpose(("hours?select=day&purpose=payroll",), "Why"), "job")
    (await office.hr.consumer.request(wanted, lambda _: None)).file.close()
    office.hr.store.deliveries.keep_until(spooled(office.hr)[0].name, office.hr.clock.now() + 7 * DAY, 7 * DAY)
    purposes = office.hr.profile.purposes
    office.narrow(purposes={**purposes, "payroll": replace(purposes["payroll"], keep_days=2)})
    await office.pass_time(DAY)
    (await office.hr.consumer.replay(wanted)).file.close()
    await office.pass_time(DAY)
    with pytest.raises(RefusedError, match="have been deleted since"):
        await office.hr.consumer.request(wanted, lambda _: None)
    await office.until(lambda: not spooled(office.hr))
    assert office.outcomes("alice") == ["completed"]


async def test_a_finished_period_leaves_the_store_alone_until_the_next(office, monkeypatch):
    office.add(**ONLY_ALICE)
    await office.expect(alice="delivered")
    driver, plans = office.hr.reports._driver, []
    monkeypatch.setattr(driver, "_make_plan", lambda make=driver._make_plan: plans.append(make()))
    for _ in range(5):
        office.hr.store.facts.put("some other change", office.hr.clock.now().hex().encode())
        await office.pass_time(20)
    assert len(plans) <= 1  # Midnight may have passed.
