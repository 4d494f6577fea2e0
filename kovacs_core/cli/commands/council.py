"""`kovacs council`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli import council_members, council_record, council_sums
from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.company_text import review_lines
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.council_roster import countersign_roster
from kovacs_core.cli.options import Force, Yes
from kovacs_core.cli.output import print_value, report, warn
from kovacs_core.cli.profile_files import read_given, refuse_other_file, save_profile
from kovacs_core.cli.saving import report_saved
from kovacs_core.model.council_desk import CouncilDesk
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.system.home import Home

app = typer.Typer(help="For the works council: countersign, and witness the ledger.", no_args_is_help=True)


@app.command()
def init(
    record_listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where this node serves the record.", show_default=False)
    ] = "",
    record_url: Annotated[
        str, typer.Option(metavar="URL", help="Where employees reach the record.", show_default="at HOST:PORT")
    ] = "",
    title: Annotated[str, typer.Option(help="What employees see you called.", show_default="Works council")] = "",
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make this node the council's, and print the lines for the company's profile. It never replaces keys."""
    with up_or_down(home) as client:
        desk, warnings = client.init_council(record_listen, title=title, record_url=record_url)
    if as_json:
        print_value({"lines": desk.lines, "fingerprint": desk.fingerprint, "spare": desk.spare})
    else:
        for line in desk.lines.splitlines():
            say(line)
    for warning in warnings:
        warn(warning)
    _tell_keys(desk)
    if not (place := Home.find(home)).node_is_running():
        tell(f"The node serves the record once it runs: {place.start_command}.")
    tell("Next: the company puts these lines into its profile, and signs it. Then: `kovacs council sign FILE`.")


@app.command()
def sign(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, or - for standard output.")],
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="The company's signed profile or roster, or - for standard input.",
            show_default="the latest profile seen",
        ),
    ] = None,
    roster: Annotated[bool, typer.Option("--roster", help="Without FILE: the latest roster seen.")] = False,
    show_all: Annotated[
        bool, typer.Option("--all", help="Show all of a roster's changes, and not the first 50.")
    ] = False,
    ours: Annotated[
        bool, typer.Option("--ours", help="The council did countersign the versions that this node has forgotten.")
    ] = False,
    anew: Annotated[
        bool, typer.Option("--anew", help="The company, or an earlier council, has lost all its keys.")
    ] = False,
    yes: Yes = False,
    force: Force = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a version of the company's profile or roster changes, and countersign it."""
    from kovacs_core.protocol.roster import is_roster_file

    content = read_given(file)
    roster = roster or is_roster_file(content)
    if not (file and file.is_file() and out.is_file() and out.samefile(file)):
        refuse_other_file(out, force, is_roster=roster)
    if roster and (ours or anew):
        raise InvalidInputError("--ours and --anew are for a profile. Leave them out for a roster.")
    if roster:
        countersign_roster(content, out, home, show_all=show_all, yes=yes, force=force, as_json=as_json)
        return
    with up_or_down(home) as client:
        review = client.review_version(content, anew=anew)
    for line in review_lines(review):
        tell(line)
    for warning in review.warnings:
        warn(warning)
    confirm(yes or (review.is_countersigned and not ours), "A countersignature cannot be taken back.")
    with up_or_down(home) as client:
        signing = client.countersign(review.id, content, anew=anew, ours=ours)
    save_profile(out, signing.file, force)
    serial = review.changes.serial
    result = {"file": str(out), "serial": serial, "fingerprint": signing.desk.fingerprint}
    report_saved(out, as_json, result, f"Wrote version {serial}, countersigned, to {out}. The company publishes it.")
    for note in signing.notes:
        tell(note)


@app.command()
def change_keys(
    spare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The spare key, if the council's old node is lost.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --spare: the last file that the council signed.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the profile with the new keys.")] = None,
    yes: Yes = False,
    force: Force = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replace the council's key and its spare: after an election, a theft, or the loss of its node."""
    spare_content, content = read_given(spare), read_given(profile)
    if out:
        refuse_other_file(out, force)
    source = f"in {profile}" if profile else "that this node has seen"
    taking_over = [f"This node will stand for the last countersignature {source}. Be sure that the council made it."]
    ending = "The council's present key and its spare will sign nothing any more. Employees are told."
    confirm(yes, ending, *(taking_over if spare else ()))
    with up_or_down(home) as client:
        before = None if spare else client.council_desk()
        signing = client.change_council_keys(before.fingerprint if before else "", spare=spare_content, file=content)
    desk = signing.desk
    result = {"fingerprint": desk.fingerprint, "spare": desk.spare, "serial": desk.serial}
    again = f"They have countersigned version {desk.serial} again." if desk.serial else "Nothing is countersigned yet."
    if out and signing.file:
        save_profile(out, signing.file, force)
        report_saved(out, as_json, result, f"The council has new keys. {again} Wrote it to {out}.")
    else:
        report(as_json, result, f"The council has new keys. {again}")
    _tell_keys(desk)
    for note in signing.notes:
        tell(note)
    if spare:
        tell("If this node is new, `kovacs council init --record-listen HOST:PORT` makes it serve the record.")


app.command()(council_record.status)
app.command()(council_record.acknowledge)
app.command()(council_members.members)
for command in council_sums.COMMANDS:
    app.command()(command)


def _tell_keys(desk: CouncilDesk) -> None:
    tell(f"The council's fingerprint is {desk.fingerprint}. Employees can compare it with what their node shows.")
    if desk.spare:
        tell(f"Move the spare key {desk.spare} to a safe place that is offline. It is in no backup.")
        tell("The other key is in this node's store, so make a backup now: `kovacs backup`.")
