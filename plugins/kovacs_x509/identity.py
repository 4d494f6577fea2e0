"""The node's side of the scheme."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding
from pydantic import Field, field_validator

from kovacs_core.common.private_keys import load_key
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import Claim, CredentialError
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.support import rsa
from kovacs_core.plugin.support.claims import fingerprint, moment
from kovacs_core.plugin.support.enrolment import UNKNOWN_STATUS, EnrolledIdentity
from kovacs_core.plugin.text import read_file
from kovacs_core.plugin.wording import Text
from kovacs_x509.context import decode_context, encode_context
from kovacs_x509.credential import Credential, period
from kovacs_x509.encoding import UNREADABLE, as_pem, read_certificates, read_lists, read_roots
from kovacs_x509.key_types import KeyType
from kovacs_x509.known_lists import KnownLists
from kovacs_x509.list_sources import url_scheme
from kovacs_x509.path import complete_path, find_path
from kovacs_x509.revocation import Link, lacks_delta, links_of, require_not_revoked
from kovacs_x509.revocation_list import RevocationList, authority_id, is_signed_by

_Key = RSAPrivateKey | ec.EllipticCurvePrivateKey
_ECDSA = ec.ECDSA(SHA256())
_MAX_PATHS = 512


class X509Options(Options):
    roots: str = Field(min_length=1, description="The root certificates to trust: a file, or the PEM text itself.")
    intermediates: str = Field("", description="Likewise, authorities below them. Being here earns no trust.")
    revocation_lists: tuple[str, ...] = Field((), description="The files or URLs of each authority's revocation lists.")
    require_delta_lists: bool = Field(
        False, description="Refuse certificates, and not just warn, while an announced delta list is missing or stale."
    )
    refresh_seconds: float = Field(900, ge=0.1, le=86_400, description="How often to read those lists.")
    warn_days: float = Field(30, ge=0, description="How long before your certificate expires you are warned.")

    @field_validator("revocation_lists", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


@dataclass(frozen=True)
class _Trusted:
    claim: Claim
    links: Sequence[Link]
    start: float
    end: float


class X509Identity(EnrolledIdentity[X509Options, _Key]):
    options_type = X509Options
    scheme = "x509"
    enrol_command = "kovacs x509 import"

    def __init__(self, options: X509Options, host: Host) -> None:
        self._next_key_type, self._requesting = KeyType.P256, threading.Lock()
        super().__init__(options, host, lambda: self._next_key_type.generate())
        self.warn_days, self.refresh_seconds = options.warn_days, options.refresh_seconds
        self._roots, self._intermediates = self._configured("roots", options.roots)
        if options.intermediates:
            tops, below = self._configured("intermediates", options.intermediates)
            self._intermediates += tops + below
        self._lists = KnownLists(host, options.revocation_lists, self._authorities())
        self._paths: dict[bytes, _Trusted] = {}

    def sign(self, message: bytes) -> bytes:
        key = self.held().key
        return rsa.sign(key, message) if isinstance(key, RSAPrivateKey) else key.sign(message, _ECDSA)

    def anchors(self) -> Sequence[bytes]:
        return [root.public_bytes(Encoding.PEM) for root in self._roots]

    @classmethod
    def keys_in(cls, anchor: bytes) -> Sequence[str] | None:
        roots, below = read_roots(anchor)
        keys = []
        for root in roots:
            with contextlib.suppress(*UNREADABLE):  # Nothing verifies under such a key, and it must hide no other.
                keys.append(fingerprint(root.public_key()))
        return keys if roots or below or read_lists(anchor) else None

    def verify(self, credential: bytes, at: float) -> Claim:
        return self._verify(credential, at, self.options.require_delta_lists)

    def context(self, credential: bytes) -> bytes:
        try:
            links = self._trusted(credential, time.time()).links
        except CredentialError:
            links = []
        return encode_context(each for link in links for each in link.covered_by(self._lists.of(link.issuer_id)))

    @classmethod
    def read(cls, credential: bytes) -> Claim:
        return Credential.parse(credential).claim

    @classmethod
    def check_signature(cls, credential: bytes, message: bytes, signature: bytes) -> None:
        key = Credential.parse(credential).key
        try:
            if isinstance(key, RSAPublicKey):
                rsa.verify(key, message, signature)
            else:
                key.verify(signature, message, _ECDSA)
        except InvalidSignature:
            raise CredentialError("bad_signature", Text("The signature is not by the certificate's key.")) from None

    @classmethod
    def verify_by_authority(cls, credential: bytes, context: bytes, files: Sequence[bytes], at: float) -> Claim:
        parsed, anchors = Credential.parse(credential), [read_roots(file) for file in files]
        spare = [each for _, below in anchors for each in below]
        path = complete_path(parsed, spare, [each for roots, _ in anchors for each in roots], at)
        lists, damage = _offline_lists(tuple(path[1:]), context, tuple(files))
        links = links_of(path)
        keeps_lists = any(lists[link.issuer_id] for link in links[:1])
        try:
            require_not_revoked(parsed.claim.id, links, lists.__getitem__, at, expect_list=keeps_lists)
        except CredentialError as error:
            # Anyone can damage the context, and a card makes up for damage. So damage must not hide a revocation.
            if error.reason == "revoked" or not damage:
                raise
        if damage:
            raise damage[0].with_traceback(None)
        return parsed.claim

    def fetch_revocations(self) -> None:
        self._lists.fetch(self._authorities())

    def revocation_warning(self, now: float) -> str | None:
        lists = self._lists.all()
        if not self.options.revocation_lists:
            return Text("No certificate can be revoked here, because plugins.x509.revocation_lists is empty.")
        if not lists:
            return Text("This node has no revocation list, so it refuses every certificate.")
        if stale := [each.end for each in lists if each.is_stale(now) and not each.is_delta]:
            since = moment(min(stale))
            return Text("A revocation list is stale since {since}, so its authority's certificates are refused.", since)
        problem = self._own_status_problem(now, require_deltas=False)
        if problem is None and (bases := self._lacking_deltas(now)):
            effect = (
                Text("its certificates are refused")
                if self.options.require_delta_lists
                else Text("a revocation may go unnoticed until {moment}", moment(bases[0].end))
            )
            return Text(
                "The delta list of {issuer} is missing or stale, so {effect}. "
                "$ Name it in plugins.x509.revocation_lists, and check that the authority still publishes it.",
                bases[0].crl.issuer.rfc4514_string(),
                effect,
            )
        if problem is None and self._own_status_problem(now, require_deltas=True):
            return Text(
                "Your certificate announces a delta list that is missing or stale. "
                "$ Name it in plugins.x509.revocation_lists."
            )
        return problem

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        return {"request": self.request, "install": self.install, "refresh": self.update, "anchor": self.anchor}

    def request(self, new_key: bool = False, key_type: str | None = None) -> str:
        """A certificate signing request, for a key that never leaves the store."""
        name = (self.host.display_name or self.host.id).encode()[:64].decode(errors="ignore")
        try:
            address = x509.SubjectAlternativeName([x509.RFC822Name(self.host.id)])
        except ValueError:
            raise InvalidInputError(
                Text("A certificate can name only an ASCII address. | Use another scheme.")
            ) from None
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        builder = x509.CertificateSigningRequestBuilder().subject_name(subject).add_extension(address, critical=False)
        return builder.sign(self._key_to_request(new_key, key_type), SHA256()).public_bytes(Encoding.PEM).decode()

    def install(self, certificates: str, key: str | None = None) -> dict[str, Any]:
        """Both in PEM, the certificates in any order. Without `key`, it must be one that this node has."""
        chain = read_certificates(certificates.encode())
        own, private = self._own(chain, key)
        offered = Credential.of(self.host.id, own, [each for each in chain if each != own])
        try:
            path = find_path(offered, self._roots, time.time())
        except CredentialError:  # The profile may have an intermediate that the files lack, or a renewed one.
            offered = replace(offered, intermediates=[*offered.intermediates, *self._intermediates])
            path = find_path(offered, self._roots, time.time())
        with contextlib.suppress(KovacsError):  # Peers check for themselves, and the timer reports what is wrong.
            self._lists.fetch([*self._authorities(), *path[1:]])
        return self.enrol(replace(offered, intermediates=path[1:-1]).encode(), private)

    def update(self) -> list[dict[str, float]]:
        self.refresh()
        lacking = self._lacking_deltas(time.time())
        return [
            {
                "signed": each.start,
                "until": each.end,
                "revoked": len(each.revoked),
                "delta": each.is_delta,
                "lacks_delta": each in lacking,
            }
            for each in self._lists.all()
        ]

    def anchor(self) -> str:
        return as_pem(self._roots)

    def _verify(self, credential: bytes, at: float, require_deltas: bool) -> Claim:
        trusted, expect_list = self._trusted(credential, at), bool(self.options.revocation_lists)
        require_not_revoked(
            trusted.claim.id,
            trusted.links,
            self._lists.of,
            at,
            expect_list=expect_list,
            require_deltas=require_deltas,
            newest_only=True,
        )
        return trusted.claim

    def _own_status_problem(self, now: float, require_deltas: bool) -> str | None:
        try:
            if self.wallet.held:
                self._verify(self.credential(), now, require_deltas)
        except CredentialError as error:
            return str(error) if error.reason in UNKNOWN_STATUS else None
        return None

    def _lacking_deltas(self, now: float) -> list[RevocationList]:
        authorities = self._lists.by_authority()
        return [each for lists in authorities for each in lists if not each.is_delta and lacks_delta(each, lists, now)]

    def _key_to_request(self, new_key: bool, key_type: str | None) -> _Key:
        if key_type not in (None, *KeyType):
            raise InvalidInputError("There is no such type of key. | Choose one of {types}.", ", ".join(KeyType))
        with self._requesting:
            wanted = self._next_key_type = KeyType(key_type or KeyType.P256)
            key = self.wallet.key_to_enrol(new_key)
        if key_type and not wanted.describes(key):
            raise InvalidInputError(
                "This node already has a key, which is not {wanted}. $ Add --new-key to change it.", wanted
            )
        return key

    def _own(self, chain: Sequence[x509.Certificate], key: str | None) -> tuple[x509.Certificate, _Key]:
        try:
            latest_first = sorted(chain, key=lambda each: period(each)[1], reverse=True)
        except UNREADABLE:
            raise CredentialError(
                "malformed", Text("A certificate has an impossible date. | Ask for another.")
            ) from None
        for certificate in latest_first:
            with contextlib.suppress(*UNREADABLE):
                private = load_key(key) if key else self.wallet.key_for(certificate.public_key())
                if private and private.public_key() == certificate.public_key():
                    if not isinstance(private, _Key):
                        raise CredentialError(
                            "weak_key", Text("The certificate's key must be RSA or ECDSA. | Ask for another.")
                        )
                    return certificate, private
        if key:
            raise CredentialError(
                "wrong_key", Text("The private key belongs to none of the certificates. | Check the files.")
            )
        raise CredentialError(
            "wrong_key", Text("This node has the key of none of the certificates. $ Name the key's file too.")
        )

    def _trusted(self, credential: bytes, at: float) -> _Trusted:
        """Paths are remembered, since one P-384 signature takes about a millisecond. Revocations never are."""
        trusted = self._paths.get(credential)
        if trusted is None or not trusted.start <= at <= trusted.end:
            parsed = Credential.parse(credential)
            path = find_path(parsed, self._roots, at)
            trusted = _Trusted(parsed.claim, links_of(path), *period(*path))
            if len(self._paths) >= _MAX_PATHS:
                self._paths = {}
            self._paths[credential] = trusted
        return trusted

    def _authorities(self) -> list[x509.Certificate]:
        own = Credential.parse(self.wallet.held.credential).intermediates if self.wallet.held else ()
        return [*self._roots, *self._intermediates, *own]

    def _configured(self, option: str, value: str) -> tuple[list[x509.Certificate], list[x509.Certificate]]:
        if url_scheme(value):
            raise InvalidInputError(
                "plugins.x509.{option} cannot be an address. $ Save the file, and give its path.", option
            )
        tops, below = read_roots(value.encode() if "-----BEGIN" in value else read_file(self.host.path(value)))
        if below and not tops and option == "roots":
            raise InvalidInputError(
                Text(
                    "In plugins.x509.roots, every authority is certified by another, so none is the top. $ Give the "
                    "root's own certificate as PEM."
                )
            )
        with contextlib.suppress(*UNREADABLE):
            if (tops or below) and all(map(authority_id, tops + below)):
                return tops, below
        raise InvalidInputError(
            "plugins.x509.{option} holds no certificate, or a damaged one. $ Give PEM, DER or PKCS#7.", option
        )


@functools.lru_cache(8)  # A node comes here twice for each request, and a long list is slow to read.
def _offline_lists(
    authorities: tuple[x509.Certificate, ...], context: bytes, files: tuple[bytes, ...]
) -> tuple[dict[str, list[RevocationList]], list[CredentialError]]:
    """Every list that can be read, by authority, and what is wrong with the rest."""
    crls = [crl for file in files for crl in read_lists(file)]
    damage: list[CredentialError] = []
    try:
        crls += decode_context(context) if context else []
    except CredentialError as error:
        damage.append(error)
    lists: dict[str, list[RevocationList]] = {}
    for authority in authorities:
        readable = lists[authority_id(authority)] = []
        for crl in crls:
            try:
                if is_signed_by(crl, authority):
                    readable.append(RevocationList.of(crl))
            except CredentialError as error:
                damage.append(error)
    return lists, damage
