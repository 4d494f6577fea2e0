"""Comparing the company's profile with a peer, along with the cards. Nothing travels twice while nothing changes."""

import asyncio
import contextlib
from dataclasses import dataclass

from kovacs_core.node.membership import Membership
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.profile.bundle import ProfileBundle, digest_of
from kovacs_core.profile.known import Known
from kovacs_core.proto.peer_pb2 import Cards
from kovacs_core.protocol.signed_profile import SignedProfile

_MAX_REMEMBERED = 1000


@dataclass(frozen=True)
class _Seen:
    """What a peer had in place of our bundle."""

    bundle_hash: bytes
    profile_hash: bytes
    is_ours: bool
    """Whether it was of our company."""


class ProfileSwap:
    def __init__(self, membership: Membership) -> None:
        self._membership = membership
        self._seen: dict[str, _Seen] = {}
        self._seen_under: Known | None = None

    def question(self, peer: str) -> Cards:
        if (known := self._membership.known) is None:
            return Cards()
        self._forget_if_changed()
        if seen := self._seen.get(peer):
            return Cards(bundle_hash=seen.bundle_hash, profile_hash=seen.profile_hash)
        return Cards(bundle_hash=known.bundle.digest, profile_hash=known.bundle.latest.digest)

    def answer(self, question: Cards) -> Cards:
        if (bundle := self._membership.bundle) is None:
            return Cards()
        if question.bundle_hash:
            return Cards(bundle=b"" if question.bundle_hash == bundle.digest else bundle.raw)
        # Release 0.2 would offer its user a version that leaves the council out, so it gets the countersigned one.
        version = bundle.countersigned.version if bundle.countersigned else bundle.latest
        return Cards(profile=b"" if question.profile_hash in (b"", version.digest) else version.raw)

    async def take(self, peer: str, question: Cards, answer: Cards) -> None:
        if not question.bundle_hash or (ours := self._membership.bundle) is None:
            return
        if not (answer.bundle or answer.profile):
            if (seen := self._seen.get(peer)) is None or seen.is_ours:
                await asyncio.to_thread(self._membership.compare, peer, None)
            return
        with contextlib.suppress(KovacsError):  # What cannot be read proves nothing, and is no comparison.
            theirs = await asyncio.to_thread(_read, answer, ours)
            is_ours = await asyncio.to_thread(self._membership.compare, peer, theirs)
            self._forget_if_changed()
            self._seen.pop(peer, None)
            if theirs != self._membership.bundle and len(self._seen) < _MAX_REMEMBERED:
                self._seen[peer] = _Seen(digest_of(answer.bundle or theirs.raw), theirs.latest.digest, is_ours)

    def _forget_if_changed(self) -> None:
        """What a peer's bundle means depends on what we know, so we take it again when that changes."""
        if (known := self._membership.known) is not self._seen_under:
            self._seen, self._seen_under = {}, known


def _read(answer: Cards, ours: ProfileBundle) -> ProfileBundle:
    if answer.bundle:
        return ProfileBundle.from_peer(answer.bundle, ours.company)
    return ProfileBundle.of(SignedProfile.from_bytes(answer.profile))
