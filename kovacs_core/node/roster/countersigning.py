"""Countersigning rosters, on the council's node. Every method blocks, and the caller holds one lock."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.crypto.derive import with_lengths
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.roster import MAX_MOVES_AT_ONCE, Roster, RosterReview
from kovacs_core.node.membership import Membership
from kovacs_core.node.roster import refusals, review
from kovacs_core.node.roster.held import Held
from kovacs_core.node.roster.service import Rosters
from kovacs_core.plugin.errors import RefusedError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.key_history import MAX_TIME_MS, KeyHistory, public_of
from kovacs_core.protocol.roster import Head, SignedRoster
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock

_OWN = "countersigned roster "
"""With the hash of a head that this node has made."""
_JUMP = 1000


@dataclass(frozen=True)
class _Case:
    roster: SignedRoster
    held: Held
    company: KeyHistory
    """As far as the council has approved it."""
    own: Head | None
    """The last countersigned roster, if this node did that."""

    @property
    def id(self) -> str:
        parts = self.roster.head.digest, self.own.digest if self.own else b""
        return f"{parts[0].hex()[:32]}-{hashlib.sha256(with_lengths(*parts)).hexdigest()[:32]}"

    @property
    def is_countersigned(self) -> bool:
        return bool(
            self.own and self.own == self.held.choice.countersigned and self.own.digest == self.roster.head.digest
        )


@dataclass(frozen=True)
class Countersigning:
    _rosters: Rosters
    _membership: Membership
    _items: Items
    _clock: Clock

    def serials(self) -> tuple[int, int]:
        """Of the roster that this node has countersigned, and of one that waits for that. Either may be 0."""
        if (held := self._rosters.held) is None:
            return 0, 0
        own, latest = self._if_own(held.choice.countersigned), held.choice.latest
        return own.serial if own else 0, latest.serial if latest and latest != own else 0

    def review(
        self, key: Ed25519PrivateKey, file: bytes, min_groups: Sequence[int], first: int, count: int
    ) -> RosterReview:
        case = self._case(key, file)
        before, after = case.held.signed(case.own).roster if case.own else Roster(0, ()), case.roster.roster
        moves = review.moves(before, after)
        return RosterReview(
            id=case.id,
            serial=after.serial,
            fingerprint=case.roster.head.fingerprint,
            last_serial=before.serial,
            people=len(after.positions),
            teams=len(after.teams),
            moving=sum(bool(each.before and each.after) for each in moves),
            joining=sum(each.before is None for each in moves),
            leaving=sum(each.after is None for each in moves),
            moves=tuple(moves[first : first + min(count, MAX_MOVES_AT_ONCE)]),
            new_managers=review.new_managers(before, after),
            warnings=(*_about_serials(case), *review.warnings(before, after, min_groups)),
            is_countersigned=case.is_countersigned,
        )

    def countersign(self, key: Ed25519PrivateKey, file: bytes, review_id: str) -> bytes:
        """Returns the countersigned file."""
        case = self._case(key, file)
        is_repeat = case.is_countersigned and review_id[:32] == case.id[:32]
        if review_id != case.id and not is_repeat:
            raise StateError(Text("Something has changed since you looked at that roster. | Look at it again."))
        if not is_repeat:
            self._sign(key, case.roster, len(case.company.changes), case.held)
        return self.file()

    def renew(self, key: Ed25519PrivateKey) -> None:
        """After a change of the council's keys. A roster that a thief has countersigned must not stay."""
        held = self._rosters.held
        if held is None or held.choice.countersigned or not _may_sign(key, held):
            return
        if own := self._if_own(held.choice.lapsed):
            self._sign(key, held.signed(own), own.company_changes, held)

    def file(self) -> bytes:
        held = self._rosters.held
        if not (held and (own := self._if_own(held.choice.countersigned))):
            raise StateError(Text("This node has not countersigned the roster."))
        self._rosters.save()  # The disk may have been full when it signed.
        return held.signed(own).file()

    def notices(self) -> Iterator[Notice]:
        held, (own, waiting) = self._rosters.held, self.serials()
        if held and (strange := held.choice.countersigned) and not own:
            text = Text(
                "Roster {serial} bears a countersignature that this node does not remember making. If this node was "
                "restored from a backup, it may have forgotten. Otherwise someone else has one of the council's keys. "
                "| If a key is stolen, change the keys now. If the council did sign, countersign the roster again. "
                "$ Use `kovacs council change-keys`, or `kovacs council sign --roster --out FILE`.",
                strange.serial,
            )
            headline = Text("Someone else may have the council's key.")
            yield Notice(Topic.COUNCIL, f"roster {_name(strange)}", text, Gravity.PROBLEM, headline=headline)
        elif waiting:
            text = Text(
                "Roster {serial} awaits the council's countersignature. "
                "$ `kovacs council sign --roster --out FILE` shows what it changes.",
                waiting,
            )
            headline = Text("A new roster awaits the council.")
            yield Notice(Topic.COUNCIL, f"roster awaits {waiting}", text, Gravity.ATTENTION, headline=headline)

    def _case(self, key: Ed25519PrivateKey, file: bytes) -> _Case:
        held, bundle = self._rosters.held, self._membership.bundle
        if not (held and bundle and bundle.countersigned and _may_sign(key, held)):
            raise StateError(
                Text(
                    "This node does not go by a profile that its key has countersigned. "
                    "| Countersign the company's profile first, and join with it."
                )
            )
        if file:
            roster = SignedRoster.from_file(file)
        elif held.choice.latest:
            roster = held.signed(held.choice.latest)
        else:
            raise StateError(Text("This node has seen no roster yet. | Ask the company for its signed file."))
        head, company, last = roster.head, bundle.countersigned.company, _last_countersigned(held)
        if not (last and last.digest == head.digest and self._if_own(last)):
            refusals.require_company_key(head, held.signers)
            if head.key not in company.keys:
                raise RefusedError(
                    "That roster is signed with the company's new key {fingerprint}. "
                    "| Countersign the profile that names this key first.",
                    head.fingerprint,
                )
        if last and last.digest != head.digest and head.serial <= last.serial and last.key in company.keys:
            raise refusals.not_later(head, last)
        return _Case(roster, held, company, self._if_own(last))

    def _sign(self, key: Ed25519PrivateKey, roster: SignedRoster, company_changes: int, held: Held) -> None:
        # Of two countersignatures on one roster, nodes take the later, whatever this machine's clock says.
        last = held.choice.countersigned
        is_again = last and last.digest == roster.head.digest
        time_ms = max(self._clock.now_ms(), last.countersigned_ms + 1 if last and is_again else 0)
        head = roster.head.countersigned(key, company_changes, min(time_ms, MAX_TIME_MS - 1))
        if held.with_more([head], roster).choice.countersigned != head:
            raise RefusedError(
                Text(
                    "Nodes would go on preferring another countersigned roster. "
                    "| Take the company's latest profile. If that does not help, change the council's keys."
                )
            )
        self._items.put(_OWN + _name(head), b"")
        self._rosters.take([head], roster)

    def _if_own(self, head: Head | None) -> Head | None:
        return head if head and self._items.get(_OWN + _name(head)) is not None else None


