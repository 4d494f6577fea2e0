"""`kovacs company`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.company_roster import roster, teams
from kovacs_core.cli.company_sign import sign
from kovacs_core.cli.company_text import company_lines, council_lines, update_lines
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import Yes
from kovacs_core.cli.output import print_value, report, warn
from kovacs_core.cli.profile_files import read_given
from kovacs_core.export.json_values import plain
from kovacs_core.language.roster_words import state_lines
from kovacs_core.model.company import CompanyProfile
from kovacs_core.model.roster import RosterState
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell
from kovacs_core.plugin.errors import InvalidInputError, StateError
from kovacs_core.plugin.text import read_file
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.client import Client

app = typer.Typer(help="See and update your company's profile and roster, or sign them.", no_args_is_help=True)


@app.command()
def show(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Signed profiles, to read and compare.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what your company may ask for, what an update would change, and your team and manager."""
    if files:
        _show_files(files, as_json)
        return
    with up_or_down(home) as client:
        _print(_joined(client), as_json, client.roster_state())


@app.command()
def update(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A signed profile or roster, to take instead.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Look for a new version of your company's profile now. Your node also does that by itself."""
    from kovacs_core.protocol.roster import is_roster_file

    if file and file.is_file() and not file.stat().st_size:
        raise InvalidInputError(f"{file} is empty. Ask your company for its signed profile.")
    content = read_given(file)
    with up_or_down(home) as client:
        company, state = client.update_company(content), client.roster_state()
    if as_json:
        print_value(_with_roster(company, state))
        return
    if state and is_roster_file(content):
        say(" ".join(["Your node has that roster.", *state_lines(state)]))
        return
    say(f"You have agreed to version {company.serial}.")
    _print_update(company)


@app.command()
def agree(yes: Yes = False, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Put the update that waits for you in force. A running node restarts."""
    _answer(True, yes, home, as_json)


@app.command()
def decline(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Stay with the version that you have. You can still agree later."""
    _answer(False, True, home, as_json)


@app.command("confirm-council")
def confirm_council(
    fingerprint: Annotated[
        list[str], typer.Argument(metavar="FINGERPRINT", help="As your council gave it to you, or: none")
    ],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say which works council is yours, when two have countersigned. Get its fingerprint from the council itself."""
    with up_or_down(home) as client:
        company = client.confirm_council(" ".join(fingerprint))
    result = "That is your council." if company.council else "Your company has no council."
    report(as_json, company, f"{result} Your node now passes over every other that it has seen.")
    if not as_json:
        _print_update(company)


app.command()(teams)
app.command(rich_help_panel="For the company")(sign)
app.command(rich_help_panel="For the company")(roster)


def _joined(client: "Client") -> CompanyProfile:
    if (company := client.company()) is None:
        raise StateError("This node has joined no company. `kovacs profile show` shows its settings.")
    return company


def _answer(agreed: bool, yes: bool, home: Path | None, as_json: bool) -> None:
    with up_or_down(home) as client:
        if (waiting := (company := _joined(client)).update) is None:
            raise StateError("No update waits for you. `kovacs company update` looks for one.")
        if agreed:
            council = council_lines("A works council has countersigned it:", company.council) if company.council else ()
            for line in (*update_lines(waiting), *council):
                tell(line)
            for warning in company.warnings:
                warn(warning)
        confirm(yes)
        company = client.answer_update(waiting, agree=agreed)
    stays = (
        f"You stay with version {company.serial}. Where version {waiting.serial} asks for less, that applies even so."
    )
    report(as_json, company, f"Version {company.serial} is now in force." if agreed else stays)


def _with_roster(company: CompanyProfile, state: RosterState | None) -> dict[str, object]:
    return {**plain(company), "roster": state}


def _print(company: CompanyProfile, as_json: bool, state: RosterState | None = None) -> None:
    if as_json:
        print_value(_with_roster(company, state))
        return
    for line in (*company_lines(company), *(("", *state_lines(state)) if state else ())):
        say(line)
    _print_update(company)


def _print_update(company: CompanyProfile) -> None:
    if company.update:
        for line in ("", *update_lines(company.update)):
            say(line)
        if company.update.only_narrows:
            tell("After `kovacs company agree`, your company needs your consent to bring any of it back.")
        elif company.update.declined:
            tell("`kovacs company agree` takes it after all.")
        else:
            tell("Next: `kovacs company agree`, or `kovacs company decline`.")
    for note in company.notes:
        tell(note)
    for warning in company.warnings:
        warn(warning)


def _show_files(paths: list[Path], as_json: bool) -> None:
    from dataclasses import replace

    from kovacs_core.onboarding.joining import trial
    from kovacs_core.profile.comparing import compare
    from kovacs_core.profile.joined import CompanyLayer, read_bundle
    from kovacs_core.profile.known import approved
    from kovacs_core.protocol.roster import MAX_FILE_BYTES, is_roster_file

    contents = [read_file(path, MAX_FILE_BYTES) for path in paths]
    if any(map(is_roster_file, contents)):
        raise InvalidInputError(
            "That is a roster. `kovacs company update FILE` takes it, and `kovacs company teams` then shows it."
        )
    bundles = list(map(read_bundle, contents))
    if len(bundles) > 1:
        found = compare(bundles)
        facts = {"one_key": found.one_company, "fork": found.fork, "findings": found.findings}
        report(as_json, facts, " ".join((found.verdict, *found.findings)))
        return
    version = approved(bundle := bundles[0])
    trial(layer := CompanyLayer.of(version or bundle.latest, bundle), Home(Path()))
    waits = "It names a works council that has not countersigned it, so nobody can join with it or agree to it."
    _print(replace(layer.shown(), notes=() if version else (waits,)), as_json)
