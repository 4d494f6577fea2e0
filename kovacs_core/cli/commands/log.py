"""`kovacs log`."""

import contextlib
import sys
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.filters import resolved, tell_choices, with_filters
from kovacs_core.cli.options import UsageId
from kovacs_core.cli.output import print_value, progress_bar
from kovacs_core.cli.saving import saving
from kovacs_core.cli.usage_text import one_line, print_contribution, print_messages, print_usage, print_usages
from kovacs_core.common.stdout import means_stdout
from kovacs_core.export.json_values import plain
from kovacs_core.model.selection import subject
from kovacs_core.model.stated import contribution_in
from kovacs_core.model.usage import ExportFormat, UsageFilter
from kovacs_core.model.witnessing import WitnessState
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_json, print_table, say, tell
from kovacs_core.plugin.errors import CorruptError, StateError
from kovacs_core.plugin.text import printable

app = typer.Typer(help="See who used your data, and what you used.", no_args_is_help=True)
_TABLE_ROWS = 50


@app.command("list")
@with_filters
def list_usages(
    wanted: UsageFilter,
    limit: Annotated[
        int | None, typer.Option(min=0, help="At most this many; 0 for all.", show_default="50, and all with --json")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List usages, newest first."""
    if limit is None:
        limit = 0 if as_json else _TABLE_ROWS
    with running(home) as client:
        found = client.usages(wanted := resolved(wanted, client))
        usages = list(islice(found, limit or None))
        more = next(found, None)
        if not (usages or as_json):
            tell_choices(wanted, client)
    if as_json:
        print_value(usages)
    elif usages:
        print_usages(usages)
        if more:
            tell("There are older ones. Use --limit 0 to see all.")
    elif wanted == UsageFilter():
        say("No usages yet.")
    else:
        say("No usage matches. --search also finds a part of a name.")


@app.command()
def show(usage_id: UsageId, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show one usage in full, with its messages. Without --json, that marks it as read."""
    from kovacs_core.client.own_contribution import own_contribution

    with running(home) as client:
        usage = client.usage(usage_id)
        messages, unwitnessed, own = [], "", own_contribution(client, usage)
        with contextlib.suppress(StateError):  # A node of an earlier release may still be running. It lacks these.
            messages = client.messages(usage.id)
            if not as_json:
                client.mark_read(usage.id)
                if (found := client.witnessing(usage.id)).state != WitnessState.NO_ENTRY:
                    unwitnessed = found.text
    if as_json:
        print_json({**plain(usage), "messages": plain(messages), "own_figure": plain(own and own.figure)})
    else:
        print_usage(usage, unwitnessed)
        if own:
            print_contribution(usage, own)
        print_messages(messages)


@app.command()
@with_filters
def watch(
    wanted: UsageFilter,
    cursor: Annotated[str, typer.Option(help="Resume after this cursor; 0 for all.", show_default="from now")] = "",
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print each usage as it appears or changes, one on a line, until Ctrl-C."""
    with running(home) as client:
        try:
            for change in client.watch(resolved(wanted, client), cursor=cursor):
                if change.erased_id and as_json:
                    print_json({"erased_id": change.erased_id, "cursor": change.cursor}, indent=None)
                elif change.erased_id:
                    say(f"The usage {change.erased_id[:8]} was erased.")
                elif change.usage is None:
                    tell("Watching the log. Ctrl-C stops.")
                elif as_json:
                    print_json({**plain(change.usage), "cursor": change.cursor}, indent=None)
                else:
                    say(one_line(change.usage))
        except KeyboardInterrupt:
            return


@app.command()
@with_filters
def export(
    wanted: UsageFilter,
    form: Annotated[
        ExportFormat | None,
        typer.Option("--format", case_sensitive=False, help="html is a report to print.", show_default="json"),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A file, whose ending can give the format.")] = None,
    for_person: Annotated[
        bool, typer.Option("--spreadsheet", help="A CSV file for a person, in their language and local time.")
    ] = False,
    language: Annotated[str, typer.Option(metavar="CODE", help="Of a report or spreadsheet, such as de.")] = "en",
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Export your whole log."""
    ending = out.suffix.lower().removeprefix(".") if out and not form and not means_stdout(out) else ""
    if ending and ending not in list(ExportFormat):
        raise typer.BadParameter(
            "its ending is not csv, json or html; choose one, or give --format", param_hint="--out"
        )
    form = form or ExportFormat(ending or ("csv" if for_person else "json"))
    if for_person and form is not ExportFormat.CSV:
        raise typer.BadParameter(f"it is a CSV file, and not {form}", param_hint="--spreadsheet")
    with running(home) as client, saving(out or Path("-"), text=True) as file:
        wanted = resolved(wanted, client)
        if for_person:
            from kovacs_core.client.shown_names import known_titles
            from kovacs_core.export.spreadsheet import spreadsheet

            file.writelines(spreadsheet(client.usages(wanted), known_titles(client), language))
        else:
            client.export_log(file, form, wanted, language=language)
    if form is ExportFormat.CSV and language != "en" and not for_person:
        tell("This CSV is for programs, and the same in every language. Add --spreadsheet for one to read.")
    if out and not means_stdout(out):
        tell(f"Wrote {out}.")


@app.command()
def audit(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Check that each usage has an entry on the ledger that opens and says what was signed. Exits with 1 if not."""
    with running(home) as client, progress_bar() as progress:
        progress("Reading the chain", 0, 0)
        result = client.audit()
        rows = [(finding.problem, one_line(client.usage(finding.usage_id))) for finding in result.findings]
    if as_json:
        print_value(result)
    else:
        say(f"Entries that are sound: {result.sound:,}. Still on their way: {result.waiting:,}.")
        if rows:
            print_table(("Entry", "Usage"), rows)
    if rows:
        raise CorruptError(
            f"Entries that are missing or altered: {len(rows):,}. Keep their evidence, and ask their owners."
        )


@app.command()
def copy(
    usage_id: UsageId,
    datum: Annotated[str, typer.Option(metavar="NAME", help="Which one, if the usage had several data.")] = "",
    home: HomeOption = None,
) -> None:
    """Print what the consumer got in a usage of your data."""
    from kovacs_core.cli.destination import data_on_stdout

    with up_or_down(home) as client:
        kept = client.kept_copy(usage_id)
    names = [name for name in kept if name == datum] or [name for name in kept if datum in ("", subject(name))]
    if len(names) != 1:
        raise typer.BadParameter(printable(f"choose one of {', '.join(kept)}"), param_hint="--datum")
    content = kept[names[0]]
    if contribution_in(names) and sys.stdout.isatty():
        tell("This is your masked figure and its sealed mask, in hex. `kovacs log show` has the figure itself.")
        content = content.hex().encode()
    with data_on_stdout() as file:
        file.write(content)
