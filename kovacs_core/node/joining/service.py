"""Showing the user what joining would change, and ordering it once she has confirmed that, and signed in."""

import asyncio
import contextlib
import hmac
import json
import threading
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from kovacs_core.common.loader import Catalogue
from kovacs_core.crypto.derive import labelled
from kovacs_core.model.joining import JoiningReview
from kovacs_core.model.notice import Gravity, Notice, Topic, lines_of
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.joining import consequences, switch
from kovacs_core.node.joining.enrolment import lacking_credentials
from kovacs_core.node.joining.succession import Succession, is_countersigned_by
from kovacs_core.node.membership import Membership
from kovacs_core.node.plugins.credentials import signing_in
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin import wording
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, StateError
from kovacs_core.plugin.identity import Identity, NotEnrolledError, SignsIn
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import former, joined
from kovacs_core.profile.authorities import anchors_of, pinned_anchors
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.merging import merge
from kovacs_core.profile.mix import check_typed
from kovacs_core.profile.own_settings import OwnSettings, names_own_server
from kovacs_core.profile.settings import Profile
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_REMINDER_DAYS = 30


@dataclass(frozen=True)
class _Prospect:
    review: JoiningReview
    layer: CompanyLayer
    own: OwnSettings
    profile: Profile
    lacking: Mapping[str, Identity[Any]]


