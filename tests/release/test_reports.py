"""A report over an owner who runs a release."""

from datetime import date

from tests.support.datasets import SHEET
from tests.support.reports import add_report, csv_rows, results, settled

DATASET = 'datasets.hours.columns={ day = "date", hours = "number", project = "text" }', "datasets.hours.time=day"


def test_she_delivers_each_period_once_or_is_named_as_too_old(release, old_and_new, tmp_path):
    old, new = old_and_new()
    old.stop()
    new.stop()
    new.run("profile", "set", *DATASET)
    new.start()
    days = {"every": "month", "first_day": date(2026, 1, 1), "last_day": date(2026, 3, 31)}
    assert add_report(new.client, waiting=3, owners=(old.id,), **days).missing == (old.id,)
    if knows_datasets := release.version != "0.1.0":
        (tmp_path / "sheet.csv").write_text(SHEET)
        old.run("profile", "set", *DATASET)
        old.run("data", "connect", "hours", "table", str(tmp_path / "sheet.csv"))
    old.start()
    new.client.change_report("hours", "retry")
    report = settled(new.client)
    if knows_datasets:
        found = [(owner, hours, period) for owner, _, hours, _, period in csv_rows(report.path)]
        assert (found, report.missing) == ([(old.id, "8", "2026-02"), (old.id, "7.5", "2026-03")], ())
        assert [each.outcome for each in old.client.usages()].count("completed") == 3
    else:
        assert (results(new.client, period="2026-01"), report.missing) == ({"old": "refused"}, (old.id,))
        assert "too old" in next(new.client.report_results("hours")).detail
