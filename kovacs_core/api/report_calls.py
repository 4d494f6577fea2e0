"""Reports."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace

from kovacs_core.api.calls import choice, day_of
from kovacs_core.api.scopes import caller, needs, require
from kovacs_core.model.access import Scope
from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.model.usage import Kind
from kovacs_core.node.reports.service import ReportService
from kovacs_core.proto import reports_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of

RESULTS_AT_ONCE = 500
PAGE_BYTES = 1 << 20
"""A list ends with the report that takes it past this, since most gRPC clients take only 4 MB."""


def _order_of(message: pb.ReportOrder) -> ReportOrder:
    for day in (message.first_day, message.last_day):
        day_of(day)
    kind = choice(Kind, message.kind, "access kind") if message.kind else None
    return replace(value_of(ReportOrder, message), kind=kind)


@dataclass(frozen=True)
class ReportCalls:
    reports: ReportService

    @needs(Scope.REQUEST)
    def AddReport(self, request: pb.AddReportRequest) -> pb.AddReportResponse:
        if request.order.everyone:
            require(Scope.LOG)  # Its owners and results list the node's peers.
        if request.dry_run:
            report, owners = self.reports.preview(_order_of(request.order), caller())
            return message_of(pb.AddReportResponse, report=report, owners=owners)
        return message_of(pb.AddReportResponse, report=self.reports.add(_order_of(request.order), caller()))

    @needs(Scope.REQUEST)
    def ListReports(self, request: pb.ListReportsRequest) -> pb.ListReportsResponse:
        if request.name:
            return message_of(pb.ListReportsResponse, reports=[self.reports.get(request.name, caller())])
        response, size = pb.ListReportsResponse(), 0
        for report in self.reports.all(caller(), request.after):
            message = message_of(pb.KeptReport, report)
            if (size := size + message.ByteSize()) > PAGE_BYTES and response.reports:
                response.has_more = True
                break
            response.reports.append(message)
        return response

    @needs(Scope.REQUEST)
    async def ListReportResults(
        self, request: pb.ListReportResultsRequest
    ) -> AsyncIterator[pb.ListReportResultsResponse]:
        for period in await asyncio.to_thread(self.reports.periods, request.name, request.period, caller()):
            results = await asyncio.to_thread(self.reports.results, request.name, period, caller())
            for start in range(0, len(results), RESULTS_AT_ONCE):
                some = results[start : start + RESULTS_AT_ONCE]
                yield await asyncio.to_thread(message_of, pb.ListReportResultsResponse, results=some)

    @needs(Scope.REQUEST)
    def ChangeReport(self, request: pb.ChangeReportRequest) -> pb.ChangeReportResponse:
        report = self.reports.change(request.name, request.action, request.period, caller())
        return message_of(pb.ChangeReportResponse, report=report)

    @needs(Scope.REQUEST)
    def RemoveReport(self, request: pb.RemoveReportRequest) -> pb.RemoveReportResponse:
        self.reports.remove(request.name, caller())
        return pb.RemoveReportResponse()
