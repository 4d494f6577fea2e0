"""A running company that is ready for a sum: a council, a roster, and each owner's sheet."""

from dataclasses import dataclass
from decimal import Decimal

from tests.support.agreement import AGREEMENT
from tests.support.datasets import connect_sheet
from tests.support.harness import eventually
from tests.support.roster import give_roster
from tests.support.witnessed import Witnessed, witnessed_company

TEAM, MONTH = "Sales", "2026-03"
FIGURES = {"alice": "151.25", "bob": "-7.5", "dave": "160", "erin": "98.123456", "frank": "0.1"}
"""Each person's hours in every month of 2026. Carol manages them, and is in no team."""
TOTAL = sum(map(Decimal, FIGURES.values()))


@dataclass(frozen=True)
class Summing:
    witnessed: Witnessed

    def __getitem__(self, name):
        """The `Person`, by a name such as "alice", "carol" or "council"."""
        return next(each for each in self.witnessed.company.people if each.id == f"{name}@example.org")

    def sum(self, period=MONTH, *, by="carol", team=TEAM, why="Overtime pay", purpose="payroll", **options):
        return self[by].client.sum("overtime", team, period, why, purpose=purpose, **options)


def sheet(figure):
    """Two rows for each month of 2026, which add up to the figure. Each month can be one test's. None gives no rows."""
    hours = () if figure is None else (Decimal(1), Decimal(figure) - 1)
    rows = (f"2026-{month:02}-{10 + n},{each},0.5\n" for month in range(1, 13) for n, each in enumerate(hours))
    return "day,hours,breaks\n" + "".join(rows)


def summing_company(make_company, figures=FIGURES, *, others=("carol",), roster=None, signed=AGREEMENT, **options):
    """Those with `figures` have connected a sheet. Without a `roster`, they are the team Sales, managed by Carol.

    `others` have nodes too; "analytics" is in the statistic's audience. The council's node meets the team at the first
    sum. Only the dataset's and the statistic's audiences decide: nobody has a rule.
    """
    witnessed = witnessed_company(make_company, *dict.fromkeys([*figures, *others]), signed=signed, **options)
    found = Summing(witnessed)
    give_roster(witnessed.company.people, roster or dict.fromkeys(figures, (TEAM, "carol")))
    for name, figure in figures.items():
        connect_sheet(found[name], sheet(figure))
    for name in figures:
        eventually(lambda name=name: follows_record(found[name]))
    return found


def follows_record(person):
    """Only then does a node know the key to seal to."""
    return any(each.detail.startswith("Entries in its record") for each in person.client.check())
