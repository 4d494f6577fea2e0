"""The options that `kovacs request`, `kovacs sum` and `kovacs report add` share, and the owners that they name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.model.usage import Kind
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.text import read_file

MOST_NAMED = 20

Why = Annotated[str, typer.Option("--why", metavar="TEXT", help="Your justification. Each owner reads it.")]
NamedOwners = Annotated[list[str] | None, typer.Argument(metavar="OWNER", help="Whose data you want.")]
OwnerList = Annotated[Path | None, typer.Option("--owners", metavar="FILE", help="A list of them: text or CSV.")]
OwnerColumn = Annotated[str | None, typer.Option("--column", help="The list's column, if several hold addresses.")]
Everyone = Annotated[bool, typer.Option("--everyone", help="Ask all colleagues whom your node trusts.")]
Teams = Annotated[
    list[str] | None, typer.Option("--team", metavar="TEAM", help="Ask a team of the roster. Repeat it for more.")
]
PurposeName = Annotated[
    str,
    typer.Option(
        "--purpose", metavar="NAME", help="One that the works agreement allows. You sign it.", show_default=False
    ),
]
Tool = Annotated[str, typer.Option("--tool", help="The tool that will use the data.", show_default=False)]
AccessKind = Annotated[Kind | None, typer.Option("--kind", case_sensitive=False, help="How the data will be used.")]
OnBehalfOf = Annotated[
    str | None, typer.Option("--on-behalf-of", metavar="ID", help="For whom you ask. Each owner sees that too.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only list the owners who would be asked.")]


def given_owners(named: list[str] | None, listed: Path | None, column: str | None, *, has_others: bool) -> list[str]:
    """Those on the command line and in the list. `has_others` says that a team or everyone is asked too."""
    from kovacs_core.cli.owner_list import MAX_LIST_BYTES, read_owners

    if files := [name for name in named or () if "@" not in name and Path(name).is_file()]:
        raise typer.BadParameter(f"{files[0]} is a file; give a list of owners with --owners")
    owners = [*map(person_id, named or ())]
    if listed:
        owners += read_owners(read_file(listed, MAX_LIST_BYTES), column, tell)
    if not (owners or has_others):
        raise typer.BadParameter("name an owner, give a list with --owners, or say --team or --everyone")
    return list(dict.fromkeys(owners))


def person_asked_for(on_behalf_of: str | None) -> str:
    """An empty variable in a script is an error, or the owners would silently not be told."""
    return "" if on_behalf_of is None else person_id(on_behalf_of)


def first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + ", …" * (len(names) > MOST_NAMED)
