"""The first page, and the node's health."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from flask import Blueprint, render_template, url_for
from werkzeug.wrappers import Response

from kovacs_core.client import MessageKind, Right, RightsState, Role, Status, Summary, UsageFilter
from kovacs_core.dashboard.context import context
from kovacs_core.dashboard.language import _, day, said
from kovacs_core.dashboard.pages import done, has_reader, node
from kovacs_core.dashboard.words import datasets, name_of, titles
from kovacs_core.system.launch import launch

pages = Blueprint("overview", __name__)
DAYS = 30
_REPEATED_ABORTS = 3
_SHOWN_FINDINGS = 3
_SHOWN_MESSAGES = 10


@dataclass(frozen=True)
class Concern:
    text: str
    link: str = ""
    usage_to_keep: str = ""
    scheme_to_renew: str = ""


@pages.get("/")
def home() -> str:
    days = [date.today() - timedelta(ago) for ago in reversed(range(DAYS))]  # noqa: DTZ011
    summary = node().summary([datetime.combine(each, time.min).astimezone() for each in days])
    status, latest = node().status(), node().page(UsageFilter(role=Role.OWNER), size=5).usages
    return render_template(
        "overview.html",
        status=status,
        summary=summary,
        days=list(zip(days, summary.usages, strict=True)),
        concerns=[*_from_people(), *_about_usages(status, summary), *_about_the_node(status)],
        latest=latest,
        unread_total=node().unread().total,
        has_backups=node().backup_schedule() is not None,
        has_datasets=bool(datasets()),
        is_alone=not latest and not node().peers(),
    )


@pages.post("/read")
def mark_all_read() -> Response:
    node().mark_read()
    return done(_("Everything is marked as read."), ".home")


@pages.post("/start")
def start_node() -> Response:
    if not context().home.node_is_running():
        launch(context().home, detach=True)
    context().wait_for_node()
    return done(_("Your node is running again."), ".home")


@pages.get("/node")
def health() -> str:
    return render_template("node.html", status=node().status(), peers=node().peers())


def _from_people() -> Iterator[Concern]:
    for petition in node().petitions(mark_seen=has_reader()):
        if not petition.mine and petition.state is RightsState.PENDING:
            who = name_of(petition.counterpart)
            if petition.right is Right.ERASURE:
                text = _("{who} asks you to erase a usage.", who=who)
                text += " " + _("It will be erased on {day}.", day=day(petition.due)) if petition.due else ""
            else:
                text = _("{who} proposes to correct a usage.", who=who)
            to_keep = petition.usage_id if petition.right is Right.ERASURE else ""
            yield Concern(text, url_for("usage.show", usage_id=petition.usage_id), to_keep)
    for approval in node().approvals():
        who = approval.consumer_name or approval.consumer
        text = _("{who} asks for {data}, and waits for you.", who=who, data=titles(approval.data))
        yield Concern(text, url_for("own.rules"))
    last_words = {message.usage_id: message for message in node().messages()}
    for message in list(last_words.values())[:_SHOWN_MESSAGES]:
        who = name_of(message.sender)
        text = {
            MessageKind.QUESTION: _("{who} has a question about a usage.", who=who),
            MessageKind.OBJECTION: _("{who} objects to a usage.", who=who),
            MessageKind.ANSWER: _("{who} has answered you.", who=who),
        }[message.kind]
        yield Concern(text, url_for("usage.show", usage_id=message.usage_id, _anchor="talk"))


def _about_usages(status: Status, summary: Summary) -> Iterator[Concern]:
    if summary.unacknowledged:
        text = _("Exchanges in which your data may have left without a receipt: {n}.", n=summary.unacknowledged)
        yield Concern(text, url_for("log.search", outcome="unacknowledged", role="owner"))
    for budget in node().budgets():
        if budget.used >= _REPEATED_ABORTS:
            text = _("{who} broke off {n} exchanges within a day.", who=name_of(budget.consumer), n=budget.used)
            yield Concern(text, url_for("log.search", person=budget.consumer))
    for finding in status.findings[:_SHOWN_FINDINGS]:
        text = _("A usage's entry is missing from the ledger, or says something else than was signed.")
        yield Concern(text, url_for("usage.show", usage_id=finding.usage_id))


def _about_the_node(status: Status) -> Iterator[Concern]:
    yield from (Concern(said(problem), url_for(".health")) for problem in status.problems)
    if company := node().company():
        yield from (Concern(said(warning), url_for("company.show")) for warning in company.warnings)
        if company.update and not company.update.declined:
            yield Concern(
                _("Your company has changed its profile, and waits for your consent."), url_for("company.show")
            )
    for identity in status.identities:
        if not identity.fingerprint and identity.signs_in:
            text = _("You have not signed in yet, so nobody can reach you.")
        elif not identity.fingerprint:
            text = _("You are not enrolled with {scheme} yet. Ask whoever runs Kovacs for you.", scheme=identity.scheme)
        elif identity.expires and identity.expires < datetime.now(UTC):
            text = _("Your credential ended on {day}. Renew it to be reachable again.", day=day(identity.expires))
        elif identity.expires and identity.renewal_due:
            text = _("Your credential ends on {day}. Renew it to stay reachable.", day=day(identity.expires))
        else:
            continue
        yield Concern(text, scheme_to_renew=identity.scheme) if identity.signs_in else Concern(text, url_for(".health"))
    if (renewing := context().renewing) and renewing.ended and renewing.error:
        yield Concern(_("Signing in did not work.") + " " + said(str(renewing.error)), url_for("settings.show"))
    if status.ledger.error:
        yield Concern(_("The ledger cannot be used. New entries wait on this computer."), url_for(".health"))
