"""Two joined nodes that have stored something of every kind, and are stopped with every kind of business open."""

import json

from kovacs_core.cli.access import up_or_down
from kovacs_core.client import Connected, Effect, Rule
from tests.release.everything import everything
from tests.release.joined import SECOND, leave_waiting, send_leave, sign
from tests.release.releases import HERE, lost
from tests.support.datasets import ALL, SHEET
from tests.support.harness import confirmed, eventually, use


def leave_unfinished(alice, bob):
    """Both nodes must be running. Afterwards, both are down."""
    (alice.home / "sheet.csv").write_text(SHEET.replace("Day", "Datum"))
    alice.client.connect("hours", [Connected("table", "sheet.csv", {"day": "Datum"}, {"dates": "dmy"})])
    alice.client.put("note", b"A note")
    alice.client.add_rule(Rule(Effect.DENY, datum="health/*", except_consumers=("doctor@example.org",)))
    alice.client.add_rule(Rule(Effect.DENY, datum="note", ask=True))
    alice.client.create_token("tool", ["log", "data"])
    alice.client.set_notifications("daily", language="de")
    assert send_leave(bob, alice, "2026-05-04,1") == "delivered"
    names = "Contested", "Mistaken", "Regretted", "Held"
    contested, mistaken, regretted, held = (use(alice, bob, why, ALL, idempotency_key=why) for why in names)
    confirmed(bob, len(names))
    alice.client.set_hold(held[0].id, True)
    alice.client.send_message(held[0].id, "question", "Bis wann?")
    alice.client.mark_read(held[0].id)
    alice.client.send_message(contested[0].id, "objection", "Wofür?")
    bob.client.rectify(mistaken[1].id, "Corrected")
    leave_waiting(bob, alice, "note", "Needs approval")

    alice.client.update_company(sign(bob, SECOND).read_bytes())
    bob.client.peers(check=True)
    bob.client.answer_update(eventually(lambda: bob.client.company().update), agree=False)

    alice.run("node", "stop")
    leave_waiting(bob, alice, ALL, "While she is away")
    assert send_leave(bob, alice, "2026-05-05,0.5") == "waiting"
    assert bob.client.send_message(contested[1].id, "answer", "Für die Planung.").state == "queued"
    assert bob.client.erase(regretted[1].id).state == "queued"
    bob.run("node", "stop")
    alice.run("question", held[0].id, "--text", "Und das?")


def shown_by(release, *people):
    return json.loads(release.run(release.python, "-P", HERE / "everything.py", *(person.home for person in people)))


def lost_in(home, then):
    """What a release showed, and today's Kovacs does not. Only prose may change, and when a source was last read."""
    prose = {"terms", "details", "added", "removed", "warning", "detail", "notes", "problem"}
    return lost(then, everything(home), ignored={"read"}, reworded=prose)


def lost_in_restore(home, then):
    """A restore stops what would act by itself. That is still listed, and says why. All else must be as it was."""
    with up_or_down(home) as client:
        if any(each["provided"] for each in then["own datasets"]):
            client.accept_provided_rows("leave")
        ended = {each.idempotency_key for each in client.waiting(ended=True) if "backup" in each.problem}
    assert ended == {each["idempotency_key"] for each in then["waiting"]}
    stopped = {"state": "expired", "problem": "Why"}
    parts = [
        each | (stopped if each["state"] == "waiting" else {"problem": "Unconfirmed"}) for each in then["sent rows"]
    ]
    return lost_in(home, then | {"waiting": [], "sent rows": parts})
