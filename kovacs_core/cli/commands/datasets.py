"""`kovacs datasets`."""

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import report_table
from kovacs_core.plugin.commands import HomeOption, JsonOption

app = typer.Typer(help="See what your company has declared that it may ask for.", no_args_is_help=True)


@app.command("list")
def list_datasets(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the datasets in your profile, with their columns and who may request them. No peer is asked."""
    with up_or_down(home) as client:
        datasets = client.datasets()
    rows = []
    for each in datasets:
        columns = ", ".join(f"{name} ({kind})" for name, kind in each.columns.items())
        rows.append((each.name, each.title, columns, ", ".join(each.audience) or "nobody"))
    if_empty = "Your profile declares no dataset. The shipped profile `company` shows how to."
    headers = ("Name", "Title", "Columns", "Audience")
    report_table(as_json, datasets, headers, rows, if_empty, wrap=("Columns", "Audience"))
