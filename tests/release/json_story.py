"""Runs the commands that print JSON, in whichever Kovacs runs it, and prints the path and type of every field.

It works in the current folder, and may use only what the latest release has. Its arguments are options for each node.
"""

import contextlib
import importlib
import io
import json
import os
import pkgutil
import sys
import time
from pathlib import Path

import typer

from kovacs_core.cli import main
from kovacs_core.client import Client, RefusedError

COMMAND = typer.main.get_command(getattr(main, "app", None) or main.build_app(main.ALL_PANELS))
os.environ |= {"KOVACS_BACKUP_PASSPHRASE": "a long passphrase", "KOVACS_NEW_PASSPHRASE": "a long passphrase"}
os.environ |= {"XDG_CONFIG_HOME": str(Path.cwd()), "XDG_DATA_HOME": str(Path.cwd())}


def fields(path, value):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from fields(f"{path}.{key}", each)
    elif isinstance(value, list):
        yield f"{path}: list"
        for each in value:
            yield from fields(f"{path}[]", each)
    else:
        yield path
        if value is not None:
            yield f"{path}: {type(value).__name__}"


def output_of(*words):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), write_through=True)) as output:
        COMMAND.main(list(words), "kovacs", standalone_mode=False)
    return output.buffer.getvalue().decode()


def run(home, command, *arguments):
    result = json.loads(output_of(*command.split(), *arguments, "--home", home, "--json"))
    print(*fields(command, result), sep="\n")
    return result


def confirmed(home, count):
    while len(usages := run(home, "log list", "--ledger-state", "confirmed")) < count:
        time.sleep(0.1)
    return usages[0]["id"]


def sign(*columns):
    declared = ", ".join(f'{name} = "date"' for name in columns)
    people = 'audience = ["*@example.org"]\nproviders = ["*@example.org"]'
    Path("company").write_text(
        f'extends = "local"\n[datasets.days]\ncolumns = {{ {declared} }}\ntime = "day"\n{people}'
    )
    run("operator", "company sign", "company", "--out", f"{len(columns)}.profile")


def set_up():
    """It leaves the node of Alice running."""
    sign("day")
    for name, command in (("alice", ("join", "1.profile", "--yes")), ("bob", ("init",)), ("carol", ("init",))):
        options = f"--set=plugins.local.path={Path.cwd()}/ledger", "--set=policy.default=allow", *sys.argv[1:]
        run(name, *command, "--id", f"{name}@example.org", *options)
        Path(f"{name}.card").write_text(run(name, "card")["card"])
    run("bob", "profile set", "node.name=Bob")
    for name, other in (("alice", "bob"), ("bob", "alice"), ("alice", "carol")):
        run(name, "trust add", f"{other}.card", "--yes")
    run("alice", "peers add", "bob.card")
    run("bob", "plugins enable", "fake-chatter")
    run("bob", "plugins disable", "fake-chatter")
    run("alice", "plugins info", "folder")
    run("alice", "plugins new", "source", "mine")
    run("alice", "data put", "hours", "alice.card")
    run("alice", "node autostart")
    run("alice", "dashboard", "--launcher")


def use_and_prove():
    run("bob", "request", "alice@example.org", "--datum", "hours", "--why", "A test", "--out", "got")
    usage, theirs = confirmed("alice", 1), confirmed("bob", 1)
    run("alice", "question", usage, "--text", "Why?")
    run("bob", "messages")
    run("bob", "answer", theirs, "--text", "To test.")
    run("alice", "object", usage, "--text", "No.")
    run("alice", "log show", usage)
    run("alice", "evidence case", usage, "--out", "case", "--with-data")
    run("alice", "evidence verify", "case", "--trust", "bob.card")
    run("alice", "evidence export", usage, "--out", "proof", "--with-data")
    run("alice", "evidence verify", "proof", "--trust", "bob.card")
    Path("pseudonym").write_text(json.dumps(run("alice", "pseudonym prove", usage, "--challenge", "Prove")))
    run("alice", "pseudonym verify", "pseudonym", "--challenge", "Prove")
    run("alice", "policy deny", "--datum", "hours", "--except", "hr@example.org", "--from", "2020-01-01")
    run("alice", "policy allow", "--datum", "other")
    run("alice", "policy check", "--consumer", "bob@example.org", "--datum", "hours")
    run("alice", "token create", "tool", "--scope", "log")
    run("bob", "rectify", theirs, "--why", "Corrected")
    run("alice", "peers", "--check")
    with Client("alice") as client:
        events = client.stream("carol@example.org", "hours", "Later", idempotency_key="later", wait=True)
        next(event for event in events if event.stage == "waiting")
    for group in ("data", "policy", "token", "rights", "waiting", "budget", "plugins", "trust"):
        run("alice", f"{group} list")
    for command in ("status", "doctor", "log audit", "log export", "profile show", "profile check"):
        run("alice", command)
    for command in ("show", "verify", "adopt"):
        run("alice", f"ledger {command}")
    run("alice", "rights decline", usage)
    run("alice", "hold", usage, "--release")
    run("alice", "rectify", usage, "--why", "Taken back")
    run("alice", "rights withdraw", usage)
    run("bob", "erase", theirs, "--yes")
    run("alice", "rights approve", usage, "--right", "erasure", "--yes")
    run("alice", "evidence erasures", "--out", "erasures")
    run("alice", "evidence dispute", "proof", "erasures")


