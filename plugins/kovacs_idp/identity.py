"""The node's side of the scheme."""

import contextlib
import json
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import Field, field_validator, model_validator

from kovacs_core.common import web
from kovacs_core.plugin.errors import KovacsError, StateError, UnavailableError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, Claim, CredentialError, NotEnrolledError, SignsIn
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.support.claims import fingerprint, moment
from kovacs_core.plugin.support.enrolment import EnrolledIdentity
from kovacs_core.plugin.support.option_types import CommaList
from kovacs_core.plugin.wording import Text
from kovacs_idp import did_key
from kovacs_idp.credential import STATUS_PATH, Credential
from kovacs_idp.messages import ENROL_PATH, Grant, KeyRequest, unwrapped
from kovacs_idp.pins import Pins
from kovacs_idp.sign_in import Enrolment
from kovacs_idp.status_list import MAX_TOKEN_BYTES, StatusList

_BY_SIGN_IN = "kovacs idp login"
_BY_HAND = "kovacs idp request"


class IdpOptions(Options):
    issuer: web.ServerUrl = Field(description="The address of the company's issuer.")
    issuer_keys: CommaList = Field(min_length=1, description="The issuer's keys, from `kovacs idp profile`.")
    status_refresh_seconds: float = Field(900, ge=0.1, le=86_400, description="How often to fetch the status list.")
    status_max_age_seconds: float = Field(
        3 * 86_400, gt=0, description="With a status list older than this, every credential is refused."
    )
    warn_days: float = Field(14, ge=0, description="How long before your credential expires you are warned.")

    @field_validator("issuer_keys")
    @classmethod
    def _keys(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(did_key.encode(did_key.decode_issuer_key(did)) for did in value)

    @model_validator(mode="after")
    def _fetched_in_time(self) -> Self:
        if self.status_max_age_seconds <= self.status_refresh_seconds:
            raise ValueError("status_max_age_seconds must be larger than status_refresh_seconds")
        return self


class IdpIdentity(EnrolledIdentity[IdpOptions, Ed25519PrivateKey], SignsIn):
    options_type = IdpOptions
    scheme = "idp"

    def __init__(self, options: IdpOptions, host: Host) -> None:
        super().__init__(options, host, Ed25519PrivateKey.generate)
        self.warn_days, self.refresh_seconds = options.warn_days, options.status_refresh_seconds
        self._pins = Pins.of(options.issuer, options.issuer_keys)
        self.enrol_command = _BY_HAND if host.storage.get("no-provider") else _BY_SIGN_IN
        self._knows_how_to_enrol = False
        self._updating = threading.Lock()
        self._status: StatusList | None = None
        with contextlib.suppress(CredentialError):  # None yet, or one by a key that is no longer pinned.
            self._status = StatusList.verified(host.storage.get("status-list") or b"", self._pins)

    def sign(self, message: bytes) -> bytes:
        return self.held().key.sign(message)

    def verify(self, credential: bytes, at: float) -> Claim:
        verified = Credential.verified(credential, self._pins, at)
        if (status := self._status) is None:
            raise CredentialError("no_status", Text("This node has no status list yet. $ Run `kovacs idp refresh`."))
        status.require_good(verified, at, self.options.status_max_age_seconds)
        return verified.claim

    def context(self, credential: bytes) -> bytes:
        return self._status.raw if self._status else b""

    def anchors(self) -> Sequence[bytes]:
        return [json.dumps(Pins.of(self.options.issuer, [did]).anchor()).encode() for did in self._pins.keys]

    @classmethod
    def keys_in(cls, anchor: bytes) -> Sequence[str] | None:
        pins = Pins.read(anchor)
        return [fingerprint(did_key.decode_issuer_key(did)) for did in pins.keys] if pins else None

    def has_sign_on(self) -> bool:
        return self.enrol_command == _BY_SIGN_IN

    def sign_in(self, show: Callable[[str], None]) -> Claim:
        self._learn_how_to_enrol()
        if not self.has_sign_on():
            raise NotEnrolledError("Your company has no sign-on. $ Enrol with `{by_hand}`.", _BY_HAND)
        did = self.begin()["did"]
        enrolment = Enrolment(self.options.issuer, did)
        signed_in = enrolment.in_browser(show)
        self.install(enrolment.apply(self.request(did, signed_in.digest), signed_in))
        return self.read(self.credential())

    @classmethod
    def read(cls, credential: bytes) -> Claim:
        return Credential.read(credential).claim

    @classmethod
    def check_signature(cls, credential: bytes, message: bytes, signature: bytes) -> None:
        try:
            Credential.read(credential).key.verify(signature, message)
        except InvalidSignature:
            raise CredentialError("bad_signature", Text("The signature is not by the credential's key.")) from None

    @classmethod
    def verify_by_authority(cls, credential: bytes, context: bytes, files: Sequence[bytes], at: float) -> Claim:
        pins = Pins.from_anchors(Credential.read(credential).issuer, files)
        verified = Credential.verified(credential, pins, at)
        if not context:
            raise CredentialError("no_status", Text("No status list shows that {id} was not revoked.", verified.id))
        StatusList.verified(context, pins).require_good(verified, at)
        return verified.claim

    def fetch_revocations(self) -> None:
        self._learn_how_to_enrol()
        url, before = self.options.issuer + STATUS_PATH, self._status
        reply = web.get(url, limit=MAX_TOKEN_BYTES)
        if reply.status != 200:
            raise UnavailableError(
                "{url} answered with status {status}. | Tell the issuer's operator.", url, reply.status
            )
        self._adopt(reply.body, may_be_late=self._status is not before)  # An enrolment may have brought a newer list.

    def revocation_warning(self, now: float) -> str | None:
        if self._status is None:
            return Text("This node has no status list from the issuer, so it refuses every idp credential.")
        if self._status.is_stale(now, self.options.status_max_age_seconds):
            return Text(
                "The status list of {start} is stale, so every idp credential is refused.", moment(self._status.start)
            )
        return None

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        return {
            "begin": self.begin,
            "request": self.request,
            "install": self.install,
            "refresh": self.update,
            "anchor": self._pins.anchor,
        }

    def begin(self, new_key: bool = False) -> dict[str, str]:
        """Choose the key to enrol. A revoked one can never be enrolled again."""
        held, status = self.wallet.held, self._status
        revoked = bool(held and status and status.revokes(Credential.read(held.credential)))
        key = self.wallet.key_to_enrol(new_key or revoked).public_key()
        return {
            "issuer": self.options.issuer,
            "id": self.host.id,
            "name": self.host.display_name,
            "did": did_key.encode(key),
            "fingerprint": fingerprint(key),
        }

    def request(self, did: str, token_digest: str = "") -> str:
        with contextlib.suppress(ValueError):
            if key := self.wallet.key_for(did_key.decode(did)):
                return KeyRequest.sign(key, self.host.id, self.options.issuer, token_digest)
        raise StateError(Text("Another enrolment has replaced this one. Finish that, or start again."))

    def install(self, grant: str) -> dict[str, Any]:
        granted = Grant.parse(grant)
        self._adopt(granted.status_list.encode(), may_be_late=True)  # We may have fetched a newer one already.
        credential = granted.credential.encode()
        return self.enrol(credential, self.wallet.key_for(Credential.read(credential).key))

    def update(self, status_list: str | None = None) -> dict[str, float]:
        if status_list is None:
            self.refresh()
        else:
            self._adopt(unwrapped(status_list))
            self.review()
        return {"signed": self._status.start if self._status else 0}

    def _learn_how_to_enrol(self) -> None:
        """Once for each start. If the issuer has no sign-on service, its operator enrols people by hand."""
        if not self._knows_how_to_enrol:
            with contextlib.suppress(KovacsError):  # Fetching the status list reports an issuer that is down.
                reply = web.get(self.options.issuer + ENROL_PATH)
                if by_hand := reply.fields().get("reason") == "no_provider":
                    self.enrol_command = _BY_HAND
                    self.host.storage.put("no-provider", b"1")
                elif reply.status == 200:
                    self.enrol_command = _BY_SIGN_IN
                    self.host.storage.delete("no-provider")
                self._knows_how_to_enrol = by_hand or reply.status == 200

    def _adopt(self, raw: bytes, may_be_late: bool = False) -> None:
        status = StatusList.verified(raw, self._pins)
        if status.start > time.time() + CLOCK_SKEW_SECONDS:  # A list from the future would block all honest ones.
            raise CredentialError(
                "not_yet_valid", Text("The status list is dated {start}. | Check the clocks.", moment(status.start))
            )
        with self._updating:
            if self._status and status.start < self._status.start:
                if may_be_late:
                    return
                message = Text(
                    "The status list of {start} is older than the one this node has, which stays. "
                    "If this goes on, tell the issuer's operator.",
                    moment(status.start),
                )
                raise CredentialError("replayed_status", message)
            self.host.storage.put("status-list", raw)
            self._status = status
