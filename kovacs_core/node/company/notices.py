"""What the user is told of versions of her company's profile that are not the agreed one, and of its end."""

from collections.abc import Iterator
from datetime import date

from kovacs_core.model.company import CompanyProfile
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.company.alarms import HEADLINE
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import approved
from kovacs_core.protocol.signed_profile import SignedProfile

_SOON_DAYS = 30


def about_end(ends: date | None, today: date) -> Iterator[Notice]:
    if ends and today > ends:
        text = Text(
            "The agreement ended on {day}, so nothing leaves your node. Your log and your rights stay as they are.",
            ends,
        )
        headline = Text("The agreement has ended.")
        yield Notice(Topic.COMPANY, f"ended {ends}", text, Gravity.ATTENTION, headline=headline)
    elif ends and (ends - today).days <= _SOON_DAYS:
        text = Text("The agreement ends on {day}. After that day, nothing leaves your node.", ends)
        yield Notice(Topic.COMPANY, f"ends {ends}", text)


def about_update(company: CompanyProfile) -> Iterator[Notice]:
    if company.update and not (company.update.declined or company.update.only_narrows):
        text = Text("Your company has changed its profile, and waits for your consent.")
        summary = Text("Your company has changed its profile. $ See `kovacs company show`.", action=Action.OPEN_COMPANY)
        yield Notice(Topic.COMPANY, company.update.id, text, Gravity.ATTENTION, summary=summary, headline=HEADLINE)
    elif company.update:
        text = Text(
            "You have agreed to version {agreed} of your company's profile, and the latest is {latest}. "
            "Only what both allow leaves. $ See `kovacs company show`.",
            company.serial,
            company.latest_serial,
            action=Action.OPEN_COMPANY,
        )
        yield Notice(Topic.COMPANY, "older version", text)


def about_missing_countersignature(agreed: SignedProfile, bundle: ProfileBundle) -> Iterator[Notice]:
    """No alarm: a company may publish what narrows before its council has met."""
    if bundle.latest != agreed and bundle.latest != approved(bundle):
        text = Text(
            "The works council has not countersigned version {serial} of your company's profile. "
            "If it takes anything away, that applies already. "
            "You are asked about the rest only once the council has signed.",
            bundle.latest.serial,
        )
        yield Notice(Topic.COMPANY, "not countersigned", text)


def about_refusals(
    agreed: SignedProfile, bundle: ProfileBundle, unfit: KovacsError | None, refusal: str
) -> Iterator[Notice]:
    if unfit and (version := approved(bundle)):
        text = Text(
            "You stay with version {agreed} of your company's profile, since your node cannot take version "
            "{latest}. Only what both allow leaves. {why}",
            agreed.serial,
            version.serial,
            str(unfit),
        )
        yield Notice(Topic.COMPANY, "unfit", text, Gravity.ATTENTION, headline=HEADLINE)
    if refusal:
        text = Text("A new profile from your company was refused. {refusal}", refusal)
        yield Notice(Topic.COMPANY, "refused", text, Gravity.ATTENTION, headline=HEADLINE)
