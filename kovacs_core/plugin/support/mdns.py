"""Finding the nodes on the same subnet, and being found by them. docs/reference/formats.md has the records."""

import asyncio
import hashlib
import importlib
import ipaddress
import secrets
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from kovacs_core.plugin.host import Host
from kovacs_core.plugin.ports import interfaces
from kovacs_core.plugin.wording import Text

if TYPE_CHECKING:
    from zeroconf import ServiceInfo, ServiceStateChange, Zeroconf

SERVICE = "_kovacs._tcp.local."
MAX_NODES = 1024
_MAX_ADDRESSES_PER_NODE = 4
_LOOK_SECONDS = 1
_ASK_SECONDS = 60
_ANSWER_MS = 3000

Interfaces = Sequence[ipaddress.IPv4Interface]


def scope(deployment: str, transport: str) -> str:
    """How the names of all nodes begin that could talk to each other."""
    return hashlib.sha256(f"kovacs mdns 1\0{transport}\0{deployment}".encode()).hexdigest()[:16]


def announcement(name: str, port: int, addresses: Sequence[str]) -> "ServiceInfo":
    from zeroconf import ServiceInfo

    # With a server name of our own, since the machine's often names its user.
    return ServiceInfo(
        SERVICE,
        f"{name}.{SERVICE}",
        port=port,
        properties={"v": "1"},
        server=f"{name}.local.",
        host_ttl=_ASK_SECONDS,
        parsed_addresses=list(addresses),
    )


class Mdns:
    """One transport's announcement, and what it has heard. Anyone on the subnet can announce anything."""

    def __init__(self, host: Host, transport: str) -> None:
        self._host = host
        self._setting = f"plugins.{transport}"
        self._scope = scope(host.deployment, transport)
        self._name = f"{self._scope}-{secrets.token_hex(8)}"
        self._nodes: dict[str, list[tuple[str, int]]] = {}
        self._news: set[str] = set()

    def found(self) -> list[tuple[str, int]]:
        """The hosts and ports of other nodes."""
        return [address for addresses in self._nodes.values() for address in addresses]

    async def start(self, address: str, port: int) -> None:
        """Announce a listener that is bound to this IP address, and look for others, until the node stops."""
        await asyncio.to_thread(importlib.import_module, "zeroconf.asyncio")
        bound = ipaddress.ip_address(address)
        if bound.is_loopback or (bound.version == 6 and not bound.is_unspecified):
            warning = Text(
                "mDNS finds no other machine while {setting}.listen is a loopback or IPv6 address. "
                "$ Set it to 0.0.0.0:0.",
                self._setting,
            )
            self._host.notice("mdns-reach", warning)
        self._host.spawn(self._follow_the_machine(address, port))

    async def _follow_the_machine(self, address: str, port: int) -> None:
        from zeroconf import Error

        while True:
            try:
                if links := await asyncio.to_thread(interfaces, address):
                    await self._run_until_moved(address, port, links)
            except (OSError, RuntimeError, Error):
                warning = Text(
                    "mDNS is not working: UDP port 5353 or multicast is not available. "
                    "$ Allow them, or list addresses in {setting}.peers.",
                    self._setting,
                )
                self._host.notice("mdns", warning)
            self._nodes.clear()
            await asyncio.sleep(_LOOK_SECONDS)

    async def _run_until_moved(self, address: str, port: int, links: Interfaces) -> None:
        from zeroconf import DNSQuestionType
        from zeroconf.asyncio import AsyncServiceBrowser, AsyncZeroconf

        addresses = [str(link.ip) for link in links]
        async with AsyncZeroconf(interfaces=addresses) as mdns:
            # The name is random, so there is no need to probe whether it is taken.
            await mdns.async_register_service(announcement(self._name, port, addresses), cooperating_responders=True)
            self._host.notice("mdns", None)
            while True:
                # A browser asks only as it starts, and would miss those who were cut off then.
                # Answers are to be multicast: of the programs that share port 5353, only one gets a unicast.
                async with AsyncServiceBrowser(mdns.zeroconf, SERVICE, [self._hear], question_type=DNSQuestionType.QM):
                    ask_again = time.monotonic() + _ASK_SECONDS
                    while time.monotonic() < ask_again:
                        await asyncio.sleep(_LOOK_SECONDS)
                        if await asyncio.to_thread(interfaces, address) != links:
                            return
                        await self._resolve(mdns.zeroconf, links)

    def _hear(self, name: str, state_change: "ServiceStateChange", **_: object) -> None:
        from zeroconf import ServiceStateChange

        if not name.startswith(f"{self._scope}-") or name == f"{self._name}.{SERVICE}":
            return
        if state_change is ServiceStateChange.Removed:
            self._nodes.pop(name, None)
            self._news.discard(name)
        elif len(self._news) < MAX_NODES:
            self._news.add(name)

    async def _resolve(self, zeroconf: "Zeroconf", links: Interfaces) -> None:
        """Read each node's records again, and ask for those that have expired. Whoever does not answer is gone."""
        from zeroconf import DNSQuestionType, Error
        from zeroconf.asyncio import AsyncServiceInfo

        async def resolve(name: str) -> None:
            try:
                info = AsyncServiceInfo(SERVICE, name)
                answered = await info.async_request(zeroconf, _ANSWER_MS, DNSQuestionType.QM)
            except Error:  # A name that cannot be asked for.
                self._nodes.pop(name, None)
                return
            # Only on our own subnets, or an announcement could make every node dial a third party.
            near = [
                str(ip)
                for ip in map(ipaddress.ip_address, info.parsed_addresses())
                if any(ip in link.network for link in links)
            ]
            if not (answered and near and info.port):
                self._nodes.pop(name, None)
            elif name in self._nodes or len(self._nodes) < MAX_NODES:
                self._nodes[name] = [(host, info.port) for host in near[:_MAX_ADDRESSES_PER_NODE]]

        names, self._news = self._news | self._nodes.keys(), set()
        async with asyncio.TaskGroup() as group:
            for name in names:
                group.create_task(resolve(name))
                await asyncio.sleep(0)  # A thousand at once would hold up an exchange.
