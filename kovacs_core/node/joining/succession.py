"""How the company and the council of a file relate to those that a node goes by."""

from collections.abc import Iterator
from dataclasses import dataclass

from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import Known, LeftCouncil, approved_keys
from kovacs_core.profile.merging import Finding, merge
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory


@dataclass(frozen=True)
class Succession:
    old: ProfileBundle
    new: ProfileBundle

    @property
    def keeps_company(self) -> bool:
        """After a fork of its keys, only the user can say which side is the company."""
        return not merge(self.old, self.new).findings & {Finding.OTHER_COMPANY, Finding.FORKED_COMPANY_KEYS}

    @property
    def keeps_council(self) -> bool:
        return self.old.countersigned is not None and is_countersigned_by(self.new, self.old.countersigned.council)

    @property
    def left_council(self) -> Countersignature | None:
        return None if self.keeps_council else self.old.countersigned

    @property
    def is_update(self) -> bool:
        """Then the rules for updates decide, which never go back, and never shed a council or an alarm."""
        merged = merge(self.old, self.new)
        if Finding.OTHER_COMPANY in merged.findings:
            return False
        if self.keeps_council:
            return True
        if self.old.countersigned is None:
            return self.keeps_company and merged.rival is None
        # A company drops a lost council by a later version. Any other file without a council is just an old one.
        is_later = self.new.latest.serial > self.old.countersigned.version.serial
        return self.new.countersigned is None and not is_later

    def require_current_council(self) -> None:
        """Whoever has stolen a key that the council has replaced must not bring it back with a new company."""
        old, new = self.old.countersigned, self.new.countersigned
        if not (old and new and self.keeps_council):
            return
        if not new.council.follows(old.council):
            raise RefusedError(
                Text(
                    "That profile is countersigned with keys that your works council has replaced since. "
                    "| Do not join, and ask your works council."
                )
            )
        # Nor may the thief of a company's keys bring that company back, after the council has left it for a new one.
        if new.council == old.council and new.time_ms < old.time_ms:
            raise RefusedError(
                Text(
                    "That is an old file: your works council has countersigned your present profile since. "
                    "| Do not join, and ask your works council."
                )
            )

    def warnings(self) -> Iterator[str]:
        old, new = self.old.countersigned, self.new.countersigned
        if self.left_council and new:
            yield Text(
                "Your works council is replaced. Its fingerprint is {old}, and the new one's is {new}. "
                "Anyone can make keys, and call them a council's.",
                _fingerprint(self.left_council),
                _fingerprint(new),
            )
        elif self.left_council:
            yield Text(
                "You lose your works council, whose fingerprint is {old}. "
                "Nobody then checks what the company asks for, and nobody witnesses the ledger.",
                _fingerprint(self.left_council),
            )
        if not self.keeps_company:
            yield Text(
                "Your company's key changes from {old} to {new}. The old key has not vouched for that.",
                _signer(self.old),
                _signer(self.new),
            )
        elif self.new.latest.serial < self.old.latest.serial:
            yield Text(
                "That file has version {new} of your company's profile, and your node knows version {old}.",
                self.new.latest.serial,
                self.old.latest.serial,
            )
        if self.left_council:
            yield Text(
                "A company could send such a link to get rid of its council. "
                "| Go on only if the council itself has told you to, and compare the fingerprints with it in person."
            )
        elif old:
            yield Text(
                "Your works council stays, and has countersigned this. Its fingerprint is {new}.", _fingerprint(old)
            )
        else:
            yield Text("Anyone can make a key. | Go on only if your colleagues have been given the same fingerprints.")


def is_countersigned_by(bundle: ProfileBundle, council: KeyHistory) -> bool:
    """With those keys, or with earlier or later ones."""
    signature = bundle.countersigned
    return signature is not None and (signature.council.follows(council) or council.follows(signature.council))


def councils_left(known: Known, new: ProfileBundle, now_ms: int) -> list[LeftCouncil]:
    """Each that the node has known, except the one that it now goes by."""
    signatures = filter(None, [known.bundle.countersigned, *known.rivals])
    left = [*known.set_aside, *(LeftCouncil(each.council, max(now_ms, each.time_ms)) for each in signatures)]
    return [each for each in left if not (new.countersigned and each.covers(new.countersigned.council))]


def _fingerprint(signature: Countersignature) -> str:
    return signature.council.fingerprints[-1]


def _signer(bundle: ProfileBundle) -> str:
    is_approved = bundle.latest.key in approved_keys(bundle).keys
    return (bundle.countersigned.version if bundle.countersigned and not is_approved else bundle.latest).fingerprint
