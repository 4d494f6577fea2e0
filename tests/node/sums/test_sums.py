"""Sums between real nodes. A sum fixes its month's group for ever, so each test that varies the group has its own."""

import asyncio
import contextlib
import csv
import json
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pyarrow import parquet

from kovacs_core.client import (
    AbortedError,
    AsyncClient,
    CorruptError,
    Effect,
    InvalidInputError,
    Kind,
    LimitError,
    MissingOwnersWarning,
    NodeDownError,
    NotFoundError,
    Outcome,
    RefusedError,
    Rule,
    StateError,
    UnavailableError,
    UsageFilter,
)
from kovacs_core.model.statistic import to_fixed
from kovacs_core.node.peers.link import Link
from kovacs_core.node.sums import collector, council_line
from kovacs_core.node.sums.question import SumOrder
from kovacs_core.node.sums.service import Finished
from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.proto.peer_pb2 import Done
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.release_signature import sign_release
from kovacs_core.store.database import StoreError
from kovacs_core.system.launch import KOVACS
from tests.support.cheater import acting_as
from tests.support.clock import idle, until
from tests.support.forensics import remains
from tests.support.harness import eventually, kovacs
from tests.support.sums import TEAM, sheet, summing_company

pytestmark = [pytest.mark.servers, pytest.mark.filterwarnings("ignore::kovacs_core.client.MissingOwnersWarning")]

SHEETS = {
    "alice": "151.254711",
    "bob": "-37.530815",
    "carol": "12.345678",
    "dave": "160.918273",
    "erin": "987.123456",
    "frank": "44.100703",
    "grace": "77.564738",
}
FIGURES = {name: Decimal(each) for name, each in SHEETS.items()} | {"erin": Decimal("300.5")}
TOTAL = Decimal("709.153288")
OWNERS = [name for name in SHEETS if name != "carol"]
ROSTER = {
    **dict.fromkeys(OWNERS, (TEAM, "carol")),
    "carol": (TEAM, ""),
    **dict.fromkeys(("s1", "s2", "s3", "s4", "s5"), ("Support", "oscar")),
    **dict.fromkeys(("t1", "t2"), ("Tiny", "carol")),
}
SUM = ("sum", "overtime", "--team", TEAM, "--purpose", "payroll")


@pytest.fixture(scope="module")
def co(make_module_company):
    """Carol manages Sales, and is in it. The analyst's node runs only inside a test."""
    quiet = {"ledger.poll_seconds": 3, "council.checkpoint_seconds": 3}
    co = summing_company(make_module_company, SHEETS, others=["analytics"], roster=ROSTER, settings=quiet)
    co["analytics"].stop()
    return co


@pytest.fixture
async def analyst(co):
    async with acting_as(co["analytics"]) as node:
        await node.start()
        yield node


async def add_up(node, period, **options):
    order = SumOrder("overtime", (TEAM,), (period,), options.pop("why", "Planning"), "planning", **options)
    (finished,) = [each async for each in node.sums.add_up(order) if isinstance(each, Finished)]
    return finished


def logged(co, why, outcome=Outcome.COMPLETED):
    """How many usages each person has with that justification, as an owner."""
    wanted = UsageFilter(search=why, role="owner", outcome=outcome)
    return {name: count for name in SHEETS if (count := len(list(co[name].client.usages(wanted))))}


def codes(result):
    return {each.id.partition("@")[0]: each.code for each in result.missing}


@contextlib.contextmanager
def denying(person, *, ask=False):
    person.client.add_rule(Rule(Effect.DENY, datum="hours", ask=ask))
    try:
        yield
    finally:
        person.client.remove_rule(person.client.policy().rules[0].number)


def with_council(monkeypatch, change):
    """`change(query, ask)` stands between the node in this process and the council's."""
    real = Link.call

    async def call(link, kind, content, *more):
        if kind.frame != "sum_query":
            return await real(link, kind, content, *more)
        return await change(content, lambda: real(link, kind, content, *more))

    monkeypatch.setattr(Link, "call", call)


def with_bytes_of(monkeypatch, name, change):
    real = collector.read_contribution
    monkeypatch.setattr(
        collector, "read_contribution", lambda owner, raw: real(owner, change(raw) if owner.startswith(name) else raw)
    )


