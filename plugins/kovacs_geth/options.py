"""The section [plugins.geth]."""

import re
from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from kovacs_core.plugin.options import Options
from kovacs_core.plugin.support.option_types import ANY_CASE
from kovacs_core.plugin.support.rpc_endpoint import Url

_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


class GethOptions(Options):
    url: Url = Field("http://127.0.0.1:8545", repr=False, description="The chain node's JSON-RPC endpoint.")
    user: str = Field("", description="For an endpoint behind HTTP basic authentication.")
    password: SecretStr | None = Field(None, description="That user's password.")
    timeout_seconds: float = Field(30, gt=0, le=3600, description="How long to wait for an answer.")
    funding: Annotated[Literal["free", "mine", "account"], ANY_CASE] = Field(
        "free", description="Who pays for gas: nobody (free), a newly mined reward (mine), or `key` (account)."
    )
    mining: Annotated[Literal["on-demand", "others"] | None, ANY_CASE] = Field(
        None, description="Who makes blocks: on-demand or others. By default on-demand, except with funding by account."
    )
    key: SecretStr | None = Field(None, validate_default=True, description="The paying account's private key, in hex.")
    max_gas_price_gwei: float = Field(100, gt=0, le=1e9, description="The most that the account pays for gas.")

    @field_validator("mining")
    @classmethod
    def _suits_funding(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value == "others" and info.data.get("funding") == "mine":
            raise ValueError("funding by mining needs on-demand")
        return value

    @field_validator("key")
    @classmethod
    def _is_a_key(cls, value: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if value is None:
            if info.data.get("funding") == "account":
                raise ValueError("funding by account needs the account's private key")
            return None
        digits = value.get_secret_value().strip().lower().removeprefix("0x")
        if not re.fullmatch("[0-9a-f]{64}", digits) or not 0 < int(digits, 16) < _CURVE_ORDER:
            raise ValueError("a private key is 64 hexadecimal digits, in quotes")
        return SecretStr(digits)

    @property
    def mines(self) -> bool:
        return self.mining == "on-demand" if self.mining else self.funding != "account"

    def login(self) -> str:
        return f"{self.user}:{self.password.get_secret_value()}" if self.password else ""
