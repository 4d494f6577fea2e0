"""`kovacs waiting`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import local_time, print_value, report
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say
from kovacs_core.plugin.errors import NotFoundError

app = typer.Typer(help="See and cancel your requests that wait for an owner.", no_args_is_help=True)


@app.command("list")
def list_waiting(
    ended: Annotated[bool, typer.Option("--ended", help="Only those that ended without data.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List your requests that wait for an owner, and those that ended without data in the last 30 days."""
    from kovacs_core.cli.usage_text import request_words
    from kovacs_core.client.shown_names import known_titles

    with up_or_down(home) as client:
        waiting, over = [] if ended else client.waiting(), client.waiting(ended=True)
        titles = known_titles(client)
    if as_json:
        print_value(over if ended else waiting)
        return
    for requests, time, why in ((waiting, "Open until", "Why it waits"), (over, "Ended", "Why it brought no data")):
        rows = [
            (r.idempotency_key, r.owner, local_time(r.expires), request_words(r.data, titles), r.problem)
            for r in requests
        ]
        if rows:
            print_table(("Key", "Owner", time, "Data", why), rows)
    if over:
        say("Repeat a request to try it again, or clear it with `kovacs waiting cancel KEY`.")
    if not (over if ended else waiting):
        say("No request has ended without data." if ended else "No request is waiting.")


@app.command()
def cancel(
    key: Annotated[str, typer.Argument(metavar="KEY", help="The job's idempotency key.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Cancel all that a job still waits for, and clear what ended without data. An exchange under way still ends.

    A sum that waits stops, and fixes no group.
    """
    with up_or_down(home) as client:
        has_ended = any(each.idempotency_key == key for each in client.waiting(ended=True))
        cancelled = client.cancel_waiting(key)
    if not cancelled and not has_ended:
        raise NotFoundError("No request waits under that key. `kovacs waiting list` shows the keys.")
    cleared = " The ended ones are cleared." if has_ended else ""
    report(as_json, {"cancelled": cancelled}, f"Cancelled requests: {cancelled}.{cleared}")
