"""`kovacs approvals`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import local_time, report, report_table, warn
from kovacs_core.cli.usage_text import request_words
from kovacs_core.model.approval import Approval
from kovacs_core.model.stated import without_on_behalf_of
from kovacs_core.plugin.commands import HomeOption, JsonOption

app = typer.Typer(help="Answer the requests that a rule of yours has put before you.", no_args_is_help=True)
Id = Annotated[str, typer.Argument(metavar="ID", help="From `kovacs approvals list`.")]


@app.command("list")
def list_approvals(
    everything: Annotated[bool, typer.Option("--all", help="Also your answers that still stand.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the requests that wait for your approval."""
    from kovacs_core.client.shown_names import known_titles

    with up_or_down(home) as client:
        approvals, titles = client.approvals(with_answered=everything), known_titles(client)
    headers = ("Id", "Who", "Data", "Why", "Tool", "State", "Until")
    rows = [
        (a.id, _who(a), request_words(a.data, titles), _why(a), _tool(a), a.state, local_time(a.expires))
        for a in approvals
    ]
    report_table(
        as_json, approvals, headers, rows, "No request waits for your approval.", wrap=("Who", "Data", "Why", "Tool")
    )
    if not as_json and (
        outside := ", ".join(each.id for each in approvals if each.otherwise_refused and not each.overruled)
    ):
        warn(f"No audience or rule allows these, and only your approval would: {outside}.")
    for each in approvals if not as_json else ():
        warn(each.overruled and f"{each.id}: {each.overruled}")


def _who(approval: Approval) -> str:
    return f"{approval.consumer} on behalf of {approval.on_behalf_of}" if approval.on_behalf_of else approval.consumer


def _why(approval: Approval) -> str:
    return without_on_behalf_of(approval.justification) if approval.on_behalf_of else approval.justification


def _tool(approval: Approval) -> str:
    return f"{approval.tool} ({approval.kind})".strip()


@app.command()
def approve(approval_id: Id, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Allow exactly this request, once."""
    _answer(approval_id, True, home, as_json)


@app.command()
def decline(approval_id: Id, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Refuse this request, or take back an approval that has not been used."""
    _answer(approval_id, False, home, as_json)


def _answer(approval_id: str, approve: bool, home: Path | None, as_json: bool) -> None:
    from kovacs_core.client.shown_names import known_titles

    with up_or_down(home) as client:
        answered, titles = client.answer_approval(approval_id, approve=approve), known_titles(client)
    who, what, until = _who(answered), request_words(answered.data, titles), local_time(answered.expires)
    text = f"{who} may fetch {what} once, until {until}." if approve else f"Declined the request of {who} for {what}."
    report(as_json, answered, f"Your answer is noted. {answered.overruled}" if answered.overruled else text)
