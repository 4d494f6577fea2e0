"""Whom a verifier trusts, and which of them vouches for a signer."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Self

from kovacs_core.common.loader import Catalogue
from kovacs_core.evidence.anchor_files import AnchorFile, carried_anchor, read_anchor, settled
from kovacs_core.evidence.profiles import Profiles, versions_in
from kovacs_core.model.report import SeenFile, Signer
from kovacs_core.model.usage import Role
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError
from kovacs_core.plugin.identity import Anchor, Claim, CredentialError
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.authorities import keys_in
from kovacs_core.protocol.acceptance import judge
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.verify_transcript import Schemes
from kovacs_core.protocol.withdrawn import standing

UNCHECKED, WITHDRAWN = "cannot-be-checked", "withdrawn-anchor"
"""The codes of two failures that say nothing against the file."""
_MAX_ANCHORS = 100
_OTHER_KEYS = ("unknown_issuer", "bad_signature", "bad_algorithm")
"""A true credential fails like this too, under the wrong anchor."""


class Trust:
    def __init__(
        self,
        files: Sequence[bytes],
        names: Sequence[str] = (),
        withdrawn: Collection[str] = (),
        council: KeyHistory | None = None,
        former: "Callable[[Record], Trust | None]" = lambda _: None,
    ) -> None:
        """`withdrawn`, with fingerprints of keys, `council` and `former` are what a node knows beyond these files."""
        self._former = former
        if len(files) > _MAX_ANCHORS:
            raise InvalidInputError(
                "At most {most} anchors can be given. | Choose those of the two parties.", _MAX_ANCHORS
            )
        self.catalogue = Catalogue()
        read = [
            read_anchor(name or Text("Anchor {number}", number), content, self.catalogue)
            for number, (content, name) in enumerate(zip_longest(files, names), 1)
        ]
        bundles = [each.bundle for each in read if each.bundle]
        self.profiles = Profiles(bundles, council)
        self._given = [settled(each, self.profiles) for each in read]
        withdrawing = [
            each for bundle in bundles for each in versions_in(bundle) if self.profiles.standing(each).withdraws
        ]
        self._withdrawn = {*withdrawn, *(key for each in withdrawing for key in each.withdrawn)}
        self._lent: dict[bytes, AnchorFile] = {}
        if self._given and all(each.is_wrong for each in self._given):
            raise InvalidInputError(
                "{name}: That is no card or profile. | Give your company's signed profile, or both people's cards.",
                self._given[0].seen.name,
            )
        has_history = any(each.latest.serial > 1 for each in bundles)
        if self._given and not (has_history or any(each.contents or each.card for each in self._given)):
            raise InvalidInputError(
                Text("That profile pins no key, since its people vouch for each other. | Give their cards.")
            )

    @classmethod
    def of(cls, anchors: Self | Sequence[bytes]) -> Self:
        return cls(anchors) if isinstance(anchors, Sequence) else anchors

    @property
    def seen(self) -> tuple[SeenFile, ...]:
        return tuple(each.seen for each in self._given)

    def of_usage(self, record: Record) -> "Trust":
        """Itself, unless the usage is from before this computer's node joined anew."""
        return self._former(record) or self

    def vouch(self, schemes: Schemes, carried: bytes, record: Record, role: Role) -> Signer:
        """Raises RefusedError unless the anchors vouch for that party. `carried` is the profile in the evidence."""
        try:
            anchors, unlent = [*self._given, *self._borrowed(carried)], ""
        except KovacsError as error:
            anchors, unlent = self._given, str(error)
        credential = record.credential(role)
        scheme = schemes[credential.scheme]
        usable = [replace(each, contents=tuple(standing(scheme, each.contents, self._withdrawn))) for each in anchors]
        question = _Question(record, role, schemes)
        try:
            claim, vouchers = question.answer(usable)
        except CredentialError as error:
            who = scheme.read(credential.content).id
            with contextlib.suppress(CredentialError):
                if usable != anchors:
                    raise self._by_withdrawn(who, question.answer(anchors)[1]) from None
            raise self._refusal(who, error, unlent) from None
        called = tuple(each.called for each in vouchers) or (Text("Several of your anchors together."),)
        return Signer(claim.id, claim.display_name, credential.scheme, claim.fingerprint, True, called)

    def cards_against(self, signer: Signer) -> Iterator[str]:
        """A sentence for each card that has the signer's id, and not their key."""
        for each in self._given:
            if each.card and each.card.body.id == signer.id and each.called not in signer.vouched_by:
                yield Text(
                    "Your card of {id} ({name}) has another key than the one that signed.", signer.id, each.seen.name
                )

    def _borrowed(self, carried: bytes) -> list[AnchorFile]:
        if not carried:
            return []
        if carried not in self._lent:
            try:
                version = SignedProfile.from_bytes(carried)
            except KovacsError:
                raise RefusedError(Text("The company's profile in the evidence is damaged or unreadable.")) from None
            if any(each.profile and each.profile.digest == version.digest for each in self._given):
                return []
            self._lent[carried] = carried_anchor(version, self.profiles.require_lends(version))
        return [self._lent[carried]]

    def _by_withdrawn(self, who: str, vouchers: Sequence[AnchorFile]) -> RefusedError:
        keys = {key for each in vouchers for content in each.contents for key in keys_in(content) or ()}
        why = Text(
            "The name {id} rests on a key that the company has withdrawn for all time: {keys}. "
            "| That person's card can still vouch for it.",
            who,
            ", ".join(sorted(keys & self._withdrawn or self._withdrawn)),
        )
        return RefusedError(joined([why, *self.profiles.remarks()]), code=WITHDRAWN)

    def _refusal(self, who: str, error: CredentialError, unlent: str) -> RefusedError:
        if error.reason in ("revoked", "expired", "not_yet_valid"):
            return RefusedError(
                "By your anchors, the credential of {id} did not hold at that time. {error}", who, error
            )
        why = Text("None of them vouches for the key that signed.") if error.reason in _OTHER_KEYS else str(error)
        wrong = (each.called for each in self._given if each.is_wrong)
        return unchecked(who, joined([why, unlent, *wrong, *self.profiles.remarks()]))


