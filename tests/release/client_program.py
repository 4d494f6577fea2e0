"""A tool written against a release, which calls every method of its client. It runs under each release.

The arguments are the folders of two running nodes: an owner's, and a consumer's. The consumer provides the dataset
`days`, and neither node has joined a company.
"""

import io
import sys
import time
from datetime import UTC, datetime

from kovacs_core import client
from kovacs_core.client import Client, Effect, NotFoundError, Rule

called = set()


class Recording(Client):
    def __getattribute__(self, name):
        called.add(name)
        return super().__getattribute__(name)


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def until(check):
    while not check():
        time.sleep(0.05)


def fails(error, call):
    try:
        call()
    except error:
        return True
    return False


def use_what_0_2_added():
    assert consumer.everyone() == [alice]
    assert all(check.passed for check in owner.check())
    assert [dataset.name for dataset in owner.datasets()] == ["days"]
    owner.put("days.csv", b"day\n2026-03-02\n")
    assert "days.csv" in [datum.name for datum in owner.data_listing().data]
    assert owner.connect("days", [client.Connected("table", "data/days.csv")]).dataset.rows == 1
    owner.disconnect("days")
    assert consumer.send_rows("days", f"owner,day\n{alice},2026-03-03\n".encode()).sent == tuple(consumer.sent_rows())
    assert consumer.cancel_sent_rows("days") == 0
    assert owner.own_datasets()[0].provided[0].provider == bob
    assert b"".join(owner.show("days")) == b"day\n2026-03-03\n"

    owner.add_rule(Rule(Effect.DENY, datum="days", ask=True))
    assert fails(client.RefusedError, lambda: consumer.request(alice, "days", "Third"))
    assert owner.answer_approval(owner.approvals()[0].id, approve=True).state == "approved"
    team = consumer.request_table([alice], "days", "Third")
    assert team.table["owner"].to_pylist() == [alice]
    until(lambda: next(owner.usages()).ledger_state == "confirmed")
    usage = next(owner.usages()).id
    assert list(owner.kept_copy(usage).values()) == [b"day\n2026-03-03\n"]
    assert usage in owner.unread().usage_ids
    owner.mark_read()
    assert owner.send_message(usage, "question", "Why?").state == "delivered"
    assert [(each.text, each.usage_id) for each in consumer.messages()] == [("Why?", team.usages[0].id)]
    assert written(lambda file: owner.export_case([usage], file))
    assert not owner.stakes(usage).rebuttal
    owner.rectify(usage, "Taken back")
    assert owner.withdraw(usage).state == "declined"

    assert owner.set_notifications(client.NotificationMode.DAILY).mode == owner.notifications().mode == "daily"
    assert owner.backup_schedule() is owner.company() is None
    assert fails(client.StateError, owner.update_company)
    assert fails(
        client.StateError, lambda: owner.answer_update(client.ProfileUpdate("0", 2, (), (), False), agree=True)
    )
    assert fails(client.StateError, lambda: next(owner.sign_in("web-of-trust")))
    assert consumer.restart_service() is False


owner, consumer = Recording(sys.argv[1]), Recording(sys.argv[2])
alice, bob = owner.status().id, consumer.status().id
assert consumer.add_peer(owner.card()).id == consumer.peers(check=True)[0].id == alice
assert owner.put("a", b"content").size == 7
assert "a" in [datum.name for datum in owner.data()]
feed = owner.watch()
next(feed)
theirs = consumer.request(alice, "a", "First").usage
mine = next(feed).usage
assert [result.delivery.data for result in consumer.request_many([alice], "a", "Second")] == [{"a": b"content"}]
until(lambda: [usage.ledger_state for usage in consumer.usages()] == ["confirmed"] * 2)
until(lambda: [usage.ledger_state for usage in owner.page().usages] == ["confirmed"] * 2)
assert owner.summary([datetime(2020, 1, 1, tzinfo=UTC)]).usages == (2,)
assert b"Second" in written(owner.export_log)
assert len(list(owner.ledger_entries())) == owner.verify_ledger().entries == owner.audit().sound == 2
assert owner.adopt_ledger() == owner.status().ledger.chain

evidence = written(lambda file: owner.export_evidence(mine.id, file, with_data=True))
assert consumer.verify_evidence([evidence], [consumer.card().encode()], check_ledger=True).verdict == "delivered"
assert owner.evidence_salt(mine.id) == consumer.evidence_salt(theirs.id)
assert consumer.verify_pseudonym(owner.prove_pseudonym(mine.id, "Prove"), "Prove") == mine.pseudonym

owner.set_hold(mine.id, True)
assert owner.usage(mine.id).hold
owner.set_hold(mine.id, False)
assert owner.rectify(mine.id, "Corrected").state == "pending"
assert consumer.answer(*consumer.petitions(), approve=False).state == "declined"
assert owner.erase(mine.id).state == "done"
assert consumer.verify_evidence([evidence, owner.export_erasures()], [], dispute=True).reasons

rule = owner.add_rule(Rule(Effect.DENY, datum="a")).rule
assert owner.policy().rules == (rule,) == (owner.check_rules(bob, "a").rule,)
assert [result.result for result in consumer.request_many([alice], "a", "Refused")] == ["refused"]
owner.remove_rule(rule.number)
owner.remove("a")
assert fails(NotFoundError, lambda: consumer.request(alice, "a", "Gone"))

events = consumer.stream("absent@example.org", "a", "Later", idempotency_key="later", wait=True)
next(event for event in events if event.stage == "waiting")
assert len(consumer.waiting()) == consumer.cancel_waiting("later") == 1
owner.reset_budget(bob)
assert owner.budgets() == []
assert owner.create_token("tool", ["log"]).startswith("kovacs_")
owner.revoke_token(owner.tokens()[0].name)
assert [row["id"] for row in owner.call_plugin("web-of-trust", "list")] == [bob]
assert written(lambda file: owner.back_up(file, "a long passphrase")).startswith(b"KOVACS-BACKUP")
owner.schedule_backups("", "")
if hasattr(Client, "datasets"):
    use_what_0_2_added()
owner.set_passphrase("a long passphrase")
owner.stop_node()
owner.close()
assert {name for name in dir(Client) if not name.startswith("_")} - called == set()
print("Every method works.")
