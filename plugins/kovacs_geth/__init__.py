"""The `geth` ledger: each entry is the calldata of a transaction on an Ethereum chain."""

from kovacs_core.plugin import Registration, Text, hookimpl
from kovacs_core.plugin.support.joinable import FEE, chain

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_ledger() -> Registration:
    return Registration(
        summary="A private proof-of-work Geth chain, or any other EVM chain.",
        target="kovacs_geth.ledger:GethLedger",
        requires=("web3", "aiohttp"),
        extra="geth",
        sandbox="kovacs_geth.devnet:GethDevnet",
        options={
            **chain(Text("Your node reads and writes the Geth ledger at {value}."), "account"),
            "max_gas_price_gwei": FEE,
        },
    )
