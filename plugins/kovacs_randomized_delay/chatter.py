"""A uniform wait, and optionally a wait for other people's entries."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from kovacs_core.plugin.chatter import Chatter, Delay
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.sandbox import Sandbox

_WEEK = 7 * 86_400


class DelayOptions(Options):
    max_seconds: float = Field(600, ge=0, le=_WEEK, description="The longest random wait.")
    min_seconds: float = Field(0, ge=0, description="The shortest random wait.")
    other_entries: int = Field(0, ge=0, le=10_000, description="Also wait for this many entries by others.")
    give_up_seconds: float = Field(3600, ge=0, le=_WEEK, description="The longest wait for those entries.")

    @field_validator("min_seconds")
    @classmethod
    def _in_order(cls, value: float, info: ValidationInfo) -> float:
        if value > info.data.get("max_seconds", value):
            raise ValueError("it must not exceed max_seconds")
        return value


class RandomizedDelay(Chatter[DelayOptions]):
    options_type = DelayOptions

    def delay(self) -> Delay:
        options = self.options
        wait = secrets.SystemRandom().uniform(options.min_seconds, options.max_seconds)
        if not options.other_entries:
            return Delay(wait)
        # The bound is random too: a fixed one would point back at the exchange whenever the ledger is quiet.
        return Delay(wait, options.other_entries, options.give_up_seconds * secrets.SystemRandom().uniform(0.5, 1))


class ShortDelay(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        return [{"min_seconds": 0, "max_seconds": 2, "other_entries": 0}]
