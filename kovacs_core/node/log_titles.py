"""The titles of purposes and statistics in the log. Every method blocks.

A usage bears those of the profile's version that was in force then. Else the company could change what an old usage
seems to have been for, by giving its purpose a new title. For a corrected usage, that is the version at
the time of the correction.
"""

from collections.abc import Sequence

from kovacs_core.model.stated import NO_TITLES, Titles
from kovacs_core.model.usage import Usage
from kovacs_core.node.in_force import InForce
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.titles import titles_of
from kovacs_core.store.profile_versions import ProfileVersions


class LogTitles:
    def __init__(self, versions: ProfileVersions, in_force: InForce) -> None:
        self._versions = versions
        self._in_force = in_force
        self._read: dict[str, Titles] = {}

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

    def _of_version(self, period: str) -> Titles:
        if period not in self._read:
            try:
                terms = CompanyLayer.of(SignedProfile.from_bytes(self._versions.of_period(period))).terms()
                self._read[period] = titles_of((), terms.purposes.values(), terms.statistics.values())
            except KovacsError:  # The node had joined no company then, or a plugin of that time is gone.
                self._read[period] = NO_TITLES
        return self._read[period]
