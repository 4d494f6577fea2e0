"""What an erasure costs, in words."""

from kovacs_core.cli.usage_text import one_line
from kovacs_core.model.usage import Usage


def losses(usage: Usage) -> tuple[str, ...]:
    return (
        one_line(usage),
        "Erasing deletes this usage from your log, with its evidence and its one-time keys, for good.",
        "You can then never prove it, or read its entry. The entry stays on the ledger, linked to nobody.",
    )
