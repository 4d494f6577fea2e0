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
    from kovacs_core.cli.demo.council import Agreement

_WHY = "Average overtime for the quarterly workload report"
_WANTED = ("hours?from=2026-12-01", "commits?select=time,lines&from=2026-12-01")
_CONFIRMATION_SECONDS = 300

_QUICK = {"exchange.pool_size": 1, "ledger.poll_seconds": 0.5, "council.checkpoint_seconds": 0.5}
_WIDER = {"datasets.hours.columns": {"day": "date", "hours": "number", "note": "text"}}


def demo(
    profile: ProfileOption = "local",
    dashboard: Annotated[bool, typer.Option("--dashboard", help="Then leave Alice's dashboard open.")] = False,
    no_browser: NoBrowser = False,
    settings: SetOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Watch an analyst use two employees' data and get a team's sum, and a works council witness it, on real nodes."""
    import tempfile

    from kovacs_core.cli.demo.company import Company
    from kovacs_core.cli.demo.council import Agreement, base_and_rest
    from kovacs_core.cli.demo.team_sum import MEETINGS, STATISTICS
    from kovacs_core.cli.demo.work_data import DATASETS

    base, own = base_and_rest(profile)
    for number in system.STOP_SIGNALS:
        signal.signal(number, lambda *_: sys.exit(1))  # So that the nodes are stopped then, too.
    with (
        tempfile.TemporaryDirectory(prefix="kovacs-demo-") as folder,
        Company(Path(folder), profile, own | _QUICK | parse_settings(settings)) as company,
    ):
        agreement = Agreement(company, base, {"deployment.name": "Example", **DATASETS, **MEETINGS}, STATISTICS)
        tell("The company has signed what it may ask for, and the works council has countersigned that.")
        _play(company, agreement, as_json)
        if dashboard:
            from kovacs_core.cli.demo.office import busy_office

            with busy_office(company, agreement.layer) as alice:
                serve(Home.find(alice.home), no_browser=no_browser, as_json=False)
    tell("The nodes have stopped, and their folder is gone. To run your own: `kovacs init --id YOUR_EMAIL`.")


def _play(company: "Company", agreement: "Agreement", as_json: bool) -> None:
    from kovacs_core.cli.demo.team_sum import show_sum
    from kovacs_core.cli.demo.work_data import TIME_SHEETS

    tell("Starting four nodes: the employees Alice and Bob, the analyst Carol, and the council.")
    alice, bob, carol = (
        company.hire(f"{name.lower()}@example.org", {"node.name": name}, agreement.layer)
        for name in ("Alice", "Bob", "Carol")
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
    tell("Waiting for the ledger and the council. Here that takes seconds; in a company it takes minutes.")
    logs = {person.id: _witnessed(person, count) for person, count in ((alice, 1), (bob, 1), (carol, 2))}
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
    _show_council(agreement, alice)
    show_sum(company, agreement, [alice, bob], carol)


def _show_council(agreement: "Agreement", alice: "Person") -> None:
    from kovacs_core.cli.company_text import review_lines

    council = agreement.council.client
    print()
    say(f"The council's record holds {council.record_status().entries} entries, and no name. The employer could")
    say("still rewrite the ledger, but that would raise an alarm, and the owners' evidence would prove the entries.")
    print(
        "\nNow the company signs a profile that asks for the column Note too. Alice's node does not offer it to her:\n"
    )
    company = alice.client.update_company(wider := agreement.next_version(_WIDER))
    if company.update:
        raise CorruptError("A version that the council has not countersigned was offered. Please report this.")
    say(f"  {company.notes[0]}")
    print("\nWhat the council sees with `kovacs council sign`, or on its page, before it decides:\n")
    for line in review_lines(council.review_version(wider)):
        say(f"  {line}")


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


def _witnessed(person: "Person", count: int) -> list[Usage]:
    import time

    give_up = time.monotonic() + _CONFIRMATION_SECONDS
    while time.monotonic() < give_up:
        usages = [
            usage for usage in person.client.usages() if usage.witnessed and usage.ledger_state is LedgerState.CONFIRMED
        ]
        if len(usages) >= count:
            return usages
        time.sleep(0.2)
    raise UnavailableError(f"The council witnessed nothing in time. {person.client.status().ledger.last_error}")