def unchecked(who: str, why: str) -> RefusedError:
    return RefusedError("The name {id} cannot be checked with these keys. {why}", who, why, code=UNCHECKED)


class _Question:
    """Whether some anchors vouch for one party of one exchange."""

    def __init__(self, record: Record, role: Role, schemes: Schemes) -> None:
        self._record = record
        self._role = role
        self._schemes = schemes

    def answer(self, anchors: Sequence[AnchorFile]) -> tuple[Claim, list[AnchorFile]]:
        """With those of the anchors that would do alone. Raises CredentialError."""
        try:
            claim = self._judge(anchors)
        except CredentialError:
            # The node went by one version alone, and another version's keys must not spoil what it accepted.
            # Revocation lists that the verifier gave still count.
            files = [each for each in anchors if not (each.profile or each.card)]
            claims = (self._try([each, *files]) for each in anchors if each.profile)
            if (found := next(filter(None, claims), None)) is None:
                raise
            claim = found
        return claim, [each for each in anchors if self._try([each])]

    def _try(self, anchors: Sequence[AnchorFile]) -> Claim | None:
        with contextlib.suppress(CredentialError):
            return self._judge(anchors)
        return None

    def _judge(self, anchors: Sequence[AnchorFile]) -> Claim:
        scheme = self._record.credential(self._role).scheme
        files = [Anchor(content) for each in anchors for content in each.contents]
        # A scheme gets a card only if it has a credential there, and never the text around it.
        cards = [each.card for each in anchors if each.card and scheme in each.fingerprints]
        files += [Anchor(card.text().encode(), card.credential(scheme)) for card in cards]
        return judge(self._record, self._role, self._schemes, files)