class JoiningAnew(Noticing):
    """Its methods block, unless they are asynchronous."""

    def __init__(
        self,
        home: Home,
        profile: Profile,
        store: Store,
        membership: Membership,
        council_keys: CouncilKeys,
        witnessing: Noticing,
        lifetime: Lifetime,
        clock: Clock,
    ) -> None:
        self._home = home
        self._running = profile
        self._store = store
        self._membership = membership
        self._council_keys = council_keys
        self._witnessing = witnessing
        self._lifetime = lifetime
        self._clock = clock
        self._ordering = threading.Lock()

    def review(self, file: bytes, settings: Mapping[str, Any]) -> JoiningReview:
        layer = self._layer(file)
        if self._is_update(layer):
            return JoiningReview("", layer.shown(), is_update=True)
        return self._prospect(layer, settings).review

    async def join(
        self, file: bytes, settings: Mapping[str, Any], review_id: str, *, sign_in: bool
    ) -> AsyncIterator[str]:
        """Yields the address of a sign-in page. Nothing is written before she has signed in. The node then restarts."""
        prospect = await asyncio.to_thread(self._confirmed, file, settings, review_id)
        storage: dict[str, Mapping[str, str]] = {}
        for scheme, identity in prospect.lacking.items():
            if sign_in and isinstance(identity, SignsIn) and not storage:
                with contextlib.suppress(NotEnrolledError), self._as_the_same_person():
                    async for url in signing_in(identity):
                        yield url
                    storage[scheme] = {key: value.hex() for key, value in identity.host.storage.items().items()}
        # Once the order is written, a caller that hangs up must not leave the node running without its restart.
        await asyncio.shield(self._order_and_restart(file, settings, review_id, storage))

    def notices(self) -> Iterator[Notice]:
        if raw := self._store.facts.get(switch.LEFT_COUNCIL):
            time, fingerprint = json.loads(raw)
            if self._clock.now() - time < _REMINDER_DAYS * DAY:
                text = Text(
                    "On {day} you joined anew, and left the works council with the fingerprint {fingerprint}. "
                    "| If that council did not tell you to, talk to it.",
                    datetime.fromtimestamp(time, UTC).astimezone().date(),
                    fingerprint,
                )
                yield Notice(Topic.COMPANY, f"left {fingerprint}", text, Gravity.NOTE)

    async def _order_and_restart(
        self, file: bytes, settings: Mapping[str, Any], review_id: str, storage: Mapping[str, Mapping[str, str]]
    ) -> None:
        def order() -> None:
            with self._ordering:
                prospect = self._confirmed(file, settings, review_id)  # The sign-in may have taken minutes.
                plan = switch.Plan(
                    time=self._clock.now(),
                    bundle=prospect.layer.bundle.text(),
                    own_settings=prospect.own.document.text(),
                    moves_record=self._moves_record(prospect),
                    old_anchors=[each.hex() for each in self._anchors()],
                    storage=storage,
                )
                switch.order(self._home, self._store, plan)

        await asyncio.to_thread(order)
        self._lifetime.restart()

    def _layer(self, file: bytes) -> CompanyLayer:
        former.require_not_joining(self._home)
        bundle, known = joined.read_bundle(file), self._membership.bundle
        if known and not self._has_joined and Succession(known, bundle).is_update:
            bundle = merge(known, bundle).bundle  # The council's node may have countersigned a later version already.
        return CompanyLayer.to_join(bundle)

    @property
    def _has_joined(self) -> bool:
        return self._membership.company() is not None

    def _is_update(self, layer: CompanyLayer) -> bool:
        known = self._membership.bundle
        return self._has_joined and known is not None and Succession(known, layer.bundle).is_update

    def _confirmed(self, file: bytes, settings: Mapping[str, Any], review_id: str) -> _Prospect:
        layer = self._layer(file)
        if self._is_update(layer) or (prospect := self._prospect(layer, settings)).review.id != review_id:
            raise StateError(
                Text("Something has changed since you read what joining would do. | Read the terms again.")
            )
        return prospect

    def _prospect(self, layer: CompanyLayer, settings: Mapping[str, Any]) -> _Prospect:
        """Raises if the node could not run with the result."""
        before, held, known = load_profile(self._home), self._council_keys.held, self._membership.known
        own = OwnSettings.under(layer, self._home, before, own_ledger=self._has_own_ledger(before))
        for key, value in {**settings, "extends": joined.FILE}.items():
            own.document.set(key, value)
        after = layer.profile(own.document.values(), self._home.folder)
        if after.node.id != self._running.node.id:
            raise InvalidInputError(self._keeps_id())
        self._require_secrets_stay(before, after, settings)
        joined.require_ports(after, self._running if self._lifetime.is_online else None)

        company = self._membership.company()
        succession = Succession(known.bundle, layer.bundle) if known and company else None
        if succession:
            succession.require_current_council()
        warnings = (
            *(succession.warnings() if succession else ()),
            *consequences.about_councils(layer.bundle, known, held[1] if held else None),
        )
        lacking = lacking_credentials(after, self._home, self._store, self._clock.now())
        folder = former.next_folder(self._home)
        changes = (
            *consequences.about_the_log(after.node.id, folder, is_council=held is not None),
            *consequences.about_colleagues(before, after, lacking),
            *consequences.about_data(self._store, folder),
            *consequences.about_reports(self._store, keeps_company=bool(succession and succession.keeps_company)),
            *consequences.about_settings(own),
            *check_typed(after, Catalogue(), settings),
        )
        of_record = lines_of(each for each in self._witnessing.notices() if each.gravity == Gravity.PROBLEM)
        alarms = (*company.warnings, *of_record) if company else ()
        # An alarm's count may move while colleagues join anew, so only its kind is part of what she confirms.
        kinds = [[text.templates for text in each.walk()] if isinstance(each, Text) else each for each in alarms]
        seen = repr((layer.bundle.digest, own.document.text(), warnings, changes, kinds)).encode()
        review = JoiningReview(
            # Keyed, so that whoever sends the link cannot send the confirmation with it.
            id=hmac.digest(self._store.database.key, labelled("joining-review", seen), "sha256").hex()[:12],
            company=layer.shown(),
            leaves_council=bool(succession and succession.left_council),
            signs_in=any(isinstance(each, SignsIn) for each in lacking.values()),
            warnings=(*warnings, *consequences.about_alarms(alarms)),
            changes=changes,
        )
        return _Prospect(review, layer, own, after, lacking)

    def _has_own_ledger(self, before: Profile) -> bool:
        """A council should read the chain through a server that the company does not run."""
        has_one = bool(self._store.facts.get("chain")) or names_own_server(before)
        return self._council_keys.held is not None and has_one

    def _moves_record(self, prospect: _Prospect) -> bool:
        """Another chain on the same server stays what it was before: a rewrite."""
        held = self._council_keys.held
        old, new = map(_ledger_of, (self._running, prospect.profile))
        return held is not None and is_countersigned_by(prospect.layer.bundle, held[1]) and old != new

    def _require_secrets_stay(self, before: Profile, after: Profile, settings: Mapping[str, Any]) -> None:
        """Those in her file are dropped, but not those in the environment. What she types now is for the new one."""
        typed = {key.strip().lower() for key in settings}
        rest = {
            name: {key: value for key, value in options.items() if f"plugins.{name}.{key}" not in typed}
            for name, options in after.plugins.items()
        }
        joined.require_secrets_stay(before, replace(after, plugins=rest))
        old, new = joined.servers(before), joined.servers(after)
        if not self._lifetime.is_online and any(new.get(name, each) != each for name, each in old.items() if each):
            # A secret may stand in the environment of the node's service, which this process cannot see.
            raise StateError(Text("That profile names another server. | Start your node, and join then."))

    def _anchors(self) -> list[bytes]:
        """Those that the user has pinned herself. The company's stay known through its profile."""
        with contextlib.suppress(KovacsError):  # A root's file may be gone, which must not keep her from joining.
            companys = anchors_of(agreed) if (agreed := CompanyLayer.read(self._home)) else []
            return [each for each in pinned_anchors(self._running, self._home.folder) if each not in companys]
        return []

    @contextlib.contextmanager
    def _as_the_same_person(self) -> Iterator[None]:
        try:
            yield
        except RefusedError as error:
            if self._running.node.id not in str(error):
                raise
            raise RefusedError(wording.joined([str(error), self._keeps_id()])) from None

    def _keeps_id(self) -> str:
        return Text(
            "This node belongs to {id}, and keeps that id, since its log is signed with it. "
            "| If you have a new one, make a second node for it, and keep this one for its log. "
            "$ Give `kovacs join` another folder with --home.",
            self._running.node.id,
        )


def _ledger_of(profile: Profile) -> object:
    name = profile.ledger.plugin
    return name, joined.servers(profile)[name] or profile.plugins.get(name, {})
