"""The client's calls for reports."""

from collections.abc import Iterator

from kovacs_core.client.connection import Connection
from kovacs_core.model.kept_report import KeptReport, ReportAction, ReportOrder, ReportResult
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import reports_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


def _adding(order: ReportOrder, *, dry_run: bool) -> pb.AddReportRequest:
    if any(isinstance(each, str) for each in (order.columns, order.owners, order.teams)):
        raise InvalidInputError(Text("A report's columns, owners and teams are tuples of names, even if it is one."))
    if any(not 0 <= (each or 0) < 1 << 32 for each in (order.keep_days, order.settle_days, order.wait_days)):
        raise InvalidInputError(Text("A report cannot keep, settle or wait for that many days. | Check the numbers."))
    return message_of(pb.AddReportRequest, order=order, dry_run=dry_run)


class ReportClient:
    _connection: Connection

    def add_report(self, order: ReportOrder) -> KeptReport:
        """Have the node keep a table as a file. It returns at once, and the node adds owners as they answer.

        Repeating the same order changes nothing.
        """
        request = _adding(order, dry_run=False)
        return value_of(KeptReport, self._connection.call(self._connection.stub.AddReport, request).report)

    def report_owners(self, order: ReportOrder) -> list[str]:
        """Check an order, and say whom it would ask now. Nobody is asked."""
        request = _adding(order, dry_run=True)
        return list(self._connection.call(self._connection.stub.AddReport, request).owners)

    def reports(self) -> list[KeptReport]:
        """By name. A token without `admin` sees only those that it has made."""
        found: list[KeptReport] = []
        while True:
            request = pb.ListReportsRequest(after=found[-1].name if found else "")
            response = self._connection.call(self._connection.stub.ListReports, request)
            found += [value_of(KeptReport, each) for each in response.reports]
            if not response.has_more:
                return found

    def report(self, name: str) -> KeptReport:
        """One of `reports`."""
        response = self._connection.call(self._connection.stub.ListReports, pb.ListReportsRequest(name=name or " "))
        return value_of(KeptReport, response.reports[0])

    def report_results(self, name: str, period: str = "") -> Iterator[ReportResult]:
        """Who has answered and who has not, by period and owner."""
        request = pb.ListReportResultsRequest(name=name, period=period)
        for response in self._connection.stream(self._connection.stub.ListReportResults, request):
            yield from (value_of(ReportResult, each) for each in response.results)

    def change_report(self, name: str, action: ReportAction | str, period: str = "") -> KeptReport:
        """`pause` or `resume` it, `retry` those who have delivered nothing, or `go-ahead` without absent owners."""
        request = pb.ChangeReportRequest(name=name, action=str(action), period=period)
        return value_of(KeptReport, self._connection.call(self._connection.stub.ChangeReport, request).report)

    def remove_report(self, name: str) -> None:
        """Delete it with its files and rows. Its usages stay in the log."""
        self._connection.call(self._connection.stub.RemoveReport, pb.RemoveReportRequest(name=name))
