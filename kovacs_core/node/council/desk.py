"""The council's own node: making and changing its keys, and countersigning. Methods block unless they say otherwise."""

import asyncio
import contextlib
import threading
from collections.abc import Iterator

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.model.council_desk import CouncilDesk, CouncilSigning, VersionReview
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.roster import RosterReview
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.lines import Lines
from kovacs_core.node.council.signatures import Signatures
from kovacs_core.node.council.spares import Spares, key_beside
from kovacs_core.node.membership import Membership
from kovacs_core.node.roster.countersigning import Countersigning
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin import wording
from kovacs_core.plugin.errors import KovacsError, RefusedError, StateError, UnavailableError
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.profile import review
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.joined import read_bundle
from kovacs_core.profile.known import bundle_of
from kovacs_core.profile.merging import Finding, merge, placed
from kovacs_core.profile.settings import Profile
from kovacs_core.profile.spare_key import read_spare
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import MAX_TIME_MS, KeyHistory, Side, public_of
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_ALL_LOST = Text(
    "Nobody can replace a council that has lost all its keys. It then starts again on a new node, the company names "
    "its new keys, and everyone joins anew. They keep their logs."
)


class Desk(Noticing, Working):
    def __init__(
        self,
        home: Home,
        profile: Profile,
        store: Store,
        keys: CouncilKeys,
        membership: Membership,
        rosters: Rosters,
        lifetime: Lifetime,
        clock: Clock,
    ) -> None:
        self._id = profile.node.id
        self._keys = keys
        self._membership = membership
        self._rosters = Countersigning(rosters, membership, store.council, clock)
        self._min_groups = [each.min_group for each in profile.statistics.values()]
        self._lifetime = lifetime
        self._clock = clock
        self._lines = Lines(home, profile, store)
        self._spares = Spares(home, store)
        self._signatures = Signatures(store)
        self._lock = threading.RLock()
        self._signed = self._signatures.last() if keys.held else None
        membership.watchers.append(self.watch)

    @property
    def _known(self) -> ProfileBundle | None:
        """After `anew`, that is the new company's profile, although the node may still be a member of the old one."""
        signed, joined = self._signed, self._membership.bundle
        return merge(signed, joined).bundle if signed and joined else signed or joined

    def start(self, background: Tasks) -> None:
        if self._keys.held:
            background.spawn(asyncio.to_thread(self._catch_up))

    def state(self) -> CouncilDesk | None:
        with self._lock:
            return self._state() if self._keys.held else None

    def set_up(self, listen: str, title: str, url: str) -> tuple[CouncilDesk, list[str]]:
        """Returns warnings too. It never replaces keys."""
        with self._lock:
            if self._keys.held is None and (known := self._known) and known.countersigned:
                raise StateError(
                    "Your company has a council already, and nodes take no other. {all_lost} "
                    "$ With its spare key, `kovacs council change-keys --spare FILE` makes this node the council's.",
                    _ALL_LOST,
                )
            warnings = self._lines.choose(listen, title, url, is_online=self._lifetime.is_online)
            if self._keys.held is None:
                with self._spares.new() as spare:
                    key = key_beside(spare)
                    self._keep(key, KeyHistory.begin(Side.COUNCIL, map(public_of, (key, spare))), None)
            else:
                self._keys.on_keep()  # The record may have another port now.
            return self._state(), warnings

    def review(self, file: bytes, *, anew: bool) -> VersionReview:
        """Of a file's content, or else of the latest version that the node has seen."""
        with self._lock:
            return self._review(file, anew)[0]

    def countersign(self, file: bytes, review_id: str, *, anew: bool, ours: bool) -> CouncilSigning:
        """With `ours`, the review's unknown versions go on counting as countersigned."""
        with self._lock:
            shown, bundle, council, seen = self._review(file, anew)
            is_repeat = shown.is_countersigned and review_id.startswith(review.subject_of(bundle))
            if review_id != shown.id and (not is_repeat or (ours and shown.unknown_serials)):
                raise StateError(Text("Something has changed since you looked at that version. | Look at it again."))
            last, vouched = bundle.countersigned, shown.unknown_serials if ours else ()
            if not (shown.is_countersigned and last and last.council == council) or vouched:
                key, earlier = self._held()[0], [*self._signatures.own_serials(bundle.latest), *vouched]
                # Of two countersignatures on one version, nodes take the later, whatever this machine's clock says.
                ties = (each for each in seen if (each.version, each.council) == (bundle.latest, council))
                time_ms = min(max([self._now_ms(), *(each.time_ms + 1 for each in ties)]), MAX_TIME_MS - 1)
                signature = Countersignature.sign(key, bundle.latest, bundle.company, council, earlier, time_ms)
                if anew and self._signed is None:  # An earlier council may have released sums.
                    self._keys.note_other_node()
                self._signatures.keep(signature, vouched)
                self._signed = bundle = bundle_of(signature)
            notes = self._hand_in()
            return CouncilSigning(self._state(), bundle.file(), notes)

    def review_roster(self, file: bytes, first: int, count: int) -> RosterReview:
        """Of a file's content, or else of the latest roster that the node has seen."""
        with self._lock:
            return self._rosters.review(self._current_key(), file, self._min_groups, first, count)

    def countersign_roster(self, file: bytes, review_id: str) -> CouncilSigning:
        with self._lock:
            signed = self._rosters.countersign(self._current_key(), file, review_id)
            return CouncilSigning(self._state(), signed, tuple(filter(None, [self._not_joined()])))

    def roster_file(self) -> bytes:
        with self._lock:
            return self._rosters.file()

    def change_keys(self, fingerprint: str, spare_file: bytes, file: bytes) -> CouncilSigning:
        """A new key and a new spare replace all others. The node's key signs that, or else the spare."""
        with self._lock:
            signer = read_spare(spare_file) if spare_file else self._held()[0]
            base, council = self._to_go_on_from(signer, read_bundle(file) if file else None)
            if fingerprint != council.fingerprints[-1] and (fingerprint or not spare_file):
                raise StateError(Text("The council's keys have changed meanwhile. | Look at them again."))
            if public_of(signer) not in council.keys:
                if not spare_file:
                    raise RefusedError(wording.joined([_replaced(), _ALL_LOST]))
                raise RefusedError(
                    "That key has been replaced, and signs nothing any more. {all_lost} "
                    "| Use the spare key that was made when the keys were last changed.",
                    _ALL_LOST,
                )
            before, known = self._keys.held, self._known
            with self._spares.new() as spare:
                key, now_ms = key_beside(spare), self._now_ms()
                changed = council.changed([public_of(key), public_of(spare)], [signer, key, spare], now_ms)
                self._keep(key, changed, base and base.with_council(key, changed, now_ms))
            if before:
                self._spares.discard(before[1])
            notes = (*_left_behind(known, base), *self._hand_in(), *self._renew_roster())
            return CouncilSigning(self._state(), self._signed.file() if self._signed else b"", notes)

    def file(self) -> bytes:
        """The profile's file with this node's last countersignature."""
        if (signed := self._signed) is None:
            raise StateError(Text("This node has countersigned nothing yet."))
        return signed.file()

    def spare(self) -> bytes:
        return self._spares.content(self._held()[1])

    def remove_spare(self, copy: bytes) -> None:
        self._spares.remove(self._held()[1], copy)

    def watch(self, seen: ProfileBundle) -> None:
        """It gets every bundle that arrives, since a thief's countersignature need not be the one that nodes keep."""
        if (held := self._keys.held) and seen.countersigned:
            with contextlib.suppress(UnavailableError):
                self._signatures.watch(seen.countersigned, held[1])

    def can_acknowledge(self, alarm_id: str) -> bool:
        return alarm_id in self._signatures.alarms()

    def acknowledge(self, alarm_id: str) -> bool:
        """Return whether that alarm stood. It does not make the countersignature the council's own."""
        return self._signatures.acknowledge(alarm_id)

    def problems(self) -> list[str]:
        """What is left of the set-up, and keeps a sound record from being of use to employees."""
        with self._lock:
            return [found] if self._keys.held and (found := self._not_joined() or self._lines.moved()) else []

    def notices(self) -> Iterator[Notice]:
        if (desk := self.state()) is None:
            return
        yield from self._signatures.notices(can_sign=desk.can_sign)
        if not desk.can_sign:
            headline = Text("This node can no longer sign for the council.")
            yield Notice(Topic.COUNCIL, "replaced", _replaced(), Gravity.PROBLEM, headline=headline)
            return
        for problem in self.problems():
            yield Notice(Topic.COUNCIL, "set-up", problem, Gravity.ATTENTION)
        if desk.spare:
            text = Text(
                "The council's spare key still lies on this machine, in {path}. It is in no backup. "
                "| Move it to a safe place that is offline.",
                desk.spare,
            )
            yield Notice(Topic.COUNCIL, "spare key", text, Gravity.ATTENTION)
        yield from self._rosters.notices()
        if desk.waiting_serial:
            text = Text(
                "Version {serial} of the company's profile awaits the council's countersignature. "
                "$ `kovacs council sign --out FILE` shows what it changes.",
                desk.waiting_serial,
            )
            headline = Text("A new version of the profile awaits the council.")
            yield Notice(Topic.COUNCIL, f"awaits {desk.waiting_serial}", text, Gravity.ATTENTION, headline=headline)

    def _catch_up(self) -> None:
        """A crash may have come between storing a countersignature and handing it in, or between seeing and noting."""
        with self._lock:
            known, ours = self._membership.bundle, self._signed.countersigned if self._signed else None
            # Handing in would put this node's keys back, and hide that they have been replaced.
            if ours and _longest(ours.council, known) == ours.council:
                self._hand_in()
                self._renew_roster()
            if known:
                self.watch(known)

    def _state(self) -> CouncilDesk:
        (key, held), known = self._held(), self._known
        council, spare = _longest(held, known), self._spares.lying_about(held)
        last = self._signed.latest if self._signed else None
        waiting = known.latest if known and (last or named_keys(known.latest) in council.sets) else None
        roster_serial, waiting_roster_serial = self._rosters.serials()
        return CouncilDesk(
            fingerprint=council.fingerprints[-1],
            lines=self._lines.text(council),
            can_sign=public_of(key) in council.keys,
            spare=str(spare or ""),
            serial=last.serial if last else 0,
            waiting_serial=waiting.serial if waiting and not (last and last.follows(waiting)) else 0,
            restarting=self._lifetime.is_online and self._membership.restart_due,
            roster_serial=roster_serial,
            waiting_roster_serial=waiting_roster_serial,
        )

    def _current_key(self) -> Ed25519PrivateKey:
        key, held = self._held()
        if public_of(key) not in _longest(held, self._known).keys:
            raise RefusedError(_replaced())
        return key

    def _renew_roster(self) -> tuple[str, ...]:
        """With the council's new key. Returns what is left to do."""
        with contextlib.suppress(UnavailableError):
            self._rosters.renew(self._held()[0])
        own, waiting = self._rosters.serials()
        text = Text(
            "No roster counts until the council countersigns one with its new key. "
            "$ `kovacs council sign --roster --out FILE` does that."
        )
        return (text,) if waiting and not own else ()

    def _held(self) -> tuple[Ed25519PrivateKey, KeyHistory]:
        if self._keys.held is None:
            raise StateError(
                Text(
                    "This node is not a council's. $ `kovacs council init` starts a council, "
                    "and `kovacs council change-keys --spare FILE` takes over from a lost node."
                )
            )
        return self._keys.held

    def _review(
        self, file: bytes, anew: bool
    ) -> tuple[VersionReview, ProfileBundle, KeyHistory, list[Countersignature]]:
        """With the bundle to sign, the council's keys, and each countersignature of theirs that is at hand."""
        (key, council), known = self._held(), self._known
        if (given := read_bundle(file) if file else known) is None:
            raise StateError(Text("This node has seen no profile yet. | Ask the company for its signed file."))
        self.watch(given)
        if known and Finding.OTHER_COMPANY in merge(known, given).findings:
            if not anew:
                raise RefusedError(
                    "That profile is signed with the key {fingerprint}, which is not your company's. "
                    "| Ask the company for the right file. $ If it has lost all its keys and starts anew, give --anew.",
                    given.latest.fingerprint,
                )
            known = None
        last = self._signed.countersigned if self._signed and known else None
        found = [each.countersigned for each in (given, known) if each and each.countersigned]
        seen = [each for each in found if each.council.hashes[0] == council.hashes[0]]
        if last is None and len(seen) < len(found) and not anew:
            raise RefusedError(
                "Another council has countersigned this company's profile, and nodes take no second one. {all_lost} "
                "$ If that is so, or if the other council is a false one, give --anew.",
                _ALL_LOST,
            )
        council = _longest(_longest(council, known), given)
        if public_of(key) not in council.keys:
            raise RefusedError(_replaced())
        bundle = review.candidate(placed(given, known.company) if known else given, known, last, council)
        # Once the council has gone on without them, it is not asked about them again.
        after = last.version.serial if last and last.version.digest != bundle.latest.digest else 0
        unknown = tuple(each for each in self._signatures.unknown_serials(bundle.latest, seen) if each > after)
        return review.review(bundle, known, self._id, unknown), bundle, council, seen

    def _to_go_on_from(
        self, signer: Ed25519PrivateKey, given: ProfileBundle | None
    ) -> tuple[ProfileBundle | None, KeyHistory]:
        """The version to countersign again, and the keys so far. A version that a thief countersigned must not stay."""
        held, known = self._keys.held, self._known
        own = held[1] if held and public_of(signer) in held[1].all_keys else None
        # Anyone can list the council's public keys beside one of their own, so only the whole set tells whose it is.
        pair = tuple(sorted(map(public_of, (signer, key_beside(signer)))))
        if own and self._signed:
            return self._signed, _longest(_longest(own, known), given)
        for each in (given, known):
            last = each.countersigned if each else None
            if each and last and (last.council.follows(own) if own else pair in last.council.sets):
                if self._signed and self._signed.company.hashes[0] != each.company.hashes[0]:
                    raise RefusedError(Text("This node is the council's of another company. | Use a new node."))
                council = _longest(last.council, known)
                return bundle_of(last), _longest(council, given)
        if own:
            return None, own
        raise RefusedError(
            Text(
                "That key belongs to no council that this node knows. | Check the spare key's file, and give the "
                "last file that the council itself countersigned. $ Name it with --profile."
            )
        )

    def _keep(self, key: Ed25519PrivateKey, history: KeyHistory, signed: ProfileBundle | None) -> None:
        """In one transaction, so the node has either the old key or the new one with all that it has signed."""
        with self._keys.keeping(key, history):
            self._spares.finish()
            self._signatures.keep_keys(history)
            if signed and signed.countersigned:
                self._signatures.keep(signed.countersigned)
        self._signed = signed

    def _hand_in(self) -> tuple[str, ...]:
        """The council's own node agrees to what it has countersigned. Returns what is left to do."""
        if (signed := self._signed) is None:
            return ()
        try:
            if not self._is_elsewhere(signed) and self._membership.adopt(signed, running=self._lifetime.is_online):
                return ()
        except KovacsError as error:
            return (Text("It is countersigned, but this node could not take it. {why}", error),)
        if not_joined := self._not_joined():
            return (not_joined,)
        return (
            Text(
                "This node does not run with that version yet. $ `kovacs company agree` says why.",
                action=Action.OPEN_COMPANY,
            ),
        )

    def _is_elsewhere(self, signed: ProfileBundle) -> bool:
        joined = self._membership.bundle
        return joined is not None and Finding.OTHER_COMPANY in merge(joined, signed).findings

    def _not_joined(self) -> str:
        signed, has_company = self._signed, self._membership.company() is not None
        if signed is None or (has_company and not self._is_elsewhere(signed)):
            return ""
        return Text(
            "This node has not joined the company, so it meets no employees, and may read another ledger. "
            "| Join with the file that you have countersigned. $ Use `kovacs join FILE{option}`.",
            " --anew" if has_company else "",
            action=Action.JOIN,
        )

    def _now_ms(self) -> int:
        return int(self._clock.now() * 1000)


def _longest(history: KeyHistory, bundle: ProfileBundle | None) -> KeyHistory:
    seen = bundle.countersigned if bundle else None
    return seen.council if seen and seen.council.follows(history) else history


def _left_behind(known: ProfileBundle | None, kept: ProfileBundle | None) -> Iterator[str]:
    theirs, ours = (each.countersigned if each else None for each in (known, kept))
    if theirs and ours and not ours.approves(theirs.version):
        yield Text(
            "Version {serial} no longer counts as countersigned, since this node does not remember signing it. "
            "| If the council did, countersign it again, and say so. $ Give --ours to say so.",
            theirs.version.serial,
        )


def _replaced() -> str:
    return Text(
        "The council's keys have been changed, and this node's key is no longer one of them. "
        "| Use the node that made the change, or take over here with the new spare key. "
        "$ `kovacs council change-keys --spare FILE` does that."
    )
