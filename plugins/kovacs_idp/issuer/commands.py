"""`kovacs idp`: what the issuer's operator does."""

import dataclasses
import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, print_table, tell
from kovacs_core.plugin.errors import NotFoundError, suggest
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.support.commands import report
from kovacs_core.plugin.text import read_text
from kovacs_idp.issuer.provider_kinds import REMINDERS, Kind

if TYPE_CHECKING:
    from kovacs_idp.issuer.issuer import Issuer

_PANEL = "For the issuer's operator"
app = typer.Typer()
keys = typer.Typer(no_args_is_help=True)
app.add_typer(keys, name="keys", help="Rotate the issuer's keys.", rich_help_panel=_PANEL)

IssuerOption = Annotated[
    Path | None,
    typer.Option("--issuer", metavar="DIR", help="The issuer's folder.", show_default="issuer, inside --home"),
]
_Id = Annotated[str, typer.Argument(metavar="ID", help="The person's or tool's id.")]
_Key = Annotated[str, typer.Argument(metavar="KEY", help="A did:key from `kovacs idp keys list`.")]


def folder_of(context: typer.Context, issuer: Path | None, home: Path | None) -> Path:
    return issuer or node(context).folder(home) / "issuer"


def open_issuer(context: typer.Context, issuer: Path | None, home: Path | None) -> "Issuer":
    from kovacs_idp.issuer.issuer import Issuer

    return Issuer(folder_of(context, issuer, home))


def _print_profile(issuer: "Issuer", as_json: bool) -> None:
    pins = issuer.pins()
    options = {"issuer": pins.issuer, "issuer_keys": list(pins.keys)}
    if as_json:
        print_json(options)
    else:
        print("[plugins.idp]", *(f"{name} = {json.dumps(value)}" for name, value in options.items()), sep="\n")


@app.command(rich_help_panel=_PANEL)
def init(
    context: typer.Context,
    url: Annotated[str, typer.Option("--url", metavar="URL", help="Where nodes will reach the issuer.")],
    provider: Annotated[str | None, typer.Option(metavar="URL", help="Your sign-on service (OpenID Connect).")] = None,
    client_id: Annotated[str | None, typer.Option(metavar="ID", help="The client registered there.")] = None,
    domain: Annotated[list[str] | None, typer.Option(metavar="NAME", help="An email domain that may enrol.")] = None,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to listen.")] = "127.0.0.1:7450",
    kind: Annotated[Kind | None, typer.Option(help="The sign-on service, if its address does not show it.")] = None,
    client_secret_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For Google: holds the client's secret, which becomes public.")
    ] = None,
    device_client_id: Annotated[
        str | None, typer.Option(metavar="ID", help="A second client, for device codes. Google needs one.")
    ] = None,
    device_secret_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For Google: holds that client's secret, as public.")
    ] = None,
    issuer: IssuerOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create the issuer, and print the lines for the company's profile."""
    from kovacs_idp.issuer.issuer import Issuer

    values = {"url": url, "provider": provider, "client_id": client_id or "", "domains": domain or (), "listen": listen}
    values |= {"provider_kind": kind, "device_client_id": device_client_id or ""}
    for name, file in (("client_secret", client_secret_file), ("device_client_secret", device_secret_file)):
        values[name] = read_text(file).strip() if file else ""
    created = Issuer.create(folder_of(context, issuer, home), values)
    _print_profile(created, as_json)
    tell(f"Created the issuer in {created.folder}. Put these lines into the profile, and run `kovacs idp serve`.")
    settings = created.settings
    if settings.provider and settings.kind != Kind.GOOGLE:  # Its desktop clients have no redirect URI to register.
        port = f":{settings.redirect_port}" if settings.redirect_port else ""
        tell(f"The client needs the redirect URI http://{settings.redirect_host}{port}/callback.")
    if settings.kind:
        tell(REMINDERS[settings.kind])


