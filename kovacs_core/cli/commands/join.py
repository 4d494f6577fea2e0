"""`kovacs join`."""

import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.company_text import company_lines
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import SetOption, Yes, parse_settings
from kovacs_core.cli.output import report
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.text import read_file
from kovacs_core.system.home import Home


def join(
    invitation: Annotated[str, typer.Argument(metavar="LINK|FILE", help="Your company's link, or its signed profile.")],
    person: Annotated[
        str, typer.Option("--id", metavar="EMAIL", help="Your id, if you do not sign in.", show_default=False)
    ] = "",
    name: Annotated[str, typer.Option(help="Your name, as others see it.", show_default=False)] = "",
    yes: Yes = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the sign-in page, and open none.")] = False,
    anew: Annotated[
        bool, typer.Option("--anew", help="Replace the company or the council that you have. You keep your log.")
    ] = False,
    code: Annotated[
        str,
        typer.Option("--confirm", metavar="CODE", help="In place of --yes, to leave a council.", show_default=False),
    ] = "",
    no_sign_in: Annotated[
        bool, typer.Option("--no-sign-in", help="With a node that exists: get its new credential later.")
    ] = False,
    settings: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Join your company: see what it may ask for, sign in, and start your node, now and at each login.

    A node that exists already keeps its log.
    """
    import webbrowser

    from kovacs_core.cli.joining_anew import join_anew
    from kovacs_core.node.create import require_no_node
    from kovacs_core.onboarding import joining
    from kovacs_core.onboarding.links import is_link
    from kovacs_core.profile.joined import FILE
    from kovacs_core.system.launch import open_dashboard

    def show(url: str) -> None:
        tell(f"Sign in at {url}")
        if not no_browser:  # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    place, own = Home.find(home), parse_settings(settings)
    if not (has_node := place.profile.exists()):
        require_no_node(place)
        if no_sign_in:
            raise InvalidInputError(
                "There is no node yet, so the sign-in must say who you are. Leave --no-sign-in out."
            )
    elif (place.folder / FILE).exists() and not anew:
        raise StateError(
            f"There is a node in {place.folder} already. Choose another folder with --home. "
            "For a new version, use `kovacs company update`. To replace its company or its council, give --anew."
        )
    layer = joining.open_link(invitation) if is_link(invitation) else joining.open_file(read_file(Path(invitation)))
    if has_node:
        own |= {key: value for key, value in (("node.id", person), ("node.name", name)) if value}
        company, joined = join_anew(place, layer, own, show, yes=yes, code=code, sign_in=not no_sign_in)
    else:
        joining.trial(layer, place, own)
        for line in (*company_lines(company := layer.shown()), ""):
            tell(line)
        confirm(yes, "Nothing leaves your computer before you connect a source, or a provider sends you your rows.")
        try:
            joined = joining.join(place, layer, show, person, name, own)
        except joining.IdNeededError:
            if not sys.stdin.isatty():
                raise InvalidInputError("Nobody signs in at this company. Give --id YOUR_EMAIL.") from None
            joined = joining.join(place, layer, show, typer.prompt("Your email address", err=True), name, own)
    result = {"id": joined.id, "home": str(place.folder), "company": company.name, "fingerprint": company.fingerprint}
    report(as_json, result, f"You have joined {company.name} as {joined.id}. Your node is running.")
    for notice in joined.notices:
        tell(notice)
    if no_browser or as_json or not sys.stdout.isatty():
        tell("`kovacs dashboard` opens your overview.")
    else:
        open_dashboard(place)
