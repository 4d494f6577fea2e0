"""Reports."""

from dataclasses import dataclass

from kovacs_core.node.reports.service import ReportService


@dataclass(frozen=True)
class ReportCalls:
    reports: ReportService

    def AddReport(self, request: object) -> None:
        raise NotImplementedError

    def ListReports(self, request: object) -> None:
        raise NotImplementedError

    def ListReportResults(self, request: object) -> None:
        raise NotImplementedError

    def ChangeReport(self, request: object) -> None:
        raise NotImplementedError

    def RemoveReport(self, request: object) -> None:
        raise NotImplementedError
