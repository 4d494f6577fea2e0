"""A sandbox that is a network of real chain nodes on loopback, which tests can stop, split and join."""

import asyncio
import json
import os
import shlex
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from kovacs_core.common.files import write_private
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import CorruptError, KovacsError, NotFoundError, StateError
from kovacs_core.plugin.ledger import Tip
from kovacs_core.plugin.ports import free_port
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.plugin.support.json_rpc import Rpc
from kovacs_core.plugin.support.rpc_endpoint import Endpoint
from kovacs_core.plugin.support.server_process import ServerProcess

VERSION = 1
_PATIENCE_SECONDS = 120
T = TypeVar("T")


@dataclass(frozen=True)
class Server:
    number: int
    command: Sequence[str]
    """The program, and any arguments that the user added."""
    rpc_port: int
    peer_port: int
    side: int = 0
    """Only servers on the same side of a split are connected."""

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.rpc_port}"


class Devnet(Sandbox, ABC):
    """Servers are numbered from 0. The variable KOVACS_DEVNET_<NAME> chooses the program, and may add arguments."""

    name: ClassVar[str]
    programs: ClassVar[Sequence[str]]
    """In order of preference."""
    remedy: ClassVar[str]
    """What to install."""

    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        """Also resumes, or enlarges, the network that is in the folder."""
        known = self.servers()
        is_new = not known
        while len(known) < servers:
            taken = {port for server in known for port in (server.rpc_port, server.peer_port)}
            if len(ports := {free_port(), free_port()} - taken) == 2:
                known.append(Server(len(known), known[0].command if known else self._find_program(), *ports))
        self._save(known)
        try:
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(self._launch, known))
        except KovacsError:
            if is_new:  # So that the next attempt may use another program, and other ports.
                self.down()
                (self.folder / "devnet.json").unlink()
            raise
        if all(self.tip(server.number).height == 0 for server in known):
            self._found()
        self.join()
        return [self.options(server.number) for server in known]

    def status(self) -> Sequence[Mapping[str, Any]]:
        return [self._status(server) for server in self.servers()]

    def down(self) -> None:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(self.stop, range(len(self.servers()))))

    def servers(self) -> list[Server]:
        path = self.folder / "devnet.json"
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] == VERSION:
                return [Server(**server) for server in stored["servers"]]
        except FileNotFoundError:
            return []
        except (ValueError, LookupError, TypeError):
            pass
        raise CorruptError(f"{path} is damaged, or from a newer Kovacs. Stop its servers, and remove its folder.")

    def process(self, number: int) -> ServerProcess:
        return ServerProcess(self.folder.absolute() / str(number))

    def stop(self, number: int, *, kill: bool = False) -> None:
        """Its data stays."""
        self.process(number).stop(kill=kill)

    def start(self, number: int) -> None:
        """Start a server again, on its old ports, and connect it to those on its side."""
        self._launch(self.servers()[number])
        self._wire()

    def split(self, *numbers: int) -> None:
        """Cut these servers off from the rest."""
        self._save([replace(server, side=int(server.number in numbers)) for server in self.servers()])
        self._wire()

    def join(self) -> None:
        """Connect all running servers. Between forks of equal weight, only the next block decides."""
        self.split()

    def call(self, number: int, method: str, *parameters: Any) -> Any:
        return self._with_rpc(number, lambda rpc: rpc.call(method, *parameters))

    @abstractmethod
    def options(self, number: int) -> Mapping[str, Any]:
        """The ledger plugin's options for this server."""

    @abstractmethod
    def tip(self, number: int) -> Tip: ...

    @abstractmethod
    def mine(self, number: int, blocks: int = 1) -> None:
        """Mine at least so many blocks on this server."""

    @abstractmethod
    def _arguments(self, server: Server, folder: Path) -> Sequence[str]:
        """Write the files that the server needs, and return its arguments."""

    @abstractmethod
    def _peers(self, server: Server) -> int: ...

    @abstractmethod
    def _connect(self, one: Server, other: Server, wanted: bool) -> bool:
        """Whether the two are as wanted. If not, work towards that."""

    def _login(self, number: int) -> str:
        return ""

    def _started(self, server: Server) -> None:
        """Runs after each start of a server."""

    def _found(self) -> None:
        """Runs while the chain has only its first block."""

    def _with_rpc(self, number: int, work: Callable[[Rpc], Awaitable[T]]) -> T:
        async def run() -> T:
            rpc = Rpc(Endpoint(self.servers()[number].url, f"plugins.{self.name}", 600, lambda: self._login(number)))
            try:
                return await work(rpc)
            finally:
                await rpc.aclose()

        with ThreadPoolExecutor(1) as pool:  # The caller's thread may have a running loop.
            return pool.submit(asyncio.run, run()).result()

    def _find_program(self) -> list[str]:
        variable = f"KOVACS_DEVNET_{self.name.upper()}"
        try:
            chosen = shlex.split(os.environ.get(variable, ""))
        except ValueError:
            raise StateError(f"{variable} has an unclosed quote. Write it as you would in a shell.") from None
        names = chosen[:1] or self.programs
        for name in names:
            if path := shutil.which(name):
                return [str(Path(path).absolute()), *chosen[1:]]
        raise NotFoundError(f"There is no {' or '.join(names)} on the PATH. {self.remedy}")

    def _save(self, servers: Sequence[Server]) -> None:
        system.make_private_folder(self.folder, parents=True)
        stored = {"version": VERSION, "servers": [asdict(server) for server in servers]}
        write_private(self.folder / "devnet.json", json.dumps(stored, indent=1).encode())

    def _launch(self, server: Server) -> None:
        process = self.process(server.number)
        if not process.pid:
            system.make_private_folder(process.folder)
            program, *added = server.command
            if not shutil.which(program):
                raise NotFoundError(f"This devnet was made with {program}, which is gone. {self.remedy}")
            process.start([program, *self._arguments(server, process.folder), *added])

        def answers() -> bool:
            if not process.pid:
                raise StateError(f"{server.command[0]} ended, saying: {process.last_words()}. See {process.log}.")
            return self._status(server)["height"] is not None

        self._wait(answers, f"Server {server.number} did not start. See {process.log}.")
        self._started(server)

    def _wire(self) -> None:
        pairs = list(combinations([server for server in self.servers() if self.process(server.number).pid], 2))
        self._wait(
            lambda: sum(self._connect(one, other, one.side == other.side) for one, other in pairs) == len(pairs),
            f"The servers did not connect as wanted. See their logs in {self.folder}.",
            pause=0.3,
        )

    def _status(self, server: Server) -> dict[str, Any]:
        pid, height, peers = self.process(server.number).pid, None, None
        try:
            if pid:
                height, peers = self.tip(server.number).height, self._peers(server)
        except KovacsError:
            pass  # It is starting or stopping.
        row = {"node": server.number, "program": Path(server.command[0]).name, "url": server.url}
        return row | {"running": bool(pid), "pid": pid, "height": height, "peers": peers}

    def _wait(self, check: Callable[[], bool], failure: str, pause: float = 0.1) -> None:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while not check():
            if time.monotonic() > give_up:
                raise StateError(failure)
            time.sleep(pause)
