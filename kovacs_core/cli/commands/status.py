"""`kovacs status`."""

from kovacs_core.cli.access import running
from kovacs_core.cli.output import local_time
from kovacs_core.export.json_values import plain
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, print_table


def status(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show how your node and its ledger are doing. Exits with 1 while the node is down."""
    from kovacs_core.client import NodeDownError

    try:
        with running(home) as client:
            now = client.status()
    except NodeDownError:
        if as_json:
            print_json({"running": False})
        raise
    if as_json:
        print_json({"running": True, **plain(now)})
        return
    ledger = now.ledger
    read = "nothing read yet" if ledger.height is None else f"height {ledger.height:,}"
    rows = [("Node", f"{now.id}, running as process {now.pid}, Kovacs {now.version}"), ("Deployment", now.deployment)]
    for identity in now.identities:
        until = f", until {local_time(identity.expires)}" if identity.expires else ""
        until = ", revoked" if identity.revoked else until
        rows.append(("Identity", f"{identity.scheme}: {identity.fingerprint or 'not enrolled'}{until}"))
    rows += [("Listening", f"{each.transport}: {each.address}") for each in now.addresses]
    rows.append(("Exchange", f"preset {now.preset}, suite {now.suite}, {now.locks_ready} locks ready"))
    rows.append(("Ledger", f"{ledger.plugin}, {read}, lag {ledger.lag:,}, backlog {ledger.backlog:,}"))
    if ledger.last_error:
        rows.append(("Ledger error" if ledger.error else "Last ledger error", ledger.last_error))
    print_table((), rows + [("Problem" if notice in now.problems else "Note", notice) for notice in now.notices])
