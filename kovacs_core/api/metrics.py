"""Prometheus metrics: counts only, and no label that a user wrote."""

import contextlib
from collections.abc import Iterator
from typing import Any

from kovacs_core.model.notice import lines_of
from kovacs_core.node.node import Node
from kovacs_core.plugin.options import split_host_port
from kovacs_core.plugin.ports import require_free_port


class _Collector:
    def __init__(self, node: Node) -> None:
        self._node = node

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import GaugeMetricFamily

        node, follower = self._node, self._node.ledger.follower
        usages = GaugeMetricFamily("kovacs_usages", "Usages in the log.", labels=("outcome", "role"))
        for outcome, role, count in node.log.totals():
            usages.add_metric((outcome, role), count)
        yield usages
        height = follower.checkpoint.height if follower.checkpoint else 0
        for name, text, value in (
            ("ledger_up", "Whether the last call to the ledger worked.", not node.ledger.error),
            ("ledger_height", "The last block that was read.", height),
            ("ledger_lag_blocks", "Blocks that are still to be read.", follower.lag),
            ("ledger_backlog_entries", "Own entries that are in no block yet.", node.ledger.backlog()),
            ("locks_ready", "Time-lock keys in the pool.", node.pools.locks_ready),
            ("peers_known", "Peers with a known address.", len(node.directory.ids())),
            ("notices", "Things that the user should know.", len(lines_of(node.notices()))),
        ):
            yield GaugeMetricFamily(f"kovacs_{name}", text, value=value)


@contextlib.contextmanager
def serve_metrics(node: Node) -> Iterator[None]:
    if not node.profile.metrics.listen:
        yield
        return
    import prometheus_client

    host, port = split_host_port(node.profile.metrics.listen)
    require_free_port(host, port, "metrics.listen")
    registry = prometheus_client.CollectorRegistry()
    registry.register(_Collector(node))
    prometheus_client.ProcessCollector(registry=registry)
    server, _ = prometheus_client.start_http_server(port, host, registry)
    with server:
        try:
            yield
        finally:
            server.shutdown()
