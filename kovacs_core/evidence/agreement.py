"""How a usage stands to the works agreement, by the profile that its evidence carries. That never changes a verdict.

Other versions may have been in force beside that one. They can forbid more, and declare further purposes. So a usage
can be shown to lie outside a version, but never to have been allowed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

from kovacs_core.evidence.profiles import Profiles
from kovacs_core.language.log_words import period_words
from kovacs_core.model.report import EvidenceReport
from kovacs_core.model.selection import dataset_of, purpose_in, shown_selection
from kovacs_core.model.stated import NO_TITLES, Titles, contribution_in, purposes_in
from kovacs_core.model.statistic import ContributionName, Statistic
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.data_terms import DataTerms
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.contribution import SEAL_BYTES
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.titles import named_definition, titles_of

_LAST_ZONE = timezone(timedelta(hours=-12))
"""Evidence does not say where the owner was. A day has ended everywhere once it has ended here."""
_CLOCKS_DIFFER_SECONDS = 86_400
_CONTRIBUTION_BYTES = 9 + SEAL_BYTES
_CHOSEN = Text(
    "That this version of the profile was in force, or the only one: whoever exported the evidence put it there."
)
_NO_SUM = Text("That the council released a sum, or which figure lies under the mask.")


@dataclass(frozen=True)
class _Version:
    serial: int
    terms: DataTerms
    is_later: bool
    """It is dated just after the usage. Clocks may differ, so it lends its titles. But it accuses nobody."""

    @property
    def titles(self) -> Titles:
        return titles_of((), self.terms.purposes.values(), self.terms.statistics.values())

    def statistic(self, name: ContributionName) -> Statistic | None:
        fitting = (each for each in self.terms.statistics.values() if named_definition(each) == name.definition)
        return next((each for each in fitting if each.dataset == name.dataset), None)


def with_agreement(report: EvidenceReport, carried: Sequence[bytes], profiles: Profiles) -> EvidenceReport:
    """`carried` has the profile in each file about the usage. The two parties may have had different versions."""
    found = [_confirmed(raw, report, profiles) for raw in dict.fromkeys(carried) if raw]
    versions = sorted((each for each in found if isinstance(each, _Version)), key=lambda each: each.serial)
    contribution, purposes = contribution_in(report.data), purposes_in(report.data)
    said = [sentence for version in versions for sentence in _stated_in(version, report.data)]
    outside = [sentence for version in versions if not version.is_later for sentence in _outside(version, report)]
    limits = [_CHOSEN] if said or outside else []
    # Otherwise an owner could accuse a consumer with a version that she had long replaced.
    if outside and (serial := profiles.latest_serial(report.time)) > versions[-1].serial:
        later = Text(
            "Your files have version {serial}, which is dated before this usage and may have been in force.", serial
        )
        outside.append(later)
    if contribution or purposes:
        said += [each for each in found if isinstance(each, str)]
        said += [] if found else [Text("The evidence carries no profile of a company, so no titles are known.")]
    if contribution:
        said, limits = [*_about_contribution(contribution, report), *said], [*limits, _NO_SUM]
    titles = NO_TITLES
    for version in versions:
        titles = version.titles.over(titles)
    return replace(
        report,
        purposes=purposes,
        purpose_titles=tuple(titles.purposes.get(name, "") for name in purposes),
        statistic=contribution.statistic if contribution else "",
        statistic_title=titles.statistic_title(contribution) if contribution else "",
        period=str(contribution.period) if contribution else "",
        agreement=tuple(dict.fromkeys(said)),
        outside_agreement=tuple(dict.fromkeys(outside)),
        limits=(*report.limits, *limits),
    )


def _confirmed(raw: bytes, report: EvidenceReport, profiles: Profiles) -> _Version | str:
    """The version, or why nothing is taken from it. Anyone can sign a profile, and put it into a file."""
    try:
        version = SignedProfile.from_bytes(raw)
        profiles.require_lends(version)
        terms = _terms_in(raw)
    except KovacsError:
        return Text(
            "The evidence carries a profile that your files do not confirm, or that cannot be read. Nothing is taken "
            "from it. | Check again with the company's latest profile."
        )
    if (ahead := version.body.time_ms / 1000 - report.time.timestamp()) > _CLOCKS_DIFFER_SECONDS:
        return Text(
            "The evidence carries version {serial} of the profile, which is dated after this usage. Nothing is taken "
            "from it.",
            version.serial,
        )
    return _Version(version.serial, terms, is_later=ahead > 0)


@lru_cache(maxsize=8)
def _terms_in(raw: bytes) -> DataTerms:
    """The usages of a case mostly carry the same version."""
    return CompanyLayer.of(SignedProfile.from_bytes(raw)).terms()


def _about_contribution(name: ContributionName, report: EvidenceReport) -> Iterator[str]:
    yield Text(
        "The request was for a contribution to a sum: the owner's figure for {period}, under a random mask that only "
        "the council can take off. It names the statistic “{name}”, with the definition {definition}.",
        period_words(name.period),
        name.statistic,
        name.definition,
    )
    if any(each.size != _CONTRIBUTION_BYTES for each in report.contents):
        yield Text("But the data in the evidence do not have the size of a contribution.")


def _stated_in(version: _Version, names: Sequence[str]) -> Iterator[str]:
    serial, titles = version.serial, version.titles.purposes
    for name in purposes_in(names):
        if name in titles:
            yield Text(
                "Version {serial} of the profile calls the purpose {name}: “{title}”.", serial, name, titles[name]
            )
        else:
            yield Text("Version {serial} of the profile does not declare the purpose “{name}”.", serial, name)
    if (contribution := contribution_in(names)) and (statistic := version.statistic(contribution)):
        yield from _defined(serial, statistic)
    if ends := version.terms.ends:
        yield Text("In version {serial} of the profile, the works agreement lasts until {day}.", serial, ends)


def _defined(serial: int, statistic: Statistic) -> Iterator[str]:
    title, data = statistic.title, statistic.dataset
    if statistic.value:
        yield Text(
            "Version {serial} of the profile defines it as “{title}”: the total of the column {column} of {data}.",
            serial,
            title,
            statistic.value,
            data,
        )
    else:
        yield Text(
            "Version {serial} of the profile defines it as “{title}”: the number of rows of {data}.",
            serial,
            title,
            data,
        )
    yield Text(
        "A figure counts as at least {low} and at most {high}. A sum needs {n:,} people with rows.",
        _number(statistic.low),
        _number(statistic.high),
        statistic.min_group,
    )


def _number(bound: Decimal) -> int | float:
    """A page writes these with its language's decimal mark. A bound has at most 15 digits, which a float keeps."""
    return int(bound) if bound == int(bound) else float(bound)


