"""What an owner hears about the data that a consumer keeps."""

import contextlib
import csv
import io
import itertools
import json
from datetime import timedelta
from unittest import mock

import pytest

from kovacs_core.cli.report_text import print_report
from kovacs_core.cli.usage_text import print_messages, print_usage
from kovacs_core.client import Connected, KovacsError, UsageFilter
from kovacs_core.export.spreadsheet import spreadsheet
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.stated import NO_TITLES
from kovacs_core.node.deletions import keeping as service
from kovacs_core.node.deletions.keeping_listener import STATEMENT
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol import keeping as protocol
from kovacs_core.protocol import late_receipt
from kovacs_core.protocol.consumer import ConsumerExchange
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import StopError
from tests.node.deletions.support import OWNER, object_to, rectify, tick_all, use
from tests.node.rights.pair import DAY, Pair, Party
from tests.support.reports import add_report, csv_rows

CONSUMER = "consumer@example.org"
_NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def pair(template, tmp_path_factory):
    """One for all tests, each of which makes usages of its own."""
    with contextlib.closing(Pair(template, tmp_path_factory.mktemp("keeping") / "world")) as pair:
        pair.owner.client.put("hours", b"38.5")
        yield pair


def read_shifts(side):
    """These nodes do not read a source again by themselves, however many days pass."""
    (sheet := side.home.folder / "shifts.csv").write_text("day,hours\n2026-03-02,8\n")
    side.client.connect("shifts", [Connected("table", str(sheet))])


def report(pair, **order):
    """Both parties of a usage that a new report keeps, and that report."""

    async def start(node):
        node.reports.start(node.background)
        node.report_files.start(node.background)

    if not vars(node := pair.consumer.node).setdefault("reports_run", False):
        pair._run(start(node))
        node.reports_run = True
    read_shifts(pair.owner)
    name = f"kept{next(_NUMBERS)}x"
    fields = {"dataset": "shifts", "purpose": "payroll", "owners": (OWNER,), "justification": name} | order
    kept = add_report(pair.consumer.client, name, **fields)
    for side in pair.sides.values():
        side.follow_ledger()
    return *(Party(side, next(side.client.usages(UsageFilter(search=name))).id) for side in pair.sides.values()), kept


def later(pair, seconds=0):
    pair.rest()
    pair.clock.ahead += seconds
    pair.consumer.node.report_files.write()
    pair._run(pair.consumer.node.keeping.review())
    pair.rest()


def heard(pair, owner, seconds=61):
    """What stands once the consumer has said what there is to say."""
    later(pair)
    later(pair, seconds)
    return said(owner)


def said(owner):
    return owner.client.usage(owner.id).keeping


def verified(party):
    party.client.export_evidence(party.id, file := io.BytesIO(), with_messages=True)
    return party.client.verify_evidence([file.getvalue()], [])


def notices(side):
    return [(each.key, each.about, each.headline) for each in side.node.keeping.notices()]


def statement(consumer, state, number, days=None):
    """One that the consumer's node would not make."""
    stored = consumer.side.node.store.journal.get(consumer.id)
    made = protocol.Statement(state, stored.record.time_ms, days and stored.record.time_ms + days * DAY * 1000, number)
    signed = protocol.write(stored.record, stored.key, made)
    return pb.KeepingDelivery(request_hash=stored.record.after_request.digest, statement=signed)


def send(pair, side, peer, delivery):
    async def call():
        async with side.node.dialer.connect(peer) as (link, _):
            before = link.moved_bytes
            await link.call(STATEMENT, delivery)
            return link.moved_bytes - before

    return pair._run(call())


