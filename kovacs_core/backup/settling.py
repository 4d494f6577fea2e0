"""What becomes of the business in a backup. Any of it may have been finished, corrected or taken back since.

What would act by itself is stopped. What only the user can judge stays, and is named. Messages, receipts and entries
go on: none can be taken back, and a repeat changes nothing.
"""

from collections.abc import Iterable, Iterator

from kovacs_core.model.rights import Obstacle
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.node_pb2 import Token
from kovacs_core.store.store import Store

_WAIT_ENDED = Text("It comes from a backup, and may have been answered or cancelled since. | Ask again.")


def settle(store: Store, now: float) -> list[str]:
    """Return what the user should check. It runs inside the caller's transaction."""
    waits, owners = store.waits.open(), set(store.sent_rows.recipients())
    for wait in waits:
        store.waits.end(wait, _WAIT_ENDED, now)
    store.reports.mark_restored(now)
    store.report_totals.lose_all()
    store.keeping.mark_restored()
    store.sent_rows.mark_restored()
    store.provided.mark_restored()
    store.petitions.mark_restored()
    store.approvals.forget_approved()
    return list(_to_check(store, now, len(waits), len(owners)))


def _to_check(store: Store, now: float, waits: int, owners: int) -> Iterator[str]:
    yield Text("Usages and messages since the backup are lost, and usages that were erased since are back.")
    yield Text(
        "Rules, holds and trust are as they were at the backup. A rule that you added since no longer protects you, "
        "and one that you removed is back. $ Check `kovacs policy list` before you start the node."
    )
    if tokens := [Token.FromString(raw).name for raw in store.tokens.items().values()]:
        yield Text(
            "These tokens work, even if you have revoked them since: {names}. $ See `kovacs token list`.", _all(tokens)
        )
    sources = store.dataset_sources
    if connected := [name for name in sources.names() if sources.connected(name)]:
        yield Text("These datasets are connected as at the backup: {names}. $ See `kovacs data list`.", _all(connected))
    if provided := {name for name, _ in store.provided.pairs()}:
        yield Text(
            "Rows that a provider sent for {names} are served only once it has confirmed them. "
            "Those that you deleted since are back.",
            _all(provided),
        )
    yield Text("Rows that a provider sent you since the backup are lost. Your node tells it which days are missing.")
    yield Text(
        "Figures that you have contributed to sums since the backup are lost. If you are asked again, your node works "
        "them out anew, but the council does not count you twice for the same days."
    )
    if owners:
        yield Text("Owners whose rows were waiting, and will not be sent: {count:,}. $ See `kovacs data sent`.", owners)
    if waits:
        yield Text("Waiting requests that have been ended: {count:,}. | Make those again that you still need.", waits)
    if reports := [each.order.name for each in store.reports.all()]:
        yield Text(
            "These reports are paused and empty, since a backup holds no rows: {names}. "
            "| Resume those that are to go on with later periods. $ See `kovacs report list`.",
            _all(reports),
        )
    if store.deletion_tasks.count(now) or store.objections.undecided():
        yield Text(
            "Objections and tasks to delete are as they were at the backup. Those that came since are lost. "
            "$ See `kovacs objections list` and `kovacs deletions list`."
        )
    if resting := sum(each.obstacle is Obstacle.RESTORED for each in store.petitions.all()):
        yield Text("Erasures and corrections that rest until they are repeated or approved: {count:,}.", resting)


def _all(names: Iterable[str]) -> str:
    return ", ".join(sorted(names))
