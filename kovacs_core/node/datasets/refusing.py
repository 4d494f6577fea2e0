"""What a consumer is told of a dataset that is not served, and what its owner's log says."""

from collections.abc import Iterator
from contextlib import contextmanager

from kovacs_core.model.periods import GAP_CODES, ROWS_DELETED
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.datasets.wording import being_read
from kovacs_core.plugin.errors import KovacsError, NotFoundError, UnavailableError
from kovacs_core.plugin.wording import cause_of, code_of
from kovacs_core.protocol.refusals import standard
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.database import StoreError


def refusal(detail: str, for_owner: str) -> RefusalError:
    return RefusalError(Reason.UNKNOWN_DATUM, detail, for_owner, about_dataset=True)


def not_connected(subject: str, for_owner: str) -> RefusalError:
    return refusal(standard("not-connected", subject), for_owner)


@contextmanager
def refusing_without_rows(dataset: str) -> Iterator[None]:
    """The cause may quote a cell, or name a path, so only the owner gets it."""
    try:
        yield
    except StoreError:
        raise
    except UnavailableError as error:
        raise RefusalError(Reason.BUSY, str(being_read(dataset)), cause_of(str(error))) from None
    except NotFoundError as error:
        raise not_connected(dataset, str(error)) from None
    except KovacsError as error:
        code = "rows-lacking" if code_of(error) in (*GAP_CODES, ROWS_DELETED) else "unreadable"
        raise refusal(standard(code, dataset), str(error)) from None
