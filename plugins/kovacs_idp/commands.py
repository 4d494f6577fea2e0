"""`kovacs idp`: what a person does on their own node."""

import threading
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, say, tell
from kovacs_core.plugin.support.commands import NewKeyOption, print_enrolment, read_secret, report
from kovacs_core.plugin.text import read_text
from kovacs_idp.issuer import commands as operator

app = typer.Typer(no_args_is_help=True)
PLUGIN = "idp"


@app.command()
def login(
    context: typer.Context,
    device: Annotated[bool, typer.Option("--device", help="Sign in on another device, with a code.")] = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Where the browser returns; 0 lets the issuer say.")] = 0,
    client_id: Annotated[str | None, typer.Option(metavar="ID", help="Enrol a tool, as this OAuth client.")] = None,
    secret_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds that client's secret.")] = None,
    new_key: NewKeyOption = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Get or renew your credential, by signing in at your company."""
    from kovacs_idp.sign_in import Enrolment

    if device and client_id:
        raise typer.BadParameter("a tool signs in without a device code", param_hint="--device")
    if secret_file and not client_id:
        raise typer.BadParameter("it needs --client-id", param_hint="--secret-file")
    me = node(context).call(home, PLUGIN, "begin", new_key=new_key)
    enrolment = Enrolment(me["issuer"], me["did"])
    if client_id:
        sign_in = enrolment.as_tool(client_id, read_secret(secret_file, "client secret", "--secret-file").strip())
    elif device:
        sign_in = enrolment.by_device_code(lambda url, code: tell(f"Open {url} and enter the code {code}"))
    else:
        sign_in = enrolment.in_browser(lambda url: _show(url, me["id"], not no_browser), port)
    request = node(context).call(home, PLUGIN, "request", did=me["did"], token_digest=sign_in.digest)
    print_enrolment(node(context).call(home, PLUGIN, "install", grant=enrolment.apply(request, sign_in)), as_json)


def _show(url: str, person: str, open_browser: bool) -> None:
    import webbrowser

    tell(f"Sign in as {person} at {url}")
    if open_browser:  # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


@app.command()
def request(
    context: typer.Context, new_key: NewKeyOption = False, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Print a request for the issuer's operator, to enrol without signing in."""
    me = node(context).call(home, PLUGIN, "begin", new_key=new_key)
    text = node(context).call(home, PLUGIN, "request", did=me["did"])
    if as_json:
        print_json(me | {"request": text})
    else:
        say(text)
        tell(f"Give this to the operator, and tell them the fingerprint {me['fingerprint']}.")


@app.command("import")
def import_grant(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `kovacs idp issue` printed.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Use the credential that the operator issued for your request."""
    print_enrolment(node(context).call(home, PLUGIN, "install", grant=read_text(file)), as_json)


@app.command()
def refresh(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A saved list, to use instead.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fetch the issuer's status list now."""
    from kovacs_core.plugin.support.claims import moment

    status = node(context).call(home, PLUGIN, "refresh", status_list=read_text(file) if file else None)
    report(status, as_json, f"This node has the status list of {moment(status['signed'])}.")


@app.command()
def anchor(
    context: typer.Context, issuer: operator.IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Print the issuer's keys as a trust anchor for evidence: the issuer's own, or those that your node pins."""
    if issuer or operator.folder_of(context, issuer, home).is_dir():
        print_json(operator.open_issuer(context, issuer, home).pins().anchor())
    else:
        print_json(node(context).call(home, PLUGIN, "anchor"))


app.add_typer(operator.app)
