"""`kovacs erase`, `rectify`, `hold` and `rights`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.log import UsageId
from kovacs_core.cli.output import local_time, print_value, report
from kovacs_core.cli.usage_text import one_line
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say, tell
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, RefusedError
from kovacs_core.rights import Petition, Right, RightsState
from kovacs_core.usage import Kind, Usage

app = typer.Typer(help="See and answer requests to erase or rectify a usage.", no_args_is_help=True)
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask.")]
RightOption = Annotated[Right | None, typer.Option(case_sensitive=False, help="Which, if the usage has both.")]

_MINE = {
    RightsState.QUEUED: "{who} has not been reached yet. Your node keeps trying.",
    RightsState.PENDING: "It waits for {who}.",
    RightsState.HELD: "A legal hold stands in its way.",
    RightsState.AGREED: "Both agree. It is signed as soon as both nodes are online.",
    RightsState.DECLINED: "It was declined.",
    RightsState.UNKNOWN: "{who} no longer has this usage. `kovacs erase {id} --local` erases your side.",
}


def _standing(petition: Petition) -> str:
    if petition.state is RightsState.DONE:
        return f"The usage is {'erased' if petition.right is Right.ERASURE else 'rectified'}."
    if not petition.mine and petition.state is RightsState.PENDING:
        return f"It waits for you{f', until {local_time(petition.due)}' if petition.due else ''}."
    return _MINE[petition.state].format(who=petition.counterpart, id=petition.usage_id[:8])


def _confirm(yes: bool, *lines: str) -> None:
    if yes:
        return
    for line in lines:
        tell(line)
    if not sys.stdin.isatty():
        raise RefusedError("Nobody is here to confirm that. Give --yes.")
    if not typer.confirm("Go on?", err=True):
        raise RefusedError("Nothing was changed.")


def _losses(usage: Usage) -> tuple[str, ...]:
    return (
        one_line(usage),
        "Erasing deletes this usage from your log, with its evidence and its one-time keys, for good.",
        "You can then never prove it, or read its entry. The entry stays on the ledger, linked to nobody.",
    )


def erase(
    usage_id: UsageId,
    yes: Yes = False,
    local: Annotated[bool, typer.Option("--local", help="Erase only your side, now, and ask nobody.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Erase a usage on both nodes. Yours goes when the other's receipt has come."""
    with running(home) as client:
        usage = client.usage(usage_id)
        other = "keeps their side" if local else "is asked to erase theirs, and keeps your signed request"
        _confirm(yes, *_losses(usage), f"{usage.counterpart} {other}.")
        petition = client.erase(usage.id, local=local)
    asked = "" if petition.state is RightsState.DONE else "The erasure is requested. "
    report(as_json, petition, asked + _standing(petition))


def rectify(
    usage_id: UsageId,
    why: Annotated[str, typer.Option(metavar="TEXT", help="The corrected justification.")],
    tool: Annotated[str | None, typer.Option(help="The corrected tool.")] = None,
    kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="The corrected kind of access.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Propose a correction. If the other party approves, a new usage and entry replace the old ones."""
    with running(home) as client:
        petition = client.rectify(usage_id, why, tool=tool, kind=kind)
    report(as_json, petition, f"The correction is proposed. {_standing(petition)}")


def hold(
    usage_id: UsageId,
    release: Annotated[bool, typer.Option("--release", help="Lift the hold.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Place a legal hold, so that nothing erases or replaces a usage on your node."""
    with up_or_down(home) as client:
        client.set_hold(usage_id, not release)
        usage = client.usage(usage_id)
    report(as_json, usage, f"The usage {usage.id[:8]} is {'no longer' if release else 'now'} under a legal hold.")


@app.command("list")
def list_petitions(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List open requests, yours and others'. Seeing an erasure here, without --json, starts its holding period."""
    with running(home) as client:
        petitions = client.petitions(mark_seen=not as_json)
        usages = [client.usage(petition.usage_id) for petition in petitions]
    if as_json:
        print_value(petitions)
        return
    for petition, usage in zip(petitions, usages, strict=True):
        rows = [
            (petition.right.title(), f"asked by {'you' if petition.mine else petition.counterpart}"),
            ("Usage", one_line(usage)),
            ("Would say", _proposal(petition) if petition.right is Right.RECTIFICATION else ""),
            ("State", _standing(petition)),
        ]
        print_table((), [row for row in rows if row[1]])
        say("")
    if any(not petition.mine for petition in petitions):
        tell("Agree with `kovacs rights approve ID`. `kovacs hold ID` stops an erasure, and `decline` a correction.")
    elif not petitions:
        say("No request is open.")


def _proposal(petition: Petition) -> str:
    return f"{petition.justification} (tool: {petition.tool or 'none'}; {petition.kind} access)"


@app.command()
def approve(
    usage_id: UsageId, right: RightOption = None, yes: Yes = False, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Approve the other party's request."""
    _answer(usage_id, right, True, yes, home, as_json)


@app.command()
def decline(usage_id: UsageId, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Decline a rectification."""
    _answer(usage_id, None, False, True, home, as_json)


def _answer(usage_id: str, right: Right | None, agree: bool, yes: bool, home: Path | None, as_json: bool) -> None:
    with running(home) as client:
        usage = client.usage(usage_id)
        theirs = [p for p in client.petitions() if p.usage_id == usage.id and not p.mine and right in (None, p.right)]
        if not theirs:
            raise NotFoundError("Nobody has asked you that about this usage. `kovacs rights list` shows what is open.")
        if len(theirs) > 1 and agree:
            raise InvalidInputError("Both an erasure and a rectification are open. Choose one with --right.")
        petition = max(theirs, key=lambda each: each.right is Right.RECTIFICATION)
        if petition.right is Right.ERASURE:
            _confirm(yes, *_losses(usage))
        else:
            _confirm(yes, one_line(usage), f"It would say instead: {_proposal(petition)}", "The old version is erased.")
        petition = client.answer(petition, approve=agree)
    report(as_json, petition, _standing(petition))
