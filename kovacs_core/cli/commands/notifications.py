"""`kovacs notifications`."""

from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import report, warn
from kovacs_core.model.notifications import NotificationMode
from kovacs_core.plugin.commands import HomeOption, JsonOption

_MODES = {
    NotificationMode.NOW: "Notifications are shown as things happen.",
    NotificationMode.DAILY: "Notifications are gathered into one a day.",
    NotificationMode.OFF: "No notifications are shown.",
}


def notifications(
    mode: Annotated[NotificationMode | None, typer.Argument(case_sensitive=False, help="When to show them.")] = None,
    language: Annotated[str, typer.Option(metavar="CODE", help="Such as de.", show_default=False)] = "",
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show or choose when your desktop tells you of usages, requests and messages."""
    with up_or_down(home) as client:
        current = client.set_notifications(mode, language=language) if mode or language else client.notifications()
    report(as_json, current, _MODES[current.mode])
    warn(current.problem)
