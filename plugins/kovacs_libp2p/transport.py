"""Listening and dialling. py-libp2p takes seconds to import, so reading the options does without it."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.gate import Gate, Visitor
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.options import Options, split_host_port
from kovacs_core.plugin.ports import kept_port, origin_of, reachable_hosts
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.plugin.support.mdns import Mdns
from kovacs_core.plugin.support.option_types import HostPort
from kovacs_core.plugin.transport import Channel, ChannelClosedError, Handler, RelayDownError, Transport
from kovacs_core.plugin.wording import Text
from kovacs_libp2p.address import Address, relay_address
from kovacs_libp2p.wire import TcpWire, Wire, connect

MAX_RELAYS = 4


class Libp2pOptions(Options):
    listen: HostPort = Field(
        "127.0.0.1:0", description="HOST:PORT. With port 0, a free one is picked and kept. 0.0.0.0 is every network."
    )
    advertise: tuple[str, ...] = Field((), description="The HOST:PORT addresses for your card, where they differ.")
    peers: tuple[str, ...] = Field((), description="Where to look for other nodes: HOST:PORT, or multiaddresses.")
    mdns: bool = Field(False, description="Announce this node on its subnets, and look for others there.")
    relays: tuple[str, ...] = Field(
        (),
        max_length=MAX_RELAYS,
        description="Relays through which others reach this node, as each prints its address.",
    )

    @field_validator("advertise", "peers")
    @classmethod
    def _addresses(cls, value: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        places = [Address.parse(address) for address in value]
        if info.field_name == "advertise" and any(place.behind for place in places):
            raise ValueError("a relay's address belongs in plugins.libp2p.relays")
        return tuple(map(str, places))

    @field_validator("relays")
    @classmethod
    def _relays(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        relays = dict.fromkeys(map(relay_address, value))
        if len({relay.peer_id for relay in relays}) < len(relays):
            raise ValueError("two addresses have the same peer id. Name each relay once, and give each its own key")
        return tuple(map(str, relays))


class Libp2pTransport(Transport[Libp2pOptions]):
    options_type = Libp2pOptions

    def __init__(self, options: Libp2pOptions, host: Host) -> None:
        from kovacs_libp2p import circuit, noise, upgrade

        super().__init__(options, host)
        self._circuit, self._upgrade = circuit, upgrade
        self._host, port = split_host_port(options.listen)
        self._port = port or kept_port(self._host, host.storage)
        if host.storage.get("ed25519-seed") is None:
            host.storage.put("ed25519-seed", secrets.token_bytes(32))
        self._me = noise.Peer(host.storage.get("ed25519-seed"))
        self._mdns = Mdns(host, "libp2p")
        self._gate: Gate | None = None
        self._reserving: list[asyncio.Task[None]] = []
        self._relays = [Address.parse(relay) for relay in options.relays]

    @classmethod
    def uses_relay(cls, options: Libp2pOptions) -> bool:
        return bool(options.relays)

    def relay_in(self, address: str) -> str:
        with contextlib.suppress(ValueError):
            if (place := Address.parse(address)).behind:
                return place.host_and_port
        return ""

    def addresses(self) -> Sequence[str]:
        places = [Address.parse(address) for address in self.options.advertise] or [
            Address(host, self._port) for host in reachable_hosts(self._host)
        ]
        me = self._me.id.to_base58()
        # A relay stays on the card while it is down. So the card holds wherever the laptop is.
        relayed = [replace(relay, behind=me) for relay in self._relays]
        return [str(each) for each in (*(replace(place, peer_id=me) for place in places), *relayed)]

    async def listen(self, handler: Handler) -> None:
        from kovacs_libp2p.reservation import Reservation

        turns = asyncio.Lock()

        async def serve(visitor: Visitor) -> None:
            try:
                wire = TcpWire(visitor.reader, visitor.writer, turns)
                channel = await self._upgrade.inbound(wire, self._me, visitor.origin)
            except ChannelClosedError:
                return
            try:
                with visitor.carrying_channel():
                    await handler(channel)
            finally:
                await channel.close()

        self._gate = Gate(serve)
        bound = await self._gate.open(self._host, self._port, "plugins.libp2p.listen")
        if self.options.mdns:
            await self._mdns.start(bound, self._port)
        for relay in self._relays:
            self.host.spawn(self._until_stopped(Reservation(relay, self._me, self.host, handler).keep))

    async def _until_stopped(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self._reserving.append(task := asyncio.create_task(work()))
        await task

    async def discover(self) -> Sequence[str]:
        return list(dict.fromkeys([*self.options.peers, *(str(Address(*found)) for found in self._mdns.found())]))

    async def dial(self, address: str) -> Channel:
        try:
            place = Address.parse(address)
        except ValueError:
            raise UnavailableError(Text("Nothing answers at that address.")) from None
        wire: Wire
        try:
            wire, answering = await connect(place.host, place.port)
        except UnavailableError:
            if place.behind:
                raise RelayDownError(Text("Nothing answers at that address.")) from None
            raise
        try:
            if place.behind:
                wire = await self._circuit.dial(wire, place.peer_id, place.behind)
            return await self._upgrade.outbound(wire, place.behind or place.peer_id, origin_of(answering))
        except BaseException:
            wire.abort()
            raise

    async def stop(self) -> None:
        for task in self._reserving:
            task.cancel()
        await asyncio.gather(*self._reserving, return_exceptions=True)
        if self._gate:
            await self._gate.close()


class Loopback(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        return [{"listen": "127.0.0.1:0", "advertise": [], "peers": [], "mdns": False, "relays": []}]