def test_she_hears_of_the_report_at_once_of_each_change_and_of_the_deletion(pair, capsys):
    owner, consumer, kept = report(pair, keep_days=30, on_behalf_of="boss@example.org")
    usage = owner.client.usage(owner.id)
    assert (usage.keeping.state, usage.keeping.concerns, usage.on_behalf_of) == ("in-report", (), "boss@example.org")
    days = [each - usage.time for each in (usage.keeping.until, usage.keeping.allowed_until)]
    assert (days, consumer.client.usage(consumer.id).keeping) == ([timedelta(30), timedelta(90)], None)
    assert heard(pair, owner) == usage.keeping
    for words, language in (("boss@example.org", ""), ("says the tool", "en")):
        wanted = UsageFilter(search=words, search_language=language)
        assert [each.id for each in owner.client.usages(wanted)] == [owner.id]

    object_to(owner)
    assert heard(pair, owner).state == "withheld"
    consumer.client.overrule_objection(consumer.id, "The law demands it")
    assert heard(pair, owner).state == "in-report"

    later(pair, 30 * DAY)
    assert csv_rows(kept.path) == []
    gone = heard(pair, owner, 12 * 3600)
    assert (gone.state, gone.concerns, gone.until) == ("deleted", (), usage.keeping.until)
    assert gone.until <= gone.since < gone.until + timedelta(hours=1)

    for party in (owner, consumer):
        result = verified(party)
        assert [each.state for each in result.keeping] == ["in-report", "withheld", "in-report", "deleted"]
    print_usage(owner.client.usage(owner.id))
    print_messages(owner.client.messages(owner.id))
    in_log = " ".join(capsys.readouterr().out.split())
    print_report(result)
    for shown in (in_log, " ".join(capsys.readouterr().out.split())):
        assert "says that these data had been deleted by" in shown
        assert "boss@example.org, by the tool's signed statement" in shown
        assert f"OBJECTION OVERRULED by {CONSUMER}" in shown

    def exported(form):
        owner.client.export_log(file := io.BytesIO(), form, UsageFilter(search=kept.name))
        return file.getvalue().decode("utf-8-sig")

    assert json.loads(exported("json"))[0]["keeping"]["state"] == "deleted"
    (row,) = csv.DictReader(io.StringIO(exported("csv")))
    assert (row["keeping_state"], row["on_behalf_of"]) == ("deleted", "boss@example.org")
    assert "says that these data had been deleted by" in exported("html")
    (row,) = csv.DictReader(io.StringIO(b"".join(spreadsheet([usage], NO_TITLES, "en")).decode()))
    assert row["On behalf of"].startswith("boss@example.org, by the tool's signed statement")
    assert "says that these data are kept in a report until" in row["What they say about keeping the data"]


def test_a_date_that_a_later_profile_brings_forward_is_told(pair):
    owner, consumer, kept = report(pair)
    reports = consumer.side.node.store.reports
    reports.set_keep_days(reports.named(kept.name).id, 10)
    shorter = heard(pair, owner)
    assert (shorter.until - owner.client.usage(owner.id).time, shorter.concerns) == (timedelta(10), ())


def test_deleted_is_said_only_once_the_files_of_a_removed_report_are_gone(pair):
    owner, consumer, kept = report(pair)
    with mock.patch("pathlib.Path.unlink", side_effect=PermissionError(13, "Permission denied")):
        with contextlib.suppress(KovacsError):
            consumer.client.remove_report(kept.name)
        assert heard(pair, owner, 3600).state == "in-report"
        assert csv_rows(kept.path)
    later(pair, 3600)
    assert heard(pair, owner).state == "deleted"


def test_a_copy_outside_any_report_counts_as_deleted_once_its_task_is_ticked_off(pair):
    read_shifts(pair.owner)
    owner, consumer = use(pair, "payroll")
    assert (said(owner).state, said(owner).until, said(owner).concerns) == ("no-report", None, ())
    later(pair, 94 * DAY)
    assert heard(pair, owner).concerns == ("overdue",)
    tick_all(consumer)
    assert (heard(pair, owner).state, said(owner).concerns) == ("deleted", ("deleted-late",))


def test_a_report_is_not_the_last_copy_if_a_tool_has_noted_another(pair):
    owner, consumer, kept = report(pair)
    consumer.client.note_place(consumer.id, "slides")
    consumer.client.remove_report(kept.name)
    assert (heard(pair, owner).state, said(owner).concerns) == ("no-report", ())


def test_a_rectification_keeps_what_was_said_and_has_it_signed_again(pair):
    owner, consumer, kept = report(pair)
    send(pair, consumer.side, OWNER, statement(consumer, KeepingState.IN_REPORT, 5, days=91))
    owner, consumer = rectify(pair, owner, consumer)
    assert (heard(pair, owner).state, said(owner).concerns) == ("in-report", ("lengthened",))
    assert [each.state for each in verified(owner).keeping] == ["in-report"]
    consumer.client.remove_report(kept.name)
    assert heard(pair, owner).state == "deleted"


