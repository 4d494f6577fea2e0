"""The user's own credentials, and renewing them on a running node."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.identity import NotEnrolledError, SignsIn
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.handshake import Party
from kovacs_core.store.budget import DAY
from kovacs_core.system.clock import Clock
from kovacs_core.wire.usages import time_of, timestamp

_WARN_DAYS = 14
_REMINDER_DAYS = 3


@dataclass(frozen=True)
class OwnCredential:
    scheme: str
    signs_in: bool
    fingerprint: str = ""
    """Empty before the user has enrolled."""
    expires: datetime | None = None
    renewal_due: bool = False
    revoked: bool = False


@dataclass(frozen=True)
class Credentials(Noticing):
    _plugins: Plugins
    _party: Callable[[], Party]
    _clock: Clock

    def all(self) -> Iterator[OwnCredential]:
        """Blocks."""
        for scheme, identity in self._plugins.identities.items():
            own = OwnCredential(scheme, isinstance(identity, SignsIn) and identity.has_sign_on())
            with self._plugins.guard(scheme, Text("give its credential")), contextlib.suppress(NotEnrolledError):
                claim = identity.read(identity.credential())
                own = replace(own, fingerprint=claim.fingerprint, revoked=getattr(identity, "is_revoked", False))
                if claim.expires:
                    due = claim.expires - self._clock.now() < getattr(identity, "warn_days", _WARN_DAYS) * DAY
                    own = replace(own, expires=time_of(timestamp(claim.expires)), renewal_due=due and not own.revoked)
            yield own

    def notices(self) -> Iterator[Notice]:
        now, reminder = self._clock.now(), Text("Your credential ends soon. Renew it to stay reachable.")
        for own in self.all():
            if own.revoked:
                # In its plugin's words. The notice names no scheme, or the overview would offer a leaver to sign in.
                if said := self._plugins.said.get((own.scheme, "enrolment")):
                    yield Notice(Topic.CREDENTIAL, f"{own.scheme} revoked", said, Gravity.ATTENTION)
                continue
            if own.fingerprint and self._rests_on_withdrawn_key(own.scheme, now):
                text = Text(
                    "Your company has withdrawn a key on which your credential rests, so you can exchange no data. "
                    "| Agree to its latest profile, and then renew your credential."
                )
                yield Notice(Topic.COMPANY, f"withdrawn {own.scheme}", text, Gravity.ATTENTION)
            last_day = own.expires and own.expires.astimezone().date()
            if not own.fingerprint and own.signs_in:
                text = Text("You have not signed in yet, so nobody can reach you.")
            elif not own.fingerprint:
                text = Text("You are not enrolled with {scheme} yet. Ask whoever runs Kovacs for you.", own.scheme)
            elif own.expires and own.expires.timestamp() < now:
                text = Text("Your credential ended on {day}. Renew it to be reachable again.", last_day)
            elif own.expires and own.renewal_due:
                text = Text("Your credential ends on {day}. Renew it to stay reachable.", last_day)
            else:
                continue
            key = f"{own.scheme} {int(now // (_REMINDER_DAYS * DAY))}"  # A new key brings a new notification.
            headline = reminder if own.renewal_due else ""
            yield Notice(Topic.CREDENTIAL, key, text, Gravity.ATTENTION, own.scheme, headline=headline)

    def _rests_on_withdrawn_key(self, scheme: str, now: float) -> bool:
        me = self._party()
        if not me.withdrawn() or me.would_verify(scheme, now):
            return False
        return replace(me, withdrawn=frozenset).would_verify(scheme, now)

    async def sign_in(self, scheme: str) -> AsyncIterator[str]:
        """Yields the address of the sign-in page, and ends when the credential is there."""
        identity = self._plugins.identities.get(scheme)
        if not isinstance(identity, SignsIn):
            raise StateError(
                "Nobody signs in with {scheme!r} on this node. $ `kovacs status` says how to enrol.", scheme[:40]
            )
        async for url in signing_in(identity):
            yield url


async def signing_in(identity: SignsIn) -> AsyncIterator[str]:
    loop, events = asyncio.get_running_loop(), asyncio.Queue[str | Exception | None]()

    def tell(event: str | Exception | None) -> None:
        with contextlib.suppress(RuntimeError):  # The node has stopped meanwhile.
            loop.call_soon_threadsafe(events.put_nowait, event)

    def work() -> None:
        try:
            identity.sign_in(tell)
            tell(None)
        except Exception as error:
            tell(error)

    # Not a worker thread: a stopping node would wait for it, and so for a user who may have walked away.
    threading.Thread(target=work, daemon=True).start()
    while (event := await events.get()) is not None:
        if isinstance(event, Exception):
            raise event
        yield event
