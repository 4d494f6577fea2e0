"""What a crash can leave of a report's rows. It goes when the node is built, before anything else writes."""

import contextlib

from kovacs_core.common.files import remove_unfinished
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.reports.parts import Parts
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home


def remove_unknown_files(home: Home, store: Store) -> None:
    """Those that were being written, and parts that the store has not yet taken or has dropped."""
    try:
        remove_unfinished(home.reports)
        Parts(home.report_parts).keep_only(store.report_rows.part_ids() + store.report_totals.part_ids())
    except OSError as error:
        log_failure("Removing what a crash left of a report", error)


def remove_spent_ciphertexts(home: Home, store: Store, now: float) -> None:
    """A running node does this as rows arrive. But after a crash, commands may be all that is run."""
    spool = Spool(home.spool)
    for usage in spool.usages():
        if store.report_rows.is_spent(usage, now) or not store.deliveries.needs_ciphertext(usage, now):
            with contextlib.suppress(OSError):
                spool.remove(usage)
