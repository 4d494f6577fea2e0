"""`kovacs rights`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import UsageId, Yes
from kovacs_core.cli.output import print_value, report, warn
from kovacs_core.cli.petition_text import losses
from kovacs_core.cli.task_text import left_to_delete
from kovacs_core.cli.usage_text import one_line
from kovacs_core.language.log_words import behalf_corrected
from kovacs_core.model.rights import Petition, Right, RightsState
from kovacs_core.model.standing import standing
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say, tell
from kovacs_core.plugin.errors import InvalidInputError, NotFoundError

app = typer.Typer(help="See, answer and withdraw requests to erase or rectify a usage.", no_args_is_help=True)
RightOption = Annotated[Right | None, typer.Option(case_sensitive=False, help="Which, if the usage has both.")]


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
            ("State", standing(petition)),
            ("Careful", petition.warning),
        ]
        print_table((), [row for row in rows if row[1]])
        say("")
    if any(not petition.mine and petition.state is not RightsState.DECLINED for petition in petitions):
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
    """Decline a rectification, for good."""
    _answer(usage_id, None, False, True, home, as_json)


@app.command()
def withdraw(
    usage_id: UsageId, right: RightOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Take back your request to erase, or, for good, your proposal of a rectification. With both, the proposal."""
    with up_or_down(home) as client:
        usage = client.usage(usage_id)
        mine = [each for each in client.petitions() if each.usage_id == usage.id and each.mine]
        if not mine:
            raise NotFoundError("You have asked for nothing about this usage. `kovacs rights list` shows what is open.")
        standing_ones = [each.right for each in mine if each.state is not RightsState.DECLINED]
        candidates = standing_ones or [each.right for each in mine]
        right = right or (Right.RECTIFICATION if Right.RECTIFICATION in candidates else Right.ERASURE)
        petition = client.withdraw_erasure(usage.id) if right is Right.ERASURE else client.withdraw(usage.id)
    report(as_json, petition, standing(petition))
    if right is Right.RECTIFICATION and Right.ERASURE in standing_ones:
        warn("You still ask to erase this usage. Withdraw that with --right erasure.")


def _answer(usage_id: str, right: Right | None, agree: bool, yes: bool, home: Path | None, as_json: bool) -> None:
    with running(home) as client:
        usage = client.usage(usage_id)
        theirs = [p for p in client.petitions() if p.usage_id == usage.id and not p.mine and right in (None, p.right)]
        if not theirs:
            raise NotFoundError("Nobody has asked you that about this usage. `kovacs rights list` shows what is open.")
        theirs = [each for each in theirs if each.state is not RightsState.DECLINED] or theirs[-1:]
        if len(theirs) > 1 and agree:
            raise InvalidInputError("Both an erasure and a rectification are open. Choose one with --right.")
        petition = max(theirs, key=lambda each: each.right is Right.RECTIFICATION)
        warn(petition.warning if agree else "")
        if petition.right is Right.ERASURE:
            confirm(yes, *losses(usage))
        else:
            warn(behalf_corrected(usage.on_behalf_of, petition.justification) if agree else "")
            confirm(yes, one_line(usage), f"It would say instead: {_proposal(petition)}", "The old version is erased.")
        petition = client.answer(petition, approve=agree)
        to_do = left_to_delete(client, usage, petition)
    report(as_json, petition, standing(petition))
    for line in to_do:
        tell(line)
