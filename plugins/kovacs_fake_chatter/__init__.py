"""The `fake-chatter` strategy: decoy exchanges, among which a real one cannot be picked out."""

from kovacs_core.plugin import Registration, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_chatter() -> Registration:
    return Registration(
        summary="Hides real exchanges among decoys with random peers.", target="kovacs_fake_chatter.chatter:FakeChatter"
    )
