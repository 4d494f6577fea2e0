"""Keeps what a node has seen of its company's profile across restarts. Every method blocks."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

from kovacs_core.common.files import write_private
from kovacs_core.plugin.errors import KovacsError, UnavailableError
from kovacs_core.profile import joined
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.known import Known, LeftCouncil, bundle_of
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.key_history import KeyHistory, Side
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

_RIVAL, _CONFIRMED, _SET_ASIDE = "rival council ", "confirmed council", "council set aside "
_UNJOINED = "countersigned profile"
"""The bundle of a council's node that has joined no company. Every other node has it in `joined.toml`."""
_LATEST = "latest signed profile"
"""Where release 0.2 kept the latest version."""


class KnownProfiles:
    def __init__(self, home: Home, store: Store) -> None:
        self._home = home
        self._store = store
        self._facts = store.facts

    def load(self, agreed: CompanyLayer | None) -> Known | None:
        """What the store holds of a company that the node has left is passed over."""
        unjoined = self._facts.get(_UNJOINED)
        if (bundle := agreed.bundle if agreed else ProfileBundle.from_bytes(unjoined) if unjoined else None) is None:
            return None
        confirmed, set_aside = self._facts.get(_CONFIRMED) or b"", self._facts.items(_SET_ASIDE).values()
        known = Known(bundle, confirmed=confirmed.decode(), set_aside=tuple(map(_left_council, set_aside)))
        if raw := self._facts.get(_LATEST):
            with contextlib.suppress(KovacsError):  # A version that nobody agreed to must never stop the node.
                known = known.seeing(ProfileBundle.of(SignedProfile.from_bytes(raw)))[0]
        for raw in self._facts.items(_RIVAL).values():
            with contextlib.suppress(KovacsError):
                rival = ProfileBundle.from_bytes(raw)
                if rival.countersigned and rival.company.all_keys & known.bundle.company.all_keys:
                    known = known.with_rivals([*known.rivals, rival.countersigned])
        if not agreed:
            self._copy_for_verifiers(known.bundle)  # A backup lacks the copy.
        return known

    def save_bundle(self, agreed: CompanyLayer, bundle: ProfileBundle) -> None:
        with _writing():
            replace(agreed, bundle=bundle).write_bundle(self._home)

    def save_settings(self, layer: CompanyLayer, bundle: ProfileBundle) -> bool:
        """Return whether they have changed."""
        with _writing():
            return replace(layer, bundle=bundle).write(self._home)

    def save_the_rest(self, known: Known, *, has_joined: bool) -> None:
        with self._store.transaction():
            self._forget()
            if not has_joined:
                self._facts.put(_UNJOINED, known.bundle.raw)
                self._copy_for_verifiers(known.bundle)
            if known.confirmed:
                self._facts.put(_CONFIRMED, known.confirmed.encode())
            for number, rival in enumerate(known.rivals):
                self._facts.put(f"{_RIVAL}{number}", bundle_of(rival).raw)

    def begin_anew(self, set_aside: Iterable[LeftCouncil]) -> None:
        """For joining anew, inside a transaction."""
        self._forget()
        for key in self._facts.items(_SET_ASIDE):
            self._facts.delete(key)
        for each in set_aside:
            raw = each.time_ms.to_bytes(8) + each.keys.message().SerializeToString()
            self._facts.put(_SET_ASIDE + each.keys.hashes[-1].hex(), raw)

    def _copy_for_verifiers(self, bundle: ProfileBundle) -> None:
        """A full disk must not stop the node. A report names the version that it went by."""
        path, text = self._home.countersigned_profile, bundle.text().encode()
        with contextlib.suppress(OSError, KovacsError):
            if not path.exists() or path.read_bytes() != text:
                write_private(path, text)

    def _forget(self) -> None:
        for key in (_LATEST, _UNJOINED, _CONFIRMED, *self._facts.items(_RIVAL)):
            self._facts.delete(key)


def _left_council(raw: bytes) -> LeftCouncil:
    return LeftCouncil(KeyHistory.of(Side.COUNCIL, pb.KeyHistory.FromString(raw[8:])), int.from_bytes(raw[:8]))


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UnavailableError(
            "Cannot write to {filename}: {reason}. | Check that folder.", joined.FILE, error
        ) from None
