"""`kovacs data`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli import providing
from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.connecting import Empty, Headings, Secrets, Settings, source_id, sources_of
from kovacs_core.cli.options import Columns, FirstDay, LastDay
from kovacs_core.cli.output import local_time, print_value, progress_bar, report, report_table, size, warn
from kovacs_core.cli.saving import open_input, seekable
from kovacs_core.language.figure_words import FOR_EVER, worked_out
from kovacs_core.model.dataset import is_barred
from kovacs_core.model.selection import require_dataset
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell

app = typer.Typer(help="Manage the data that others may request from you.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME", help="The name under which others request it.")]
DatasetName = Annotated[str, typer.Argument(metavar="DATASET", help="One from `kovacs datasets list`.")]


@app.command()
def put(
    name: Name,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to copy, or - for standard input.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add a datum, or replace it."""
    source = sys.stdin.buffer if str(file) == "-" else open_input(file)
    with seekable(source) as content, up_or_down(home) as client, progress_bar() as progress:
        datum = client.put(name, content, progress=lambda done, total: progress("Copying", done, total))
    report(as_json, datum, f"Stored {datum.name} ({size(datum.size)}).")


@app.command("list")
def list_data(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List your data."""
    with up_or_down(home) as client:
        listing, datasets = client.data_listing(), client.own_datasets()
    for problem in listing.problems:
        warn(problem)
    for own in datasets:
        for note in own.notes:
            tell(f"Note on {own.name}: {note}")
    origins = {
        own.name: ", ".join(f"{each.kind} {each.location}" for each in own.connected if not is_barred(own))
        or ", ".join(f"sent by {each.provider}" for each in own.provided)
        for own in datasets
    }
    rows = [(d.name, size(d.size), local_time(d.modified), origins.get(d.name, d.source)) for d in listing.data]
    feed = "Feed one of `kovacs datasets list` with `kovacs data connect`."
    if datasets and all(map(is_barred, datasets)):
        feed = "Your rows appear here once a provider has sent them."
    if_empty = f"You have no data yet. {feed if datasets else 'Add some with `kovacs data put NAME FILE`.'}"
    report_table(as_json, listing.data, ("Name", "Size", "Changed", "Source"), rows, if_empty)


@app.command()
def rm(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Remove a datum, or disconnect a dataset and delete the rows sent to you. Past usages stay in the log."""
    with up_or_down(home) as client:
        client.remove(name)
    report(as_json, {"removed": name}, f"Removed {name}.")


@app.command()
def connect(
    dataset: DatasetName,
    kind: Annotated[str, typer.Argument(metavar="KIND", help="table, git, calendar, or a plugin's.")],
    locations: Annotated[list[str], typer.Argument(metavar="LOCATION", help="A file, a repository or an address.")],
    headings: Headings = None,
    settings: Settings = None,
    secrets: Secrets = None,
    empty: Empty = None,
    add: Annotated[bool, typer.Option("--add", help="Keep the sources that are connected already.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the first rows that would leave.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Feed a dataset from a source of yours. Only its declared columns can leave, and the file itself is not shared."""
    from kovacs_core.cli.destination import data_on_stdout

    unfilled = tuple(name.strip().lower() for names in empty or () for name in names.split(","))
    sources = [replace(each, empty=unfilled) for each in sources_of(kind, locations, headings, settings, secrets)]
    with up_or_down(home) as client:
        preview = client.connect(dataset, sources, add=add, dry_run=dry_run)
    own = preview.dataset
    if own.held_back:
        warn(f"These columns do not leave: {', '.join(own.held_back)}. If they may, connect it again without --add.")
    for note in own.notes:
        tell(f"Note: {note}")
    if as_json:
        print_value(own)
    elif dry_run:
        tell(f"Nothing has changed. Rows that could leave: {own.rows:,}. Up to 50 follow.")
        with data_on_stdout() as file:
            file.write(preview.first_rows)
    else:
        say(f"{own.name} is now read from {', '.join(each.location for each in own.connected)}. Rows: {own.rows:,}.")
        say(f"`kovacs data show {own.name}` shows all that can leave, and `kovacs datasets list` who may ask for it.")


@app.command()
def disconnect(
    dataset: DatasetName,
    location: Annotated[
        str | None, typer.Argument(metavar="[LOCATION]", help="Only this source, as `kovacs data list` shows it.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stop reading a dataset's sources, or one of them. Their files stay as they are."""
    with up_or_down(home) as client:
        if location is None:
            client.disconnect(dataset)
        else:
            name = require_dataset(dataset, {each.name: each for each in client.datasets()}).name
            own = next(each for each in client.own_datasets() if each.name == name)
            client.remove_source(name, source_id(own, location))
    report(as_json, {"disconnected": dataset}, f"Disconnected {location or dataset}.")


@app.command()
def show(
    name: Name, columns: Columns = None, first: FirstDay = None, last: LastDay = None, home: HomeOption = None
) -> None:
    """Print what a consumer would get."""
    from kovacs_core.cli.destination import data_on_stdout
    from kovacs_core.cli.selecting import select

    with up_or_down(home) as client, data_on_stdout() as file:
        if columns or first is not None or last is not None:
            name = str(select(name, client.datasets(), columns, first, last)[1])
        file.writelines(client.show(name))


@app.command()
def figures(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the figures that you have contributed to sums, and how each was worked out."""
    with up_or_down(home) as client:
        found = client.own_figures()
    rows = [(each.title, each.period, f"{each.figure:f}" if each.rows else "none", worked_out(each)) for each in found]
    headers = ("Statistic", "Period", "Figure", "How it was worked out")
    report_table(as_json, found, headers, rows, "You have contributed to no sum yet.", wrap=headers[-1:])
    if found and not as_json:
        tell(FOR_EVER)


app.command()(providing.send)
app.command()(providing.sent)
app.command()(providing.accept)
