"""The list of reports, and one report with who has answered."""

from collections import Counter

from flask import Blueprint, abort, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError, KeptReport, NotFoundError, ReportAction, ReportResult
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import choice_field, done, field, has_reader, node, warn
from kovacs_core.dashboard.paging import paged
from kovacs_core.dashboard.reports.listing import alphabetical, kept_days, order_title, period_name, purpose_title
from kovacs_core.dashboard.reports.offers import offers
from kovacs_core.language import report_words
from kovacs_core.model.kept_report import Answer, ReportState
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import code_of

pages = Blueprint("reports", __name__)
PAGE_PEOPLE = 100
_ASKED_AGAIN = (Answer.REFUSED, Answer.OFFLINE, Answer.FAILED, Answer.LEFT)
_MISSING = "missing"
"""The filter for every result but `delivered`."""

for _filter in (kept_days, order_title, period_name, purpose_title):
    pages.add_app_template_filter(_filter)


@pages.app_template_filter()
def state_words(state: str) -> report_words.Words:
    return report_words.words_for(state, report_words.STATES)


@pages.app_template_filter()
def answer_words(result: str) -> report_words.Words:
    return report_words.words_for(result, report_words.ANSWERS)


@pages.app_template_filter()
def reason(result: ReportResult) -> str:
    """Why someone is missing. The node's words for an offline owner have her address, which says where she is."""
    if code_of(result.detail) == "offline":
        return _("Their node could not be reached.")
    return result.detail or answer_words(result.result).meaning


@pages.app_template_global()
def undecided_objections() -> int:
    return sum(not each.is_overruled for each in node().objections())


@pages.app_template_global()
def open_tasks() -> int:
    return len(node().deletion_tasks())


@pages.get("/reports")
def index() -> str:
    """A live update leaves the offers alone."""
    return render_template("reports.html", reports=node().reports(), offers=offers() if has_reader() else [])


@pages.get("/reports/<name>")
def show(name: str) -> str:
    report = node().report(name)
    period = _period(report)
    # Never more than one period, or the page would be a history of each person.
    results = [each for each in node().report_results(name, period) if each.period == period]
    counts = Counter(each.result for each in results)
    wanted, words = field("result"), folded(field("q")).split()
    found = [
        each
        for each in results
        if (each.result != Answer.DELIVERED if wanted == _MISSING else wanted in ("", each.result))
        and all(word in folded(f"{each.owner} {each.team}") for word in words)
    ]
    return render_template(
        "report.html",
        report=report,
        period=period,
        counts=counts,
        can_retry=any(counts[each] for each in _ASKED_AGAIN),
        people=paged(sorted(found, key=lambda each: alphabetical(each.owner)), PAGE_PEOPLE),
        filters={key: field(key) for key in ("q", "result") if field(key)},
    )


def _period(report: KeptReport) -> str:
    """The one that the address names, or else the latest."""
    periods = [each.period for each in report.periods]
    if not (wanted := request.args.get("period")):
        return periods[-1] if periods else ""
    if wanted not in periods:
        raise NotFoundError
    return wanted


@pages.post("/reports/<name>")
def change(name: str) -> Response:
    report, period = _still_there(name), field("period")
    match action := choice_field(ReportAction, "action"):
        case ReportAction.PAUSE:
            message = _("The report is paused.")
        case ReportAction.RESUME:
            message = _("The report goes on.")
        case ReportAction.RETRY:
            confirm(
                _("Ask again those who have delivered nothing?"),
                _("Each of them gets a new request, also whoever has refused. You cannot take it back."),
                button=_("Ask again"),
            )
            is_paused = report.state == ReportState.PAUSED
            message = _("They are asked again when you resume the report.") if is_paused else _("They are asked again.")
        case ReportAction.GO_AHEAD:
            confirm(
                _("Stop waiting for absent people?"),
                _("The council then fixes each team's group. Whoever is missing stays out of that sum for ever.")
                if report.order.statistic
                else _("Their requests end, and the file goes on without their rows. You can ask them again later."),
                button=_("Go ahead without them"),
            )
            message = _("Your node no longer waits for them.")
        case None:
            raise InvalidInputError(_("The browser sent something unexpected."))
    node().change_report(name, action, period if action in (ReportAction.RETRY, ReportAction.GO_AHEAD) else "")
    return done(message, ".show", name=name, **{"period": period} if period else {})


@pages.post("/reports/<name>/remove")
def remove(name: str) -> Response:
    report = _still_there(name)
    confirm(
        _("Remove the report {name}?", name=name),
        _("{title}: “{reason}”", title=order_title(report.order), reason=report.order.justification),
        _("Its files and its data are deleted for good, and nobody is asked any more. The usages stay in the log."),
        _("Whatever reads {path} will no longer find it.", path=report.path),
        button=_("Remove for good"),
    )
    node().remove_report(name)
    return done(_("The report {name} is removed.", name=name), ".index")


def _still_there(name: str) -> KeptReport:
    try:
        return node().report(name)
    except NotFoundError:
        warn(_("That report has been removed meanwhile. Nothing was done."))
        abort(done("", ".index"))
