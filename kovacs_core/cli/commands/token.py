"""`kovacs token`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import local_time, report, report_table
from kovacs_core.model.access import Scope
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell

app = typer.Typer(help="Let a tool use your node's API, within limits.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME", help="Which tool it is for.")]


@app.command()
def create(
    name: Name,
    scopes: Annotated[list[Scope], typer.Option("--scope", case_sensitive=False, help="What it may do. Repeatable.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a token, and print it."""
    with up_or_down(home) as client:
        secret = client.create_token(name, scopes)
    report(as_json, {"name": name.lower(), "secret": secret}, secret)
    tell("It cannot be shown again. Whoever has it acts in your name.")


@app.command("list")
def list_tokens(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the tokens."""
    with up_or_down(home) as client:
        tokens = client.tokens()
    rows = [(token.name, local_time(token.created), ", ".join(token.scopes)) for token in tokens]
    if_empty = "There are no tokens. Make one with `kovacs token create NAME --scope request`."
    report_table(as_json, tokens, ("Name", "Made", "Scopes"), rows, if_empty)


@app.command()
def revoke(name: Name, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Revoke a token, at once."""
    with up_or_down(home) as client:
        client.revoke_token(name)
    report(as_json, {"revoked": name.lower()}, f"Revoked {name.lower()}.")
