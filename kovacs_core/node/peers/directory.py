"""This node's contact card, and those of its peers."""

import contextlib
import itertools
import secrets
import threading
from collections.abc import Iterable, Sequence

from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.host import CardHolder
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, NotEnrolledError
from kovacs_core.plugin.names import deployment_name
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto import card_pb2 as pb
from kovacs_core.proto.peer_pb2 import Cards, Credential
from kovacs_core.protocol.card import MAX_ADDRESSES, Card
from kovacs_core.store.database import StoreError
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock

PAGE_BYTES = 500_000
PAGE_CARDS = 500


class Directory:
    """`ids` and `addresses` read from memory. The other methods block."""

    def __init__(self, profile: Profile, plugins: Plugins, stored: Items, clock: Clock) -> None:
        self._clock = clock
        self._profile = profile
        self._plugins = plugins
        self._stored = stored
        self._cards = {person: Card.from_bytes(raw) for person, raw in stored.items().items()}
        self._shown: dict[str, tuple[Card, str]] = {}
        self._adding = threading.Lock()
        self._own: Card | None = None
        self._started_ms = self._clock.now_ms()
        self._signed_here: set[bytes] = set()
        self.copy_seen = ""
        """Where a copy of this node listens, if one has announced itself since this node started."""
        self._epoch = secrets.token_bytes(8)
        self._changes = itertools.count(1)
        self._changed = {person: next(self._changes) for person in self._cards}

    def ids(self) -> list[str]:
        return sorted(self._cards)

    def shown_names(self) -> dict[str, str]:
        """Each peer's id, with the name on its card. A card is read once."""
        cards = self._cards
        for person, card in cards.items():
            if person not in self._shown or self._shown[person][0] is not card:
                self._shown[person] = card, self._name_on(card)
        return {person: self._shown[person][1] for person in cards}

    def _name_on(self, card: Card) -> str:
        for scheme, identity in self._plugins.identities.items():
            with contextlib.suppress(KovacsError):
                if credential := card.credential(scheme):
                    return identity.read(credential).display_name
        return ""

    def addresses(self, person: str) -> Sequence[pb.Address]:
        card = self._cards.get(person)
        return card.body.addresses if card else ()

    def own_addresses(self) -> list[pb.Address]:
        addresses = []
        for name, transport in self._plugins.transports.items():
            with self._plugins.guard(name, Text("give its addresses")):
                addresses += [pb.Address(transport=name, address=address) for address in transport.addresses()]
        # A machine with many interfaces must not push its relays off the card.
        relayed = [address for address in addresses if self._plugins.relay_in(address)][:MAX_ADDRESSES]
        return [*[address for address in addresses if address not in relayed][: MAX_ADDRESSES - len(relayed)], *relayed]

    def own_card(self) -> Card:
        """Signed anew only when it changes, since peers pass on every new one."""
        credentials, problems = [], []
        for scheme, identity in self._plugins.identities.items():
            try:
                credentials.append(Credential(scheme=scheme, content=identity.credential()))
            except NotEnrolledError as error:
                problems.append(error)
            except Exception as error:
                why = self._plugins.note_failure(scheme, Text("give its credential"), error)
                problems.append(NotEnrolledError(why))
        if not credentials:
            raise problems[0]
        body = pb.Card(
            id=self._profile.node.id,
            deployment=self._profile.deployment.spelling,
            credentials=credentials,
            addresses=self.own_addresses(),
            time_ms=self._own.body.time_ms if self._own else 0,
        )
        if self._own is None or self._own.body != body:
            body.time_ms = self._clock.now_ms()
            self._own = Card.sign(body, self._plugins.identities)
            self._signed_here.add(self._own.raw)
        return self._own

    def page(self, cursor: bytes) -> Cards:
        """The cards that changed after the cursor. One from before this node's start means all of them."""
        position = int.from_bytes(cursor[8:16]) if cursor[:8] == self._epoch else 0
        page, size = Cards(), 0
        with self._adding:
            for person, change in self._changed.items():
                if change > position and self._is_of_ours(self._cards[person]):
                    size += len(self._cards[person].raw)
                    page.more = size > PAGE_BYTES or len(page.cards) == PAGE_CARDS
                    if page.more:
                        break
                    page.cards.append(self._cards[person].raw)
                    position = change
        page.cursor = self._epoch + position.to_bytes(8)
        return page

    def add_all(self, cards: Iterable[bytes]) -> bool:
        """Keep a peer's cards that are sound, and of people whom we trust. Return False if the store failed."""
        for raw in cards:
            try:
                card = Card.from_bytes(raw)
                if card.body.id == self._profile.node.id:
                    self._look_for_copy(card)
                elif self._is_news(card):
                    self.add(card)
            except StoreError:
                return False
            except KovacsError:
                continue
        return True

    def deployment_of(self, person: str) -> str:
        """The deployment's name as this peer spells it. A node of release 0.1 accepts no other Unicode form."""
        card = self._cards.get(person)
        return card.body.deployment if card and self._is_of_ours(card) else self._profile.deployment.spelling

    def _is_of_ours(self, card: Card) -> bool:
        """A card from before the node joined anew may be of another deployment. Its addresses are still of use."""
        return deployment_name(card.body.deployment) == self._profile.deployment.name

    def distrust(self, person: str) -> str:
        """Why a peer is no longer trusted, or nothing."""
        try:
            self._require_trust(self._cards[person])
        except KovacsError as error:
            return str(error)
        return ""

    def holder_of(self, card: Card, scheme: str) -> CardHolder:
        """Check the card's signature under one scheme, without deciding whether its holder is trusted."""
        self._require_same_deployment(card)
        claim = card.claim(scheme, type(self._plugins.identities[scheme]))
        return CardHolder(claim.id, card.credential(scheme) or b"")

    def _require_same_deployment(self, card: Card) -> None:
        if not self._is_of_ours(card):
            raise InvalidInputError(
                "The card is for the deployment {deployment!r}, and this node is in {name!r}. "
                "Both need the same deployment.name.",
                card.body.deployment[:64],
                self._profile.deployment.name,
            )

    def add(self, card: Card) -> None:
        """Keep a trusted person's card, unless a later one is known."""
        self._require_same_deployment(card)
        person = card.body.id
        if person == self._profile.node.id:
            raise InvalidInputError(Text("This card bears your own id. | Give yours to others, and add theirs."))
        self._require_trust(card)
        with self._adding:
            if self._is_news(card):
                self._stored.put(person, card.raw)
                self._cards = self._cards | {person: card}
                self._changed.pop(person, None)
                self._changed[person] = next(self._changes)

    def _look_for_copy(self, card: Card) -> None:
        """Only a copy of this node can have signed, since we started, a card with our key that we do not know."""
        own = self.own_card()
        if card.raw in self._signed_here or card.body.time_ms <= self._started_ms:
            return
        places = [address.address for address in card.body.addresses if address not in own.body.addresses]
        for scheme, identity in self._plugins.identities.items():
            if not (places and card.credential(scheme) and own.credential(scheme)):
                continue
            if card.claim(scheme, type(identity)).fingerprint == own.claim(scheme, type(identity)).fingerprint:
                if not self.copy_seen:
                    self._own = None  # Sign a newer card, once, so that the copy learns of us in the same way.
                self.copy_seen = places[0]

    def _is_news(self, card: Card) -> bool:
        known = self._cards.get(card.body.id)
        if known is None:
            return True
        # A card that was signed by a clock far ahead must not outrank every later one.
        horizon = self._clock.now_ms() + CLOCK_SKEW_SECONDS * 1000
        return card.body.time_ms <= horizon and not card.body.time_ms <= known.body.time_ms <= horizon

    def _require_trust(self, card: Card) -> None:
        problem: KovacsError = InvalidInputError(
            Text("The card has no credential of a scheme that this node uses. $ Both need the same identity.plugins.")
        )
        for scheme, identity in self._plugins.identities.items():
            if (credential := card.credential(scheme)) is not None:
                try:
                    card.claim(scheme, type(identity))
                    identity.verify(credential, self._clock.now())
                    return
                except KovacsError as error:
                    problem = error
        raise problem
