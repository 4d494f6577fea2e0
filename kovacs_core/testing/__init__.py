"""Conformance suites for plugin authors. They need the extra `testing`.

Subclass the suite of your contract under a name that starts with `Test`, and supply the fixtures that it names.
"""

import pytest

pytest.register_assert_rewrite(
    *(
        f"{__name__}.{kind}"
        for kind in ("chatter", "commands", "connection", "hosted_ledger", "identity", "ledger", "source", "transport")
    )
)

from kovacs_core.system.memory_host import MemoryHost  # noqa: E402
from kovacs_core.testing.chatter import ChatterConformance  # noqa: E402
from kovacs_core.testing.commands import CommandsConformance  # noqa: E402
from kovacs_core.testing.connection import ConnectionConformance  # noqa: E402
from kovacs_core.testing.hosted_ledger import HostedLedgerConformance  # noqa: E402
from kovacs_core.testing.hosted_server import HostedServer  # noqa: E402
from kovacs_core.testing.identity import IdentityConformance, IdentityWorld  # noqa: E402
from kovacs_core.testing.ledger import LedgerConformance  # noqa: E402
from kovacs_core.testing.source import SourceConformance  # noqa: E402
from kovacs_core.testing.transport import TransportConformance  # noqa: E402

__all__ = [
    "ChatterConformance",
    "CommandsConformance",
    "ConnectionConformance",
    "HostedLedgerConformance",
    "HostedServer",
    "IdentityConformance",
    "IdentityWorld",
    "LedgerConformance",
    "MemoryHost",
    "SourceConformance",
    "TransportConformance",
]
