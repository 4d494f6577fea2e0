"""Moving what has arrived for a report from the spool into a part."""

import errno
from dataclasses import dataclass, replace

from kovacs_core.export.table import count_rows
from kovacs_core.model.kept_report import Answer
from kovacs_core.model.selection import parse_selection
from kovacs_core.model.usage import Usage
from kovacs_core.node.exchange.arrival import check_delivery
from kovacs_core.node.exchange.consumer_recorder import Delivery, reopen
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.in_force import InForce
from kovacs_core.node.reports.parts import Parts
from kovacs_core.plugin.errors import CorruptError
from kovacs_core.plugin.wording import Text, cause_of
from kovacs_core.protocol.contribution import SEAL_BYTES
from kovacs_core.protocol.parcel import WrongKeyError
from kovacs_core.store.report_attempts import Attempt
from kovacs_core.store.reports import KeptPart, StoredReport
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_GONE = Text("Their data arrived, and were gone or damaged when the node could store them.")


@dataclass(frozen=True)
class Arrivals:
    """Every method blocks. On a full disk the data stay in the spool, and a later call goes on."""

    _in_force: InForce
    _store: Store
    _spool: Spool
    _parts: Parts
    _clock: Clock

    def take_all(self) -> bool:
        """Return whether there were any."""
        reports: dict[str, StoredReport | None] = {}
        for attempt in (arrived := self._store.reports.attempts.arrived()):
            if attempt.run not in reports:
                run = self._store.reports.run(attempt.run)
                reports[attempt.run] = self._store.reports.get(run.report) if run else None
            self._take(attempt, reports[attempt.run])
        return bool(arrived)

    def _take(self, attempt: Attempt, report: StoredReport | None) -> None:
        store, attempts, now = self._store, self._store.reports.attempts, self._clock.now()
        if not (report and attempt.usage and attempts.is_awaited(attempt)):
            return self._drop(attempt, Answer.LOST, _GONE)
        if (keep_until := attempts.keep_until(attempt)) is not None and keep_until <= now:
            return self._drop(attempt, Answer.EXPIRED)
        try:
            if (delivery := reopen(store, self._spool, attempt.owner, attempt.run, now)) is None:
                raise CorruptError(_GONE)
            with delivery.file:
                content, rows = self._content(report, delivery)
        except (WrongKeyError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in (errno.ENOENT, errno.EIO):
                raise  # It may pass, as when the node has too many files open.
            return self._drop(attempt, Answer.LOST, _GONE)
        except CorruptError as error:
            return self._drop(attempt, Answer.LOST, cause_of(str(error)))
        part = self._parts.write(content, rows)
        is_kept = False
        try:
            is_kept = self._keep(attempt, report, delivery.usage, part)
        finally:
            if not is_kept:
                self._parts.remove(part.id)
        return self._release(attempt) if is_kept else self._drop(attempt, Answer.LOST, _GONE)

    def _keep(self, attempt: Attempt, report: StoredReport, usage: Usage, part: KeptPart) -> bool:
        reports = self._store.reports
        served = () if report.order.statistic else parse_selection(usage.data[0]).columns
        with self._store.transaction():
            if not reports.attempts.is_awaited(attempt):  # It was erased while its part was written.
                return False
            missing = [name for name in report.columns if name not in served]
            reports.deliver(attempt.run, attempt.owner, usage.id, part, reports.attempts.keep_until(attempt), missing)
            reports.attempts.forget(attempt)
        return True

    def _content(self, report: StoredReport, delivery: Delivery) -> tuple[bytes, int]:
        """With the number of its rows. They are held to the file's own types, whatever the profile says by now."""
        if report.order.statistic:
            return _joined(delivery) if delivery.sizes[0] <= 2 * SEAL_BYTES else b"", 0
        dataset = self._in_force.running.datasets.get(report.order.dataset)
        if dataset is None or not set(parse_selection(delivery.usage.data[0]).columns) <= set(report.columns):
            raise CorruptError(Text("The company's profile changed while their rows were arriving."))
        check_delivery(delivery, {dataset.name: replace(dataset, columns=report.columns)})
        return (content := _joined(delivery)), count_rows(content)

    def _drop(self, attempt: Attempt, result: Answer, detail: str = "") -> None:
        self._store.reports.attempts.give_up(attempt, result, detail)
        self._release(attempt)

    def _release(self, attempt: Attempt) -> None:
        if attempt.usage:
            self._spool.remove(attempt.usage)


def _joined(delivery: Delivery) -> bytes:
    return b"".join(piece for _, piece in delivery.pieces())
