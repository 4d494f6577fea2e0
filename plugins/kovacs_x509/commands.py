"""`kovacs x509`."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, print_table, say
from kovacs_core.plugin.support.commands import NewKeyOption, print_enrolment, read_secret
from kovacs_x509.key_types import KeyType

app = typer.Typer(no_args_is_help=True)
PLUGIN = "x509"


@app.command("import")
def import_certificate(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Your certificate, its key and its intermediates: PEM, DER, PKCS#7 or PKCS#12."
        ),
    ],
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds the key's password.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Use your email certificate, or a renewed one. The key is copied into your node's encrypted store."""
    from kovacs_core.common.private_keys import dump_key
    from kovacs_x509.encoding import as_pem
    from kovacs_x509.import_files import read_files

    password = functools.cache(lambda: read_secret(password_file, "password", "--password-file"))
    certificates, key = read_files(files, password)
    enrolment = node(context).call(
        home, PLUGIN, "install", certificates=as_pem(certificates), key=key and dump_key(key)
    )
    print_enrolment(enrolment, as_json)


@app.command()
def request(
    context: typer.Context,
    new_key: NewKeyOption = False,
    key_type: Annotated[
        KeyType | None, typer.Option(help="The type of key that the authority wants. A new key is p256 without this.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a certificate signing request, for a key that never leaves your node."""
    choice = {"key_type": key_type.value} if key_type else {}  # A node that still runs 0.1.0 knows no such argument.
    _print_pem("request", node(context).call(home, PLUGIN, "request", new_key=new_key, **choice), as_json)


@app.command()
def refresh(context: typer.Context, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Read the revocation lists now."""
    from kovacs_core.plugin.support.claims import moment

    lists = node(context).call(home, PLUGIN, "refresh")
    if as_json:
        print_json(lists)
    elif lists:
        rows = [(moment(each["signed"]), moment(each["until"]), each["revoked"], _kind(each)) for each in lists]
        print_table(("Signed", "Good until", "Revoked", "Kind"), rows)
    else:
        say("There are no lists to read. Name them in plugins.x509.revocation_lists.")


@app.command()
def anchor(context: typer.Context, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Print the roots that your node pins, as a trust anchor for evidence."""
    _print_pem("roots", node(context).call(home, PLUGIN, "anchor"), as_json)


def _kind(listed: Mapping[str, object]) -> str:
    if listed.get("lacks_delta"):
        return "base, whose delta is missing or stale"
    return "delta" if listed.get("delta") else "base"


def _print_pem(name: str, pem: str, as_json: bool) -> None:
    if as_json:
        print_json({name: pem})
    else:
        print(pem, end="", flush=True)
