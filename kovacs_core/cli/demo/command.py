"""`kovacs demo`."""

import signal
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.commands.dashboard import serve
from kovacs_core.cli.commands.ledger import print_entries
from kovacs_core.cli.options import NoBrowser, ProfileOption, SetOption, parse_settings
from kovacs_core.cli.output import print_value
from kovacs_core.cli.usage_text import print_usage
from kovacs_core.common.operating_system import system
from kovacs_core.model.usage import LedgerState, Usage
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell
from kovacs_core.plugin.errors import CorruptError, UnavailableError
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.cli.demo.company import Company, Person

_WHY = "Average overtime for the quarterly workload report"
_WANTED = ("hours?from=2026-12-01", "commits?select=time,lines&from=2026-12-01")
_CONFIRMATION_SECONDS = 300

_QUICK = {"exchange.pool_size": 1, "ledger.poll_seconds": 0.5}


def demo(
    profile: ProfileOption = "local",
    dashboard: Annotated[bool, typer.Option("--dashboard", help="Then leave Alice's dashboard open.")] = False,
    no_browser: NoBrowser = False,
    settings: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Watch an analyst use two employees' data, on three real nodes in a temporary folder."""
    import tempfile

    from kovacs_core.cli.demo.company import Company
    from kovacs_core.cli.demo.work_data import DATASETS

    for number in system.STOP_SIGNALS:
        signal.signal(number, lambda *_: sys.exit(1))  # So that the nodes are stopped then, too.
    with (
        tempfile.TemporaryDirectory(prefix="kovacs-demo-") as folder,
        Company(Path(folder), profile, _QUICK | DATASETS | parse_settings(settings)) as company,
    ):
        _play(company, as_json)
        if dashboard:
            from kovacs_core.cli.demo.office import busy_office

            with busy_office(company) as alice:
                serve(Home.find(alice.home), no_browser=no_browser, as_json=False)
    tell("The nodes have stopped, and their folder is gone. To run your own: `kovacs init --id YOUR_EMAIL`.")


def _play(company: "Company", as_json: bool) -> None:
    from kovacs_core.cli.demo.work_data import TIME_SHEETS

    tell("Starting three nodes: the employees Alice and Bob, and the analyst Carol.")
    alice, bob, carol = (
        company.hire(f"{name.lower()}@example.org", {"node.name": name}) for name in ("Alice", "Bob", "Carol")
    )
    company.introduce()
    company.start()
    for notice in carol.notices:
        tell(f"Note: {notice}")
    _connect(company, [alice, bob])
    tell("Alice and Bob have each connected a time sheet and a Git repository.")
    delivered: dict[str, Mapping[str, bytes]] = {}
    for owner in (alice, bob):
        delivered[owner.id] = carol.client.request(
            owner.id, _WANTED, _WHY, tool="workload-report", kind="aggregation"
        ).data
        if list(delivered[owner.id].values()) != list(owner.client.kept_copy(next(owner.client.usages()).id).values()):
            raise CorruptError("The rows that arrived differ from the owner's copy. Please report this.")
        tell(f"Carol asked {owner.id} for December's hours and commits, signed for them, and got them.")
    tell("Waiting for the ledger. Here entries wait a few seconds at most; in a company they wait minutes.")
    logs = {person.id: _confirmed(person, count) for person, count in ((alice, 1), (bob, 1), (carol, 2))}
    entries = list(carol.client.ledger_entries())
    if as_json:
        print_value({"logs": logs, "ledger": entries})
        return
    print(f"\nThe time sheet on Alice's laptop:\n\n{textwrap.indent(TIME_SHEETS[alice.id], '  ')}")
    print("What Carol got from Alice. The column Note, November, and Bob's commit stayed at home:\n")
    for content in delivered[alice.id].values():
        print(textwrap.indent(content.decode(), "  "))
    for owner in (alice, bob):
        print(f"\nWhat {owner.id} sees with `kovacs log show`:\n")
        print_usage(logs[owner.id][0])
    print("\nWhat everyone else sees, the employer included, with `kovacs ledger show`:\n")
    print_entries(entries)
    print()
    say("No name, no reason, no time. Carol is in both entries, under two pseudonyms that nobody can link.")


def _connect(company: "Company", owners: list["Person"]) -> None:
    from concurrent.futures import ThreadPoolExecutor

    from kovacs_core.cli.demo.work_data import write_sources

    sources = write_sources(company.folder)
    with ThreadPoolExecutor() as pool:
        jobs = [
            pool.submit(owner.client.connect, dataset, [source])
            for owner in owners
            for dataset, source in sources[owner.id].items()
        ]
    for job in jobs:
        job.result()


def _confirmed(person: "Person", count: int) -> list[Usage]:
    import time

    give_up = time.monotonic() + _CONFIRMATION_SECONDS
    while time.monotonic() < give_up:
        usages = [usage for usage in person.client.usages() if usage.ledger_state is LedgerState.CONFIRMED]
        if len(usages) >= count:
            return usages
        time.sleep(0.2)
    raise UnavailableError(f"The ledger confirmed nothing in time. {person.client.status().ledger.last_error}")
