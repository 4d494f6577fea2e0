"""Which versions of a company's profile count for a verifier, once all its files of that company are merged."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.merging import Finding, merge
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.signed_profile import SignedProfile


@dataclass(frozen=True)
class Standing:
    counts: bool
    """Whether the version lends its anchors."""
    withdraws: bool
    remark: str = ""


class Profiles:
    def __init__(self, bundles: Iterable[ProfileBundle], known_council: KeyHistory | None = None) -> None:
        """`known_council` is the one that this computer's node goes by."""
        # Of two councils, the first stays. Bare versions come last, since only a history of keys can place them.
        self._given = sorted(bundles, key=lambda each: (not _names(each, known_council), each.is_bare))
        self._companies: list[ProfileBundle] = []
        self._findings: set[Finding] = set()
        for bundle in self._given:
            self._add(bundle)
        # Or the employer could void all evidence with a file under a fresh key, perhaps with a council of its own.
        self._may_withdraw = (
            [each for each in self._companies if _names(each, known_council)]
            or [each for each in self._companies if each.countersigned]
            or self._companies
        )
        named = [each.countersigned.council for each in self._companies if each.countersigned]
        named += [known_council] if known_council else []
        # An earlier state of a council would pass a former key off as a current one.
        latest = [each for each in named if not any(other.follows(each) and not each.follows(other) for other in named)]
        self.councils = tuple({each.hashes: each for each in latest}.values())
        """Whose record counts."""

    def standing(self, version: SignedProfile) -> Standing:
        """Of a version that was given, or that is in the history of one."""
        company = self._company_of(version)
        if company is None:
            remark = Text("Its keys do not count: the company has replaced the key that signed it.")
            return Standing(False, False, remark)
        withdraws = company in self._may_withdraw
        if (signature := company.countersigned) is None:
            remark = Text(
                "It names a council, but your file holds no countersignature. So the company alone signed it."
            )
            return Standing(True, withdraws, remark if named_keys(version) else "")
        if signature.approves(version):
            council = signature.council.fingerprints[-1]
            return Standing(
                True, withdraws, Text("The council with the fingerprint {council} countersigned it.", council)
            )
        if signature.predates(version):
            return Standing(True, False, Text("It is from before there was a council, so the company alone signed it."))
        # The employer alone could otherwise vouch for any name, or void all evidence.
        remark = Text(
            "Your files hold no countersignature by the council for version {serial}. So its keys do not count, "
            "and it withdraws none.",
            version.serial,
        )
        return Standing(False, False, remark)

    def require_lends(self, carried: SignedProfile) -> Standing:
        """Decides whether the version that evidence carries may lend its anchors. Anyone can put one into a file."""
        given = [version for each in self._given for version in versions_in(each)]
        if any(each.follows(carried) and self._company_of(each) for each in given):
            if not (standing := self.standing(carried)).counts:
                raise RefusedError(
                    "The evidence carries version {serial} of the company's profile. {why} "
                    "| Get the latest profile yourself, and check again.",
                    carried.serial,
                    standing.remark,
                )
            return standing
        own = [each for each in self._companies if carried.key in each.company.all_keys]
        if not own:
            raise RefusedError(
                "The evidence carries a profile that is signed with the key {fingerprint}. You gave none with that "
                "key. | Get the latest profile yourself, and check again.",
                carried.fingerprint,
            )
        if all(carried.key not in each.company.keys for each in own):
            raise RefusedError(
                "The evidence carries a version {serial} that is not in the history of your profile, and is signed "
                "with a key that the company has replaced.",
                carried.serial,
            )
        if all(carried.follows(each.latest) for each in own):
            raise RefusedError(
                "The evidence carries version {serial} of the company's profile, which is later than yours. "
                "| Get the latest one, and check again.",
                carried.serial,
            )
        raise RefusedError(
            "The evidence carries a version {serial} that the company's key has signed, and that is not in the history "
            "of your profile. So that key has signed different profiles for different people. "
            "| Keep both files as proof.",
            carried.serial,
        )

    def latest_serial(self, by: datetime) -> int:
        """Of the given versions that count, and are dated by then. 0 if there is none."""
        given = (version for each in self._given for version in versions_in(each))
        dated = (each for each in given if each.body.time_ms <= by.timestamp() * 1000)
        return max((each.serial for each in dated if self.standing(each).counts), default=0)

    def remarks(self) -> Iterator[str]:
        """Where the files contradict each other."""
        if self.councils[1:] or self._findings & {Finding.OTHER_COUNCIL, Finding.FORKED_COUNCIL_KEYS}:
            yield Text(
                "Your files, or this computer, name different councils. This report goes by: {councils}. "
                "| Ask the council for its fingerprint, and keep the files as proof.",
                joined((each.fingerprints[-1] for each in self.councils), ", ") or "?",
            )
        if self._findings & {Finding.FORKED_VERSIONS, Finding.FORKED_COMPANY_KEYS}:
            yield Text("The profiles that you gave contradict each other. | Keep the files as proof.")

    def _add(self, bundle: ProfileBundle) -> None:
        for index, company in enumerate(self._companies):
            if Finding.OTHER_COMPANY not in (merged := merge(company, bundle)).findings:
                self._companies[index] = merged.bundle
                self._findings |= merged.findings
                return
        self._companies.append(bundle)

    def _company_of(self, version: SignedProfile) -> ProfileBundle | None:
        """None for what may be a thief's work: a version by a replaced key, which no later one has in its history."""
        # One with a council comes first, or a file without it would lend again what the council has not approved.
        for company in sorted(self._companies, key=lambda each: each.countersigned is None):
            if version.key in company.company.keys or any(each.follows(version) for each in versions_in(company)):
                return company
        return None


def versions_in(bundle: ProfileBundle) -> list[SignedProfile]:
    """The latest first."""
    last = bundle.countersigned
    return [bundle.latest, *([last.version] if last and last.version.digest != bundle.latest.digest else [])]


def _names(bundle: ProfileBundle, council: KeyHistory | None) -> bool:
    theirs = bundle.countersigned.council if bundle.countersigned else None
    return bool(council and theirs and (council.follows(theirs) or theirs.follows(council)))
