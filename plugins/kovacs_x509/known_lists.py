"""The newest base list and delta that a node has seen of each authority, for each scope."""

import contextlib
import hashlib
import threading
import time
from collections.abc import Mapping, Sequence

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_core.plugin.support.claims import moment
from kovacs_core.plugin.wording import Text, joined
from kovacs_x509.encoding import UNREADABLE
from kovacs_x509.extensions import find
from kovacs_x509.list_sources import read_source
from kovacs_x509.revocation_list import RevocationList, authority_id, is_signed_by


class KnownLists:
    """Lists come from the configured sources alone. Asking where a peer's certificate points would reveal the peer."""

    def __init__(self, host: Host, sources: Sequence[str], authorities: Sequence[x509.Certificate]) -> None:
        self._host = host
        self._sources = sources
        self._updating = threading.Lock()
        self._lists: Mapping[str, Mapping[str, RevocationList]] = {}
        """By authority, then by storage key. It is replaced and never changed, so readers need no lock."""
        self._retired: set[str] = set()
        self._load(authorities)

    def by_authority(self) -> list[list[RevocationList]]:
        """The lists to report on. A retired one is left out here, but its revocations still count."""
        return [[each for key, each in known.items() if key not in self._retired] for known in self._lists.values()]

    def all(self) -> list[RevocationList]:
        return [each for lists in self.by_authority() for each in lists]

    def of(self, authority: str) -> list[RevocationList]:
        return list(self._lists.get(authority, {}).values())

    def fetch(self, authorities: Sequence[x509.Certificate]) -> None:
        """Try every source, then raise what went wrong first."""
        self._load(authorities)
        problems: list[KovacsError] = []
        found: list[tuple[x509.CertificateRevocationList, str]] = []
        for source in self._sources:
            try:
                found += [(crl, source) for crl in read_source(self._host, source)]
            except KovacsError as error:
                problems.append(error)
        with self._updating:
            offered = set()
            for crl, source in sorted(found, key=lambda each: _is_delta(each[0])):  # A delta needs its base.
                try:
                    offered.add(self._adopt(crl, source, authorities))
                except CredentialError as error:
                    problems.append(error)
            if problems:
                raise problems[0]
            self._retired = self._replaced(offered)

    def _load(self, authorities: Sequence[x509.Certificate]) -> None:
        with self._updating:
            for authority in map(authority_id, authorities if self._sources else ()):
                if authority not in self._lists:
                    self._lists = {**self._lists, authority: {}}
                    for key, der in self._host.storage.items(f"list/{authority}").items():
                        self._restore(authority, key, der)

    def _restore(self, authority: str, key: str, der: bytes) -> None:
        """Kovacs 0.1.0 skipped extensions that are not critical, so it may have taken a partial list for a whole."""
        try:
            stored = RevocationList.of(x509.load_der_x509_crl(der))
        except CredentialError:
            return
        proper_key = _key(authority, stored)
        if proper_key != key:
            self._host.storage.put(proper_key, der)
            self._host.storage.delete(key)
        self._lists = {**self._lists, authority: {**self._lists[authority], proper_key: stored}}

    def _adopt(self, crl: x509.CertificateRevocationList, source: str, authorities: Sequence[x509.Certificate]) -> str:
        """Return the list's storage key."""
        signer = next((each for each in authorities if is_signed_by(crl, each)), None)
        if signer is None:
            message = Text(
                "No known authority signed {source}, or it used SHA-1. $ If an intermediate signed it, or has a "
                "new key, add its certificate to plugins.x509.intermediates.",
                source,
            )
            raise CredentialError("unknown_issuer", message)
        authority, der = authority_id(signer), crl.public_bytes(Encoding.DER)
        known = self._lists[authority]
        if unchanged := [key for key, each in known.items() if each.der == der]:
            return unchanged[0]
        new = RevocationList.of(crl, source)
        key = _key(authority, new)
        if new.start > time.time() + CLOCK_SKEW_SECONDS:
            raise CredentialError(
                "not_yet_valid", Text("{source} is dated {moment}. | Check the clocks.", source, moment(new.start))
            )
        if key in known:
            _require_successor(known[key], new, source)
        # Such a delta would displace the one we have, and lose the revocations that moved on to the missing base.
        if new.is_delta and not any(map(new.completes, known.values())):
            message = Text(
                "{source} is a delta to a base list that this node does not have. $ Check that "
                "plugins.x509.revocation_lists names the current base list too.",
                source,
            )
            raise CredentialError("no_status", message)
        self._host.storage.put(key, der)
        self._retired = self._retired - {key}
        self._lists = {**self._lists, authority: {**known, key: new}}
        return key

    def _replaced(self, offered: set[str]) -> set[str]:
        """An authority may give up its deltas, or change a list's scope. The old list is then stale for ever."""
        return {
            key
            for known in self._lists.values()
            for key, old in known.items()
            if key not in offered and any(not each.is_delta and each.is_newer_than(old) for each in known.values())
        }


def _require_successor(old: RevocationList, new: RevocationList, source: str) -> None:
    # A stale list from before the authority restarted its numbers would otherwise outrank every current one.
    if old.is_newer_than(new) or (new.start < old.start and new.is_stale(time.time())):
        message = Text("{source} is older than the list this node has, which stays.", source)
        remedy = Text("| Tell the authority's operator.")
        if new.start > old.start:
            remedy = Text(
                "Its number is {number}. | If the authority was restored from a backup, its operator must repeat "
                "the lost revocations, and publish a list with a number above {known}.",
                str(new.number),
                str(old.number),
            )
        raise CredentialError("replayed_status", joined([message, remedy]))


def _is_delta(crl: x509.CertificateRevocationList) -> bool:
    with contextlib.suppress(*UNREADABLE):
        return find(crl.extensions, x509.DeltaCRLIndicator) is not None
    return False


def _key(authority: str, kept: RevocationList) -> str:
    point = find(kept.crl.extensions, x509.IssuingDistributionPoint)
    if point is None and not kept.is_delta:
        return f"list/{authority}"
    scope = hashlib.sha256(point.public_bytes()).hexdigest() if point else "all"
    return f"list/{authority}/v1/{scope}/{'delta' if kept.is_delta else 'base'}"