@app.command(rich_help_panel=_PANEL)
def profile(
    context: typer.Context, issuer: IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Print the lines with which a profile pins this issuer."""
    _print_profile(open_issuer(context, issuer, home), as_json)


@app.command(rich_help_panel=_PANEL)
def serve(
    context: typer.Context,
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="Speak TLS, with this PEM chain.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The key for that chain.")] = None,
    issuer: IssuerOption = None,
    home: HomeOption = None,
) -> None:
    """Enrol those who sign in, and serve the status list and the signed profile, until stopped."""
    from kovacs_idp.issuer import service

    if tls_key and not tls_cert:
        raise typer.BadParameter("it needs --tls-cert", param_hint="--tls-key")
    opened = open_issuer(context, issuer, home)
    if opened.settings.kind == Kind.ENTRA and opened.settings.predates_kinds:
        tell(
            "Warning: issuer.toml names no provider_kind, so a guest of the tenant can enrol if the tenant maps the "
            "claim email_verified. Add the optional ID token claims email, xms_edov and acct, "
            'set provider_kind = "entra" in issuer.toml, and restart.'
        )
    ready = f"The issuer {opened.settings.url} is listening on {opened.settings.listen}."
    service.serve(opened, tls_cert, tls_key, lambda: tell(ready))


@app.command(rich_help_panel=_PANEL)
def issue(
    context: typer.Context,
    person: _Id,
    file: Annotated[Path, typer.Argument(metavar="REQUEST_FILE", help="What `kovacs idp request` printed.")],
    name: Annotated[str, typer.Option(help="The name that others will see.", show_default=False)] = "",
    issuer: IssuerOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a credential for a request, with no sign-in. You vouch for whose request it is."""
    from kovacs_core.plugin.support.claims import fingerprint
    from kovacs_idp.messages import KeyRequest

    request = KeyRequest.verified(read_text(file))
    print_json(open_issuer(context, issuer, home).issue(request, person_id(person), name).model_dump())
    tell(f"Issued to {request.id}, fingerprint {fingerprint(request.key)}. They use it with `kovacs idp import`.")


@app.command("list", rich_help_panel=_PANEL)
def list_holders(
    context: typer.Context, issuer: IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """List every key that the issuer has vouched for."""
    from kovacs_core.plugin.support.claims import moment

    with open_issuer(context, issuer, home).register() as register:
        holders = register.holders()
    if as_json:
        print_json([dataclasses.asdict(holder) for holder in holders])
        return
    rows = []
    for each in holders:
        state = "revoked" if each.revoked else "valid" if each.expires > time.time() else "expired"
        rows.append((each.id, each.name, "revoked, barred" if each.left else state, moment(each.expires), each.did))
    print_table(("Id", "Name", "State", "Until", "Key"), rows)


@app.command(rich_help_panel=_PANEL)
def revoke(
    context: typer.Context,
    person: _Id,
    key_only: Annotated[bool, typer.Option("--key-only", help="For a lost key: they may enrol a new one.")] = False,
    issuer: IssuerOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Revoke a leaver's credential, and bar them from enrolling again."""
    person = person_id(person)
    with open_issuer(context, issuer, home).register() as register:
        known = {holder.id for holder in register.holders()}
        if person not in known:  # A typing mistake must not look like success.
            guess = suggest(person, known)
            remedy = guess if guess.startswith("Did") else "`kovacs idp list` shows who did."
            raise NotFoundError(f"{person} never enrolled, so nothing was revoked. {remedy}")
        register.revoke_keys(person)
        if not key_only:
            register.bar(person)
    text = f"Revoked {'the key of ' if key_only else ''}{person}. Nodes learn of it with their next status list."
    report({"id": person, "barred": not key_only}, as_json, text)


@app.command(rich_help_panel=_PANEL)
def readmit(
    context: typer.Context,
    person: _Id,
    issuer: IssuerOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Let someone who was revoked enrol again, with a new key."""
    person = person_id(person)
    with open_issuer(context, issuer, home).register() as register:
        register.readmit(person)
    report({"id": person}, as_json, f"{person} may enrol again, with `kovacs idp login --new-key`.")


@keys.command("list")
def list_keys(
    context: typer.Context, issuer: IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """List the keys, and how many people's current credential each has signed."""
    with open_issuer(context, issuer, home).register() as register:
        signers = [each.signer for each in register.holders() if not each.revoked and each.expires > time.time()]
        rows = [(did, signs, signers.count(did)) for did, signs in register.keys().items()]
    if as_json:
        print_json([{"key": did, "signing": signs, "credentials": count} for did, signs, count in rows])
    else:
        print_table(("Key", "Signs", "Credentials"), [(did, "yes" if signs else "no", n) for did, signs, n in rows])


@keys.command()
def add(
    context: typer.Context, issuer: IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Make a new key. It signs nothing yet, so that nodes can pin it first."""
    with open_issuer(context, issuer, home).register() as register:
        did = register.add_key()
    report({"key": did}, as_json, did)
    tell("Bring the lines of `kovacs idp profile` to every node, then run `kovacs idp keys use` with this key.")


@keys.command()
def use(
    context: typer.Context, key: _Key, issuer: IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Sign with this key from now on. Nodes that do not pin it refuse what it signs."""
    with open_issuer(context, issuer, home).register() as register:
        register.use_key(key.strip())
    report({"key": key.strip()}, as_json, "The issuer now signs with that key.")


@keys.command()
def drop(
    context: typer.Context, key: _Key, issuer: IssuerOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Destroy a key, and leave it out of the profile and the anchor. Older evidence needs an older anchor then."""
    with open_issuer(context, issuer, home).register() as register:
        register.drop_key(key.strip())
    report({"key": key.strip()}, as_json, "Dropped. Nodes trust that key until it leaves their profile.")
