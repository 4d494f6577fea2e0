"""`kovacs erase`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import running
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import UsageId, Yes
from kovacs_core.cli.output import report, warn
from kovacs_core.cli.petition_text import losses
from kovacs_core.cli.task_text import left_to_delete
from kovacs_core.model.rights import RightsState
from kovacs_core.model.standing import standing
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell


def erase(
    usage_id: UsageId,
    yes: Yes = False,
    local: Annotated[bool, typer.Option("--local", help="Erase only your side, now, and ask nobody.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Erase a usage on both nodes. Yours goes when the other's receipt has come."""
    with running(home) as client:
        usage = client.usage(usage_id)
        other = "keeps their side" if local else "is asked to erase theirs, and keeps your signed request"
        warn(client.stakes(usage.id).warning)
        confirm(yes, *losses(usage), f"{usage.counterpart} {other}.")
        petition = client.erase(usage.id, local=local)
        to_do = left_to_delete(client, usage, petition)
    text = standing(petition)
    if petition.state not in (RightsState.DONE, RightsState.DECLINED):
        text = (
            f"The erasure is requested. {text} `kovacs rights withdraw {usage.id[:8]} --right erasure` takes it back."
        )
    report(as_json, petition, text)
    for line in to_do:
        tell(line)
