"""`kovacs budget`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import report, report_table
from kovacs_core.plugin.commands import HomeOption, JsonOption
from kovacs_core.plugin.names import person_id

app = typer.Typer(help="See and reset consumers' unfinished attempts.", no_args_is_help=True)


@app.command("list")
def list_budgets(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List who broke off exchanges with you in the last 24 hours. Each time, they may have tried to dodge a receipt."""
    with up_or_down(home) as client:
        budgets = client.budgets()
    headers, rows = ("Consumer", "Unfinished attempts"), [(b.consumer, f"{b.used} of {b.limit}") for b in budgets]
    report_table(as_json, budgets, headers, rows, "Nobody has broken off an exchange in the last 24 hours.")


@app.command()
def reset(
    consumer: Annotated[str, typer.Argument(metavar="ID", help="The consumer.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give a consumer their attempts back."""
    with up_or_down(home) as client:
        client.reset_budget(consumer)
    report(as_json, {"reset": person_id(consumer)}, f"{person_id(consumer)} has all attempts again.")
