"""The `randomized-delay` chatter: an entry waits, so that its time does not give its exchange away."""

from kovacs_core.plugin import Registration, hookimpl
from kovacs_core.plugin.joinable import Reserved

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_chatter() -> Registration:
    return Registration(
        summary="Publishes each entry after a random wait.",
        target="kovacs_randomized_delay.chatter:RandomizedDelay",
        sandbox="kovacs_randomized_delay.chatter:ShortDelay",
        # The profile `local` waits only 2 s, which hides nothing on a real ledger.
        options={"max_seconds": Reserved(imposed=lambda _, ledger: None if ledger == "local" else 600)},
    )
