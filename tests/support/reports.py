"""Adding a report, and waiting until it has settled. For a client, and for a node inside the test."""

import asyncio
import csv

from kovacs_core.model.kept_report import ReportOrder
from tests.support.clock import until
from tests.support.harness import eventually


def order(name="hours", **fields):
    """For the dataset `hours`, unless it names a statistic. It is CSV, which is quick to write and to read."""
    subject = {} if "statistic" in fields else {"dataset": "hours"}
    return ReportOrder(**{"name": name, "justification": "Overtime pay", "format": "csv"} | subject | fields)


def _has_settled(report, waiting):
    return report.is_written and sum(each.waiting for each in report.periods) == waiting and report


def settled(client, name="hours", waiting=0):
    """The report, once it waits for just so many answers and its files are written."""
    return eventually(lambda: _has_settled(client.report(name), waiting))


def add_report(client, name="hours", waiting=0, **fields):
    client.add_report(order(name, **fields))
    return settled(client, name, waiting)


def results(client, name="hours", period=""):
    """As {"alice": "delivered"}. Give the period if the report has several."""
    return {each.owner.partition("@")[0]: each.result for each in client.report_results(name, period)}


async def settled_in(node, name="hours", waiting=0):
    """As `settled`, for a node that has been started inside the test."""
    return await until(lambda: _has_settled(node.reports.get(name, None), waiting))


async def add_report_in(node, name="hours", waiting=0, **fields):
    await asyncio.to_thread(node.reports.add, order(name, **fields), None)
    return await settled_in(node, name, waiting)


def results_in(node, name="hours", period=""):
    return {each.owner.partition("@")[0]: each.result for each in node.reports.results(name, period, None)}


def csv_rows(path):
    """Without the heading."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))[1:]
