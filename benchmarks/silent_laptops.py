"""One request with `wait` to 2,000 owners whose addresses take a connection and never answer.

Each has a real card and a port of its own. Two are real nodes, whose ports are silent while they are stopped. One
starts while it still waits for its first try, and the other while it is being dialled again. Each calls the consumer
as it starts, and its time runs from then until its data have reached the client. The locks are cheap.
"""

import contextlib
import resource
import selectors
import socket
import threading
import time
from pathlib import Path

from benchmarks._figures import CHEAP_LOCK, Figure, company, processor_seconds, wait_until
from kovacs_core.proto import card_pb2, peer_pb2
from kovacs_core.protocol.card import Card
from kovacs_core.testing import MemoryHost
from kovacs_x509.identity import X509Identity

OWNERS = 2000
SETTINGS = CHEAP_LOCK | {"identity.plugins": ["x509"]}


class Silence:
    """Ports that answer nothing, and note when each was called."""

    def __init__(self):
        self.calls, self._selector = {}, selectors.DefaultSelector()
        threading.Thread(target=self._listen, daemon=True).start()

    def add(self, owner, port=0):
        server = socket.create_server(("127.0.0.1", port))
        self.calls[owner] = []
        self._selector.register(server, selectors.EVENT_READ, (owner, True))
        return f"127.0.0.1:{server.getsockname()[1]}"

    def remove(self, owner):
        """Connections that are open stay silent."""
        (server,) = [key.fileobj for key in list(self._selector.get_map().values()) if key.data == (owner, True)]
        self._selector.unregister(server)
        server.close()

    def close(self):
        keys = list(self._selector.get_map().values())
        self._selector.close()
        for key in keys:
            key.fileobj.close()

    def _listen(self):
        while self._selector.get_map() is not None:
            with contextlib.suppress(OSError, ValueError):
                for key, _ in self._selector.select(0.1):
                    owner, is_server = key.data
                    if is_server:
                        self.calls[owner].append(time.monotonic())
                        self._selector.register(key.fileobj.accept()[0], selectors.EVENT_READ, (owner, False))
                    elif not key.fileobj.recv(1 << 16):
                        self._selector.unregister(key.fileobj).fileobj.close()


class Absentee:
    """Enough of a person to get a certificate and sign a card."""

    def __init__(self, person, authority):
        self.id = person
        self._identity = MemoryHost(Path(), person).build(X509Identity, **authority)

    def run(self, _, command, file=None):
        return self._identity.install(Path(file).read_text()) if file else self._identity.request()

    def card(self, deployment, address):
        body = card_pb2.Card(
            id=self.id,
            deployment=deployment,
            credentials=[peer_pb2.Credential(scheme="x509", content=self._identity.credential())],
            addresses=[card_pb2.Address(transport="grpc", address=address)],
        )
        return Card.sign(body, {"x509": self._identity}).text()


def run():
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with company("consumer", "early", "late", settings=SETTINGS) as firm, contextlib.closing(Silence()) as silence:
        consumer, early, late = firm.people
        for person in (early, late):
            person.client.put("datum", b"here")
            card = Card.from_text(person.client.card()).body
            person.stop()
            silence.add(person.id, int(card.addresses[0].address.rpartition(":")[2]))
        authority = firm.sandboxes["x509"]
        absent = [Absentee(f"owner{number}@example.org", authority.up()[0]) for number in range(OWNERS - 2)]
        authority.introduce(absent)
        for each in absent:
            consumer.client.add_peer(each.card(card.deployment, silence.add(each.id)))
        owners, served = [late.id, *(each.id for each in absent), early.id], {}

        def ask():
            for result in consumer.client.request_many(owners, "datum", "A benchmark", idempotency_key="k", wait=True):
                if result.delivery:
                    served[result.owner] = time.monotonic()

        def comes_back(person):
            silence.remove(person.id)
            person.start()
            calling = time.monotonic()
            wait_until(lambda: person.id in served)
            return served[person.id] - calling

        pid, began = consumer.process.pid, time.monotonic()
        (asking := threading.Thread(target=ask)).start()
        time.sleep(15)
        early_seconds = comes_back(early)
        # A visit for cards knocks too, so only the node can say that the request has had its try.
        wait_until(lambda: time.sleep(1) or all(each.problem for each in consumer.client.waiting()))
        all_tried = time.monotonic() - began
        before = processor_seconds(pid)
        time.sleep(20)
        load = (processor_seconds(pid) - before) / 20
        wait_until(lambda: time.monotonic() < silence.calls[late.id][-1] + 1)
        late_seconds = comes_back(late)
        uncalled = sum(not silence.calls[each.id] for each in absent)
        consumer.client.cancel_waiting("k")
        asking.join()
    yield Figure("Until all 2,000 silent owners have had a try", all_tried, "s", at_most=120)
    yield Figure("Silent owners whose port was never called", uncalled, "", at_most=0)
    yield Figure("From its call until an owner who was yet to be tried is served", early_seconds, "s", at_most=10)
    yield Figure("The same for one who was being dialled again", late_seconds, "s", at_most=10)
    yield Figure("The consumer's share of one core while it keeps trying", 100 * load, "%")
