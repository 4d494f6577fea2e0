"""`kovacs company sign`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.options import Force
from kovacs_core.cli.profile_files import refuse_other_file, save_profile
from kovacs_core.cli.saving import report_saved
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.plugin.text import read_text
from kovacs_core.system.home import Home


def sign(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="The company's settings, as a TOML file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, or - for standard output.")],
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="Where it will be served.", show_default="at the issuer")
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The key's folder.", show_default="signing, inside --home")
    ] = None,
    withdraw: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY", help="A stolen issuer's did:key, or a root's file. It vouches in no evidence again."
        ),
    ] = None,
    countersigned: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The council's last file, if it is not at --out.")
    ] = None,
    make_spare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Make a spare key in this file. It replaces an earlier spare.")
    ] = None,
    replace_key: Annotated[bool, typer.Option("--replace-key", help="Replace the key with a new one.")] = False,
    spare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replace a lost or stolen key, with this spare key.")
    ] = None,
    force: Force = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sign the next version of the company's profile, and print the link for joining. It makes the key at first use."""
    from kovacs_core.onboarding.company_keys import KeyWishes
    from kovacs_core.onboarding.links import link_to
    from kovacs_core.onboarding.signing import keys_to_withdraw, sign_profile

    folder = keys or Home.find(home).folder / "signing"
    refuse_other_file(out, force)
    stolen = [key for each in withdraw or () for key in keys_to_withdraw(each.strip())]
    wishes = KeyWishes(replace_key, spare, make_spare)
    signing = sign_profile(read_text(profile), url, folder, out, stolen, wishes, countersigned)
    signed = signing.bundle.latest
    save_profile(out, signing.bundle.file(), force)
    link = link_to(signing.bundle)
    result = {"file": str(out), "serial": signed.serial, "fingerprint": signed.fingerprint, "link": link}
    how = f"join with {link}" if link else f"join with that file. Its key is {signed.fingerprint}."
    who = "Once it is countersigned, people" if signing.awaits_council else "People"
    result["awaits_council"] = signing.awaits_council
    report_saved(out, as_json, result, f"Wrote version {signed.serial} to {out}. {who} {how}")
    if signing.awaits_council:
        tell("It awaits the council. Give it the file for `kovacs council sign`, and publish the file that comes back.")
    if link:
        tell(f"Serve the file at {signed.body.url}. An issuer does that for company.profile in its folder.")
    for warning in signing.warnings:
        tell(warning)
    if signing.key_is_new:
        tell(f"Made the key in {folder}. Back that folder up: nodes take updates from the company's keys alone.")
    if make_spare:
        tell(f"The spare key is in {make_spare}. Move it to a safe place that is offline.")
