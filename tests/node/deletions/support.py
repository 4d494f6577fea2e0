"""What the tests of objections and tasks do with a pair of nodes."""

import itertools

from kovacs_core.client import Connected, UsageFilter
from tests.node.rights.pair import Party

OWNER = "owner@example.org"
_NUMBERS = itertools.count()


def connect_shifts(pair):
    if not (sheet := pair.owner.home.folder / "shifts.csv").exists():
        sheet.write_text("day,hours\n2026-03-02,8\n")
        pair.owner.client.connect("shifts", [Connected("table", str(sheet))])


def use(pair, purpose="", **options):
    """Both parties of a new usage: of a file, or with a purpose, of rows. Its idempotency key is its justification."""
    why = f"Reason {next(_NUMBERS)}."
    if purpose:
        connect_shifts(pair)
    datum = "shifts" if purpose else "hours"
    pair.consumer.client.request(OWNER, datum, why, purpose=purpose, idempotency_key=why, **options)
    pair.rest()
    for side in pair.sides.values():
        side.follow_ledger()
    return [Party(side, next(side.client.usages(UsageFilter(search=why))).id) for side in pair.sides.values()]


def again(consumer):
    """The kept result of a file's usage."""
    why = consumer.client.usage(consumer.id).justification
    return consumer.client.request(OWNER, "hours", why, idempotency_key=why)


def object_to(owner, text="No"):
    return owner.client.send_message(owner.id, "objection", text)


def tasks(side):
    return [(each.cause, each.places) for each in side.client.deletion_tasks()]


def tick_all(side):
    return side.client.finish_deletion_tasks(each.id for each in side.client.deletion_tasks())


def rectify(pair, owner, consumer):
    """Return the parties of the usage that replaces it."""
    owner.client.set_hold(owner.id, False)
    consumer.client.rectify(consumer.id, why := f"Corrected {next(_NUMBERS)}.")
    owner.client.answer(owner.petition("rectification"), approve=True)
    pair.settle()
    return [Party(side, next(side.client.usages(UsageFilter(search=why))).id) for side in pair.sides.values()]
