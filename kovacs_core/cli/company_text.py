"""A company's profile in words."""

from collections.abc import Iterable, Iterator

from kovacs_core.cli.output import local_time
from kovacs_core.model.company import (
    ADDED,
    REMOVED,
    CompanyCouncil,
    CompanyProfile,
    ProfileUpdate,
    Term,
    by_heading,
)
from kovacs_core.model.council_desk import VersionReview

_MARKS = {ADDED: "[new] ", REMOVED: "[removed] "}


def company_lines(company: CompanyProfile) -> Iterator[str]:
    yield f"{company.name}: version {company.serial} of {local_time(company.signed)}"
    yield f"Signed with the key {company.fingerprint}"
    if company.council:
        yield from council_lines("A works council countersigns each version. It has its own key:", company.council)
        yield "Ask the council itself whether that is its fingerprint."
    for rival in company.rivals:
        yield from council_lines("Another council has countersigned too. Your node does not go by it:", rival)
    if company.countersigned_serial not in (0, company.serial, company.latest_serial):
        yield f"The council last countersigned version {company.countersigned_serial}. Only what that allows leaves."
    if company.latest_serial > company.serial:
        yield f"The latest version is {company.latest_serial}. Only what both allow leaves."
    terms: list[Term] = [*company.datasets, *company.agreement]
    yield from ("", "What it may ask for:", *_fields(terms))
    # A node that still runs an earlier release has only the sentences.
    yield from company.terms[-1:] if terms else company.terms
    yield from ("", "Its other settings:", *(f"- {each}" for each in company.details))


def council_lines(heading: str, council: CompanyCouncil) -> Iterator[str]:
    fields = {"Called": council.title, "Its node": council.id, "Fingerprint": council.fingerprint}
    yield from (heading, *(f"    {label}: {value}" for label, value in fields.items() if value))


def update_lines(update: ProfileUpdate) -> Iterator[str]:
    if update.only_narrows:
        yield f"Version {update.serial} only asks for less, so it applies already."
    else:
        yield f"Version {update.serial} {'was declined by you' if update.declined else 'waits for your consent'}."
    yield from _change_lines(update)


def review_lines(review: VersionReview) -> Iterator[str]:
    yield f"{review.company}: version {review.changes.serial}, signed with the key {review.fingerprint}"
    if review.is_countersigned:
        yield "The council has countersigned it already."
    elif not (changes := list(_change_lines(review.changes))):
        yield f"It changes nothing that was countersigned in version {review.last_serial}."
    else:
        yield (
            f"Its changes since the countersigned version {review.last_serial}:"
            if review.last_serial
            else "All is new:"
        )
        yield from changes


def _change_lines(update: ProfileUpdate) -> Iterator[str]:
    terms: list[Term] = [*update.datasets, *update.agreement]
    yield from _fields(terms)
    added, removed = (update.added_details, update.removed_details) if terms else (update.added, update.removed)
    for heading, sentences in (("This would hold:", added), ("This would no longer hold:", removed)):
        yield from (heading, *(f"- {each}" for each in sentences)) if sentences else ()


def _fields(terms: Iterable[Term]) -> Iterator[str]:
    for heading, fields in by_heading(terms).items():
        yield f"- {heading}"
        for label, values in fields.items():
            shown = [_MARKS.get(each.change, "") + each.value for each in values]
            if len(shown) > 1 and any("," in each for each in shown):  # In one line, they could not be told apart.
                yield from (f"    {label}:", *(f"        {each}" for each in shown))
            else:
                yield f"    {label}: {', '.join(shown)}"