def _outside(version: _Version, report: EvidenceReport) -> Iterator[str]:
    serial, terms = version.serial, version.terms
    if (ends := terms.ends) and _earliest_day(report) > ends:
        yield Text(
            "The request was made after {day}, when the works agreement ended by version {serial} of the profile.",
            ends,
            serial,
        )
    yield from _kept_too_long(version, report)
    for name in report.data:
        contribution = ContributionName.read(name)
        if contribution and not version.statistic(contribution):
            yield Text("Version {serial} of the profile has no statistic with that definition.", serial)
        dataset = dataset_of(name, terms.datasets) if contribution or shown_selection(name) else None
        if not (dataset and dataset.needs_purpose) or (purpose := purpose_in(name)) in dataset.purposes:
            continue
        if purpose:
            yield Text(
                "Version {serial} of the profile does not allow the purpose “{name}” for {data}.",
                serial,
                purpose,
                dataset.name,
            )
        else:
            yield Text(
                "Version {serial} of the profile demands a purpose for {data}, and the request names none.",
                serial,
                dataset.name,
            )


def _kept_too_long(version: _Version, report: EvidenceReport) -> Iterator[str]:
    for name in purposes_in(report.data):
        if (purpose := version.terms.purposes.get(name)) and purpose.keep_days:
            allowed_until = report.time + timedelta(days=purpose.keep_days)
            if any(each.outlasts(allowed_until) for each in report.keeping):
                yield Text(
                    "The consumer signed that it would keep the data for longer than version {serial} of the profile "
                    "allows for the purpose “{name}”. Days allowed: {days:,}.",
                    version.serial,
                    name,
                    purpose.keep_days,
                )


def _earliest_day(report: EvidenceReport) -> date:
    return report.time.astimezone(_LAST_ZONE).date()
