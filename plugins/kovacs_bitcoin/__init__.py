"""The `bitcoin` ledger: each entry lies in OP_RETURN outputs."""

from kovacs_core.plugin import Registration, Text, hookimpl
from kovacs_core.plugin.joinable import Joinable, Reserved
from kovacs_core.plugin.support.joinable import FEE, chain

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_ledger() -> Registration:
    return Registration(
        summary="A Bitcoin chain: regtest with a shared pool of coins, or any other with your own key.",
        target="kovacs_bitcoin.ledger:BitcoinLedger",
        requires=("bitcoin", "coincurve", "aiohttp"),
        extra="bitcoin",
        sandbox="kovacs_bitcoin.devnet:BitcoinDevnet",
        options={
            **chain(Text("Your node reads and writes the Bitcoin ledger at {value}."), "wallet"),
            **dict.fromkeys(("key_first_block", "fee_rate", "max_fee"), FEE),
            "op_return": Joinable(),
            # Or the cookie of the user's own chain node would go to the company's server.
            "cookie_file": Reserved(imposed=lambda given, _: "" if "url" in given else None),
        },
    )
