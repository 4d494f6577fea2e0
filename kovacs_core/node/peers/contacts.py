"""How the last contact with each peer went. It is kept in memory only."""

from dataclasses import dataclass, replace

from kovacs_core.proto.card_pb2 import Address
from kovacs_core.system.clock import Clock


@dataclass(frozen=True)
class Contact:
    problem: str = ""
    address: Address | None = None
    """The one that worked."""
    round_trip: float | None = None
    clock_offset: float = 0


class Contacts:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._contacts: dict[str, Contact] = {}
        self._last_seen: dict[str, float] = {}
        self._discovered: dict[str, Address] = {}

    def get(self, peer: str) -> Contact | None:
        return self._contacts.get(peer)

    def last_seen(self, peer: str) -> float | None:
        """When it last answered, or came by to swap cards."""
        return self._last_seen.get(peer)

    def working_address(self, peer: str) -> list[Address]:
        """The one that worked at the last try, or none."""
        contact = self._contacts.get(peer)
        return [contact.address] if contact and contact.address and not contact.problem else []

    def discovered_at(self, peer: str) -> list[Address]:
        """Where it answered although no card said so, or nowhere. That may be a port forward, or anyone's relay."""
        return [self._discovered[peer]] if peer in self._discovered else []

    def discovered(self, peer: str, address: Address) -> None:
        """The address does not count as the working one, since those on the card are yet to be tried."""
        self._discovered[peer] = address
        self._contacts[peer] = replace(self._contacts.get(peer, Contact()), address=None)

    def unreachable(self, peer: str) -> bool:
        return bool(self._contacts.get(peer, Contact()).problem)

    def reached(self, peer: str, address: Address, round_trip: float, clock_offset: float) -> None:
        self._contacts[peer] = Contact("", address, round_trip, clock_offset)
        self._last_seen[peer] = self._clock.now()

    def failed(self, peer: str, problem: str) -> None:
        self._contacts[peer] = replace(self._contacts.get(peer, Contact()), problem=problem)
        self._discovered.pop(peer, None)

    def heard_from(self, peer: str) -> None:
        """A peer that was unreachable is worth another try."""
        self._last_seen[peer] = self._clock.now()
        if self.unreachable(peer):
            del self._contacts[peer]
