"""The section [plugins.bitcoin]."""

from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from kovacs_bitcoin.scripts import Wallet
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.support.option_types import ANY_CASE
from kovacs_core.plugin.support.rpc_endpoint import Url


class BitcoinOptions(Options):
    url: Url = Field("http://127.0.0.1:18443", repr=False, description="The chain node's JSON-RPC endpoint.")
    user: str = Field("", description="The RPC user.")
    password: SecretStr | None = Field(None, description="That user's password.")
    cookie_file: str = Field("", description="The chain node's .cookie file, which is used if there is no password.")
    timeout_seconds: float = Field(30, gt=0, le=3600, description="How long to wait for an answer.")
    op_return: Annotated[Literal["auto", "single", "chunks"], ANY_CASE] = Field(
        "auto", description="One output (single), 80-byte chunks (chunks), or chunks only where needed (auto)."
    )
    funding: Annotated[Literal["pool", "wallet"], ANY_CASE] = Field(
        "pool", description="Who pays the fees: coins that all nodes share on regtest (pool), or `key` (wallet)."
    )
    mining: Annotated[Literal["on-demand", "others"] | None, ANY_CASE] = Field(
        None, description="Who makes blocks: on-demand or others. By default on-demand, except with a wallet."
    )
    key: SecretStr | None = Field(None, validate_default=True, description="The wallet's private key, in WIF or hex.")
    key_first_block: int = Field(0, ge=0, lt=1 << 31, description="The wallet's coins are looked for from this block.")
    fee_rate: int | None = Field(
        None, ge=1, le=100_000, description="The wallet's satoshis per virtual byte. By default the server's estimate."
    )
    max_fee: int = Field(50_000, ge=1, description="The most satoshis that the wallet pays for one entry.")

    @field_validator("key")
    @classmethod
    def _is_a_key(cls, value: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if value is not None:
            Wallet(value.get_secret_value())
        elif info.data.get("funding") == "wallet":
            raise ValueError("funding by wallet needs the wallet's private key")
        return value

    @property
    def mines(self) -> bool:
        return self.mining == "on-demand" if self.mining else self.funding == "pool"
