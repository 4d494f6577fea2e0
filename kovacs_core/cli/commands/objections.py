"""`kovacs objections`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import UsageId, Yes
from kovacs_core.cli.output import local_time, print_value, report
from kovacs_core.cli.task_text import task_lines
from kovacs_core.cli.usage_text import one_line
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell

app = typer.Typer(help="Accept or overrule objections against your usages of others' data.", no_args_is_help=True)


@app.command("list")
def list_objections(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the open objections. Each keeps its owner's rows out of your reports."""
    with up_or_down(home) as client:
        objections = client.objections()
    if as_json:
        print_value(objections)
        return
    for each in objections:
        say(f"Usage {each.usage_id[:8]}: {each.owner} objected on {local_time(each.time)}.")
        if each.report:
            say(f"Their data are out of the report {each.report}{f', for {each.period}' * bool(each.period)}.")
        if each.is_overruled:
            say("You have overruled it. It stays open until the owner's node has your answer.")
        for line in (*_quoted(each.text), ""):
            say(line)
    if objections:
        tell("Decide with `kovacs objections accept ID`, or `kovacs objections overrule ID --text REASON`.")
    else:
        say("No objection is open.")


def _quoted(text: str) -> list[str]:
    return [f"| {line}" for line in text.split("\n")]


@app.command()
def accept(
    usage_id: UsageId,
    text: Annotated[str, typer.Option("--text", metavar="TEXT", help="What else you want to tell the owner.")] = "",
    yes: Yes = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Accept an objection. Your node deletes that usage's rows for good, and tells the owner."""
    with up_or_down(home) as client:
        usage = client.usage(usage_id)
        if any(each.usage_id == usage.id for each in client.objections()):
            confirm(yes, one_line(usage), "Your node deletes the data of this usage for good. The usage stays.")
        client.accept_objection(usage.id, text)
        wanted = usage.counterpart, tuple(usage.data)
        tasks = [each for each in client.deletion_tasks() if (each.owner, each.data) == wanted]
    result = {"usage_id": usage.id, "state": "accepted"}
    report(as_json, result, f"The objection of {usage.counterpart} is accepted. Your node deletes what it keeps.")
    for line in (line for task in tasks for line in task_lines(task)):
        tell(line)
    if tasks:
        tell("When you have deleted them, run `kovacs deletions done ID`.")


@app.command()
def overrule(
    usage_id: UsageId,
    text: Annotated[str, typer.Option("--text", metavar="TEXT", help="Your reason. The owner reads it.")],
    yes: Yes = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Overrule an objection with a signed answer. The rows come back once the owner's node has it."""
    with up_or_down(home) as client:
        usage = client.usage(usage_id)
        seen = next((each.text for each in client.objections() if each.usage_id == usage.id), "")
        if seen and text.strip():  # Otherwise the node says what is wrong.
            confirm(yes, one_line(usage), *_quoted(seen), "Your answer overrules this. You cannot take it back.")
        client.overrule_objection(usage.id, text, seen=seen)
        still = next((each for each in client.objections() if each.usage_id == usage.id), None)
    if still is None:
        state, words = "overruled", "It has arrived, so the objection is overruled."
    elif still.is_overruled:
        state, words = "queued", "The objection stays open until it has arrived. Your node keeps trying while it runs."
    else:
        state, words = "open", "But they have objected again meanwhile. See `kovacs objections list`."
    report(as_json, {"usage_id": usage.id, "state": state}, f"Your answer to {usage.counterpart} is signed. {words}")
