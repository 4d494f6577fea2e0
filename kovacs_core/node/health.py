"""Trying what the node's work depends on, by the same paths that an exchange takes."""

import asyncio
import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version

from kovacs_core.common.operating_system import system
from kovacs_core.model.check import Check
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.exchange.spool import RESERVE_BYTES
from kovacs_core.node.peers.dialer import CONNECT_SECONDS, Dialer
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.plugins.sources import Sources
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import WILDCARDS
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto.card_pb2 import Address
from kovacs_core.proto.peer_pb2 import Proof
from kovacs_core.protocol.frames import expect, parse
from kovacs_core.protocol.handshake import ConsumerHandshake, Party
from kovacs_core.protocol.stops import PeerStopError, StopError
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

RUNNING_VERSION = version("kovacs")
"""Read at the start, since an upgrade replaces the files under a running process."""
_PROBE_BYTES = 64 << 10
_WATCH_SECONDS = 300


@dataclass
class Health(Noticing, Working):
    _home: Home
    _profile: Profile
    _store: Store
    _sources: Sources
    _plugins: Plugins
    _directory: Directory
    _dialer: Dialer
    _party: Callable[[], Party]
    _deaf: Sequence[Check] = ()

    def start(self, background: Tasks) -> None:
        background.spawn(asyncio.to_thread(self._sources.check))
        background.repeat(self._keep_watch, _WATCH_SECONDS, first_after=_WATCH_SECONDS)

    async def check(self) -> list[Check]:
        listeners = await self._check_listeners()
        return [await asyncio.to_thread(self._check_disk), *listeners, *await asyncio.to_thread(self._sources.check)]

    async def _keep_watch(self) -> None:
        await self._check_listeners()
        await asyncio.to_thread(self._sources.check)
        if self._store.database.failure:  # Only a write shows that the store works again.
            await asyncio.to_thread(self._check_disk)

    async def _check_listeners(self) -> list[Check]:
        by_transport: dict[str, list[Address]] = {}
        for address in await asyncio.to_thread(self._directory.own_addresses):
            if not self._plugins.relay_in(address):
                by_transport.setdefault(address.transport, []).append(address)
        servers = {"api.listen": self._profile.api.listen, "metrics.listen": self._profile.metrics.listen}
        listeners = await asyncio.gather(
            *(self._check_transport(name, addresses) for name, addresses in by_transport.items()),
            *(_check_port(setting, address) for setting, address in servers.items() if address),
        )
        self._deaf = [check for check in listeners if not check.passed]
        return listeners

    async def check_relays(self) -> list[Check]:
        """Only when the user asks. A transport says by itself that it has lost a relay."""

        async def check(address: Address, relay: str) -> Check:
            if await self._dial_self(address):
                remedy = Text("Check your network and its address, or tell its operator.")
                detail = Text("Peers cannot reach you through the relay {relay}. {remedy}", relay, remedy)
                return Check("relay", False, detail)
            return Check("relay", True, Text("Peers can reach you through the relay {relay}.", relay))

        addresses = await asyncio.to_thread(self._directory.own_addresses)
        return await asyncio.gather(*(check(a, relay) for a in addresses if (relay := self._plugins.relay_in(a))))

    def notices(self) -> Iterator[Notice]:
        """What is known without dialling."""
        for check in self._deaf:
            yield Notice(Topic.NODE, "listener", check.detail, Gravity.PROBLEM)
        if copy := self._directory.copy_seen:
            text = Text(
                "A copy of this node has been running at {copy}. It gets some of your requests, under its own "
                "rules, and their usages are not in this log. | Stop one of the two, and restart the other.",
                copy,
            )
            yield Notice(Topic.NODE, "copy", text, Gravity.PROBLEM)
        if problem := self._disk_problem():
            yield Notice(Topic.NODE, "disk", problem, Gravity.PROBLEM)
        with contextlib.suppress(PackageNotFoundError):  # An upgrade is under way.
            if (installed := version("kovacs")) != RUNNING_VERSION:
                text = Text(
                    "Kovacs {installed} is installed, but this node runs {version}. $ Run `kovacs node restart`.",
                    installed,
                    RUNNING_VERSION,
                )
                yield Notice(Topic.NODE, "version", text)

    def _disk_problem(self) -> str:
        try:
            free = shutil.disk_usage(self._home.folder).free
        except OSError as error:
            return Text("The node's folder cannot be used: {reason}. | Put it back, and restart the node.", error)
        if free < RESERVE_BYTES:
            return Text("The disk is full: {free:,} bytes are free. Exchanges fail until you make room.", free)
        return self._store.database.failure

    def _check_disk(self) -> Check:
        try:
            with self._store.transaction():
                self._store.facts.put("probe", secrets.token_bytes(8))
            system.make_private_folder(self._home.spool)
            with tempfile.TemporaryFile(dir=self._home.spool, buffering=0) as file:
                file.write(bytes(_PROBE_BYTES))
                os.fsync(file.fileno())
            problem = self._disk_problem()
        except KovacsError as error:
            problem = str(error)
        except OSError as error:
            problem = Text(
                "Cannot write to {spool}: {reason}. | Check that folder, and the free space.", self._home.spool, error
            )
        return Check("disk", not problem, problem or Text("The store and the spool can be written to."))

    async def _check_transport(self, name: str, addresses: list[Address]) -> Check:
        """One address is enough, since a machine cannot always reach the others itself, as behind a port forward."""
        problems = await asyncio.gather(*map(self._dial_self, addresses))
        if answering := [address.address for address, problem in zip(addresses, problems, strict=True) if not problem]:
            return Check("listener", True, Text("{name} answers at {answering}.", name, ", ".join(answering)))
        detail = Text(
            "This node cannot reach itself over {name} at {address}: {problems}. "
            "$ Check plugins.{name}.advertise and the firewall, or run `kovacs node restart`.",
            name,
            addresses[0].address,
            problems[0],
        )
        return Check("listener", False, detail)

    async def _dial_self(self, address: Address) -> str:
        """Begin a handshake, and return what went wrong."""
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                link = await self._dialer.dial(address)
                try:
                    answer = await link.ask(ConsumerHandshake(self._party(), link.channel.binding, None).hello())
                finally:
                    await link.channel.close()
            owners = {parse(Proof, each.body).owner for each in expect(answer, "owner_proofs").owner_proofs.proofs}
        except PeerStopError as stop:
            return f"it answers with a refusal ({stop.detail.rstrip('.')})"
        except (KovacsError, StopError, TimeoutError):
            return "nothing answers"
        return "" if owners == {self._profile.node.id} else "another node answers"


async def _check_port(setting: str, address: str) -> Check:
    host, port = split_host_port(address)
    try:
        async with asyncio.timeout(CONNECT_SECONDS):
            _, writer = await asyncio.open_connection("127.0.0.1" if host in WILDCARDS else host, port)
    except OSError:
        detail = Text("Nothing answers at {setting}, {address}. $ Run `kovacs node restart`.", setting, address)
        return Check("listener", False, detail)
    writer.close()
    return Check("listener", True, Text("{setting} answers at {address}.", setting, address))
