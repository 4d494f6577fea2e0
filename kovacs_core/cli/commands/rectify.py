"""`kovacs rectify`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.options import UsageId
from kovacs_core.cli.output import report, warn
from kovacs_core.language.log_words import behalf_corrected
from kovacs_core.model.standing import standing
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.commands import HomeOption, JsonOption


def rectify(
    usage_id: UsageId,
    why: Annotated[str, typer.Option(metavar="TEXT", help="The corrected justification.")],
    tool: Annotated[str | None, typer.Option(help="The corrected tool.")] = None,
    kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="The corrected kind of access.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Propose a correction. If the other party approves, a new usage and entry replace the old ones."""
    with running(home) as client:
        person = client.usage(usage_id).on_behalf_of
        petition = client.rectify(usage_id, why, tool=tool, kind=kind)
    report(as_json, petition, f"The correction is proposed. {standing(petition)}")
    warn(behalf_corrected(person, why))
    if petition.warning:
        undo = f"`kovacs rights withdraw {petition.usage_id[:8]}`"
        warn(f"{petition.warning} A rectification erases it. Export its evidence first, or take this back: {undo}.")
