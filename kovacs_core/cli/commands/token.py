"""`kovacs token`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import local_time, report, report_table
from kovacs_core.model.access import Scope, Token
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell

app = typer.Typer(help="Let a tool use your node's API, within limits.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME", help="Which tool it is for.")]


@app.command()
def create(
    name: Name,
    scopes: Annotated[list[Scope], typer.Option("--scope", case_sensitive=False, help="What it may do. Repeatable.")],
    datasets: Annotated[
        list[str] | None,
        typer.Option("--dataset", metavar="NAME", help="Only this dataset and its statistics. Repeatable."),
    ] = None,
    purposes: Annotated[
        list[str] | None, typer.Option("--purpose", metavar="NAME", help="Only for this purpose. Repeatable.")
    ] = None,
    tool: Annotated[
        str | None,
        typer.Option("--tool", metavar="NAME", help="The tool's name, if not the token's."),
    ] = None,
    shared: Annotated[bool, typer.Option("--shared", help="Let the tool state for whom it asks.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a token, and print it.

    Each of --dataset, --purpose, --tool and --shared makes it a limited token. That has only the scope request, and
    cannot choose its tool's name.
    """
    with up_or_down(home) as client:
        secret = client.create_token(
            name, scopes, datasets=datasets or None, purposes=purposes or None, tool=tool, shared=shared
        )
    report(as_json, {"name": name.lower(), "secret": secret}, secret)
    tell("It cannot be shown again. Whoever has it acts in your name.")


@app.command("list")
def list_tokens(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the tokens."""
    with up_or_down(home) as client:
        tokens = client.tokens()
    rows = [(token.name, local_time(token.created), ", ".join(token.scopes), *_limits(token)) for token in tokens]
    if_empty = "There are no tokens. Make one with `kovacs token create NAME --scope request`."
    headers = ("Name", "Made", "Scopes", "Datasets", "Purposes", "Tool", "Shared")
    report_table(as_json, tokens, headers, rows, if_empty, wrap=("Scopes", "Datasets", "Purposes", "Tool"))


def _limits(token: Token) -> tuple[str, str, str, str]:
    if not {Scope.REQUEST, Scope.ADMIN} & set(token.scopes):
        return "", "", "", ""
    if (limits := token.limits) is None:
        return "any", "any", "any", "yes"
    datasets, purposes = (", ".join(names) or "any" for names in (limits.datasets, limits.purposes))
    return datasets, purposes, limits.tool, "yes" if limits.shared else "no"


@app.command()
def revoke(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Revoke a token, at once."""
    with up_or_down(home) as client:
        client.revoke_token(name)
    report(as_json, {"revoked": name.lower()}, f"Revoked {name.lower()}.")
