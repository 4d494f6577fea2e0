"""The identity contract, on top of the keyring."""

import asyncio
import contextlib
import random
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import Field

from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import Anchor, Claim, CredentialError, Identity
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_web_of_trust.anchors import vouched_for
from kovacs_web_of_trust.calls import Calls
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.explain import summary
from kovacs_web_of_trust.gossip import Gossip
from kovacs_web_of_trust.keyring import Keyring, Status
from kovacs_web_of_trust.notices import Notices
from kovacs_web_of_trust.own_key import OwnKey
from kovacs_web_of_trust.statement_file import is_bare, read_statements
from kovacs_web_of_trust.web import Web

_STORAGE_VERSION = b"1"


class TrustOptions(Options):
    marginals_needed: int = Field(3, ge=2, le=8, description="How many marginal introducers equal a full one.")
    max_depth: int = Field(5, ge=1, le=8, description="The longest chain of certifications from you to a key.")
    sync_seconds: float = Field(60, ge=0.1, le=86_400, description="The mean wait between two rounds of swapping.")
    sync_peers: int = Field(3, ge=1, le=32, description="With how many peers a round swaps statements.")


class WebOfTrust(Identity[TrustOptions]):
    options_type = TrustOptions

    def __init__(self, options: TrustOptions, host: Host) -> None:
        super().__init__(options, host)
        if (version := host.storage.get("version")) is None:
            host.storage.put("version", _STORAGE_VERSION)
        elif version != _STORAGE_VERSION:
            raise StateError(Text("A newer Kovacs wrote this node's web of trust. | Update Kovacs."))
        self._own = OwnKey(host)
        self._web = Web(self._own.key, options.marginals_needed, options.max_depth)
        self._keyring = Keyring(host.storage, self._web)
        self._notices = Notices(host)
        self._gossip = Gossip(host, self._keyring.pool, options.sync_peers)
        self._started = False

    async def start(self) -> None:
        await asyncio.to_thread(self._look_at_own_key)
        self.host.spawn(self._keep_swapping())
        self._started = True

    async def receive(self, peer: str, message: bytes) -> bytes:
        return await self._gossip.answer(message)

    def credential(self) -> bytes:
        with self._keyring.lock:
            return self._own.credential(self._web, time.time()).encode()

    def sign(self, message: bytes) -> bytes:
        return self._own.sign(message)

    def verify(self, credential: bytes, at: float) -> Claim:
        presented = Credential.parse(credential)
        key = presented.key
        with self._keyring.lock:
            if key == self._web.me:
                raise CredentialError("not_trusted", Text("This is your own key, and a node is not its own peer."))
            self._keyring.learn_revocations(presented)
            verdict = self._keyring.judge(key, at, self._keyring.news_on(presented))
            if verdict.status is Status.WRONG_KEY:
                self._notices.second_key(key.id)
            if verdict.status is not Status.TRUSTED:
                raise CredentialError(verdict.status.value, summary(self._web, verdict))
            self._keyring.meet(verdict)
            return Claim(key.id, verdict.name, key.fingerprint)

    @classmethod
    def read(cls, credential: bytes) -> Claim:
        return Credential.parse(credential).claim

    @classmethod
    def check_signature(cls, credential: bytes, message: bytes, signature: bytes) -> None:
        if not Credential.parse(credential).key.signed(message, signature):
            raise CredentialError("bad_signature", Text("The signature is not by the credential's key."))

    @classmethod
    def keys_in(cls, anchor: bytes) -> Sequence[str] | None:
        with contextlib.suppress(KovacsError):
            if is_bare(text := decode_text(anchor, Text("the anchor"))) and read_statements(text):
                return ()  # A certification makes nobody an authority.
        return None

    @classmethod
    def verify_offline(cls, credential: bytes, context: bytes, anchors: Sequence[Anchor], at: float) -> Claim:
        return vouched_for(Credential.parse(credential).key, anchors, at)

    def calls(self) -> Mapping[str, Callable[..., Any]]:
        calls = Calls(self.host, self._own, self._keyring, self._notices)
        return {
            "inspect": calls.inspect,
            "add": calls.add,
            "list": calls.people,
            "remove": calls.remove,
            "introducer": calls.introducer,
            "sign": calls.sign,
            "revoke": calls.revoke,
            "revocation": calls.revocation,
            "replace_key": calls.replace_key,
            "import": calls.import_file,
            "path": calls.path,
            "sync": self._sync,
        }

    async def _sync(self) -> dict[str, int]:
        if not self._started:
            raise StateError(Text("Only a running node can reach its peers. $ Start it with `kovacs node start`."))
        result = await self._gossip.round()
        await asyncio.to_thread(self._look_at_own_key)
        return result

    async def _keep_swapping(self) -> None:
        while True:
            await asyncio.sleep(self.options.sync_seconds * random.SystemRandom().uniform(0.5, 1.5))
            try:
                await self._sync()
            except Exception as error:  # A full disk today must not keep tomorrow's revocations out.
                self.host.log.warning("Swapping trust statements failed with %s.", type(error).__name__)

    def _look_at_own_key(self) -> None:
        with self._keyring.lock:
            self._notices.about_own_key(self._own, self._web, time.time())
