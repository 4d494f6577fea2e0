"""The `local` ledger: a hash-chained SQLite file that the nodes on one machine share."""

from kovacs_core.plugin import Registration, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_ledger() -> Registration:
    return Registration(
        summary="A hash-chained file that the nodes on one machine share. It is not decentralised.",
        target="kovacs_local.ledger:LocalLedger",
        sandbox="kovacs_local.ledger:LocalSandbox",
    )
