"""Rosters that are signed with the keys of `tests/support/council.py`."""

from kovacs_core.cli.access import up_or_down
from kovacs_core.model.roster import Position
from kovacs_core.protocol.roster import SignedRoster
from tests.support.council import COUNCIL_KEY, NOW_MS
from tests.support.joining import KEY


def _id(name):
    return name if not name or "@" in name else f"{name}@example.org"


def positions(people):
    """From {"alice": ("Sales", "carol")}. A name without an @ is one at example.org, and "" stands for none."""
    return [Position(_id(name), team, _id(manager)) for name, (team, manager) in people.items()]


def signed_roster(people, serial=1, *, by=KEY, council=COUNCIL_KEY, company_changes=0):
    """With `council=None`, only the company has signed it."""
    roster = SignedRoster.sign(by, serial, positions(people), NOW_MS)
    head = roster.head.countersigned(council, company_changes, NOW_MS) if council else roster.head
    return SignedRoster(head, roster.table, roster.positions)


def roster_file(people, serial=1, **signers):
    """A file's content, for `client.update_company`, or for `node.rosters.take_file` inside the test."""
    return signed_roster(people, serial, **signers).file()


def give_roster(nodes, people, serial=1, **signers):
    """To each `Person`, running or stopped. Returns the file's content."""
    content = roster_file(people, serial, **signers)
    for person in nodes:
        with up_or_down(person.home) as client:
            client.update_company(content)
    return content
