"""The `bitcoin` ledger: each entry lies in OP_RETURN outputs."""

from kovacs_core.plugin import Registration, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_ledger() -> Registration:
    return Registration(
        summary="A Bitcoin chain: regtest with a shared pool of coins, or any other with your own key.",
        target="kovacs_bitcoin.ledger:BitcoinLedger",
        requires=("bitcoin", "coincurve", "aiohttp"),
        extra="bitcoin",
        sandbox="kovacs_bitcoin.devnet:BitcoinDevnet",
    )
