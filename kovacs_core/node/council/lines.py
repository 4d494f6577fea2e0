"""The `[council]` lines that the council gives the company, and where its node serves the record. It all blocks."""

import json

import tomlkit

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.options import is_loopback, join_host_port, split_host_port
from kovacs_core.plugin.ports import WILDCARDS, free_port, reachable_hosts, require_free_port
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.council import CouncilSettings
from kovacs_core.profile.edit import change_settings
from kovacs_core.profile.joinable import accepted
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

_CHOICES = "lines"


class Lines:
    def __init__(self, home: Home, profile: Profile, store: Store) -> None:
        self._home = home
        self._running = profile
        self._items = store.council

    def text(self, history: KeyHistory) -> str:
        chosen = self._chosen()
        section = {"title": chosen["title"], "id": self._running.node.id, "keys": [key.hex() for key in history.keys]}
        return tomlkit.dumps({"council": section | {"record": chosen["record"]}})

    def choose(self, listen: str, title: str, url: str, *, is_online: bool) -> list[str]:
        """What is empty stays as it is. Returns warnings."""
        typed = CouncilSettings.parse({"record_listen": listen, "title": title, "record": url}, "council")
        accepted(tomlkit.dumps({"extends": "local", "council": {"title": typed.title, "record": typed.record}}))
        saved, chosen, warnings = load_profile(self._home).council.record_listen, self._chosen(), list[str]()
        if not (typed.record_listen or saved):
            raise InvalidInputError(Text("The council's record needs a port. $ Give --record-listen HOST:PORT."))
        host, port = split_host_port(typed.record_listen or saved)
        if port == 0:  # The profile names the port, so it must be the same after every start.
            saved_host, saved_port = split_host_port(saved) if saved else ("", 0)
            port = saved_port if saved_host == host and saved_port else free_port(host)
            warnings.append(Text("Port 0 would change at every start, so the record keeps the port {port}.", str(port)))
        listen, is_ours = join_host_port(host, port), is_online and saved and split_host_port(saved)[1] == port
        require_free_port(host, 0 if is_ours else port, "--record-listen")

        if typed.record:
            chosen |= {"record": typed.record, "derived from": ""}
        elif not chosen["record"] or chosen["derived from"] not in ("", listen):
            chosen |= {"record": f"http://{join_host_port(reachable_hosts(host)[0], port)}", "derived from": listen}
        if chosen["derived from"] and host in WILDCARDS:
            warnings.append(
                Text(
                    "{host} is no address that others can call, so the lines guess {url}. "
                    "$ If employees reach this machine under another name, give --record-url.",
                    host,
                    chosen["record"],
                )
            )
        elif chosen["derived from"] and is_loopback(host):
            warnings.append(
                Text("Only this machine can reach {url}. $ Behind a web server, give --record-url.", chosen["record"])
            )
        change_settings(self._home, {"council.record_listen": listen}, warnings.append)
        self._items.put(_CHOICES, json.dumps(chosen | {"title": typed.title or chosen["title"]}).encode())
        return warnings

    def moved(self) -> str:
        """Empty unless the profile sends employees to another address than the lines do."""
        named, chosen = self._running.council.record, self._chosen()["record"]
        if named in ("", chosen):
            return ""
        return Text(
            "The profile tells employees to fetch the record from {named}, but this node offers it at {chosen}. "
            "$ Give the company the lines that `kovacs council init` prints. If the profile is right, "
            "give that command its address with --record-url.",
            named,
            chosen,
        )

    def _chosen(self) -> dict[str, str]:
        named = self._running.council
        default = {"title": named.title or "Works council", "record": named.record, "derived from": ""}
        return default | dict(json.loads(self._items.get(_CHOICES) or "{}"))
