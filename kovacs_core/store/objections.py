"""The objections against this node's usages that are open."""

from kovacs_core.store.database import Part


class OpenObjections(Part):
    pass
