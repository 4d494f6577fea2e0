"""A company's profile in words."""

from collections.abc import Iterator

from kovacs_core.cli.output import local_time
from kovacs_core.model.company import CompanyProfile, ProfileUpdate


def company_lines(company: CompanyProfile) -> Iterator[str]:
    yield f"{company.name}: version {company.serial} of {local_time(company.signed)}"
    yield f"Signed with the key {company.fingerprint}"
    for heading, sentences in (("What it may ask for:", company.terms), ("Its other settings:", company.details)):
        yield from ("", heading, *(f"- {each}" for each in sentences))


def update_lines(update: ProfileUpdate) -> Iterator[str]:
    yield f"Version {update.serial} {'was declined by you' if update.declined else 'waits for your consent'}."
    for heading, sentences in (("This would hold:", update.added), ("This would no longer hold:", update.removed)):
        yield from (heading, *(f"- {each}" for each in sentences)) if sentences else ()
