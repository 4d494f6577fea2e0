"""More people and more usages around the demo's Alice, so that her dashboard has something to show."""

import contextlib
import itertools
import threading
from collections.abc import Iterator

from kovacs_core.cli.demo.company import Company, Person
from kovacs_core.client import Effect, KovacsError, Rule
from kovacs_core.plugin.commands import tell
from kovacs_core.profile.joined import CompanyLayer

DATA = {
    "calendar.ics": "BEGIN:VCALENDAR\nEND:VCALENDAR\n",
    "health/sick-days.csv": "month,days\n11,2\n",
}
REQUESTS = (
    ("carol", ["hours"], "Check that the new on-call rota spreads overtime evenly", "workload-report", "aggregation"),
    ("dana", ["health/sick-days.csv"], "Continued pay for sick leave in November", "payroll", "direct"),
    ("bob", ["calendar.ics"], "Find a slot for the team's retrospective", "meeting-planner", "query"),
    ("carol", ["commits", "hours"], "Estimate the capacity for the next release", "planning", "aggregation"),
    ("carol", ["health/sick-days.csv"], "Rank the team by attendance", "ranking", "direct"),
    ("dana", ["hours"], "Pay out December's overtime", "payroll", "direct"),
    ("bob", ["commits?select=time,repository"], "Find out who knows the checkout's code", "", "direct"),
)
_PAUSE_SECONDS = 20


@contextlib.contextmanager
def busy_office(company: Company, layer: CompanyLayer) -> Iterator[Person]:
    """Every usage is a real exchange, and they go on until the block is left."""
    tell("Hiring Dana from payroll, and making more requests to Alice.")
    _, alice, bob, *_ = company.people
    dana = company.hire("dana@example.org", {"node.name": "Dana"}, layer)
    company.introduce([alice, dana])
    company.start()
    for name, content in DATA.items():
        alice.client.put(name, content.encode())
    alice.client.add_rule(Rule(Effect.DENY, datum="health/*", except_consumers=(dana.id,)))
    alice.client.add_rule(Rule(Effect.ALLOW, dana.id, datum="health/*"))
    alice.client.add_rule(Rule(Effect.ALLOW, datum="calendar.ics"))
    alice.client.add_rule(Rule(Effect.DENY, bob.id, datum="commits", ask=True))
    people = {person.id.partition("@")[0]: person for person in company.people}
    requests, over = itertools.cycle(REQUESTS), threading.Event()

    def ask() -> None:
        who, data, why, tool, kind = next(requests)
        with contextlib.suppress(KovacsError):  # Alice's rules refuse some.
            people[who].client.request(alice.id, data, why, tool=tool, kind=kind)

    def go_on() -> None:
        while not over.wait(_PAUSE_SECONDS):
            ask()

    for _ in REQUESTS:
        ask()
    bob.client.erase(next(bob.client.usages()).id)
    thread = threading.Thread(target=go_on)
    thread.start()
    try:
        yield alice
    finally:
        over.set()
        thread.join()
