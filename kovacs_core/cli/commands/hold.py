"""`kovacs hold`."""

import sys
from dataclasses import replace
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.options import UsageId, Yes
from kovacs_core.cli.output import report, warn
from kovacs_core.model.rights import Petition, Right
from kovacs_core.model.standing import before_lifting, standing
from kovacs_core.plugin.commands import HomeOption, JsonOption


def hold(
    usage_id: UsageId,
    release: Annotated[bool, typer.Option("--release", help="Lift the hold.")] = False,
    yes: Yes = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Place a legal hold, so that nothing erases or replaces a usage on your node. It withdraws your own erasure."""
    with up_or_down(home) as client:
        usage = client.usage(usage_id)

        def petitions() -> list[Petition]:
            return [each for each in client.petitions() if each.usage_id == usage.id]

        if release and (warnings := before_lifting(client.stakes(usage.id), petitions())):
            warn(" ".join(warnings))
            confirm(yes or not sys.stdin.isatty())  # Scripts have always lifted holds without --yes.
        client.set_hold(usage.id, not release)
        usage = replace(usage, hold=not release)  # A correction may replace it as soon as the hold is gone.
        mine = [] if release else [each for each in petitions() if each.mine]
    state = f"The usage {usage.id[:8]} is {'no longer' if release else 'now'} under a legal hold."
    report(as_json, usage, " ".join([state, *(standing(each) for each in mine if each.right is Right.ERASURE)]))
