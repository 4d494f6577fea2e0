"""A council's record that a test can bend, on a web server that can misbehave; and a store that follows it."""

import asyncio
import contextlib
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from kovacs_core.model.council import Council
from kovacs_core.model.notice import Gravity
from kovacs_core.model.usage import Outcome
from kovacs_core.node.council.following.follower import RecordFollower
from kovacs_core.node.council.following.witnessing import WitnessingService
from kovacs_core.profile.council import CouncilSettings
from kovacs_core.profile.settings import LedgerSettings
from kovacs_core.proto import keys_pb2 as pb
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.entry import SealedEntry
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tiles import edge_tiles
from kovacs_core.tlog.tree import Frontier, includes, leaf_hash
from tests.support import tlog
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS
from tests.support.memory_tree import Growth, grown_tiles

HOUR, DAY = 3600, 86_400


class StoppedClock(Clock):
    """`error` is by how much the user has set it wrong."""

    def __init__(self, world=None):
        self.world, self.seconds, self.error = world or self, NOW_MS / 1000, 0

    def now(self):
        return self.world.seconds + self.error

    def monotonic(self):
        return self.world.seconds


class Record:
    def __init__(self, clock, origin="council.example.org/1", by=COUNCIL_KEY, chain="test"):
        self.clock, self.leaves, self.files, self._frontier = clock, [], {}, Frontier()
        body = pb.DelegationBody()
        body.CopyFrom(tlog.delegation(origin=origin).body)
        body.began_ms, body.chain = clock.now_ms(), chain
        self.delegate(by, body)

    def delegate(self, by, body=None):
        self.delegation = Delegation.sign(by, body or self.delegation.body)
        self.files["delegation"] = self.delegation.raw

    def add(self, *payloads, others=0):
        """Append them, then so many of other people's, and sign."""
        payloads = [*payloads, *(b"other %d" % (len(self.leaves) + number) for number in range(others))]
        growth = Growth(self._frontier, map(leaf_hash, payloads))
        edge = {tile: self.files[tile.path] for tile in edge_tiles(len(self.leaves))}
        self.files |= {tile.path: content for tile, content in grown_tiles(growth, edge).items()}
        self.leaves, self._frontier = self.leaves + payloads, growth.frontier
        self.checkpoint = tlog.checkpoint(growth, self.delegation, self.clock.now_ms())
        self.files["checkpoint"] = self.checkpoint.raw
        return self

    def copy(self):
        """What it adds from now on is under the same origin."""
        twin = object.__new__(Record)
        vars(twin).update(vars(self), files=dict(self.files))
        return twin


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, path = self.server, self.path[1:]
        server.requests.append((path, tuple(self.headers.items())))
        content = server.record.files.get(path.partition("?")[0])
        content = server.tamper(path, content)
        status = 404 if content is None else 200
        if content is not None and server.has_ranges and (span := self.headers["Range"]):
            first, last = map(int, span.removeprefix("bytes=").split("-"))
            status, content = 206, content[first : last + 1]
        server.sent += len(content or b"")
        self.send_response(status)
        self.send_header("Content-Length", str(len(content or b"")))
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass


