"""`kovacs trust`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kovacs_core.common.files import write_private
from kovacs_core.common.stdout import means_stdout, stdout_to_stderr
from kovacs_core.plugin.commands import HomeOption, JsonOption, node, print_json, print_table, say, tell
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.support.commands import report
from kovacs_core.plugin.text import read_text
from kovacs_web_of_trust.calls import DEFAULT_DAYS, MAX_DAYS
from kovacs_web_of_trust.web import Level

app = typer.Typer(no_args_is_help=True)
PLUGIN = "web-of-trust"
OutOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write the statement to a file, for `kovacs trust import`.")
]
_RELIANCE = {
    Level.FULL: "is a full introducer: you trust everyone they certify",
    Level.MARGINAL: "is a marginal introducer: their certifications count together with those of others",
    Level.NONE: "is no introducer: their certifications count for nothing here",
}


@app.command()
def add(
    context: typer.Context,
    card: Annotated[Path, typer.Argument(metavar="CARD_FILE", help="Their contact card.")],
    fingerprint: Annotated[str | None, typer.Option(metavar="FP", help="The fingerprint that they told you.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Trust the card without comparing its fingerprint.")] = False,
    introducer: Annotated[
        Level | None, typer.Option(case_sensitive=False, help="Also rely on their certifications of others.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Trust the holder of a card. Compare its fingerprint with them first, in person or on a call."""
    text = read_text(card)
    if fingerprint is None:
        holder = node(context).call(home, PLUGIN, "inspect", card=text)
        fingerprint = holder["fingerprint"]
        if not yes:
            _ask(holder)
    added = node(context).call(home, PLUGIN, "add", card=text, fingerprint=fingerprint)
    lines = [f"You now trust {added['id']}, fingerprint {added['fingerprint']}."]
    if introducer:
        added = node(context).call(home, PLUGIN, "introducer", person=added["id"], level=introducer.value)
        lines.append(f"{added['id']} {_RELIANCE[introducer]}.")
    report(added, as_json, *lines)


def _ask(holder: dict[str, str]) -> None:
    if not sys.stdin.isatty():
        raise RefusedError(f"Nobody is here to confirm the card of {holder['id']}. Give --fingerprint FP, or --yes.")
    name = f" ({holder['name']})" if holder["name"] else ""
    tell(f"This card says that it belongs to {holder['id']}{name}.")
    tell(f"Its fingerprint is {holder['fingerprint']}")
    if not typer.confirm("Does `kovacs card` show them the same fingerprint?", err=True):
        raise RefusedError("Nothing was added.")


