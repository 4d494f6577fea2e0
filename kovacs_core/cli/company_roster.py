"""`kovacs company roster`, and `teams`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.connecting import Headings, Settings, sources_of
from kovacs_core.cli.options import Force
from kovacs_core.cli.output import report_table, warn
from kovacs_core.cli.profile_files import refuse_other_file, save_roster
from kovacs_core.cli.saving import report_saved
from kovacs_core.model.dataset import Connected, Dataset
from kovacs_core.model.roster import Roster, require_roster
from kovacs_core.model.selection import Selection
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import code_of
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.onboarding.roster_rows import Row

_COLUMNS = Dataset("A roster", "", dict.fromkeys(("id", "team", "manager"), ColumnType.TEXT))
_LINE = "#line"
"""The table plugin fills this column with each row's line."""


def roster(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="CSV, TSV, XLSX or ODS, with the columns id, team and manager.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, or - for standard output.")],
    headings: Headings = None,
    settings: Settings = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The key's folder.", show_default="signing, inside --home")
    ] = None,
    after: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The last roster, if the key's folder is from a backup.")
    ] = None,
    force: Force = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sign the next roster, from HR's export: who is in which team, and who manages whom."""
    from kovacs_core.onboarding.roster_rows import positions_in
    from kovacs_core.onboarding.roster_signing import sign_roster

    refuse_other_file(out, force, is_roster=True)
    (source,) = sources_of("table", [str(table.absolute())], headings, settings, None)
    rows, notes = _read(source)
    positions, warnings = positions_in(rows)
    signing = sign_roster(positions, keys or Home.find(home).folder / "signing", out, after)
    save_roster(out, signing.signed.file(), force)
    new, old = signing.signed.roster, signing.before
    people, teams = len(new.positions), len(new.teams)
    result = {"file": str(out), "serial": new.serial, "people": people, "teams": teams, "warnings": [*notes, *warnings]}
    result["awaits_council"] = signing.awaits_council
    report_saved(out, as_json, result, f"Wrote roster {new.serial} to {out}. People: {people:,}. Teams: {teams:,}.")
    for warning in (*notes, *warnings):
        warn(warning)
    if old:
        tell(_since(old, new))
    if signing.awaits_council:
        tell("It awaits the council. Give it the file for `kovacs council sign`. Its node then passes the roster on.")
    else:
        tell("Give it to a node that has joined, with `kovacs company update FILE`. That passes it on.")
    tell("The file names people and their teams, so do not publish it.")


def teams(
    team: Annotated[str | None, typer.Argument(metavar="[TEAM]", help="List this team's members instead.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the teams of the roster that counts."""
    with up_or_down(home) as client:
        found = require_roster(client.roster())
    if team is not None:
        members = [found.by_id[each] for each in found.teams[found.team_named(team)]]
        report_table(as_json, members, ("Member", "Manager"), [(each.id, each.manager) for each in members])
        return
    listed, rows = [], []
    for name, ids in sorted(found.teams.items()):
        counts = Counter(manager for each in ids if (manager := found.by_id[each].manager))
        managers = [manager for manager, _ in counts.most_common()]
        listed.append({"team": name, "members": ids, "managers": managers})
        rows.append((name, f"{len(ids):,}", ", ".join(managers[:3]) + (", …" if managers[3:] else "")))
    report_table(as_json, listed, ("Team", "People", "Their managers"), rows, "The roster has no teams.")


def _read(source: Connected) -> tuple[list["Row"], list[str]]:
    import asyncio
    import csv
    import io

    from kovacs_core.onboarding.roster_rows import Row
    from kovacs_core.rows.reader import read_sources

    source.check_columns(_COLUMNS)
    wanted = replace(_COLUMNS, columns={**_COLUMNS.columns, _LINE: ColumnType.TEXT})
    everyone = replace(source, options={**source.options, "owner_column": "none"})
    gathered = asyncio.run(read_sources("", wanted, [everyone], Path.cwd()))
    if gathered.rows is None:
        raise InvalidInputError(gathered.problem)
    if left_out := [note for note in gathered.notes if code_of(note) == ROWS_UNREADABLE]:
        raise InvalidInputError(" ".join(["Nothing was signed, since some rows would be left out.", *left_out]))
    _, *rows = csv.reader(io.StringIO(gathered.rows.select(Selection(wanted.name)).decode(), newline=""))
    return [Row(line, *cells) for *cells, line in rows if any(map(str.strip, cells))], gathered.notes


def _since(old: Roster, new: Roster) -> str:
    if old.serial == new.serial:
        return "Nothing has changed, so it is the same roster as before."
    joining, leaving = len(new.by_id.keys() - old.by_id.keys()), len(old.by_id.keys() - new.by_id.keys())
    moving = sum(old.by_id.get(each.id, each) != each for each in new.positions)
    return f"Since roster {old.serial}, moving: {moving:,}, joining: {joining:,}, leaving: {leaving:,}."
