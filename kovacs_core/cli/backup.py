"""`kovacs backup`, `restore` and `passphrase`."""

from pathlib import Path
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.evidence import Force
from kovacs_core.cli.output import open_input, refuse_to_overwrite, report, saving
from kovacs_core.cli.passphrases import passphrase as ask
from kovacs_core.cli.passphrases import store_passphrase
from kovacs_core.home import Home
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell

_BACKUP = ("KOVACS_BACKUP_PASSPHRASE", "The backup's passphrase")


def backup(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one backup now.")] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Have the node back up there.")] = None,
    every_hours: Annotated[float, typer.Option(help="How often a schedule runs.")] = 24,
    keep: Annotated[int, typer.Option(min=1, max=10_000, help="How many scheduled backups are kept.")] = 7,
    force: Force = False,
    no_schedule: Annotated[bool, typer.Option("--no-schedule", help="End the schedule.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make an encrypted backup of your node. Without its one-time keys, your entries on the ledger are lost to you."""
    from kovacs_core.backup.sealing import MAGIC

    if (out is not None) + (schedule is not None) + no_schedule != 1:
        raise typer.BadParameter("give one of --out FILE, --schedule FOLDER and --no-schedule")
    with up_or_down(home) as client:
        if out:
            refuse_to_overwrite(out, force, MAGIC)
            with saving(out) as file:
                client.back_up(file, ask(*_BACKUP, new=True))
            report(as_json, {"file": str(out)}, f"Wrote {out}. Later usages and erasures do not reach it.")
        elif schedule:
            client.schedule_backups(
                str(schedule.resolve()), ask(*_BACKUP, new=True), every_hours=every_hours, keep=keep
            )
            text = f"Backed up to {schedule.resolve()}. While the node runs, it does so every {every_hours:g} hours."
            report(as_json, {"folder": str(schedule.resolve())}, text)
        else:
            client.schedule_backups("", "")
            report(as_json, {"folder": None}, "No more backups are scheduled.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Restore a node into an empty folder. Never run it beside the original."""
    from kovacs_core.backup import archive

    place = Home.find(home)
    with open_input(file) as content:
        protected = archive.restore(content, ask(*_BACKUP), place)
    report(as_json, {"home": str(place.folder), "passphrase": protected}, f"Restored the node into {place.folder}.")
    if protected:
        tell("The store's passphrase is now the backup's.")
    tell(
        f"Usages since the backup are lost to it, and those erased since are back. Start it with {place.start_command}."
    )


def passphrase(
    remove: Annotated[bool, typer.Option("--remove", help="Go back to a key in a plain file.")] = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Set or change the store's passphrase. The node then needs it at each start."""
    current = store_passphrase(Home.find(home))
    new = "" if remove else ask("KOVACS_NEW_PASSPHRASE", "The new passphrase", new=True)
    if not (new or remove):
        raise typer.BadParameter("the new passphrase is empty; use --remove to have none")
    with up_or_down(home, current) as client:
        client.set_passphrase(new, current=current)
    text = "The passphrase is set. Nobody can recover it." if new else "The store has no passphrase now."
    report(as_json, {"passphrase": bool(new)}, text)
