"""`kovacs restore`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.output import report, warn
from kovacs_core.cli.passphrases import backup_passphrase
from kovacs_core.cli.saving import open_input
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.system.home import Home


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Restore a node into an empty folder. Never run it beside the original."""
    from kovacs_core.backup.restore import restore as restore_into

    place = Home.find(home)
    with open_input(file) as content:
        restored = restore_into(content, backup_passphrase(), place)
    result = {"home": str(place.folder), "passphrase": restored.has_passphrase, "left_out": restored.left_out}
    report(as_json, result | {"to_check": restored.to_check}, f"Restored the node into {place.folder}.")
    for each in restored.left_out:
        tell(f"Not in the backup: {each}")
    for warning in restored.warnings:
        warn(warning)
    if restored.has_passphrase:
        tell("The store's passphrase is now the backup's.")
    for each in restored.to_check:
        tell(each)
    tell(f"Start the node with {place.start_command}.")
    tell("`kovacs node autostart` starts it at each login. Check in the dashboard that backups are still scheduled.")
