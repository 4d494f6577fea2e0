"""Record two joined nodes that have written to each other, as today's code writes them.

Run `python -m tests.support.make_golden_joined NAME` when a format changes, and keep the older recordings.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from kovacs_core.cli.demo.company import Company, Person
from kovacs_core.client import Effect, Rule, UsageFilter
from kovacs_core.node.create import create_joined_node
from kovacs_core.onboarding.joining import open_file
from kovacs_core.system.home import Home
from tests.support.harness import GOLDEN, QUICK, eventually, use
from tests.support.joining import SETTINGS, WIDER

settings = QUICK | {"plugins.local.path": "../../local/ledger.db"}
with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as scratch:
    folder, operator = Path(name), Person("", Path(name))
    with Company(folder) as company:
        for number, text in enumerate((SETTINGS, WIDER), 1):
            (source := Path(scratch, "company.toml")).write_text(text)
            operator.run("company", "sign", str(source), "--out", f"{folder}/{number}.profile")
        layer = open_file((folder / "1.profile").read_bytes())
        for person in ("alice", "bob"):
            create_joined_node(home := Home(folder / "people" / person), layer, f"{person}@example.org", settings, {})
            company.people.append(Person(f"{person}@example.org", home.folder))
        company.introduce()
        company.start()
        alice, bob = company.people
        bob.client.update_company((folder / "2.profile").read_bytes())
        alice.client.set_notifications("daily", language="de")
        alice.client.add_rule(Rule(Effect.ALLOW, datum="note"))
        alice.client.put("note", b"A note")
        alice.client.put("secret", b"")
        (mine, theirs), (second, _) = use(alice, bob, "Überstunden", "note"), use(alice, bob, "Again", "note")
        alice.client.send_message(mine.id, "objection", "Wofür?")
        bob.client.send_message(theirs.id, "answer", "Für die Planung.")
        alice.run("evidence", "case", mine.id, second.id, "--out", f"{folder}/alice.case", "--with-data")
        alice.client.add_rule(Rule(Effect.DENY, datum="secret", ask=True))
        for owner, key in ((alice.id, "ended"), ("away@example.org", "open")):
            next(e for e in bob.client.stream(owner, "secret", "Später", idempotency_key=key, wait=True) if e.detail)
        alice.client.answer_approval(alice.client.approvals()[0].id, approve=False)
        eventually(lambda: bob.client.waiting(ended=True))
        bob.stop()
        for refused in list(alice.client.usages(UsageFilter(outcome="refused"))):
            alice.client.mark_read(refused.id)
        alice.client.send_message(second.id, "question", "Queued")
    shutil.copytree(folder, GOLDEN / "joined" / sys.argv[1], ignore=shutil.ignore_patterns("*.lock", "*.log", "*.sock"))