def test_a_manager_gets_the_exact_sum_of_the_clamped_figures(co):
    with warnings.catch_warnings(action="error"):
        result = co.sum("2026-01", team=" sales", why="First sum", purpose="paying out overtime", tool="Planner")
    assert (result.total, result.mean, result.counted) == (TOTAL, Decimal("101.307613"), 7)
    assert sum(FIGURES.values()) == TOTAL
    assert (result.team, result.period, result.missing, result.problem) == (TEAM, "2026-01", (), "")
    assert result.included == tuple(co[name].id for name in SHEETS)
    usages = [co["carol"].client.usage(each) for each in result.usages]
    assert [(each.counterpart, each.kind, each.tool) for each in usages] == [
        (co[name].id, Kind.AGGREGATION, "Planner") for name in OWNERS
    ]


async def test_a_repeat_gives_the_same_total_and_logs_new_usages_unless_it_has_the_key(co, analyst):
    async with AsyncClient(co["carol"].home) as client:
        for key in ("", "job", "job"):
            again = await client.sum("overtime", TEAM, "2026-01", "Repeated", purpose="payroll", idempotency_key=key)
            assert again.total == TOTAL
    assert eventually(lambda: logged(co, "Repeated") == dict.fromkeys(OWNERS, 2))
    with pytest.raises(InvalidInputError, match="belongs to a different request"):
        co.sum("2026-01", why="Something else", idempotency_key="job")
    assert (await add_up(analyst, "2026-01")).sum.total == TOTAL


def test_neither_the_consumers_nor_the_councils_folder_holds_a_figure(co):
    co.sum("2026-01", idempotency_key="kept in the spool")
    assert len(list((co["carol"].home / "spool").iterdir())) >= len(OWNERS)

    def found_in(person):
        content = remains(person.home)

        def spellings(figure):
            fixed = to_fixed(figure)
            binary = (fixed.to_bytes(8, order, signed=True) for order in ("big", "little"))
            return f"{figure}".encode(), str(fixed).encode(), *binary

        return {name for name, each in SHEETS.items() if any(form in content for form in spellings(Decimal(each)))}

    assert found_in(co["council"]) == set()
    assert found_in(co["carol"]) == {"carol"}  # Her own, which shows that the search would find one.


@pytest.mark.parametrize(
    ("asked", "kind", "words"),
    [
        ({"statistic": "overtim"}, NotFoundError, "no statistic 'overtim'. Did you mean 'overtime'"),
        ({"team": "Marketing"}, NotFoundError, "no team 'Marketing'"),
        ({"purpose": "dismissal"}, NotFoundError, "no purpose 'dismissal'"),
        ({"purpose": ""}, InvalidInputError, "must name its purpose"),
        ({"period": "March"}, InvalidInputError, "is no period"),
        ({"period": "2026-W10"}, InvalidInputError, "summed per month. Name a month, such as 2026-03"),
        ({"period": "2090-12"}, StateError, "before 2091-01-01"),
        ({"team": "Support"}, RefusedError, "manage nobody in the team Support"),
        ({"team": "Tiny"}, RefusedError, r"too small. A sum needs 5 .* and 0 can .* t1@example.org \(not-joined\)"),
        ({"by": "alice"}, RefusedError, "not in the audience"),
        ({"by": "council"}, RefusedError, "could open each person's figure"),
        ({"justification": " "}, InvalidInputError, "justification is empty"),
        ({"wait": True}, InvalidInputError, "needs an idempotency key"),
        ({"idempotency_key": "k" * 191}, InvalidInputError, "190 characters"),
    ],
)
def test_what_can_be_refused_beforehand_asks_no_owner(co, asked, kind, words):
    usual = {"statistic": "overtime", "team": TEAM, "period": "2026-12", "justification": "Never", "purpose": "payroll"}
    asked = usual | asked
    client = co[asked.pop("by", "carol")].client
    before = client.page(with_total=True).total
    with pytest.raises(kind, match=words):
        client.sum(**asked)
    assert client.page(with_total=True).total == before


def test_a_company_without_a_council_has_no_sums(make_company):
    (alice,) = make_company("alice").people
    with pytest.raises(StateError, match="Sums need a works council"):
        alice.client.sum("overtime", TEAM, "2026-01", "Why")