def datasets_and_company():
    Path("days.csv").write_text("owner,day\nalice@example.org,2026-03-02\n")
    run("alice", "data connect", "days", "table", "days.csv")
    run("alice", "data send", "days", "days.csv", "--owner-column", "owner")
    run("alice", "data sent")
    run("alice", "data sent", "--cancel", "days")
    run("alice", "datasets list")
    run("alice", "data disconnect", "days")
    run("alice", "policy ask", "--datum", "days")
    with Client("bob") as client, contextlib.suppress(RefusedError):
        client.request("alice@example.org", "days?select=day", "Needs approval")
    (approval,) = run("alice", "approvals list")
    for answer in ("approve", "decline"):
        run("alice", f"approvals {answer}", approval["id"])
    run("alice", "notifications", "daily")
    sign("day", "other")
    run("alice", "company update", "2.profile")
    run("alice", "company show")
    run("alice", "company show", "1.profile", "2.profile")
    run("alice", "company decline")


def trust_and_tidy():
    run("alice", "waiting cancel", "later")
    run("alice", "budget reset", "bob@example.org")
    run("alice", "token revoke", "tool")
    run("alice", "policy remove", "1")
    run("alice", "data rm", "hours")
    run("alice", "trust sync")
    run("alice", "trust sign", "carol@example.org", "--out", "signed")
    run("bob", "trust import", "signed")
    run("alice", "trust introducer", "bob@example.org", "full")
    run("alice", "trust path", "carol@example.org")
    run("alice", "trust revoke", "carol@example.org", "--yes")
    run("alice", "trust revocation", "--out", "revocation")
    run("alice", "trust remove", "carol@example.org")
    run("alice", "backup", "--out", "backup")
    run("alice", "backup", "--schedule", "backups")
    run("restored", "restore", "backup")
    run("restored", "passphrase")


class Person:
    """For a plugin's sandbox, which enrols people by running commands."""

    id, home = "dana@example.org", Path("dana")

    def run(self, *words):
        run("dana", " ".join(words[:2]), *(word for word in words[2:] if word != "--json"))
        return output_of(*words, "--home", "dana")


def enrol_with(scheme, *commands):
    (folder := Path.cwd() / scheme).mkdir()
    sandbox = pkgutil.resolve_name(importlib.import_module(f"kovacs_{scheme}").kovacs_identity().sandbox)(folder)
    try:
        options = [f"--set=plugins.{scheme}.{key}={json.dumps(value)}" for key, value in sandbox.up()[0].items()]
        run("dana", "plugins enable", scheme, *options)
        sandbox.introduce([Person()])
        for command in commands:
            run("dana", f"{scheme} {command}")
    finally:
        sandbox.down()


def company_identity():
    run("dana", "init", "--id", Person.id)
    enrol_with("x509", "refresh", "anchor")
    enrol_with("revolori", "anchor")
    enrol_with("idp", "refresh", "anchor")
    run("dana", "idp init", "--url", "http://127.0.0.1:7500", "--issuer", "another")
    issuer = ("--issuer", "idp")
    for command in ("revoke", "readmit"):
        run("dana", f"idp {command}", Person.id, *issuer)
    for command in ("list", "profile", "keys add", "keys list"):
        run("dana", f"idp {command}", *issuer)


company_identity()
try:
    set_up()
    run("bob", "node start")
    use_and_prove()
    datasets_and_company()
    trust_and_tidy()
finally:
    for home in ("alice", "bob"):
        run(home, "node stop")
run("alice", "company agree", "--yes")
