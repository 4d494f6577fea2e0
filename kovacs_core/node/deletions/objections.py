"""Accepting and overruling objections."""

from dataclasses import dataclass

from kovacs_core.node.rights.messages import MessageService
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock


@dataclass(eq=False, repr=False)
class Objections:
    _store: Store
    _messages: MessageService
    _clock: Clock