async def test_whoever_is_missing_from_the_first_sum_stays_out(co, analyst):
    with denying(co["grace"]), pytest.warns(MissingOwnersWarning, match=r"grace@example.org \(rules\)"):
        first = co.sum("2026-02")
    assert (first.total, first.counted) == (TOTAL - FIGURES["grace"], 6)
    assert first.missing[0].reason == "grace@example.org refused. The owner's rules do not allow this request."

    later = (await add_up(analyst, "2026-02", why="The fixed group")).sum
    assert (later.total, codes(later)) == (first.total, {"grace": "not-in-group"})
    assert eventually(lambda: logged(co, "The fixed group").keys() == SHEETS.keys() - {"grace"})
    said = kovacs(co["carol"].home, *SUM, "--period", "2026-02", "--why", "Shown")
    assert "631.58855\n" in said.stdout
    assert "grace@example.org" in said.stdout
    assert "nobody can be added" in said.stderr

    with denying(co["bob"]), pytest.raises(RefusedError, match=r"needs all 6 .* bob@example.org \(rules\)"):
        co.sum("2026-02")


def test_a_waiting_table_has_the_sums_that_are_ready_and_ends_as_a_report_of_them_does(co, tmp_path):
    carol, grace, path = co["carol"], co["grace"], tmp_path / "sums.parquet"
    with denying(grace):
        without_grace = co.sum("2026-02").total
    options = ("--team", "sales", "--period", "2026-1", "--period", "2026-02", "--purpose", "paying out overtime")
    options += ("--why", "Bit by bit", "--on-behalf-of", "oscar@example.org", "--wait")
    grace.stop()
    command = [*KOVACS, "sum", "overtime", *options, "--table", path, "--home", carol.home]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = next(line for line in process.stderr if line.startswith("Wrote"))
            early = parquet.read_table(path)
        finally:
            grace.start()
        assert process.wait(60) == 0
    assert said == f"Wrote {path} with 1 of 2 totals. Not ready: Sales 2026-01\n"
    assert (early["total"].to_pylist(), early["problem"].null_count) == ([None, without_grace], 1)
    assert json.loads(early.schema.metadata[b"kovacs.missing"]) == [co[name].id for name in SHEETS]
    assert next(grace.client.usages(UsageFilter(search="Bit by bit"))).on_behalf_of == "oscar@example.org"

    made = kovacs(carol.home, "report", "add", "bits", "--statistic", "overtime", *options, "--json")
    tables = [parquet.read_table(each) for each in (path, json.loads(made.stdout)["path"])]
    carol.client.remove_report("bits")
    tables.append(carol.client.sum_table("overtime", TEAM, ["2026-01", "2026-02"], "Why", purpose=options[7]))
    for table in tables:
        assert table["total"].to_pylist() == [TOTAL, without_grace]
        assert table.schema.metadata == {
            b"kovacs.version": b"1",
            b"kovacs.selection": b"overtime",
            b"kovacs.purpose": b"payroll",
            b"kovacs.missing": b'["grace@example.org"]',
        }


def test_too_few_answers_fix_nothing(co):
    with denying(co["alice"]), denying(co["bob"], ask=True):
        said = kovacs(co["carol"].home, *SUM, "--period", "2026-03", "--why", "Too few", "--json", status=1)
    shown = json.loads(said.stdout)
    assert (shown["total"], shown["counted"], shown["missing"]) == (None, None, [co["alice"].id, co["bob"].id])
    assert shown["problem"] == (
        "The sum needs 5 people other than you, and has 4. No group has been fixed. Missing: alice@example.org (rules),"
        " bob@example.org (awaits-approval). Ask again when they can answer. Or use --wait."
    )
    assert co.sum("2026-03").total == TOTAL


def test_a_period_in_which_too_few_had_rows_stays_secret(co):
    for _ in range(2):
        with pytest.raises(RefusedError, match="Fewer than 5 people beside you had rows"):
            co.sum("2025-12", why="No rows")
    assert eventually(lambda: logged(co, "No rows") == dict.fromkeys(OWNERS, 1))


