"""A joined node's view of its company's profile: updates, the user's consent, and the check among peers.

Every method blocks. A version can come from the company's address, from a file or from a peer, and all get one check.
"""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import replace

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.model.company import CompanyProfile, ProfileUpdate
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import KovacsError, RefusedError, StateError, UnavailableError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.profile import joined
from kovacs_core.profile.document import Document
from kovacs_core.profile.joinable import require_chatter
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_LATEST, _DECLINED = "latest signed profile", "declined signed profile"
_MOVED = "last change of addresses"
_SECONDS_BETWEEN_MOVES = 3000
"""Each change of addresses restarts the node, and a company must not be able to keep it restarting."""
FORK_FOLDER = "company-fork"
_FORK_DAYS = 90
_MAX_REMEMBERED = 1000


class Membership(Noticing):
    def __init__(self, home: Home, store: Store, clock: Clock) -> None:
        self._clock = clock
        self._home = home
        self._facts = store.facts
        self._lock = threading.RLock()
        self._agreed = CompanyLayer.read(home)
        self._latest = self._agreed
        self._shown: CompanyProfile | None = None
        self._refusal = ""
        self._refused = b""
        """The last version from a peer that was refused. Each visit would bring it again."""
        self._other_key: set[str] = set()
        self._saw_fork = False
        self.restart_due = False
        if self._agreed and (raw := self._facts.get(_LATEST)):
            with contextlib.suppress(KovacsError):  # A version that nobody agreed to must never stop the node.
                stored = SignedProfile.from_bytes(raw)
                if stored.key == self._agreed.signed.key and stored.serial > self._agreed.signed.serial:
                    self._latest = CompanyLayer.of(stored)

    @property
    def latest(self) -> SignedProfile | None:
        """Does not block."""
        return self._latest.signed if self._latest else None

    @property
    def alarms(self) -> tuple[bool, ...]:
        """These change with a new warning, which leaves no trace in the store. Does not block."""
        return self._saw_fork, bool(self._other_key), bool(self._refusal)

    def company(self) -> CompanyProfile | None:
        with self._lock:
            if self._agreed is None or self._latest is None:
                return None
            self._shown = self._shown or replace(self._agreed.shown(), update=self._update(self._agreed, self._latest))
            warnings = tuple(text for _, text in self._warnings())
            return replace(self._shown, warnings=warnings, restarting=self.restart_due)

    def notices(self) -> Iterator[Notice]:
        with self._lock:
            if (company := self.company()) is None:
                return
            warnings = list(self._warnings())
        headline = Text("Your company's profile needs your attention.")
        for key, text in warnings:
            yield Notice(Topic.COMPANY, key, text, Gravity.ATTENTION, headline=headline)
        if company.update and not company.update.declined:
            text = Text("Your company has changed its profile, and waits for your consent.")
            summary = Text(
                "Your company has changed its profile. $ See `kovacs company show`.", action=Action.OPEN_COMPANY
            )
            yield Notice(Topic.COMPANY, company.update.id, text, Gravity.ATTENTION, summary=summary, headline=headline)

    def update(self, file: bytes = b"") -> None:
        """At the user's wish, so new addresses apply even if the last ones have just restarted the node."""
        self._look(file)
        with self._lock:
            self._apply_what_needs_no_consent(at_once=True)

    def _look(self, file: bytes = b"") -> None:
        """In a file's content, or else at the company's address."""
        if (agreed := self._agreed) is None:
            raise StateError(Text("This node has joined no company. $ `kovacs join` makes one that has."))
        if not (file or agreed.signed.body.url):
            raise StateError(
                Text("Your company serves its profile at no address. | Give the file, or wait for colleagues.")
            )
        self._take(joined.read_signed(file) if file else joined.fetch(agreed.signed.body.url))

    def look_for_update(self) -> None:
        """On a timer, and never because of an exchange."""
        try:
            with self._lock:
                self._refused = b""  # The cause may have been ours, and be mended by now.
                self._apply_what_needs_no_consent()
            if self._agreed and self._agreed.signed.body.url:
                self._look()
        except (UnavailableError, _OlderError):  # A colleague's node may have had the new version before the server.
            pass
        except KovacsError as error:
            self._refusal = str(error)

    def compare(self, peer: str, raw: bytes) -> None:
        """`raw` is the profile that a peer has in place of ours, or empty if it has the same or none."""
        with self._lock:
            self._other_key.discard(peer)
            try:
                theirs = SignedProfile.from_bytes(raw) if raw and self._agreed else None
            except KovacsError:
                return
            if theirs is None or self._agreed is None or theirs.digest == self._refused:
                return
            if theirs.key != self._agreed.signed.key:
                if len(self._other_key) < _MAX_REMEMBERED:
                    self._other_key.add(peer)
                return
            try:
                self._take(theirs)
            except (_OlderError, UnavailableError):  # If the disk is full, the next visit brings it again.
                pass
            except KovacsError as error:
                self._refusal, self._refused = str(error), theirs.digest

    def answer(self, update_id: str, *, agree: bool, running: bool = True) -> None:
        with self._lock:
            latest = self._latest
            if latest is None or latest is self._agreed or latest.signed.digest.hex() != update_id:
                raise StateError(Text("That update no longer waits for you. | Look at your company's profile again."))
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
            agreed, latest = self._agreed, self._latest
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
            for ours in (agreed.signed, latest.signed):
                if new.forks_from(ours):
                    self._keep_fork(ours, new)
            # 3. Never go back.
            if new.digest == latest.signed.digest:
                self._refusal = ""
                return
            if new.serial <= latest.signed.serial:
                raise _OlderError(
                    "That profile has the serial {serial}, and your node knows {serial2}. It takes only a later one.",
                    new.serial,
                    latest.signed.serial,
                )
            # 4. It sets only what a company may set, and a node can start with it.
            layer = CompanyLayer.of(new)
            require_chatter(agreed.settings, layer.settings)
            self._trial(layer)
            self._facts.put(_LATEST, new.raw)
            self._latest, self._shown, self._refusal = layer, None, ""
            self._apply_what_needs_no_consent()

    def _apply_what_needs_no_consent(self, *, at_once: bool = False) -> None:
        agreed, latest = self._agreed, self._latest
        if agreed is None or latest is None or latest is agreed or not latest.signed.follows(agreed.signed):
            return
        if not at_once and 0 <= self._clock.now() - float(self._facts.get(_MOVED) or 0) < _SECONDS_BETWEEN_MOVES:
            return
        if _needs_consent(agreed, latest):
            self._trial(with_addresses := agreed.with_addresses_of(latest))
            self._put_in_force(agreed, with_addresses)
        else:
            self._put_in_force(latest, latest)
        if self.restart_due:
            self._facts.put(_MOVED, str(self._clock.now()).encode())

    def _put_in_force(self, agreed: CompanyLayer, written: CompanyLayer) -> None:
        self.restart_due |= written.write(self._home)
        self._agreed, self._shown = agreed, None

    def _trial(self, layer: CompanyLayer) -> Profile:
        own = Document.read(self._home.profile).values()
        if own.get("extends") != joined.FILE:
            raise StateError(
                "Your profile no longer extends {file}, so your company's updates do nothing.", joined.FILE
            )
        return layer.profile(own, self._home.folder)

    def _update(self, agreed: CompanyLayer, latest: CompanyLayer) -> ProfileUpdate | None:
        if latest is agreed or not _needs_consent(agreed, latest):
            return None
        before, after = _sentences(agreed), _sentences(latest)
        return ProfileUpdate(
            id=latest.signed.digest.hex(),
            serial=latest.signed.serial,
            added=tuple(each for each in after if each not in before),
            removed=tuple(each for each in before if each not in after),
            declined=self._facts.get(_DECLINED) == latest.signed.digest,
        )

    def _keep_fork(self, *versions: SignedProfile) -> None:
        """As files, which the user can hand to a works council. The company cannot fill the disk with them."""
        folder = self._home.folder / FORK_FOLDER
        system.make_private_folder(folder)
        for version in versions:
            path = folder / f"{version.serial}-{version.digest.hex()[:16]}.profile"
            if not path.exists() and len(list(folder.iterdir())) < 20:
                write_private(path, version.text().encode())
        folder.touch()
        self._saw_fork = True

    def _warnings(self) -> Iterator[tuple[str, str]]:
        """Each with its notice's key."""
        folder = self._home.folder / FORK_FOLDER
        if folder.is_dir() and self._clock.now() - folder.stat().st_mtime < _FORK_DAYS * DAY:
            text = Text(
                "Your company has signed different profiles for different people, so someone was singled out. "
                "The proof is in the folder {folder}. Show it to your works council.",
                folder,
            )
            yield "fork", text
        if self._other_key:
            text = Text(
                "Colleagues whose profile is signed with another key than yours: {count}, such as {other_key}. "
                "One of you may have been singled out. | Compare the fingerprints.",
                len(self._other_key),
                min(self._other_key),
            )
            yield "other key", text
        if self._refusal:
            yield "refused", Text("A new profile from your company was refused. {refusal}", self._refusal)


class _OlderError(RefusedError):
    pass


def _sentences(layer: CompanyLayer) -> dict[str, None]:
    shown = layer.shown()
    return dict.fromkeys((*shown.terms, *shown.details))


def _needs_consent(agreed: CompanyLayer, latest: CompanyLayer) -> bool:
    """It goes by the values, and not by the wording, in which two of them might read the same."""
    before = agreed.with_addresses_of(latest).settings, agreed.signed.body.url
    return before != (latest.settings, latest.signed.body.url) or not latest.signed.follows(agreed.signed)