def test_only_the_consumers_newest_statement_about_that_very_usage_counts(pair):
    (owner, consumer), (other, others_consumer) = use(pair), use(pair)
    first, second = (statement(consumer, *each) for each in ((KeepingState.DELETED, 1), (KeepingState.IN_REPORT, 2)))
    moved = statement(others_consumer, KeepingState.DELETED, 1)
    moved.statement.CopyFrom(first.statement)
    sizes = {send(pair, consumer.side, OWNER, each) for each in (moved, second, first, pb.KeepingDelivery())}
    assert (said(other).state, said(owner).state, sizes) == ("no-report", "in-report", {8192 + 256})
    revision = owner.side.node.log.revision()
    for each in (second, statement(consumer, KeepingState.NOT_RECEIVED, 3)):  # She has the consumer's receipt.
        send(pair, consumer.side, OWNER, each)
    assert owner.side.node.log.revision() == revision
    send(pair, owner.side, CONSUMER, first)
    assert consumer.side.node.store.keeping.latest(consumer.id).state == "no-report"


def test_a_flood_of_statements_neither_fills_her_store_nor_buries_a_contradiction(pair):
    owner, consumer, _ = report(pair, keep_days=30)
    owner.client.mark_read(owner.id)
    story = [(KeepingState.DELETED, None), (KeepingState.IN_REPORT, 30), (KeepingState.IN_REPORT, 100)]
    for number, (state, days) in enumerate([*story, *[(KeepingState.WITHHELD, 100)] * 30], 1):
        owner.side.node.keeping._listener._hear(CONSUMER, statement(consumer, state, number, days))
    assert said(owner).concerns == ("taken-back", "lengthened", "past-purpose")
    assert said(owner).until - said(owner).earlier_until == timedelta(70)
    assert len(owner.side.node.store.keeping.signed(owner.id)) <= protocol.MAX_KEPT
    assert verified(owner).keeping[-1].concerns == ("taken-back", "lengthened")
    assert [each for each in notices(owner.side) if each[0] == "contradicted"] == [("contradicted", owner.id, "")]
    assert owner.id not in owner.side.node.log.unread().usage_ids


def test_only_its_consumer_learns_how_an_exchange_ended(pair):
    owner, consumer = use(pair)

    def outcome(party):
        return pair._run(party.side.node.keeping.outcome_at_owner(party.id))

    assert (outcome(consumer), outcome(owner)) == ("completed", None)
    request_hash = consumer.side.node.store.journal.get(consumer.id).record.after_request.digest
    assert owner.side.node.keeping._listener._used_by("carol@example.org", request_hash) is None
    with pytest.raises(KovacsError):
        consumer.client.request(OWNER, "nothing", "In vain")
    refused = Party(consumer.side, next(consumer.client.usages(UsageFilter(search="In vain"))).id)
    assert (outcome(refused), next(owner.client.usages(UsageFilter(search="In vain"))).keeping) == ("refused", None)
    owner.client.erase(owner.id, local=True)
    assert outcome(consumer) is None
    owner.side.stop()
    with pytest.raises(KovacsError):
        outcome(consumer)
    owner.side.start()


def test_a_statement_outlasts_her_absence_and_a_restart_and_ends_if_she_has_erased_the_usage(pair):
    (owner, consumer, kept), (erased, _, other) = report(pair), report(pair)
    erased.client.erase(erased.id, local=True)
    owner.side.stop()
    for each in (kept, other):
        consumer.client.remove_report(each.name)
    assert heard(pair, owner).state == "in-report"
    consumer.side.stop()
    for side in pair.sides.values():
        side.start()
    assert heard(pair, owner, DAY).state == "deleted"
    assert consumer.side.node.store.database.value("SELECT count(*) FROM keeping_unsent") == 0


def test_data_that_never_arrived_are_not_called_deleted(pair):
    with mock.patch("kovacs_core.protocol.consumer.ConsumerExchange.take_round") as take_round:
        take_round.side_effect = OSError("The cable")
        with mock.patch("kovacs_core.protocol.terms.Terms.draw_rounds", return_value=1), pytest.raises(KovacsError):
            pair.consumer.client.request(OWNER, "hours", "Broken")
    pair.rest()
    for side in pair.sides.values():
        side.follow_ledger()
    usage = next(pair.owner.client.usages(UsageFilter(search="Broken")))
    assert (usage.outcome, heard(pair, Party(pair.owner, usage.id)).state) == ("unacknowledged", "not-received")


