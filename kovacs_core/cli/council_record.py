"""`kovacs council status` and `kovacs council acknowledge`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.output import local_time, report
from kovacs_core.export.json_values import plain
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, print_table

_DAYS_SHOWN = 14


def status(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show the council's record of the ledger, and its alarms."""
    with up_or_down(home) as client:
        record, desk = client.record_status(), client.council_desk()
    if as_json:
        print_json(plain(record) | {"alarms": [each.text for each in record.alarms]})
        return
    rows = [("ALARM", each.text) for each in record.alarms] or [("Alarms", "none")]
    rows += [("Problem", each) for each in record.problems]
    if not record.running:
        rows.append(("Problem", "The node is stopped, so it witnesses nothing. Run `kovacs node start`."))
    rows.append(("Entries", f"{record.entries:,}"))
    if record.missing:
        rows.append(("Not on the chain", f"{record.missing:,}"))
    rows += [(str(each.day), f"{each.entries:,}") for each in record.days[-_DAYS_SHOWN:]]
    if record.undated:
        rows.append(("Of no known day", f"{record.undated:,}, found when catching up"))
    rows.append(("Last checkpoint", local_time(record.signed) or "none yet"))
    rows.append(("Ledger", "nothing read yet" if record.height is None else f"read up to block {record.height:,}"))
    rows.append(("Fingerprint", desk.fingerprint if desk and desk.can_sign else ""))
    rows += [("Origin", record.origin), ("Folder", record.folder), ("Served on", record.listen)]
    print_table((), [row for row in rows if row[1]])


def acknowledge(
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """End the alarms that stay until the council has seen them."""
    with up_or_down(home) as client:
        alarms = [each for each in client.record_status().alarms if each.can_acknowledge]
    if alarms:
        confirm(yes, *(each.text for each in alarms), "Once acknowledged, an alarm is not shown again.")
        with up_or_down(home) as client:
            for alarm in alarms:
                client.acknowledge_alarm(alarm.id)
    text = f"Alarms acknowledged: {len(alarms)}." if alarms else "No alarm waits to be acknowledged."
    report(as_json, {"acknowledged": [each.text for each in alarms]}, text)
