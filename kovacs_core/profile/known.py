"""All that a node has seen of its company's profile: the bundle that it goes by, and other councils' bundles."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.merging import Finding, Merged, merge
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.signed_profile import SignedProfile

MAX_RIVALS = 4
NO_COUNCIL = "none"
"""In place of a fingerprint: the user has made sure that her company has no council."""


def spelt_fingerprint(typed: str) -> str:
    """As Kovacs shows it, or empty if that is none."""
    digits = re.sub(r"[\s:-]", "", typed).upper()
    return " ".join(re.findall("....", digits)) if re.fullmatch("[0-9A-F]{40}", digits) else ""


def approved(bundle: ProfileBundle) -> SignedProfile | None:
    """The one version that a person can agree to, or join with."""
    if bundle.countersigned:
        return bundle.countersigned.version
    return None if named_keys(bundle.latest) else bundle.latest


def approved_keys(bundle: ProfileBundle) -> KeyHistory:
    """The company's. With a council, a change counts once that has countersigned it."""
    return bundle.countersigned.company if bundle.countersigned else bundle.company


@dataclass(frozen=True)
class LeftCouncil:
    """One that the user has left by joining anew. Colleagues may go on passing round what it has signed."""

    keys: KeyHistory
    time_ms: int

    def covers(self, council: KeyHistory) -> bool:
        return self.keys.follows(council) or council.follows(self.keys)

    def has_signed(self, signature: Countersignature) -> bool:
        """Only until she left. A council that signs after that has not lost its keys, and she must learn of it."""
        return self.covers(signature.council) and signature.time_ms <= self.time_ms


@dataclass(frozen=True)
class Known:
    bundle: ProfileBundle
    rivals: tuple[Countersignature, ...] = ()
    """One for each other council. Any of them may be the true one, so their versions narrow too."""
    confirmed: str = ""
    """The council's fingerprint, as the user has compared it. Then a council that never had those keys is no rival.

    If she has made sure that there is none, it is the hash of the company's keys at that time.
    """
    set_aside: tuple[LeftCouncil, ...] = ()

    @property
    def is_overrun(self) -> bool:
        """A rival may have been dropped. It might be the true council, so nothing may leave."""
        return len(self.rivals) >= MAX_RIVALS

    @property
    def versions(self) -> list[SignedProfile]:
        """Each must allow a request."""
        signatures = (each for each in (self.bundle.countersigned, *self.rivals) if each)
        return list({each.digest: each for each in (self.bundle.latest, *(s.version for s in signatures))}.values())

    def seeing(self, theirs: ProfileBundle) -> tuple[Self, frozenset[Finding]]:
        if theirs.countersigned and any(each.has_signed(theirs.countersigned) for each in self.set_aside):
            theirs = replace(theirs, countersigned=None)
        merged = merge(self.bundle, theirs)
        if Finding.OTHER_COMPANY in merged.findings:
            # A company could begin a second history at one of its later keys, to hide its council from a joiner.
            if not (theirs.countersigned and theirs.countersigned.company.all_keys & self.bundle.company.all_keys):
                return self, merged.findings
            merged = Merged(self.bundle, frozenset({Finding.OTHER_COUNCIL}), theirs.countersigned)
        elif self.is_overrun and merged.bundle.countersigned and not self.bundle.countersigned:
            # A first council could claim the rivals as its own, and end the refusals with the true one dropped.
            merged = Merged(self.bundle, merged.findings | {Finding.OTHER_COUNCIL}, theirs.countersigned)
        known = replace(self, bundle=merged.bundle).with_rivals([*self.rivals, *filter(None, [merged.rival])])
        is_settled = merged.rival and known._is_ruled_out(merged.rival)
        return known, frozenset() if is_settled else merged.findings

    def require_no_older(self, theirs: ProfileBundle) -> None:
        """Say why a bundle has changed nothing, unless we go by its version already."""
        if theirs.latest.digest in {each.digest for each in self.versions}:
            return
        if theirs.latest.key not in self.bundle.company.keys:
            raise RefusedError(
                "That profile is signed with the key {fingerprint}, which is no longer your company's. "
                "| Ask your company for its current profile.",
                theirs.latest.fingerprint,
            )
        raise RefusedError(
            "That profile has the serial {serial}, and your node knows {serial2}. It takes only a later one.",
            theirs.latest.serial,
            self.bundle.latest.serial,
        )

    def confirming(self, typed: str) -> Self:
        """Go by the council that has had these keys, and forget each one that has not."""
        ours, fingerprint = self.bundle.countersigned, spelt_fingerprint(typed)
        if typed.strip().lower() == NO_COUNCIL and ours is None:
            return replace(self, rivals=(), confirmed=self.bundle.company.hashes[-1].hex())
        fitting = [each for each in (ours, *self.rivals) if each and fingerprint in each.council.fingerprints]
        if not fitting:
            raise InvalidInputError(
                Text(
                    "Your node knows no works council with that fingerprint. "
                    "| Check it, or ask your council for the profile that it has countersigned."
                )
            )
        if len(fitting) > 1:
            raise InvalidInputError(
                Text("That fingerprint is from before the keys went two ways. | Ask your council for its current one.")
            )
        known = self if fitting[0] is ours else self.preferring(fitting[0])
        return replace(known, rivals=(), confirmed=fingerprint)

    def preferring(self, new: Countersignature) -> Self:
        """Go by that council. The one so far becomes a rival."""
        bundle = merge(bundle_of(new), replace(self.bundle, countersigned=None)).bundle
        return type(self)(bundle, set_aside=self.set_aside).with_rivals(
            filter(None, [self.bundle.countersigned, *self.rivals])
        )

    def with_rivals(self, signatures: Iterable[Countersignature]) -> Self:
        """Of each council that is not ours, its last word."""
        rivals: list[Countersignature] = []
        ours = self.bundle.countersigned
        for new in signatures:
            if self._is_ruled_out(new) or (ours and _is_one_council(ours, new)):
                continue
            for index, old in enumerate(rivals):
                if _is_one_council(old, new):
                    rivals[index] = merge(bundle_of(old), bundle_of(new)).bundle.countersigned or old
                    break
            else:
                rivals.append(new)
        # The newest stays, so that the user can always bring her council's file, and then confirm it.
        return replace(self, rivals=tuple(rivals[-MAX_RIVALS:]))

    def _is_ruled_out(self, rival: Countersignature) -> bool:
        # That there was no council says nothing against one that was named under the keys of that day, or later ones.
        ours = self.bundle.countersigned
        stands = self.confirmed in (ours.council.fingerprints if ours else _hashes(self.bundle.company))
        return stands and self.confirmed not in (rival.council.fingerprints if ours else _hashes(rival.company))


def bundle_of(signature: Countersignature) -> ProfileBundle:
    return ProfileBundle(signature.version, signature.company, signature)


def _hashes(history: KeyHistory) -> tuple[str, ...]:
    return tuple(each.hex() for each in history.hashes)


def _is_one_council(one: Countersignature, other: Countersignature) -> bool:
    return one.council.follows(other.council) or other.council.follows(one.council)
