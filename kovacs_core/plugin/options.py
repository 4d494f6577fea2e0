"""Validated settings."""

import ipaddress
import json
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.plugin.wording import Text, fill_in, joined

_LIST = Text('write it as a list, such as ["a", "b"]')
_REASONS = {
    "tuple_type": _LIST,
    "list_type": _LIST,
    "int_parsing": Text("write a whole number"),
    "greater_than_equal": Text("input should be greater than or equal to {ge}"),
    "less_than_equal": Text("input should be less than or equal to {le}"),
}
"""By pydantic's name for the mistake. For the others, its own English stays."""


class Options(BaseModel):
    """The base of a plugin's options. `kovacs plugins info` shows each field's description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str) -> Self:
        """Name every mistake by its profile key. Values are not repeated, since one may be a password."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InvalidInputError(joined(cls._explain(each, section) for each in error.errors())) from None

    @classmethod
    def _explain(cls, mistake: Mapping[str, Any], section: str) -> str:
        key = ".".join([section, *map(str, mistake["loc"])]).lstrip(".")
        if mistake["type"] == "extra_forbidden":
            return Text("There is no setting {key}. {hint}", key, suggest(str(mistake["loc"][-1]), cls.model_fields))
        if mistake["type"] == "missing" and section:
            return Text("The setting {key} is missing. $ Add it to the profile.", key)
        if mistake["type"] == "missing":
            return Text("The setting {key} is missing. | Add it.", key, **fill_in(key))
        reason, limits = mistake["msg"].removeprefix("Value error, ").rstrip("."), mistake.get("ctx", {})
        if isinstance(own := str(limits.get("error")), Text):
            reason = own
        elif template := _REASONS.get(mistake["type"]):
            reason = Text.of(template.templates, limits, "", None, "")
        else:
            reason = reason[:1].lower() + reason[1:]
        return Text("The setting {key} is wrong: {reason}.", key, reason, **fill_in(key))

    @classmethod
    def describe(cls, section: str) -> list[dict[str, str]]:
        """Each option's key, its default as a profile would spell it, and its meaning."""
        described = []
        for name, field in cls.model_fields.items():
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            shown = "(required)" if field.is_required() else "" if default is None else json.dumps(default, default=str)
            key = f"{section}.{name}".lstrip(".")
            described.append({"key": key, "default": shown, "description": field.description or ""})
        return described


def split_host_port(address: str) -> tuple[str, int]:
    """Split `host:port` or `[v6]:port`. Raise ValueError, as a validator does."""
    host, _, port = address.rpartition(":")
    if not host or not port.isascii() or not port.isdigit() or len(port) > 5 or int(port) > 65535:
        raise ValueError(Text("write it as HOST:PORT, for example 127.0.0.1:7400"))
    return host.removeprefix("[").removesuffix("]"), int(port)


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def join_host_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
