"""Five requests for each preset through a relay that makes round trips take 40 ms.

Jitter adds or takes up to 20 ms.
"""

import statistics
import time

from benchmarks._figures import Figure, company
from kovacs_core.client import AbortedError
from kovacs_core.plugin.ports import free_port
from tests.support.relay import Relay

REQUESTS = 5


def run():
    for preset in ("wan", "lan"):
        port, public, times, told = free_port(), free_port(), [], 0
        with company(settings={"exchange.preset": preset}, start=False) as firm, Relay(public, port, 0.02, 0.01):
            behind = {"plugins.grpc.listen": f"127.0.0.1:{port}", "plugins.grpc.advertise": [f"127.0.0.1:{public}"]}
            owner = firm.hire("owner@example.org", behind | {"exchange.pool_size": 2})
            consumer = firm.hire("consumer@example.org", {"exchange.pool_size": 0})
            firm.introduce()
            firm.start()
            owner.client.put("datum", b"content")
            for _ in range(REQUESTS):
                start = time.perf_counter()
                try:
                    consumer.client.request(owner.id, "datum", "A benchmark")
                    times.append(time.perf_counter() - start)
                except AbortedError as error:
                    told += preset == "lan" and '"wan"' in str(error)
        if told:
            yield Figure("`lan`: requests that fail, and name the remedy", told, "")
        yield Figure(f"`{preset}`: requests that complete", len(times), "", at_least=REQUESTS - told)
        if times:
            yield Figure(f"`{preset}`: a request over that link", statistics.median(times), "s")
