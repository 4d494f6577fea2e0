"""The titles of purposes and statistics in the log, and how long a purpose lets data be kept. Every method blocks.

A usage bears those of the profile's version that was in force then. Else the company could change what an old usage
seems to have been for, by giving its purpose a new title. For a corrected usage, that is the version at
the time of the correction.
"""

from collections.abc import Sequence

from kovacs_core.model.keeping import GONE
from kovacs_core.model.stated import Titles
from kovacs_core.model.usage import Usage
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.data_terms import DataTerms
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.titles import titles_of
from kovacs_core.store.profile_versions import ProfileVersions


class LogTitles:
    def __init__(self, versions: ProfileVersions, in_force: InForce) -> None:
        self._versions = versions
        self._in_force = in_force
        self._read: dict[str, Titles] = {}
        self._terms: dict[str, DataTerms] = {}

    def now(self) -> Titles:
        agreement = self._in_force.agreement()
        return titles_of(self._in_force.running.datasets.values(), agreement.purposes, agreement.statistics)

    def ever(self) -> list[Titles]:
        """All that the log may show, for a filter. It shows datasets by today's titles."""
        return [self.now(), *map(self._of_version, self._versions.periods())]

    def given_to(self, usages: Sequence[Usage]) -> list[Usage]:
        if not (stating := [each.id for each in usages if each.purposes or each.statistic]):
            return list(usages)
        periods, now = self._versions.periods_of(stating), self.now()
        # A later version may have demanded a purpose that the one in force did not declare.
        titles = {period: self._of_version(period).over(now) for period in set(periods.values())}
        return [titles[periods[each.id]].given_to(each) if each.id in periods else each for each in usages]

    def keep_days(self, usages: Sequence[Usage]) -> dict[str, int]:
        """For each usage that has a limit. A later version never lengthens it.

        It can shorten it while the data are kept. Else a deletion that was in time could become late afterwards.
        """
        if not (stating := [each for each in usages if each.purposes]):
            return {}
        periods, now = self._versions.periods_of([each.id for each in stating]), self._in_force.purposes()
        found = {}
        for usage in stating:
            then = self._terms_of(periods.get(usage.id, "")).purposes
            is_gone = usage.keeping is not None and usage.keeping.state in GONE
            purposes = {**now, **then}.values() if is_gone else (*then.values(), *now.values())
            if limits := [each.keep_days for each in purposes if each.keep_days and each.name in usage.purposes]:
                found[usage.id] = min(limits)
        return found

    def _of_version(self, period: str) -> Titles:
        if period not in self._read:
            terms = self._terms_of(period)
            self._read[period] = titles_of((), terms.purposes.values(), terms.statistics.values())
        return self._read[period]

    def _terms_of(self, period: str) -> DataTerms:
        if period not in self._terms:
            try:
                version = SignedProfile.from_bytes(self._versions.of_period(period))
                self._terms[period] = CompanyLayer.of(version).terms()
            except KovacsError:  # The node had joined no company then, or a plugin of that time is gone.
                self._terms[period] = DataTerms()
        return self._terms[period]
