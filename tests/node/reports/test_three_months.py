"""Three monthly runs over a team, with an absence, a newcomer, a leaver, an objection and an erasure."""

import json

import duckdb

from kovacs_core.model.message import MessageKind
from kovacs_core.model.selection import parse_selection
from kovacs_core.store.budget import DAY
from tests.support.office import HOURS, TEAM, make_office, month

FIRST, SECOND, THIRD = -1, 0, 1


def check_file(office, missing, **months):
    """DuckDB reads one row for each of these owners and months, and no other."""
    path = [office.report().path]
    assert duckdb.execute("FROM read_parquet(?) ORDER BY owner, period", path).fetchall() == [
        (f"{name}@example.org", month(n).first_day, float(HOURS[name]), 1.0, str(month(n)))
        for name in sorted(months)
        for n in months[name]
    ]
    metadata = dict(duckdb.execute("SELECT key, value FROM parquet_kv_metadata(?)", path).fetchall())
    assert json.loads(metadata[b"kovacs.missing"]) == [f"{name}@example.org" for name in missing]


def check_logs(office, **months):
    """Each owner's own log has one usage for each of these months, and no other."""
    for name, expected in months.items():
        found = sorted((parse_selection(each.data[0]).first_day, each.outcome) for each in office.usages(name))
        assert found == [(month(n).first_day, "completed") for n in expected], name


async def test_the_file_and_every_log_are_right_after_each_step(make_company):
    offices = make_office(make_company, {"ledger.poll_seconds": 5})
    async with offices() as office:
        # Bob is on holiday when the report is added.
        await office.start("alice", "carol", "hr")
        office.add(format="parquet")
        await office.expect(FIRST, alice="delivered", bob="waiting")
        check_file(office, ["bob"], alice=[FIRST])
        check_logs(office, alice=[FIRST], carol=[])

        # Carol joins the team, and is asked from the next month on.
        office.give_roster(TEAM | {"carol": ("Sales", "")})
        await office.end_month(SECOND)
        await office.expect(SECOND, alice="delivered", bob="waiting", carol="delivered")
        check_file(office, ["bob"], alice=[FIRST, SECOND], carol=[SECOND])
        check_logs(office, alice=[FIRST, SECOND], carol=[SECOND])

        # Bob is back, and the analyst's node has been restarted meanwhile.
        await office.stop("hr")
        await office.pass_time(7 * DAY)
        await office.start("bob", "hr")
        await office.expect(FIRST, alice="delivered", bob="delivered")
        await office.expect(SECOND, alice="delivered", bob="delivered", carol="delivered")
        check_file(office, [], alice=[FIRST, SECOND], bob=[FIRST, SECOND], carol=[SECOND])
        check_logs(office, alice=[FIRST, SECOND], bob=[FIRST, SECOND], carol=[SECOND])

        # Alice objects to the first month.
        first = min(office.usages("alice"), key=lambda usage: usage.time)
        await office.nodes["alice"].messages.send(first.id, MessageKind.OBJECTION, "These hours are wrong.")
        await office.expect(FIRST, alice="objected", bob="delivered")
        check_file(office, ["alice"], alice=[SECOND], bob=[FIRST, SECOND], carol=[SECOND])

        # Bob leaves. His rows stay, and he is not asked again.
        office.give_roster({"alice": ("Sales", ""), "carol": ("Sales", ""), "hr": ("", "")}, 3)
        await office.end_month(THIRD)
        await office.expect(THIRD, alice="delivered", carol="delivered")
        check_file(office, ["alice"], alice=[SECOND, THIRD], bob=[FIRST, SECOND], carol=[SECOND, THIRD])
        check_logs(office, alice=[FIRST, SECOND, THIRD], bob=[FIRST, SECOND], carol=[SECOND, THIRD])

        # Carol has her first usage erased. Not even `retry` asks her for that month again.
        carol = office.nodes["carol"]
        await office.until(lambda: all(each.ledger_state == "confirmed" for each in office.usages("carol")))
        first = min(office.usages("carol"), key=lambda usage: usage.time)
        await carol.rights.pursue(carol.rights_recorder.ask_erasure(first.id))
        await office.expect(SECOND, alice="delivered", bob="delivered", carol="erased")
        assert office.change("retry").is_settled
        check_file(office, ["alice", "carol"], alice=[SECOND, THIRD], bob=[FIRST, SECOND], carol=[THIRD])
        await office.until(lambda: len(office.usages("carol")) == 1)
        check_logs(office, alice=[FIRST, SECOND, THIRD], bob=[FIRST, SECOND], carol=[THIRD])

        # The analyst overrules Alice's objection. Her rows are back, without a second usage.
        await office.hr.objections.overrule(office.hr.objections.all()[0].usage_id, "The time clock confirms them.")
        await office.expect(FIRST, alice="delivered", bob="delivered")
        check_file(office, ["carol"], alice=[FIRST, SECOND, THIRD], bob=[FIRST, SECOND], carol=[THIRD])
        check_logs(office, alice=[FIRST, SECOND, THIRD], bob=[FIRST, SECOND], carol=[THIRD])
