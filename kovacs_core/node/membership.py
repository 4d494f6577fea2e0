"""A joined node's view of its company's profile: taking updates, and the user's consent.

Every method blocks. A version can come from the company's address, from a file or from a peer, and all get one check.
The latest version that the company has signed narrows what leaves, even if no node could agree to it.
"""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import replace

from kovacs_core.model.company import CompanyProfile, ProfileUpdate
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.in_force import InForce, Version
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.node.singled_out import SingledOut
from kovacs_core.plugin.errors import KovacsError, RefusedError, StateError, UnavailableError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.profile import joined
from kovacs_core.profile.document import Document
from kovacs_core.profile.joinable import require_chatter
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.narrowing import narrowed
from kovacs_core.profile.settings import Profile
from kovacs_core.profile.updates import described, needs_consent
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_LATEST, _DECLINED = "latest signed profile", "declined signed profile"
_MOVED = "last change of addresses"
_SECONDS_BETWEEN_MOVES = 3000
"""Each change of addresses restarts the node, and a company must not be able to keep it restarting."""


class Membership(Noticing):
    def __init__(self, home: Home, store: Store, in_force: InForce, clock: Clock) -> None:
        self._clock = clock
        self._home = home
        self._facts = store.facts
        self._versions = store.profile_versions
        self._in_force = in_force
        self._lock = threading.RLock()
        self._agreed = CompanyLayer.read(home)
        self.latest = self._agreed.signed if self._agreed else None
        """The version with the highest serial. Reading it does not block."""
        self._offered = self._agreed
        """The latest version if the user could agree to it, and otherwise the agreed one."""
        self._unfit: KovacsError | None = None
        """Why she could not."""
        self.is_saved = True
        """False while a full disk keeps the latest version out of the store."""
        self._shown: CompanyProfile | None = None
        self._refusal = ""
        """Why the last look at the company's address brought nothing that the company has signed."""
        self._signs = SingledOut(home.folder, store.facts, clock)
        self.restart_due = False
        if self._agreed and (raw := self._facts.get(_LATEST)):
            with contextlib.suppress(KovacsError):  # A version that nobody agreed to must never stop the node.
                stored = SignedProfile.from_bytes(raw)
                if stored.key == self._agreed.signed.key and stored.serial > self._agreed.signed.serial:
                    self._judge(self._agreed, stored)
        if self._agreed:
            self._versions.begin(self._agreed.signed)

    @property
    def withdrawn(self) -> frozenset[str]:
        """The authorities' keys that the agreed or the latest version withdraws. Does not block."""
        return self._agreed.signed.withdrawn | self.latest.withdrawn if self._agreed and self.latest else frozenset()

    @property
    def alarms(self) -> tuple[bool, ...]:
        """These change with a new warning, which leaves no trace in the store. Does not block."""
        return *self._signs.alarms, bool(self._refusal), bool(self._unfit)

    def company(self) -> CompanyProfile | None:
        with self._lock:
            if self._agreed is None or self._offered is None or self.latest is None:
                return None
            self._shown = self._shown or replace(self._agreed.shown(), update=self._update(self._agreed, self._offered))
            warnings = tuple(text for _, text in self._warnings())
            return replace(
                self._shown,
                warnings=warnings,
                restarting=self.restart_due,
                latest_serial=self.latest.serial,
                withdrawn=tuple(sorted(self.withdrawn)),
            )

    def notices(self) -> Iterator[Notice]:
        with self._lock:
            if (company := self.company()) is None:
                return
            warnings = list(self._warnings())
        headline = Text("Your company's profile needs your attention.")
        for key, text in warnings:
            yield Notice(Topic.COMPANY, key, text, Gravity.ATTENTION, headline="" if key == "alone" else headline)
        if company.update and not (company.update.declined or company.update.only_narrows):
            text = Text("Your company has changed its profile, and waits for your consent.")
            summary = Text(
                "Your company has changed its profile. $ See `kovacs company show`.", action=Action.OPEN_COMPANY
            )
            yield Notice(Topic.COMPANY, company.update.id, text, Gravity.ATTENTION, summary=summary, headline=headline)
        elif company.update:
            text = Text(
                "You have agreed to version {agreed} of your company's profile, and the latest is {latest}. "
                "Only what both allow leaves. $ See `kovacs company show`.",
                company.serial,
                company.latest_serial,
                action=Action.OPEN_COMPANY,
            )
            yield Notice(Topic.COMPANY, "older version", text)

    def update(self, file: bytes = b"") -> None:
        """At the user's wish, so new addresses apply even if the last ones have just restarted the node."""
        self._look(file)
        with self._lock:
            self._judge_again()
            self._save()
            if self._unfit:
                raise self._unfit
            self._apply_what_needs_no_consent(at_once=True)

    def _look(self, file: bytes = b"") -> None:
        """In a file's content, or else at the company's address."""
        if (agreed := self._agreed) is None:
            raise StateError(Text("This node has joined no company. $ `kovacs join` makes one that has."))
        if file:
            self._take(joined.read_signed(file))
        elif agreed.signed.body.url:
            with contextlib.suppress(_OlderError):  # A colleague's node may have had the new version before the server.
                self._take(joined.fetch(agreed.signed.body.url))
        else:
            raise StateError(
                Text("Your company serves its profile at no address. | Give the file, or wait for colleagues.")
            )
        self._refusal = ""

    def look_for_update(self) -> None:
        """On a timer, and never because of an exchange."""
        try:
            with self._lock:
                self._judge_again()
                self._save()
                self._signs.begin_counting()
                self._apply_what_needs_no_consent()
            if self._agreed and self._agreed.signed.body.url:
                self._look()
        except UnavailableError:
            pass
        except KovacsError as error:
            self._refusal = str(error)

    def compare(self, peer: str, raw: bytes) -> None:
        """`raw` is the profile that a peer has in place of ours, or empty if it has the same or none."""
        with self._lock:
            self._signs.note_key(peer, differs=False)
            if self._agreed is None:
                return
            try:
                theirs = SignedProfile.from_bytes(raw) if raw else None
            except KovacsError:
                return
            if theirs and theirs.key != self._agreed.signed.key:
                self._signs.note_key(peer, differs=True)
                return
            try:
                with contextlib.suppress(_OlderError):
                    if theirs:
                        self._take(theirs)
                self._signs.note_comparison()
            except UnavailableError:  # The disk is full, and the next visit tries again.
                pass
            except KovacsError as error:
                self._refusal = str(error)

    def answer(self, update_id: str, *, agree: bool, running: bool = True) -> None:
        with self._lock:
            latest = self._offered
            if latest is None or latest is self._agreed or latest.signed.digest.hex() != update_id:
                raise StateError(Text("That update no longer waits for you. | Look at your company's profile again."))
            self._save()
            if agree:
                before, after = load_profile(self._home), self._trial(latest)
                if not running and joined.servers(before) != joined.servers(after):
                    # A secret may stand in the environment of the node's service, which this process cannot see.
                    raise StateError(Text("This update names another server. | Start your node, and agree then."))
                joined.require_secrets_stay(before, after)
                joined.require_ports(after, before)
                self._put_in_force(latest, latest)
            else:
                self._facts.put(_DECLINED, latest.signed.digest)
            self._shown = None

    def _take(self, new: SignedProfile) -> None:
        with self._lock:
            agreed, latest = self._agreed, self.latest
            if agreed is None or latest is None:
                return
            # 1. Only the pinned key counts.
            if new.key != agreed.signed.key:
                raise RefusedError(
                    "That profile is signed with the key {fingerprint}, which is not your company's. "
                    "| Tell your company, or your works council.",
                    new.fingerprint,
                )
            # 2. Two histories under that key are proof, whatever else is wrong with the version.
            for ours in (agreed.signed, latest):
                if new.forks_from(ours):
                    with contextlib.suppress(OSError, UnavailableError):  # A full disk must not keep it from narrowing.
                        self._signs.keep_fork(ours, new)
            # 3. Never go back.
            if new.digest != latest.digest:
                if new.serial <= latest.serial:
                    raise _OlderError(
                        "That profile has the serial {serial}, and your node knows {serial2}. "
                        "It takes only a later one.",
                        new.serial,
                        latest.serial,
                    )
                self._judge(agreed, new)
                self.is_saved = False
            self._save()
            self._apply_what_needs_no_consent()

    def _judge(self, agreed: CompanyLayer, latest: SignedProfile) -> None:
        """The user can agree to it if it sets only what a company may set, and a node can start with it."""
        self.latest, self._shown = latest, None
        try:
            layer = CompanyLayer.of(latest)
            require_chatter(agreed.settings, layer.settings)
            profile = self._trial(layer)
            self._offered, self._unfit = layer, None
        except KovacsError as error:
            self._offered, self._unfit = agreed, error
            running = self._in_force.running
            profile = running if isinstance(error, _DetachedError) else narrowed(running, agreed, latest)
        self._in_force.limit_by(Version.LATEST, profile)

    def _judge_again(self) -> None:
        """The cause may have been ours, such as a missing plugin, and be mended by now."""
        if self._unfit and self._agreed and self.latest:
            self._judge(self._agreed, self.latest)
            self.is_saved = False

    def save_delayed(self) -> None:
        with self._lock, contextlib.suppress(UnavailableError):
            self._save()

    def _save(self) -> None:
        if self.latest and not self.is_saved:
            with self._in_force.saving():
                self._facts.put(_LATEST, self.latest.raw)
            self.is_saved = True

    def _apply_what_needs_no_consent(self, *, at_once: bool = False) -> None:
        agreed, latest = self._agreed, self._offered
        if agreed is None or latest is None or latest is agreed or not latest.signed.follows(agreed.signed):
            return
        if not at_once and 0 <= self._clock.now() - float(self._facts.get(_MOVED) or 0) < _SECONDS_BETWEEN_MOVES:
            return
        if needs_consent(agreed, latest):
            self._put_in_force(agreed, agreed.with_addresses_of(latest))
        else:
            self._put_in_force(latest, latest)
        if self.restart_due:
            self._facts.put(_MOVED, str(self._clock.now()).encode())

    def _put_in_force(self, agreed: CompanyLayer, written: CompanyLayer) -> None:
        profile = self._trial(written)
        self.restart_due |= written.write(self._home)
        self._agreed, self._shown = agreed, None
        self._in_force.limit_by(Version.AGREED, profile)
        if not self.restart_due:  # Until a restart, the old anchors are in use. The next start records the version.
            with contextlib.suppress(UnavailableError):
                self._versions.begin(agreed.signed)

    def _trial(self, layer: CompanyLayer) -> Profile:
        own = Document.read(self._home.profile).values()
        if own.get("extends") != joined.FILE:
            raise _DetachedError(
                "Your profile no longer extends {file}, so your company's updates do nothing.", joined.FILE
            )
        return layer.profile(own, self._home.folder)

    def _update(self, agreed: CompanyLayer, latest: CompanyLayer) -> ProfileUpdate | None:
        if latest is agreed or not needs_consent(agreed, latest):
            return None
        return described(agreed, latest, declined=self._facts.get(_DECLINED) == latest.signed.digest)

    def _warnings(self) -> Iterator[tuple[str, str]]:
        """Each with its notice's key."""
        yield from self._signs.warnings()
        if self._unfit and self._agreed and self.latest:
            text = Text(
                "You stay with version {agreed} of your company's profile, since your node cannot take version "
                "{latest}. Only what both allow leaves. {why}",
                self._agreed.signed.serial,
                self.latest.serial,
                str(self._unfit),
            )
            yield "unfit", text
        if self._refusal:
            yield "refused", Text("A new profile from your company was refused. {refusal}", self._refusal)


class _OlderError(RefusedError):
    pass


class _DetachedError(StateError):
    pass
