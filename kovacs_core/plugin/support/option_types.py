"""Options that several shipped plugins read in the same way."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from kovacs_core.plugin.options import split_host_port


def _host_and_port(address: str) -> str:
    split_host_port(address)
    return address


HostPort = Annotated[str, AfterValidator(_host_and_port)]
CommaList = Annotated[tuple[str, ...], BeforeValidator(lambda each: each.split(",") if isinstance(each, str) else each)]
ANY_CASE = BeforeValidator(lambda each: each.strip().lower() if isinstance(each, str) else each)