def test_a_sum_waits_for_the_absent_and_for_approvals_and_outlasts_a_restart(co):
    carol, frank, grace = co["carol"], co["frank"], co["grace"]

    def waiting():
        return {each.owner: each.idempotency_key for each in carol.client.waiting() if each.problem}

    def ask():
        return co.sum("2026-04", why="Patient", idempotency_key="april", wait=True)

    grace.stop()
    with denying(frank, ask=True), ThreadPoolExecutor(1) as pool:
        first = pool.submit(ask)
        eventually(lambda: waiting() == {frank.id: "april", grace.id: "april"} and len(carol.client.waiting()) == 2)
        assert "Hours per month" in " ".join(
            kovacs(carol.home, "waiting", "list", env={"COLUMNS": "300"}).stdout.split()
        )
        carol.stop()
        assert isinstance(first.exception(), NodeDownError | UnavailableError)
        grace.start()
        carol.start()
        second = pool.submit(ask)
        (approval,) = (each for each in frank.client.approvals() if each.justification == "Patient")
        frank.client.answer_approval(approval.id, approve=True)
        assert (second.result().total, second.result().missing) == (TOTAL, ())
    assert eventually(lambda: logged(co, "Patient") == dict.fromkeys(OWNERS, 1))
    assert carol.client.waiting() == []


def test_cancelling_stops_a_sum_and_going_ahead_ends_its_waits(co):
    carol = co["carol"]

    def ask(key, **options):
        return co.sum("2026-05", why="Impatient", idempotency_key=key, **options)

    def is_waiting():
        return [(each.owner, bool(each.problem)) for each in carol.client.waiting()] == [(co["dave"].id, True)]

    with denying(co["dave"], ask=True), ThreadPoolExecutor(1) as pool:
        cancelled = pool.submit(ask, "may", wait=True)
        eventually(is_waiting)
        assert (carol.client.cancel_waiting("ma"), carol.client.cancel_waiting("may")) == (0, 1)
        assert isinstance(cancelled.exception(), AbortedError)
        assert "2026-05" not in [each.period for each in co["council"].client.groups().groups]

        overtaken = pool.submit(ask, "may", wait=True)
        eventually(is_waiting)
        ahead = ask("may")
        assert (ahead.total, codes(ahead)) == (TOTAL - FIGURES["dave"], {"dave": "awaits-approval"})
        assert (overtaken.result().total, codes(overtaken.result())) == (ahead.total, {"dave": "not-in-group"})
    assert carol.client.waiting() == []


def test_neither_an_owner_nor_the_consumer_loses_her_place_to_a_sheet_that_has_just_changed(co):
    for name in ("dave", "carol"):
        co[name].home.with_name(f"{co[name].home.name}.csv").write_text(sheet(SHEETS[name]) + "2025-01-01,1,0\n")
    result = co.sum("2026-06", why="Just saved")
    assert (result.total, result.missing) == (TOTAL, ())


async def test_a_trouble_that_may_pass_fixes_no_group_unless_the_consumer_goes_ahead(co, analyst, monkeypatch):
    real, tries = analyst.consumer.request, []

    async def request(wanted, report):
        if wanted.owner != co["dave"].id:
            return await real(wanted, report)
        tries.append(wanted)
        raise UnavailableError(standard("no-council"))

    def is_fixed():
        return "2025-11" in [each.period for each in co["council"].client.groups().groups]

    monkeypatch.setattr(analyst.consumer, "request", request)
    monkeypatch.setattr(collector, "PAUSES", (0, 0))
    held = await add_up(analyst, "2025-11", idempotency_key="trouble")
    assert (type(held.error), codes(held.sum), len(tries)) == (UnavailableError, {"dave": "no-council"}, 3)
    assert not is_fixed()
    await add_up(analyst, "2025-11", idempotency_key="trouble", go_ahead=True)
    assert is_fixed()


