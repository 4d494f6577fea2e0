"""A joined node's view of its company's profile: taking updates, and the user's consent.

Every method blocks. A bundle can come from the company's address, the council's record, a file or a peer, and all get
one check. Each version that the node goes by narrows what leaves, even if no node could agree to it.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from kovacs_core.model.company import CompanyProfile, ProfileUpdate
from kovacs_core.model.council import Council
from kovacs_core.model.notice import Notice
from kovacs_core.node.company import alarms, key_news, notices, singled_out
from kovacs_core.node.company.judgement import Judgement, closed, judge, trial
from kovacs_core.node.company.key_news import KeyNews
from kovacs_core.node.company.known_profiles import KnownProfiles
from kovacs_core.node.company.proofs import ProfileProofs
from kovacs_core.node.company.singled_out import SingledOut
from kovacs_core.node.in_force import InForce, Version
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import KovacsError, RefusedError, StateError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import joined, plain_words
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.known import Known
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.merging import Finding
from kovacs_core.profile.standing import council_of, is_disowned, withdrawn_in_evidence
from kovacs_core.profile.updates import described, needs_consent
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_DECLINED, _MOVED = "declined signed profile", "last change of addresses"
_SECONDS_BETWEEN_MOVES = 3000
"""Each change of addresses restarts the node, and a company must not be able to keep it restarting."""


class Membership(Noticing):
    def __init__(self, home: Home, store: Store, in_force: InForce, clock: Clock) -> None:
        self._clock = clock
        self._home = home
        self._facts = store.facts
        self._versions = store.profile_versions
        self._in_force = in_force
        self._kept = KnownProfiles(home, store)
        self._proofs = ProfileProofs(home.folder, clock)
        self._news = KeyNews(store.facts, clock)
        self._signs = SingledOut(store.facts, clock)
        self._lock = threading.RLock()
        self._agreed = CompanyLayer.read(home)
        self._running = self._agreed.signed if self._agreed else None
        """The version whose anchors are in use. It differs from the agreed one until a restart."""
        self.known = self._kept.load(self._agreed)
        """None unless the node has joined a company, or is its council's. Reading it does not block."""
        self.council: Council | None = None
        """Set once the node has seen a countersignature, agreed or not. Reading it does not block."""
        self._judgement = Judgement()
        self._is_known_saved = True
        self._shown: CompanyProfile | None = None
        self._refusal = ""
        """Why the last look at the company's address brought nothing that the company has signed."""
        self.restart_due = False
        self.watchers: list[Callable[[ProfileBundle], None]] = []
        """Each gets every bundle of this company that arrives, as it came, once the node has taken it."""
        self._judge()
        if self._agreed:
            self._versions.begin(self._agreed.signed)

    @property
    def bundle(self) -> ProfileBundle | None:
        """Does not block."""
        return known.bundle if (known := self.known) else None

    @property
    def latest(self) -> SignedProfile | None:
        """Countersigned or not. Does not block."""
        return known.bundle.latest if (known := self.known) else None

    @property
    def is_saved(self) -> bool:
        """False while a full disk keeps what the node has seen in memory alone. Does not block."""
        return self._is_known_saved and self._proofs.is_saved

    @property
    def withdrawn(self) -> frozenset[str]:
        """The authorities' keys that vouch for no peer, since some version withdraws them. Does not block."""
        if (agreed := self._agreed) is None or (known := self.known) is None:
            return frozenset()
        return agreed.signed.withdrawn.union(*(each.withdrawn for each in known.versions))

    @property
    def alarms(self) -> tuple[object, ...]:
        """These change with a new warning, which may leave no trace in the store. Does not block."""
        signs = bool(self._signs.other_key), bool(self._refusal), bool(self._judgement.unfit)
        return *signs, self._proofs.count, self.bundle and self.bundle.digest

    def company(self) -> CompanyProfile | None:
        with self._lock:
            if (agreed := self._agreed) is None or (known := self.known) is None:
                return None
            self._shown = self._shown or replace(
                replace(agreed, bundle=known.bundle).shown(),
                update=self._update(agreed),
                withdrawn=tuple(sorted(withdrawn_in_evidence(agreed.signed, known.bundle))),
                rivals=tuple(map(plain_words.council, known.rivals)),
            )
            warnings, notes = (tuple(each.text for each in found) for found in (self._warnings(), self._notes()))
            return replace(self._shown, warnings=warnings, notes=notes, restarting=self.restart_due)

    def notices(self) -> Iterator[Notice]:
        with self._lock:
            company, found = self.company(), [*self._warnings(), *self._notes()]
        yield from found
        yield from notices.about_update(company) if company else ()

    def update(self, file: bytes = b"") -> None:
        """At the user's wish, so new addresses apply even if the last ones have just restarted the node."""
        if self._agreed is None:
            raise _not_joined()
        if file:
            self._take_from_company(joined.read_bundle(file), only_news=True)
        else:
            self._look()
        with self._lock:
            self._judge_again()
            self._save()
            self._apply_what_needs_no_consent(at_once=True)
            if self._judgement.unfit:
                raise self._judgement.unfit

    def look_for_update(self) -> None:
        """On a timer, and never because of an exchange."""
        try:
            with self._lock, contextlib.suppress(UnavailableError):  # A full disk must not keep it from looking.
                self._judge_again()
                self._save()
                self._signs.begin_counting()
                self._apply_what_needs_no_consent()
            with contextlib.suppress(_NoAddressError):
                self._look()
        except UnavailableError:
            pass
        except KovacsError as error:
            self._refusal = str(error)

    def compare(self, peer: str, theirs: ProfileBundle | None) -> bool:
        """`theirs` is what a peer has in place of our bundle, if anything. Return whether it is of our company."""
        with self._lock:
            is_ours = True
            try:
                is_ours = theirs is None or self._take(theirs)
                if is_ours and self._agreed:
                    self._signs.note_comparison()
            except UnavailableError:  # The disk is full, and the node saves it later.
                pass
            except KovacsError as error:
                self._refusal = str(error)
            self._signs.note_key(peer, differs=not is_ours)
            return is_ours

    def answer(self, update_id: str, *, agree: bool, running: bool = True) -> None:
        with self._lock:
            offered = self._judgement.offered
            if offered is None or offered.signed.digest.hex() != update_id:
                raise StateError(Text("That update no longer waits for you. | Look at your company's profile again."))
            self._save()
            if agree:
                before, after = load_profile(self._home), trial(offered, self._home)
                if not running and joined.servers(before) != joined.servers(after):
                    # A secret may stand in the environment of the node's service, which this process cannot see.
                    raise StateError(Text("This update names another server. | Start your node, and agree then."))
                joined.require_secrets_stay(before, after)
                joined.require_ports(after, before)
                self._put_in_force(offered)
            else:
                self._facts.put(_DECLINED, offered.signed.digest)
            self._shown = None

    def confirm_council(self, fingerprint: str) -> None:
        """The way out of an alarm about rivals: the user has this fingerprint from her council itself."""
        with self._lock:
            if self.known is None:
                raise _not_joined()
            self._go_by(self.known.confirming(fingerprint))

    def adopt(self, bundle: ProfileBundle, *, running: bool = True) -> bool:
        """On the council's node, which has just countersigned this. Return whether it also runs with that version.

        A node that has joined no company keeps the bundle, and its own settings.
        """
        with self._lock:
            if (signature := bundle.countersigned) is None:
                raise StateError(Text("That profile has no countersignature."))
            if self.known is None:
                self.known, self._is_known_saved = Known(bundle), False
                self._judge()
            self._take_from_company(bundle)
            if self.council is None or self.council.keys != signature.council.keys:
                self._go_by(self.known.preferring(signature))  # It knows its own keys better than what it saw first.
            if (offered := self._judgement.offered) and offered.signed.digest == signature.version.digest:
                with contextlib.suppress(KovacsError):  # It then waits for consent, as on any other node.
                    self.answer(offered.signed.digest.hex(), agree=True, running=running)
            return self._agreed is not None and self._agreed.signed.digest == signature.version.digest

    def save_delayed(self) -> None:
        with self._lock, contextlib.suppress(UnavailableError):
            self._save()

    def look_at_record(self) -> bool:
        """Take the bundle that the council publishes, which the company cannot withhold. Return whether it came."""
        # Anyone on the way can garble plain HTTP, so a failure says nothing about the company.
        with contextlib.suppress(KovacsError):
            if self._agreed and self.council and self.council.record:
                return self._take(joined.fetch(f"{self.council.record}/profile", from_mirror=True))
        return False

    def _look(self) -> None:
        has_answered = self.look_at_record()
        if self._agreed and self._agreed.signed.body.url:
            with contextlib.suppress(*([UnavailableError] if has_answered else [])):
                self._take_from_company(joined.fetch(self._agreed.signed.body.url))
        elif not has_answered:
            raise _NoAddressError(
                Text("Your company serves its profile at no address. | Give the file, or wait for colleagues.")
            )

    def _take_from_company(self, theirs: ProfileBundle, *, only_news: bool = False) -> None:
        """A colleague's node may have had a new version before the server, so only a file must bring news."""
        with self._lock:
            before = self.known
            if not self._take(theirs):
                raise RefusedError(
                    "That profile is signed with the key {fingerprint}, which is not your company's. "
                    "| Tell your company, or your works council.",
                    theirs.latest.fingerprint,
                )
            if only_news and before and before == self.known:
                before.require_no_older(theirs)
            self._refusal = ""

    def _take(self, theirs: ProfileBundle) -> bool:
        """Return False if it is of another company."""
        with self._lock:
            if (before := self.known) is None:
                return True
            after, findings = before.seeing(theirs)
            if Finding.OTHER_COMPANY in findings:
                return False
            agreed = self._agreed.signed if self._agreed else None
            alarms.keep_proof_of_difference(self._proofs, agreed, before, after, theirs, findings)
            try:
                self._go_by(after)
            finally:
                for watcher in self.watchers:
                    watcher(theirs)
            return True

    def _go_by(self, after: Known) -> None:
        """It holds before anything is written, so a full disk cannot keep it from narrowing."""
        if (before := self.known) and after != before:
            if self._agreed:
                alarms.keep_proof_against(self._proofs, self._agreed.signed, before, after)
                self._news.note(before.bundle, after.bundle)
            self.known, self._is_known_saved = after, False
            self._judge()
        self._save()
        self._apply_what_needs_no_consent()

    def _judge(self) -> None:
        if (known := self.known) is None:
            return
        self.council, self._shown = council_of(self._agreed, known.bundle), None
        if self._agreed and self._running:
            running = self._in_force.running
            self._judgement = judge(self._agreed, known, running, self._home)
            is_closed = known.is_overrun or is_disowned(self._running, known.bundle)
            self._in_force.limit_by(Version.KNOWN, *self._judgement.limits, *([closed(running)] if is_closed else []))

    def _judge_again(self) -> None:
        """The cause may have been ours, such as a missing plugin, and be mended by now."""
        if self._judgement.unfit:
            self._judge()
            self._is_known_saved = False

    def _save(self) -> None:
        """The bundle goes first: it may fit where the store has no room, and a start takes the rest from it."""
        with contextlib.suppress(OSError):
            self._proofs.save()
        if self.known and not self._is_known_saved:
            if self._agreed:
                self._kept.save_bundle(self._agreed, self.known.bundle)
            with self._in_force.saving():
                self._kept.save_the_rest(self.known, has_joined=self._agreed is not None)
                self._news.save()
            self._is_known_saved = True

    def _apply_what_needs_no_consent(self, *, at_once: bool = False) -> None:
        """A version that is not countersigned never becomes the agreed one, however little it changes."""
        agreed, offered = self._agreed, self._judgement.offered
        if agreed is None or self._judgement.addresses is None:
            return
        if not at_once and 0 <= self._clock.now() - float(self._facts.get(_MOVED) or 0) < _SECONDS_BETWEEN_MOVES:
            return
        self._put_in_force(offered if offered and not needs_consent(agreed, offered) else agreed)
        if self.restart_due:
            self._facts.put(_MOVED, str(self._clock.now()).encode())

    def _put_in_force(self, agreed: CompanyLayer) -> None:
        later, is_new = self._judgement.addresses, agreed is not self._agreed
        written = agreed.with_addresses_of(later) if later and later.signed.follows(agreed.signed) else agreed
        profile = trial(written, self._home)
        self.restart_due |= self._kept.save_settings(written, self.bundle or agreed.bundle)
        self._agreed, self._shown = agreed, None
        self._in_force.limit_by(Version.AGREED, profile)
        if not self.restart_due:  # Until a restart, the old anchors are in use. The next start records the version.
            self._running = agreed.signed
            with contextlib.suppress(UnavailableError):
                self._versions.begin(agreed.signed)
        if is_new:
            self._judge()

    def _update(self, agreed: CompanyLayer) -> ProfileUpdate | None:
        if (offered := self._judgement.offered) is None or not needs_consent(agreed, offered):
            return None
        return described(agreed, offered, declined=self._facts.get(_DECLINED) == offered.signed.digest)

    def _warnings(self) -> Iterator[Notice]:
        agreed = self._agreed.signed if self._agreed else None
        if self.known:
            yield from alarms.raised(self._proofs, agreed, self.known)
        if self.known and agreed:
            yield from self._signs.warnings()
            yield from notices.about_refusals(agreed, self.known.bundle, self._judgement.unfit, self._refusal)

    def _notes(self) -> Iterator[Notice]:
        if self.known and self._agreed:
            yield from notices.about_missing_countersignature(self._agreed.signed, self.known.bundle)
            yield from self._news.notices(self.known.bundle)
        yield from notices.about_end(self._in_force.ends, self._clock.today())


def forget_company(store: Store) -> None:
    """When the node joins anew: what the user has declined, and what she was to be told."""
    for fact in (_DECLINED, _MOVED, *key_news.FACTS, *singled_out.FACTS):
        store.facts.delete(fact)


def _not_joined() -> StateError:
    return StateError(Text("This node has joined no company. $ `kovacs join` makes one that has."))


class _NoAddressError(StateError):
    pass