def _may_sign(key: Ed25519PrivateKey, held: Held) -> bool:
    return bool(held.signers.council and public_of(key) in held.signers.council.keys)


def _last_countersigned(held: Held) -> Head | None:
    """Also under former keys of the council, so that a change of them gives no chance to go back."""
    lapsed = held.choice.lapsed
    return held.choice.countersigned or (lapsed if lapsed and lapsed.council_key else None)


def _about_serials(case: _Case) -> Iterator[str]:
    head, choice, last = case.roster.head, case.held.choice, _last_countersigned(case.held)
    if last and not case.own:
        yield Text(
            "This node does not remember countersigning roster {serial}, so it shows everything as new.", last.serial
        )
    if last and head.serial > last.serial + _JUMP:
        yield Text("The serial jumps from {last} to {serial}. | Ask the company why.", last.serial, head.serial)
    if choice.latest and choice.latest.serial > head.serial and case.held.signers.is_current(choice.latest):
        yield Text(
            "The company has signed the later roster {serial}, which takes access away even so.", choice.latest.serial
        )
    if any(each.serial == head.serial and each.digest != head.digest for each in choice.heads):
        yield Text("The company has signed another roster with this serial too. | Ask it which one is right.")


def _name(head: Head) -> str:
    return hashlib.sha256(head.raw).hexdigest()