def test_a_gambler_learns_nothing_in_the_last_round_and_its_late_receipt_takes_back_that_nothing_arrived(pair):
    owner_node, take_round, kept = pair.owner.node, ConsumerExchange.take_round, []

    def gamble(exchange, *frame):
        take_round(exchange, *frame)
        record = Record(exchange.transcript)
        with pytest.raises(StopError, match="not ended yet"):
            owner_node.keeping._listener._used_by(CONSUMER, record.after_request.digest)
        kept.append(late_receipt.make(record).late_receipt)
        raise OSError("The cable")

    with (
        mock.patch.object(ConsumerExchange, "take_round", gamble),
        mock.patch("kovacs_core.protocol.terms.Terms.draw_rounds", return_value=1),
        mock.patch("kovacs_core.node.exchange.late_receipts.LateReceipts.send"),
        mock.patch("kovacs_core.store.deliveries.Deliveries.owe_receipt"),
    ):
        pair.consumer.client.request(OWNER, "hours", "Gambled")
    pair.rest()
    owner, consumer = (
        Party(side, next(side.client.usages(UsageFilter(search="Gambled"))).id) for side in pair.sides.values()
    )
    send(pair, consumer.side, OWNER, statement(consumer, KeepingState.NOT_RECEIVED, 1))
    assert (said(owner).state, said(owner).concerns) == ("not-received", ())
    owner_node.owner._recorder.take_late_receipt(CONSUMER, *kept)
    assert (owner.client.usage(owner.id).outcome, said(owner).concerns) == ("completed", ("taken-back",))
    assert ("contradicted", owner.id, "") in notices(owner.side)
    for number in range(2, 30):
        owner_node.keeping._listener._hear(CONSUMER, statement(consumer, KeepingState.NO_REPORT, number))
    assert 1 in owner_node.store.keeping.signed(owner.id)


def test_a_restored_consumer_never_claims_a_deletion_and_a_restored_owner_accuses_nobody(pair):
    owner, consumer, kept = report(pair, keep_days=30)
    backup = owner.side.back_up()
    consumer.side.restore(consumer.side.back_up())
    consumer.side.start()
    consumer.client.remove_report(kept.name)
    later(pair, 34 * DAY)
    assert (heard(pair, owner, DAY).state, said(owner).concerns) == ("in-report", ("overdue",))
    assert ("overdue", owner.id, "") in notices(owner.side)
    owner.side.restore(backup)
    owner.side.start()
    assert said(owner).concerns == ("maybe-lost",)
    assert "overdue" not in [key for key, *_ in notices(owner.side)]


def test_a_correction_after_a_restore_does_not_take_back_a_deletion(pair):
    owner, consumer, kept = report(pair)
    backup = consumer.side.back_up()
    consumer.client.remove_report(kept.name)
    assert heard(pair, owner).state == "deleted"
    consumer.side.restore(backup)
    consumer.side.start()
    owner, consumer = rectify(pair, owner, consumer)
    assert (heard(pair, owner).state, said(owner).concerns) == ("deleted", ())


def test_ten_thousand_statements_for_absent_owners_cost_nothing_between_their_tries(pair):
    _, consumer = use(pair)
    node, now = consumer.side.node, pair.clock.now()
    database = node.store.database
    with database.transaction():
        database.run(
            """WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000)
            INSERT INTO usages (id, role, counterpart, counterpart_name, scheme, data, justification, tool, kind,
                outcome, time_ms, folded)
            SELECT 'u' || i, 'consumer', i || '@example.org', '', '', '[]', '', '', 'direct', 'completed', 1, ''
            FROM n"""
        )
        sql = "INSERT INTO keeping_unsent SELECT id, counterpart, ?, 20 FROM usages WHERE id GLOB 'u*'"
        database.run(sql, now + 3600)

    def steps_of(work):
        """Of SQLite's machine, in hundreds."""
        steps = []
        database._connection.set_progress_handler(lambda: steps.append(1), 100)
        work()
        database._connection.set_progress_handler(None, 0)
        return len(steps)

    assert steps_of(lambda: pair._run(node.keeping.review())) < 10
    assert pair._run(node.keeping.review()) == now + 3600
    assert node.scheduler._timers[node.keeping].keys() <= {OWNER}
    pair.clock.ahead += 3600
    assert steps_of(node.keeping.peers) < 10
    assert len(node.keeping.peers()) == service.AT_ONCE

    async def away():
        raise KovacsError("Away")

    for peer, tries in (("1@example.org", 20), ("2@example.org", service.MAX_TRIES - 1)):
        database.run("UPDATE keeping_unsent SET tries = ? WHERE owner = ?", tries, peer)
        with pytest.raises(KovacsError, match="Away"):
            pair._run(node.keeping.attempt(peer, away))
    postponed, given_up = database.column("SELECT send_at FROM keeping_unsent WHERE usage IN ('u1', 'u2')")
    assert (pair.clock.now() < postponed <= pair.clock.now() + DAY, given_up) == (True, None)
    database.run("DELETE FROM usages WHERE id GLOB 'u*'")