class WebServer(ThreadingHTTPServer):
    """`tamper` gets a path with its query, and the file, and returns what is served. None is "not found"."""

    def __init__(self, record):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.record, self.requests, self.sent, self.has_ranges = record, [], 0, True
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.behave()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def behave(self):
        self.tamper = lambda path, content: content

    def handle_error(self, *_):
        """The follower hangs up on an answer that is too long or too slow."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Employee:
    """A real store and a real follower. The test plays her chain, and says whom her profile names."""

    def __init__(self, folder, server, world):
        folder.mkdir()
        self.home, self.clock = Home(folder), StoppedClock(world)
        self.membership = SimpleNamespace()
        self.trust(COUNCIL, server.address)
        self.ledger = SimpleNamespace(read_until=0.0, chain="test", answers=0)
        self.ledger.follower = self.ledger
        self.reads_chain, self.start_block = True, 0
        self._open(Store.create(self.home))
        self.store.following.note_start(self.clock.now_ms())

    def trust(self, history, address=None):
        address = self.membership.council.record if address is None else address
        self.membership.council = Council("Works council", "council@example.org", "", history.keys, address)
        self.membership.bundle = SimpleNamespace(countersigned=SimpleNamespace(council=history))

    def _open(self, store):
        self.store = store
        store.database.run("PRAGMA synchronous = OFF")
        profile = SimpleNamespace(
            council=CouncilSettings(checkpoint_seconds=6 * HOUR),
            ledger=LedgerSettings(plugin="local", start_block=self.start_block),
        )
        self.follower = RecordFollower(self.home.folder, profile, store, self.membership, self.ledger, self.clock)
        self.witnessing = WitnessingService(store, self.membership, self.follower, self.ledger)

    def restart(self):
        self.store.close()
        self._open(Store.open(self.home))

    def back_up(self):
        self.store.database.checkpoint()
        shutil.copy(self.home.store, self.home.folder / "backup")

    def restore(self):
        self.store.close()
        shutil.copy(self.home.folder / "backup", self.home.store)
        self._open(Store.open(self.home))

    def use(self, usage, state="confirmed", *, knows_entry=True):
        """Returns the usage's entry."""
        sql = """INSERT INTO usages (id, role, counterpart, counterpart_name, scheme, data, justification, tool, kind,
            outcome, time_ms, folded) VALUES (?, 'owner', '', '', '', '[]', '', '', 'direct', 'completed', ?, '')"""
        self.store.database.run(sql, usage, self.clock.now_ms())
        self.set_state(usage, state)
        if knows_entry:
            self.learn_entry(usage)
        return entry_of(usage)

    def learn_entry(self, usage):
        self.store.outbox.hold(usage, Outcome.COMPLETED, SealedEntry(entry_of(usage), b"key"))

    def set_state(self, usage, state):
        block = 1 if state in ("included", "confirmed") else None
        self.store.database.run("UPDATE usages SET ledger_state = ?, block = ? WHERE id = ?", state, block, usage)

    def beat(self):
        if self.reads_chain:
            self.ledger.read_until = self.clock.now()
        asyncio.run(self.follower.step(self.membership.council))

    def meet(self, other):
        for one, two in ((self, other), (other, self)):
            if checkpoint := two.follower.own_checkpoint():
                one.follower.hear(two.home.folder.name, checkpoint)

    def alarms(self):
        alarms = [each for each in self.witnessing.notices() if each.gravity == Gravity.PROBLEM]
        assert all(each.headline for each in alarms), "it would show no notification"
        return {each.key for each in alarms}

    def has_proof(self, usage):
        """Whether the usage is witnessed. If so, its proof must hold."""
        witnessed, stored = self.store.log.get(usage).witnessed, self.store.following.proof(usage, differing=False)
        assert (witnessed is None) == (stored is None)
        if stored:
            proof = Proof.from_bytes(stored.proof)
            checkpoint = Checkpoint.open(proof.checkpoint, Delegation.from_bytes(stored.delegation))
            assert includes(checkpoint.root, checkpoint.size, proof.index, entry_of(usage), proof.path)
            assert witnessed.timestamp() * 1000 == checkpoint.time_ms
        return bool(stored)


def entry_of(usage):
    return f"entry of {usage}".encode()


class World:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self.clock = StoppedClock()
        self.server = self.serve(Record(self.clock).add())

    @property
    def record(self):
        return self.server.record

    def serve(self, record):
        return self._stack.enter_context(WebServer(record))

    def hire(self, name, server=None):
        employee = Employee(self._folder / name, server or self.server, self.clock)
        self._stack.callback(lambda: employee.store.close())
        return employee

    def later(self, seconds, *beating, signs=True):
        self.clock.seconds += seconds
        if signs:
            self.record.add()
        for each in beating:
            each.beat()


@contextlib.contextmanager
def world_in(folder):
    with contextlib.ExitStack() as stack:
        yield World(folder, stack)