def test_a_table_has_a_row_for_each_team_and_period(co, tmp_path):
    client, periods = co["carol"].client, ["2026-06", "2026-1", "2026-01", "2090-01"]
    with pytest.warns(MissingOwnersWarning, match="4 of 6 sums"):
        table = client.sum_table(
            "overtime", ["Tiny", TEAM], periods, "Table", purpose="payroll", idempotency_key="table", wait=True
        )
    rows = table.to_pylist()
    assert [(each["team"], each["period"], each["total"], bool(each["problem"])) for each in rows] == [
        (TEAM, "2026-01", TOTAL, False),
        (TEAM, "2026-06", TOTAL, False),
        (TEAM, "2090-01", None, True),
        *(("Tiny", period, None, True) for period in ("2026-01", "2026-06", "2090-01")),
    ]
    assert (rows[3]["missing"], len(rows[3]["reasons"])) == (["t1@example.org", "t2@example.org"], 2)
    with pytest.raises(LimitError, match="at most 1,000 sums"):
        client.sum_table("overtime", [TEAM] * 40, ["2026-01"] * 26, "Table", purpose="payroll")

    more = "--period", "2026-06", "--period", "2090-01", "--idempotency-key", "table", "--table", tmp_path / "sums.csv"
    said = kovacs(co["carol"].home, *SUM, *more, "--why", "Table", "--json", status=1)
    assert [(each["total"], each["mean"]) for each in json.loads(said.stdout)] == [
        (709.153288, 101.307613),
        (None, None),
    ]
    assert "1 of 2 sums have no total" in said.stderr
    for_people = kovacs(co["carol"].home, *SUM, *more, "--why", "Table", status=1).stdout
    assert "709.153288" in for_people
    assert "Sales, 2090-01: Nobody contributes to that period before 2090-02-01." in for_people
    written = list(csv.DictReader((tmp_path / "sums.csv").read_text().splitlines()))
    assert [(each["total"], bool(each["problem"])) for each in written] == [("709.153288", False), ("", True)]
    assert eventually(lambda: logged(co, "Table") == dict.fromkeys(OWNERS, 2))


def test_an_erased_usage_leaves_the_consumer_no_contribution(co):
    carol = co["carol"]
    alices = co.sum("2026-01", why="Erased", idempotency_key="erased").usages[0]
    assert (carol.home / "spool" / alices).exists()
    carol.client.erase(alices, local=True)
    assert not (carol.home / "spool" / alices).exists()
    with pytest.raises(RefusedError, match=r"alice@example.org \(withheld\)"):
        co.sum("2026-01", why="Erased", idempotency_key="erased")


@pytest.mark.parametrize("forgery", ["other masks", "other count", "other key", "unsigned", "no masks"])
async def test_only_the_councils_own_signature_gives_a_total(analyst, monkeypatch, forgery):
    async def forge(query, ask):
        answer = (frame := await ask()).sum_answer
        if query.seals:
            answer.masks ^= forgery in ("other masks", "other key")
            answer.counted -= forgery == "other count"
            if forgery == "other key":
                sign_release(Ed25519PrivateKey.generate(), query, answer)
            elif forgery in ("unsigned", "no masks"):
                answer.ClearField("signature" if forgery == "unsigned" else "masks")
        return frame

    with_council(monkeypatch, forge)
    finished = await add_up(analyst, "2026-01", idempotency_key="forged")
    assert (finished.sum.total, type(finished.error)) == (None, CorruptError)
    assert "not signed by the council" in finished.sum.problem


async def test_nobody_is_asked_for_a_group_with_a_false_or_doubled_id(co, analyst, monkeypatch):
    extras = ["", "Alice@example.org", co["alice"].id]

    async def add_one(query, ask):
        (frame := await ask()).sum_answer.countable.append(extras.pop())
        return frame

    with_council(monkeypatch, add_one)
    while extras:
        result = (await add_up(analyst, "2026-01")).sum
        assert ("a group that cannot be" in result.problem, result.usages) == (True, ())


async def test_a_total_that_no_figures_can_give_is_an_error(analyst, monkeypatch):
    with_bytes_of(monkeypatch, "bob", lambda raw: raw[:1] + bytes([raw[1] ^ 1]) + raw[2:])
    finished = await add_up(analyst, "2026-01", idempotency_key="forged")
    assert finished.sum.total is None
    assert "Someone has spoiled this sum: 7 figures between -50 and 300.5" in finished.sum.problem


@pytest.mark.parametrize(
    ("month", "change", "code"),
    [("2026-07", lambda raw: raw[:-1], "damaged"), ("2026-08", lambda raw: raw[:-16] + bytes(16), "wrong-seal")],
)
async def test_a_sum_goes_on_without_a_contribution_that_cannot_count(analyst, monkeypatch, month, change, code):
    with_bytes_of(monkeypatch, "bob", change)
    result = (await add_up(analyst, month)).sum
    assert (result.total, codes(result), len(result.usages)) == (TOTAL - FIGURES["bob"], {"bob": code}, 7)


