"""A node of a release and one of today that can reach each other only through a relay."""

import socket

from tests.release.releases import since
from tests.support.circuit_relay import WITH_RELAYS, CircuitRelay
from tests.support.harness import eventually


@since("0.2.0")
def test_they_exchange_through_the_releases_relay_and_after_its_update(release, old_and_new, tmp_path):
    relay = CircuitRelay(tmp_path)
    with socket.socket() as closed, relay:
        closed.bind(("127.0.0.1", 0))  # Their cards name this port, on which nothing can listen.
        settings = {
            "plugins.libp2p.advertise": [f"127.0.0.1:{closed.getsockname()[1]}"],
            "plugins.libp2p.relays": [relay.address],
        }
        relay.kill()
        relay.start(str(release.folder / "kovacs-relay"))
        people = old_and_new(WITH_RELAYS | settings)

        def exchange():
            eventually(lambda: relay.count('reservations_total{type="opened"}') >= 2)
            for owner, consumer in (people, people[::-1]):
                assert consumer.client.request(owner.id, "hours.csv", "Relayed").data["hours.csv"].endswith(b"38.5\n")
                assert [peer.relay for peer in consumer.client.peers(check=True)] == [f"127.0.0.1:{relay.port}"]

        exchange()
        relay.kill()
        relay.start()
        exchange()
