"""A base for identity schemes in which an authority vouches for each node's key."""

import asyncio
import contextlib
import hashlib
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic

from kovacs_core.plugin.base import OptionsT
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import (
    CLOCK_SKEW_SECONDS,
    Anchor,
    Claim,
    CredentialError,
    Identity,
    NotEnrolledError,
    SignsIn,
)
from kovacs_core.plugin.support.claims import moment
from kovacs_core.plugin.support.wallet import Held, KeyT, Wallet
from kovacs_core.plugin.wording import Action, Text, joined

UNKNOWN_STATUS = ("no_status", "stale_status")
"""The reasons that mean: this may have been revoked, and there is no telling."""
_RETRY_SECONDS = 60
_REVOKED = "revoked-credential"


class EnrolledIdentity(Identity[OptionsT], Generic[OptionsT, KeyT]):
    """Keeps the node's key and credential, fetches revocations on a timer, and tells the user what needs doing."""

    scheme: ClassVar[str]
    enrol_command: str
    warn_days: float = 0
    refresh_seconds: float = 3600

    def __init__(self, options: OptionsT, host: Host, generate: Callable[[], KeyT]) -> None:
        super().__init__(options, host)
        self.wallet = Wallet(host.storage, generate)
        self._fetch_problem = ""
        self._revoked = host.storage.get(_REVOKED) or b""
        """The hash of our credential, if we saw it revoked. Lists forget that once it has expired."""
        self._renewal = Action.SIGN_IN if isinstance(self, SignsIn) else None

    @classmethod
    @abstractmethod
    def verify_by_authority(cls, credential: bytes, context: bytes, files: Sequence[bytes], at: float) -> Claim:
        """`verify_offline`, with those anchors that may be an authority's."""

    def fetch_revocations(self) -> None:
        """Blocks. Never called because of an exchange."""

    def revocation_warning(self, now: float) -> str | None:
        """What is wrong with the revocations that this node knows."""
        return None

    @property
    def is_revoked(self) -> bool:
        held = self.wallet.held
        return held is not None and self._revoked == hashlib.sha256(held.credential).digest()

    def credential(self) -> bytes:
        return self.held().credential

    def held(self) -> Held[KeyT]:
        if (held := self.wallet.held) is None:
            cause = Text("This node is not enrolled with {scheme}.", self.scheme, action=self._renewal)
            raise NotEnrolledError("{cause} $ Run `{command}`.", cause, self.enrol_command)
        return held

    @classmethod
    def verify_offline(cls, credential: bytes, context: bytes, anchors: Sequence[Anchor], at: float) -> Claim:
        claim = cls.read(credential)
        files = [anchor.content for anchor in anchors if anchor.credential is None]
        try:
            return cls.verify_by_authority(credential, context, files, at)
        except CredentialError as error:
            expired = claim.expires is not None and at > claim.expires + CLOCK_SKEW_SECONDS
            if expired or error.reason in ("revoked", "not_yet_valid"):
                raise
            for anchor in anchors:
                with contextlib.suppress(CredentialError):
                    card = cls.read(anchor.credential or b"")
                    if (card.id, card.fingerprint) == (claim.id, claim.fingerprint):
                        # Nobody whom the verifier trusts has signed the name in the credential.
                        return replace(claim, display_name=card.display_name)
            raise

    async def start(self) -> None:
        await asyncio.to_thread(self.review)
        self.host.spawn(self._keep_fresh())

    def enrol(self, credential: bytes, key: KeyT | None) -> dict[str, Any]:
        """Put a credential to use, if it is this node's own. `key` is the private key that it binds."""
        claim = self.read(credential)
        if self.host.id and claim.id != self.host.id:
            raise CredentialError(
                "someone_else", Text("This credential is for {id}, and you are {own}.", claim.id, self.host.id)
            )
        if key is None:
            message = Text(
                "This credential is for a key that this node does not have. $ Start over: `{command}`.",
                self.enrol_command,
            )
            raise CredentialError("wrong_key", message)
        self._require_sound(credential, time.time())
        self.wallet.keep(key, credential)
        self.review()
        return {"id": claim.id, "name": claim.display_name, "fingerprint": claim.fingerprint, "expires": claim.expires}

    def refresh(self) -> None:
        try:
            self.fetch_revocations()
            self._fetch_problem = ""
        except KovacsError as error:
            self._fetch_problem = str(error)
            raise
        finally:
            self.review()

    def review(self) -> None:
        now = time.time()
        self._note_own_status(now)
        self.host.notice("enrolment", self._own_warning(now))
        warning = self.revocation_warning(now)
        if self._fetch_problem:
            warning = warning or Text("The {scheme} revocations could not be updated.", self.scheme)
            warning = joined([warning, self._fetch_problem])
        self.host.notice("revocations", warning)

    def _require_sound(self, credential: bytes, now: float) -> None:
        try:
            self.verify(credential, now)
        except CredentialError as error:
            if error.reason not in UNKNOWN_STATUS:
                raise

    def _note_own_status(self, now: float) -> None:
        if (held := self.wallet.held) is None:
            return
        try:
            self.verify(held.credential, now)
            revoked = b""  # A certificate's hold can end.
        except CredentialError as error:
            revoked = hashlib.sha256(held.credential).digest() if error.reason == "revoked" else self._revoked
        if revoked != self._revoked:
            self._revoked = revoked
            with contextlib.suppress(KovacsError):  # A full disk must not hide the warning.
                self.host.storage.put(_REVOKED, revoked)

    def _own_warning(self, now: float) -> str | None:
        if self.is_revoked:
            return Text(
                "Your {scheme} credential was revoked, so you can exchange no data with it. "
                "You can still ask, answer, object and erase where you were a party to a usage. "
                "| If you have not left the company, tell whoever runs Kovacs there.",
                self.scheme,
            )
        try:
            credential = self.credential()
            self._require_sound(credential, now)
        except NotEnrolledError as error:
            return str(error)
        except CredentialError as error:
            cause = Text("Others will refuse your {scheme} credential. {error}", self.scheme, error)
            if error.reason == "not_yet_valid":  # A new one would be no better.
                return cause
            return Text("{cause} $ Run `{command}`.", cause, self.enrol_command, action=self._renewal)
        expires = self.read(credential).expires
        if expires is not None and expires - now < self.warn_days * 86_400:
            cause = Text("Your {scheme} credential expires on {moment}.", self.scheme, moment(expires))
            return Text("{cause} $ Renew it: `{command}`.", cause, self.enrol_command, action=self._renewal)
        return None

    async def _keep_fresh(self) -> None:
        while True:
            pause = min(self.refresh_seconds, _RETRY_SECONDS)
            try:
                await asyncio.to_thread(self.refresh)
                pause = self.refresh_seconds
            except Exception as error:  # The timer must outlive whatever one round meets.
                self.host.log.warning("Fetching revocations failed with %s", type(error).__name__)
            await asyncio.sleep(pause)