async def test_an_owner_who_has_lost_her_contribution_is_named(co, analyst):
    assert (await add_up(analyst, "2026-09")).sum.total == TOTAL
    co["bob"].stop()
    try:
        async with acting_as(co["bob"]) as bob:
            bob.store.contributions.delete("hours?hours?2026-09")  # As after a restore.
        offline = await add_up(analyst, "2026-09")
        assert (type(offline.error), codes(offline.sum)) == (UnavailableError, {"bob": "offline"})
    finally:
        co["bob"].start()
    finished = await add_up(analyst, "2026-09")
    assert (finished.sum.total, codes(finished.sum)) == (None, {"bob": "other-seal"})


async def test_of_two_sums_at_once_the_slower_takes_the_others_group(co, analyst, monkeypatch):
    quicker = []

    async def be_overtaken(query, ask):
        if query.seals and not quicker:
            with denying(co["erin"]):
                quicker.append(await asyncio.to_thread(co.sum, "2026-10"))
        return await ask()

    with_council(monkeypatch, be_overtaken)
    slower = (await add_up(analyst, "2026-10")).sum
    assert slower.total == quicker[0].total == TOTAL - FIGURES["erin"]
    assert codes(slower) == {"erin": "not-in-group"}


async def test_a_lost_answer_is_asked_for_again(analyst, monkeypatch):
    losses = SimpleNamespace(left=3)

    async def lose(query, ask):
        frame = await ask()
        if query.seals and losses.left:
            losses.left -= 1
            raise ChannelClosedError("Cut off.")
        return frame

    with_council(monkeypatch, lose)
    monkeypatch.setattr(council_line, "PAUSES", (0.01,))
    assert "the group may be fixed by now" in (await add_up(analyst, "2026-11", idempotency_key="lost")).sum.problem
    assert (await add_up(analyst, "2026-11", idempotency_key="lost")).sum.total == TOTAL


async def test_trouble_on_the_consumers_side_leaves_nobody_out(co, analyst, monkeypatch):
    real, stalled, go_on = analyst.consumer.request, asyncio.Event(), asyncio.Event()

    async def request(wanted, report):
        if wanted.owner == co["grace"].id:
            if wanted.purpose.justification == "Full disk":
                raise StoreError("The disk is full.")
            stalled.set()
            await go_on.wait()
        return await real(wanted, report)

    monkeypatch.setattr(analyst.consumer, "request", request)
    assert isinstance((await add_up(analyst, "2026-12", why="Full disk")).error, StoreError)

    interrupted = asyncio.create_task(add_up(analyst, "2026-12", why="Ctrl-C"))
    await stalled.wait()
    interrupted.cancel()
    await until(interrupted.done)
    go_on.set()
    await idle(analyst)
    assert eventually(lambda: logged(co, "Ctrl-C") == dict.fromkeys(SHEETS, 1))  # No exchange was broken off.
    assert "2026-12" not in [each.period for each in co["council"].client.groups().groups]


async def test_a_wait_ends_with_the_works_agreement(co, analyst, monkeypatch):
    with denying(co["dave"], ask=True):
        waiting = asyncio.create_task(add_up(analyst, "2026-12", idempotency_key="ending", wait=True))
        await until(lambda: [bool(each.problem) for each in analyst.waiting.open()] == [True])
        monkeypatch.setattr(type(analyst.in_force), "ends", date(2026, 1, 1))
        analyst.clock.move(31)
        finished = await waiting
    assert (finished.sum.total, analyst.waiting.open()) == (None, [])
    assert finished.sum.problem.startswith("The works agreement ended on 2026-01-01")


async def test_a_council_that_is_too_old_away_or_put_back_costs_no_usage(co, analyst, monkeypatch):
    """It comes last, since the council then releases none of these months."""
    before = co["alice"].client.page(with_total=True).total
    with monkeypatch.context() as patch:
        # The council's node answers this frame as an older one would a query: it does not know it as a call.
        patch.setattr(council_line, "SUM_QUERY", replace(council_line.SUM_QUERY, frame="done"))
        real = Link.call
        patch.setattr(Link, "call", lambda link, kind, _: real(link, kind, Done()))
        assert "too old for sums" in (await add_up(analyst, "2026-01")).sum.problem
    co["council"].stop()
    assert "council@example.org is offline" in (await add_up(analyst, "2026-01")).sum.problem
    for mark in co["council"].home.glob("groups.mark-*"):
        mark.unlink()
    co["council"].start()
    assert "is new or was restored" in (await add_up(analyst, "2026-01")).sum.problem
    assert co["alice"].client.page(with_total=True).total == before