@app.command("list")
def list_trusted(
    context: typer.Context,
    everyone: Annotated[bool, typer.Option("--all", help="Also the known keys that you do not trust.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the people you trust."""
    people = node(context).call(home, PLUGIN, "list", everyone=everyone)
    if as_json:
        print_json(people)
    elif people:
        rows = [(p["id"], p["name"], _trust(p), p["introducer"].replace("none", ""), p["fingerprint"]) for p in people]
        print_table(("Id", "Name", "Trust", "Introducer", "Fingerprint"), rows, wrap=("Name", "Trust", "Fingerprint"))
    else:
        say("You trust nobody yet. Add a colleague's card with `kovacs trust add CARD_FILE`.")


def _trust(person: dict[str, Any]) -> str:
    if person["status"] != "trusted":
        return "SECOND KEY" if person["status"] == "wrong_key" else str(person["status"]).replace("_", " ")
    if person["direct"] or person["signed"]:
        return "direct, signed" if person["signed"] else "direct"
    first, *others = person["via"]
    return f"via {first}" + (f" and {len(others)} more" if others else "")


@app.command()
def remove(
    context: typer.Context,
    person: Annotated[str, typer.Argument(metavar="ID", help="Whom to stop trusting.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stop trusting someone, whoever certifies their key. Past usages stay in the log."""
    removed = node(context).call(home, PLUGIN, "remove", person=person)
    withdrawn = " Your certification of them is revoked." if removed["withdrawn"] else ""
    report(removed, as_json, f"You no longer trust {removed['id']}.{withdrawn}")


@app.command("introducer")
def set_introducer(
    context: typer.Context,
    person: Annotated[str, typer.Argument(metavar="ID", help="Someone you trust.")],
    level: Annotated[Level, typer.Argument(case_sensitive=False, help="One full introducer equals three marginal.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say how far you rely on someone's certifications. Nobody else learns of it."""
    result = node(context).call(home, PLUGIN, "introducer", person=person, level=level.value)
    report(result, as_json, f"{result['id']} {_RELIANCE[level]}.")


@app.command()
def sign(
    context: typer.Context,
    person: Annotated[str, typer.Argument(metavar="ID", help="Someone whose card you added.")],
    days: Annotated[int, typer.Option(min=1, max=MAX_DAYS, help="How long the certification lasts.")] = DEFAULT_DAYS,
    out: OutOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Certify to everyone that a key belongs to its holder, or renew that."""
    _require_free(out)
    signed = node(context).call(home, PLUGIN, "sign", person=person, days=days)
    _write_and_report(
        out,
        signed,
        as_json,
        f"You certified {signed['id']}, fingerprint {signed['fingerprint']}, until {signed['expires']}.",
        "Your node passes that on to its peers while it runs.",
    )


@app.command()
def revoke(
    context: typer.Context,
    person: Annotated[str | None, typer.Argument(metavar="[ID]", help="Whose certification to take back.")] = None,
    own_key: Annotated[bool, typer.Option("--own-key", help="End your own key for good, and make a new one.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before ending your own key.")] = False,
    out: OutOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take back your certification of someone, or end your own key."""
    if own_key == (person is not None):
        raise typer.BadParameter("give either an ID or --own-key.")
    _require_free(out)
    if own_key:
        if not yes:
            _ask_before_replacing()
        result = node(context).call(home, PLUGIN, "replace_key")
        lines = [
            f"Your key {result['revoked']} is revoked. Your node tells its peers while it runs.",
            f"Your new fingerprint is {result['fingerprint']}. Give colleagues your new card (`kovacs card`).",
        ]
        if result["certified"]:
            lines.append(f"Your certifications ended with the key. Sign again: {', '.join(result['certified'])}.")
    else:
        result = node(context).call(home, PLUGIN, "revoke", person=person)
        lines = [f"Your certification of {result['id']} is revoked. Your node tells its peers while it runs."]
        if result["status"] == "trusted":
            lines.append(f"You yourself still trust them. To end that too, run `kovacs trust remove {result['id']}`.")
    _write_and_report(out, result, as_json, *lines)


def _ask_before_replacing() -> None:
    if not sys.stdin.isatty():
        raise RefusedError("Nobody is here to confirm that your key should end for good. Give --yes.")
    if not typer.confirm("Nobody will trust you until they have checked your new card. Go on?", err=True):
        raise RefusedError("Nothing was revoked.")


@app.command()
def revocation(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a file that can revoke your key once this node is lost. It revokes nothing yet."""
    _require_free(out)
    result = node(context).call(home, PLUGIN, "revocation")
    _write_and_report(
        out, result, as_json, "Keep that file away from this machine. Whoever imports it ends your key for good."
    )


@app.command("import")
def import_file(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Written by `sign`, `revoke` or `revocation`.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take in certifications or revocations from a file."""
    counts = node(context).call(home, PLUGIN, "import", text=read_text(file))
    lines = [f"Statements: {counts['new']} new, {counts['known']} known already."]
    if counts["ignored"]:
        lines.append(f"Left out: {counts['ignored']}, whose signers you do not trust or have reached their limit.")
    report(counts, as_json, *lines)


@app.command()
def path(
    context: typer.Context,
    who: Annotated[str, typer.Argument(metavar="ID|CARD_FILE", help="Whom to explain.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Explain why you trust someone, or why not."""
    is_card = "/" in who or who.lower().endswith(".card") or ("@" not in who and os.path.isfile(who))  # noqa: PTH113
    keys = node(context).call(home, PLUGIN, "path", **({"card": read_text(Path(who))} if is_card else {"person": who}))
    lines = []
    for key in keys:
        lines += ["", key["summary"], f"Key {key['fingerprint']}"]
        for link in key["links"]:
            lines.append(f"{'    ' * link['indent']}  {'✓' if link['counts'] else '✗'} {link['text']}")
    report(keys, as_json, *lines[1:])


@app.command()
def sync(context: typer.Context, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Swap certifications and revocations with a few peers now. A running node does that by itself, on a timer."""
    counts = node(context).call(home, PLUGIN, "sync")
    report(counts, as_json, f"Peers reached: {counts['reached']} of {counts['asked']}. New here: {counts['news']}.")


def _require_free(out: Path | None) -> None:
    """Before anything is signed. The file that is there may be the only revocation of an earlier key."""
    if out is None or means_stdout(out):
        return
    if os.path.lexists(out) or not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise InvalidInputError(f"Cannot make a new file at {out}. Choose a free name, in a folder that exists.")


def _write_and_report(out: Path | None, result: dict[str, Any], as_json: bool, *lines: str) -> None:
    """Takes the file's text out of the result, so that a revocation is printed only if `--out` asks for that."""
    text = result.pop("file")
    if out is not None and means_stdout(out):
        print(text, end="")
        with stdout_to_stderr():
            report(result, as_json, *lines)
        return
    if out is not None:
        write_private(out, text.encode())
    report(result, as_json, *lines)
