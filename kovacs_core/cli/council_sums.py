"""The council's commands for sums: `groups`, `keys`, `approve-key`, `reject-key`, and an employee's `my-key`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import Yes
from kovacs_core.cli.output import report, report_table
from kovacs_core.export.json_values import plain
from kovacs_core.model.group import Group
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell

Person = Annotated[str, typer.Argument(metavar="PERSON", help="Their id.")]
Fingerprint = Annotated[list[str], typer.Argument(metavar="FINGERPRINT", help="All ten groups of it.")]


def groups(
    limit: Annotated[int, typer.Option(min=0, help="How many to list. 0 lists all.")] = 50,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the groups whose sums this node was asked for, the latest period first."""
    with up_or_down(home) as client:
        page = client.groups(limit=limit or 200)
        found = list(page.groups)
        while page.next and (not limit or len(found) < limit):
            page = client.groups(page.next, limit - len(found) if limit else 200)
            found += page.groups
    listed = [plain(each) | {"released": each.released} for each in found]
    result = {"groups": listed, "more": bool(page.next), "releases_from": page.releases_from}
    headers = ("Period", "Statistic", "Team", "Had rows", "Asked by", "People")
    report_table(as_json, result, headers, list(map(_row, found)), "No sum has been asked for yet.", headers[-2:])
    if page.next and not as_json:
        tell("There are more. `--limit 0` lists all.")
    if page.releases_from and not as_json:
        tell(f"This node is new or was restored, and releases no period that ended before {page.releases_from}.")


def keys(
    rejected: Annotated[bool, typer.Option("--rejected", help="Also list rejected and replaced keys.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List changed keys that wait for the council. Until it answers, those people count in no new sum."""
    with up_or_down(home) as client:
        found = client.waiting_keys(with_rejected=rejected)
    rows = [(each.id, str(each.day), "rejected" if each.rejected else "waits", each.fingerprint) for each in found]
    report_table(as_json, found, ("Person", "Since", "State", "Fingerprint"), rows, "No key waits for approval.")
    if found and not as_json:
        tell("Have each person read out what `kovacs council my-key` shows on their own computer.")
        tell("If it is listed, use `kovacs council approve-key PERSON FINGERPRINT`, and otherwise `reject-key`.")


def approve_key(
    person: Person, fingerprint: Fingerprint, yes: Yes = False, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Count a person's contributions under a changed key from now on, and under no other."""
    confirm(yes, "The company can pose as anyone. Approve only a fingerprint that you have from the person directly.")
    with up_or_down(home) as client:
        client.answer_key(person, " ".join(fingerprint), approve=True)
    report(as_json, {"id": person, "approved": True}, f"That key now counts for {person}.")


def reject_key(person: Person, fingerprint: Fingerprint, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Keep a person's earlier key. A rejected key can still be approved later."""
    with up_or_down(home) as client:
        client.answer_key(person, " ".join(fingerprint), approve=False)
    report(as_json, {"id": person, "approved": False}, f"That key is rejected, and {person} keeps the earlier one.")


def my_key(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """For employees: show the fingerprint of your key for sums, to read out to the council."""
    with up_or_down(home) as client:
        fingerprint = client.own_key()
    report(as_json, {"fingerprint": fingerprint}, fingerprint)


COMMANDS = (groups, keys, approve_key, reject_key, my_key)


def _row(group: Group) -> tuple[str, ...]:
    askers = dict.fromkeys(each.id + ("" if each.released else " (refused: too few had rows)") for each in group.askers)
    counted = f"{group.counted} of {len(group.people)}"
    return group.period, group.statistic, group.team, counted, ", ".join(askers), ", ".join(group.people)
