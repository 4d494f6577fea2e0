"""The demo's last act: a team's sum, in which nobody's figure shows."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from kovacs_core.cli.demo.company import Company, Person
from kovacs_core.cli.demo.council import Agreement
from kovacs_core.client import Connected, Position
from kovacs_core.plugin.commands import say, tell
from kovacs_core.plugin.errors import CorruptError, RefusedError

MEETINGS = {
    "purposes.planning.title": "Planning the team's work",
    "datasets.meetings.title": "Meetings",
    "datasets.meetings.columns": {"day": "date", "hours": "number"},
    "datasets.meetings.time": "day",
    "datasets.meetings.purposes": ["planning"],
}
STATISTICS = {
    "statistics.meetings.title": "Hours in meetings",
    "statistics.meetings.dataset": "meetings",
    "statistics.meetings.value": "hours",
    "statistics.meetings.per": "month",
    "statistics.meetings.range": [0, 200],
    "statistics.meetings.audience": ["carol@example.org"],
}
_HOURS = (("6.5", "4"), ("2", "1.25"), ("8", "7.5"), ("3", "0.5"), ("5", "4.75"))
"""Of each member's two days with meetings."""
_WHY = "Is there room for a day without meetings?"


def show_sum(company: Company, agreement: Agreement, first: list[Person], analyst: Person) -> None:
    print(flush=True)
    tell("Starting three more nodes, so that Alice and Bob are in a team of five.")
    team = first + [
        company.hire(f"{name.lower()}@example.org", {"node.name": name}, agreement.layer)
        for name in ("Erin", "Femi", "Gus")
    ]
    company.introduce()
    company.start()
    analyst.client.update_company(agreement.put_in_force(Position(each.id, "Shop", "") for each in team))
    with ThreadPoolExecutor() as pool:
        list(pool.map(_connect, team, _HOURS))
    try:
        analyst.client.request(team[0].id, "meetings", _WHY, purpose="planning")
        raise CorruptError("Rows left although the profile gives them to nobody. Please report this.")
    except RefusedError as refusal:
        print("\nCarol asks for Alice's meetings. The profile gives those rows to nobody:\n")
        say(f"  {refusal}")
    got = analyst.client.sum("meetings", "Shop", "2026-11", _WHY, purpose="planning", idempotency_key="demo", wait=True)
    if got.total != sum(Decimal(each) for days in _HOURS for each in days):
        raise CorruptError("The sum differs from that of the five figures. Please report this.")
    print("\nShe runs `kovacs sum` for the team instead. Neither she nor the council sees a figure:\n")
    say(f"  {got.total} hours in meetings in November, over {got.counted} people. The mean is {got.mean}.")
    print("\nWhat Alice sees of that:\n")
    usage = next(each for each in team[0].client.usages() if each.statistic and each.outcome == "completed")
    print(team[0].run("log", "show", usage.id))


def _connect(person: Person, hours: tuple[str, str]) -> None:
    sheet = person.home.with_name(f"{person.home.name}-meetings.csv")
    sheet.write_text(f"day,hours\n2026-11-03,{hours[0]}\n2026-11-17,{hours[1]}\n", encoding="utf-8")
    person.client.connect("meetings", [Connected("table", str(sheet))])
