"""`kovacs deletions`."""

from bisect import bisect_left
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import Yes
from kovacs_core.cli.output import print_value, report, warn
from kovacs_core.cli.task_text import task_lines
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell
from kovacs_core.plugin.errors import InvalidInputError

app = typer.Typer(help="See and tick off what you have to delete from your own files.", no_args_is_help=True)
_SHORTEST_ID = 6
"""A shorter one, typed twice, could well tick off another task."""


@app.command("list")
def list_tasks(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List whose data you have to delete, and from where. Your node deletes from its reports by itself."""
    with up_or_down(home) as client:
        tasks = client.deletion_tasks()
    if as_json:
        print_value(tasks)
        return
    for task in tasks:
        for line in (*task_lines(task), ""):
            say(line)
    if tasks:
        tell("When you have deleted them, run `kovacs deletions done ID`.")
    else:
        say("You have nothing to delete.")


@app.command()
def done(
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID...", help="A task's id, or its beginning.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every task that is open.")] = False,
    yes: Yes = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say that you have deleted these data. The task goes for good, and with it the owner's name."""
    if bool(ids) == every:
        raise InvalidInputError("Give the ids of the tasks, or --all. `kovacs deletions list` shows them.")
    with up_or_down(home) as client:
        open_ids = sorted(each.id for each in client.deletion_tasks())
        meant = {typed: _meant(typed, open_ids) for typed in ids or ()}
        if every and open_ids:
            confirm(yes, f"You state that you have done every task: {len(open_ids):,}. Owners may be told so.")
        finished = client.finish_deletion_tasks(open_ids if every else filter(None, meant.values()))
    unknown = [typed for typed, task in meant.items() if not task]
    for typed in unknown:
        warn(f"No task {typed[:40]!r} is open. It may be ticked off already; see `kovacs deletions list`.")
    left = len(open_ids) - finished
    report(as_json, {"finished": finished, "unknown": unknown}, f"Ticked off: {finished:,}. Still open: {left:,}.")


def _meant(typed: str, sorted_ids: list[str]) -> str:
    if len(start := typed.strip().lower()) < _SHORTEST_ID:
        raise InvalidInputError(f"Give at least {_SHORTEST_ID} characters of each id. Nothing was ticked off.")
    at = bisect_left(sorted_ids, start)
    found = [each for each in sorted_ids[at : at + 2] if each.startswith(start)]
    if len(found) > 1:
        raise InvalidInputError(f"Several tasks start with {start!r}: `kovacs deletions list --json` has whole ids.")
    return found[0] if found else ""
