"""A throwaway company of real node processes on this machine, with whatever servers its profile needs."""

import contextlib
import io
import subprocess
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.app import run
from kovacs_core.client import Client, KovacsError
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.common.stdout import stdout_to_stderr
from kovacs_core.node.create import create_joined_node, create_node
from kovacs_core.plugin.sandbox import Sandbox
from kovacs_core.profile.choice import chosen
from kovacs_core.profile.document import find_profile
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.layers import copy_of, inherited
from kovacs_core.system.home import Home
from kovacs_core.system.launch import KOVACS, launch


class Person:
    def __init__(self, person: str, home: Path) -> None:
        self.id = person
        self.home = home
        self.client = Client(home, texts=True)
        self.process: subprocess.Popen[bytes] | None = None
        self.notices: Sequence[str] = ()

    def run(self, *arguments: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()):
            run([*arguments, "--home", str(self.home)])
        return output.getvalue()

    def start(self, program: Sequence[str] = KOVACS, passphrase: str = "") -> None:
        self.process, self.notices = launch(Home.find(self.home), detach=False, passphrase=passphrase, program=program)
        self.client.close()
        self.client = Client(self.home, texts=True)

    def stop(self) -> None:
        if self.process:
            if not WINDOWS:
                self.process.terminate()
            elif self.process.poll() is None:  # There, `terminate` kills.
                with contextlib.suppress(KovacsError):
                    self.client.stop_node()
            try:
                self.process.wait(30)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()


class Company:
    """Leaving it stops every process that it started."""

    def __init__(
        self, folder: Path, profile: str = "local", settings: Mapping[str, Any] | None = None, servers: int = 1
    ) -> None:
        self.folder = folder
        self.people: list[Person] = []
        self.sandboxes: dict[str, Sandbox] = {}
        self._profile = profile
        self._settings = dict(settings or {})
        self._servers = servers
        self._options: dict[str, Sequence[Mapping[str, Any]]] = {}
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        document = copy_of(find_profile(self._profile, Path.cwd()))
        for key, value in self._settings.items():
            document.set(key, value)
        catalogue = Catalogue()
        with contextlib.ExitStack() as cleanup, stdout_to_stderr():
            for kind, names in chosen(inherited(document, Path.cwd())).items():
                for plugin in (catalogue.get(name, kind) for name in names):
                    if plugin.registration and plugin.registration.sandbox:
                        (self.folder / plugin.name).mkdir(parents=True, exist_ok=True)
                        sandbox = plugin.load(plugin.registration.sandbox)(self.folder / plugin.name)
                        self.sandboxes[plugin.name] = sandbox
                        cleanup.callback(sandbox.down)
                        self._options[plugin.name] = sandbox.up(self._servers)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with stdout_to_stderr(), self._cleanup, ThreadPoolExecutor(8) as pool:
            list(pool.map(Person.stop, self.people))
            for person in self.people:
                person.client.close()

    def next_settings(self) -> dict[str, Any]:
        """Those of the next person who is hired. With several servers, people take turns at them."""
        return {
            f"plugins.{plugin}.{key}": value
            for plugin, servers in self._options.items()
            for key, value in servers[len(self.people) % len(servers)].items()
        } | self._settings

    def hire(self, person: str, settings: Mapping[str, Any] | None = None, layer: CompanyLayer | None = None) -> Person:
        """Create a node, which joins if there is a `layer`."""
        home = Home.find(self.folder / "people" / person.partition("@")[0].lower())
        own = self.next_settings() | dict(settings or {})
        if layer:
            create_joined_node(home, layer, person, own, {})
        else:
            person = create_node(home, person, self._profile, own).node.id
        self.people.append(Person(person, home.folder))
        return self.people[-1]

    def introduce(self, people: Sequence[Person] = ()) -> None:
        """Let these people, or everyone, trust each other and know each other's addresses."""
        people = people or self.people
        for sandbox in self.sandboxes.values():
            sandbox.introduce(people)
        cards = {person.id: person.run("card") for person in people}
        for person in people:
            with up_or_down(person.home) as client:
                for other in cards.keys() - {person.id}:
                    client.add_peer(cards[other])

    def start(self) -> None:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(Person.start, [person for person in self.people if person.process is None]))
