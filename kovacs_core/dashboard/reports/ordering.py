"""Making a report. Nothing is sent until the user has seen whom it asks, and what they will read."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from kovacs_core.client import InvalidInputError, Kind, NotFoundError, ReportOrder, Selection
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import choice_field, day_field, done, field, node
from kovacs_core.dashboard.reports.listing import alphabetical
from kovacs_core.dashboard.reports.offers import Offer, offers
from kovacs_core.dashboard.words import known_titles, statistics_of
from kovacs_core.language import log_words
from kovacs_core.model.names import Named
from kovacs_core.model.stated import Titles
from kovacs_core.model.statistic import MONTH, WEEK, ContributionName, Period, Statistic
from kovacs_core.plugin.names import person_id

pages = Blueprint("ordering", __name__)
_OFFERED_PERIODS = {MONTH: 24, WEEK: 53}
_MAX_DAYS = 36_500
_ANY_DEFINITION = "0" * 32
_NAME_AND_ADDRESS = re.compile(r"(?:^|(?<=[;\n>]))[^;\n<>@]*<([^<>]*)>")
"""As a mail program copies it: `Becker, Bob <bob@example.org>`."""


@dataclass(frozen=True)
class Start:
    """How an order begins."""

    period: Period | None
    """None for rows that are asked for once."""
    first_day: date | None
    last_day: date | None
    ended: int
    """How many of its periods have ended already."""
    due: date | None
    """When it first asks, unless that is now."""


@pages.get("/reports/new/<what>/<name>")
def form(what: str, name: str) -> str:
    offer = _offer(what, name)
    return render_template(
        "report_form.html", offer=offer, periods=_periods(offer.statistic) if offer.statistic else []
    )


@pages.post("/reports/new/<what>/<name>")
def add(what: str, name: str) -> Response:
    offer = _offer(what, name)
    order = _order(offer)
    if order.name in (each.name for each in node().reports()):  # The node would take the same order, and do nothing.
        raise InvalidInputError(_("You have a report named {name} already. Choose another name.", name=order.name))
    owners = sorted(node().report_owners(order), key=alphabetical)
    start = _start(order, offer)
    data, kind = _as_logged(order, offer, start)
    preview = render_template(
        "report_preview.html", offer=offer, order=order, owners=owners, start=start, data=data, kind=kind
    )
    confirm(_("Start the report {name}?", name=order.name), preview=preview, button=_("Start the report"))
    report = node().add_report(order)
    return done(_("The report is made. Its file fills as people answer."), "reports.show", name=report.name)


def _offer(what: str, name: str) -> Offer:
    if offer := next((each for each in offers() if (each.what, each.subject.name) == (what, name)), None):
        return offer
    raise NotFoundError


def _periods(statistic: Statistic) -> list[Period]:
    """Those that can be asked for now, the latest first."""
    periods = [Period.around(_today() - timedelta(statistic.settle_days), statistic.per)]
    for _each in range(_OFFERED_PERIODS[statistic.per]):
        periods.append(_before(periods[-1]))
    return periods[1:]


def _before(period: Period) -> Period:
    return Period.around(period.first_day - timedelta(1), period.per)


def _today() -> date:
    return date.today()  # noqa: DTZ011


def _order(offer: Offer) -> ReportOrder:
    common = ReportOrder(
        name=field("name").lower(),
        justification=field("justification"),
        teams=_teams(offer),
        every=field("every"),
        purpose=field("purpose"),
        tool=field("tool"),
        format=field("format"),
        keep_days=_days("keep_days"),
        wait_days=_days("wait_days"),
    )
    if offer.dataset.needs_purpose and not common.purpose:
        raise InvalidInputError(_("Choose a purpose."))
    return _of_sums(common, offer.statistic) if offer.statistic else _of_rows(common, offer)


def _of_sums(order: ReportOrder, statistic: Statistic) -> ReportOrder:
    if not order.teams:
        raise InvalidInputError(_("Choose at least one team."))
    period = Period.parse(field("period"))
    last_day = None if order.every else period.last_day
    return replace(order, statistic=statistic.name, first_day=period.first_day, last_day=last_day)


def _of_rows(order: ReportOrder, offer: Offer) -> ReportOrder:
    owners, everyone = _owners(), bool(field("everyone"))
    if not (columns := tuple(request.form.getlist("column"))):  # In an order, none would mean all.
        raise InvalidInputError(_("Choose at least one column."))
    if not (owners or order.teams or everyone):
        raise InvalidInputError(_("Choose whom to ask."))
    if offer.staff is not None and (everyone or not set(owners) <= set(offer.staff)):
        raise InvalidInputError(_("You may ask only the people whom you manage. Choose again."))
    _require_known(owners)
    settle_days = _days("settle_days", least=0)
    if order.every and settle_days is None:  # As the node would, but the preview has to show it.
        settle_days = max([1, *(each.settle_days for each in statistics_of(offer.dataset))])
    return replace(
        order,
        dataset=offer.dataset.name,
        columns=columns,
        owners=owners,
        everyone=everyone,
        first_day=day_field("first_day"),
        last_day=day_field("last_day"),
        kind=choice_field(Kind, "kind"),
        settle_days=settle_days,
    )


def _teams(offer: Offer) -> tuple[str, ...]:
    teams = tuple(request.form.getlist("team"))
    if unknown := [each for each in teams if each not in offer.teams]:
        raise InvalidInputError(
            _("The roster does not let you ask the team {team}. Choose again.", team=unknown[0][:80])
        )
    return teams


def _owners() -> tuple[str, ...]:
    typed = re.findall(r"[^\s,;]+", _NAME_AND_ADDRESS.sub(r" \1 ", field("addresses")))
    return tuple(dict.fromkeys(map(person_id, [*request.form.getlist("owner"), *typed])))


def _require_known(owners: tuple[str, ...]) -> None:
    """A slip of the pen would be waited for, and missing from every period."""
    if not owners:
        return
    known = {each.id for each in node().peers()} | set(roster.by_id if (roster := node().roster()) else ())
    if unknown := [each for each in owners if each not in known]:
        raise InvalidInputError(_("Your node knows no colleague {who}. Check the address.", who=unknown[0]))


def _days(name: str, least: int = 1) -> int | None:
    if not field(name):
        return None
    if not re.fullmatch("[0-9]{1,5}", field(name)) or not least <= int(field(name)) <= _MAX_DAYS:
        raise InvalidInputError(_("Write a number of days, from {least} to {most:,}.", least=least, most=_MAX_DAYS))
    return int(field(name))


def _start(order: ReportOrder, offer: Offer) -> Start:
    if not (per := offer.statistic.per if offer.statistic else order.every):
        return Start(None, order.first_day, order.last_day, 0, _due(order, order.last_day))
    latest = _before(Period.around(_today(), per))
    period = first = Period.around(order.first_day, per) if order.first_day else latest
    ended = 0
    while period.first_day <= min(latest.last_day, order.last_day or date.max):
        period, ended = Period.around(period.last_day + timedelta(1), per), ended + 1
    last_day = min(first.last_day, order.last_day or date.max)
    return Start(first, order.first_day or first.first_day, last_day, ended, _due(order, last_day))


def _due(order: ReportOrder, last_day: date | None) -> date | None:
    if last_day is None or order.settle_days is None:
        return None
    due = last_day + timedelta(1 + order.settle_days)
    return due if due > _today() else None


def _as_logged(order: ReportOrder, offer: Offer, start: Start) -> tuple[str, str]:
    """The data and the kind of use, as an owner's log will word them for the first request."""
    if (statistic := offer.statistic) and start.period:
        name = str(ContributionName(offer.dataset.name, statistic.name, start.period, _ANY_DEFINITION))
        titles = Titles(statistics={_ANY_DEFINITION: Named(statistic.name, statistic.title)})
    else:
        name, titles = str(Selection(order.dataset, order.columns, start.first_day, start.last_day)), known_titles()
    return log_words.datum_words(name, titles), log_words.kind_words(order.kind or Kind.DIRECT, [name])
