"""`kovacs revolori`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, tell
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.support.commands import NewKeyOption, print_enrolment, read_secret

app = typer.Typer(no_args_is_help=True)
PLUGIN = "revolori"
_Url = Annotated[str | None, typer.Option("--url", metavar="URL", help="Revolori's address.")]


@app.command()
def login(
    context: typer.Context,
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds your password.")] = None,
    token_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds a session token instead.")] = None,
    url: _Url = None,
    new_key: NewKeyOption = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Have Revolori sign your node's key. The password goes to Revolori alone, and is not kept."""
    from kovacs_revolori import server
    from kovacs_revolori.card import key_fields

    if password_file and token_file:
        raise typer.BadParameter("give a password or a token, not both", param_hint="--token-file")
    me = node(context).call(home, PLUGIN, "begin", new_key=new_key)
    address = url or me["url"]
    if not address:
        raise InvalidInputError("Revolori's address is not known. Set plugins.revolori.url, or give --url.")
    if key_fields(server.show_key(address)) != me["server_key"]:
        raise RefusedError(
            f"{address} has another key than plugins.revolori.key, so nothing was sent. Ask its operator."
        )
    if token_file:
        reply = server.sign_with_token(address, me["key"], read_secret(token_file, "token", "--token-file").strip())
    else:
        password = read_secret(password_file, "password", "--password-file")
        reply = server.sign_with_password(address, me["key"], me["id"], password)
    print_enrolment(node(context).call(home, PLUGIN, "install", reply=reply), as_json)


@app.command()
def anchor(context: typer.Context, url: _Url = None, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Print Revolori's key, for a profile or as a trust anchor: the one at --url, or else the one your node pins."""
    from kovacs_core.plugin.support.claims import fingerprint
    from kovacs_revolori import server
    from kovacs_revolori.card import key_fields

    if url:
        key = server.show_key(url)
        print_json(key_fields(key), indent=None)
        tell(f"Its fingerprint is {fingerprint(key)}.")
    else:
        print_json(node(context).call(home, PLUGIN, "anchor"), indent=None)
