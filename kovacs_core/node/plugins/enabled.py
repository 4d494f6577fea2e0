"""The plugins that a profile enables. Each is constructed when it is first needed.

The node goes on without a plugin that fails, and reports it. It cannot do so if it needs a plugin of that kind, and has
no other.
"""

import asyncio
import contextlib
import inspect
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping
from typing import Any

from pydantic import ValidationError, validate_call

from kovacs_core.common.loader import Catalogue
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.base import Plugin
from kovacs_core.plugin.chatter import Chatter
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, NotFoundError, StateError, suggest
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.identity import Identity
from kovacs_core.plugin.ledger import Ledger
from kovacs_core.plugin.source import Source
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.transport import Transport
from kovacs_core.plugin.wording import Text, shortened
from kovacs_core.profile.mix import configure
from kovacs_core.profile.settings import Profile
from kovacs_core.proto.card_pb2 import Address

_REQUIRED = ("ledger", "identity", "transport")


class Plugins(Noticing):
    def __init__(self, profile: Profile, catalogue: Catalogue, host_for: Callable[[str], Host]) -> None:
        self._profile = profile
        self.catalogue = catalogue
        self._host_for = host_for
        self._kinds = {name: kind for kind, names in profile.enabled().items() for name in names}
        self._built: dict[str, Plugin[Any]] = {}
        self._building = threading.RLock()
        self._problems: dict[tuple[str, str], str] = {}
        self._failed: set[str] = set()
        self.said: dict[tuple[str, str], str] = {}
        """What each plugin has to tell the user, by a topic of its own."""

    def get(self, name: str) -> Any:
        if name not in self._kinds:
            self.catalogue.get(name)
            raise StateError("The plugin '{name}' is not enabled. $ Run `kovacs plugins enable {name}`.", name)
        with self._building:
            if name not in self._built:
                kind, options = configure(self._profile, self.catalogue.get(name, self._kinds[name]))
                self._built[name] = kind(options, self._host_for(name))
            return self._built[name]

    def all(self) -> Mapping[str, Plugin[Any]]:
        return {name: plugin for kind in self._profile.enabled() for name, plugin in self._of(kind).items()}

    def names(self, kind: str) -> tuple[str, ...]:
        """Of all that are enabled, also those that failed."""
        return self._profile.enabled()[kind]

    def problems(self, name: str) -> list[str]:
        return [text for (plugin, _), text in self._problems.copy().items() if plugin == name]

    def notices(self) -> Iterator[Notice]:
        for (name, _), text in self._problems.copy().items():
            yield Notice(Topic.PLUGIN, name, text, Gravity.PROBLEM, name)
        for (name, topic), text in self.said.copy().items():
            yield Notice(Topic.PLUGIN, f"{name}/{topic}", text, about=name)

    @contextlib.contextmanager
    def guard(self, name: str, activity: str) -> Iterator[None]:
        """Turn a failure of the plugin's into a problem, which lasts until the same activity succeeds."""
        try:
            yield
        except Exception as error:
            self.note_failure(name, activity, error)
        else:
            self._problems.pop((name, activity), None)

    def note_failure(self, name: str, activity: str, error: Exception) -> str:
        cause = printable(str(error) if isinstance(error, KovacsError) else f"{type(error).__name__}: {error}")
        cause = shortened(cause, 300) if isinstance(cause, Text) else cause[:300].rstrip(".") + "."
        text = Text(
            "The plugin '{name}' failed to {activity}: {cause} $ Check plugins.{name} in the profile.",
            name,
            activity,
            cause,
        )
        if (name, activity) not in self._problems:
            log_failure(f"The plugin {name}", error)
        self._problems[name, activity] = text
        return text

    async def in_background(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except Exception as error:
            self.note_failure(name, Text("run in the background"), error)

    async def start(self) -> None:
        for name, plugin in self.all().items():
            with self.or_do_without(name, Text("start")):
                await plugin.start()

    @contextlib.contextmanager
    def or_do_without(self, name: str, activity: str) -> Iterator[None]:
        """If the plugin fails at this, it is not used until the node restarts."""
        try:
            yield
        except Exception as error:
            kind = self._kinds[name]
            is_last = kind in _REQUIRED and set(self.names(kind)) <= {name, *self._failed}
            if is_last and isinstance(error, KovacsError):
                raise
            text = self.note_failure(name, activity, error)
            if is_last:
                raise StateError(text) from None
            self._problems[name, activity] += " " + Text("$ Then restart the node.")
            self._failed.add(name)

    @property
    def ledger(self) -> Ledger[Any]:
        ledger: Ledger[Any] = self._of("ledger")[self._profile.ledger.plugin]
        return ledger

    @property
    def identities(self) -> Mapping[str, Identity[Any]]:
        return self._of("identity")

    @property
    def transports(self) -> Mapping[str, Transport[Any]]:
        return self._of("transport")

    def relay_in(self, address: Address) -> str:
        """The relay that an address leads through, or nothing. A peer's card may have put anything there."""
        if transport := self.transports.get(address.transport):
            with self.guard(address.transport, Text("read an address")):
                return printable(transport.relay_in(address.address))
        return ""

    @property
    def chatter(self) -> Mapping[str, Chatter[Any]]:
        return self._of("chatter")

    @property
    def sources(self) -> Mapping[str, Source[Any]]:
        return self._of("source")

    async def call(self, name: str, method: str, arguments: Mapping[str, Any]) -> Any:
        calls = (await asyncio.to_thread(self.get, name)).calls()
        if method not in calls:
            raise NotFoundError(
                "The plugin '{name}' has no call '{method}'. {hint}", name, method, suggest(method, calls)
            )
        checked = validate_call(calls[method])
        try:
            if inspect.iscoroutinefunction(calls[method]):
                return await checked(**arguments)
            return await asyncio.to_thread(checked, **arguments)
        except ValidationError as error:
            mistakes = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
            raise InvalidInputError("The call '{method}' got wrong arguments ({mistakes}).", method, mistakes) from None

    async def stop(self) -> None:
        for name, plugin in reversed(self._built.items()):
            try:
                async with asyncio.timeout(10):
                    await plugin.stop()
            except Exception as error:
                log_failure(f"Stopping the plugin {name}", error)

    def _of(self, kind: str) -> dict[str, Any]:
        names = self._profile.enabled()[kind]
        for name in names:
            if name not in self._built and name not in self._failed:
                with self.or_do_without(name, "load"):
                    self.get(name)
        return {name: self._built[name] for name in names if name not in self._failed}
