"""An owner and her provider as real nodes inside this process, in a company with a council and statistics."""

import asyncio
import contextlib
from unittest import mock

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Connected
from kovacs_core.model.statistic import Period
from kovacs_core.node.council.following.checkpoints import Head
from kovacs_core.node.council.following.follower import RecordFollower
from kovacs_core.node.council.following.view import Progress
from kovacs_core.node.create import create_joined_node
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import code_of
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.proto.keys_pb2 import DelegationBody
from kovacs_core.protocol.contribution import Binding, Contribution, definition_of, name_of, open_seal, total_of
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.key_history import public_of
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.system.home import Home
from tests.properties.world import World
from tests.support import tlog
from tests.support.council import COUNCIL_KEY, countersigned, naming, next_version
from tests.support.harness import QUICK

ROLES = "owner", "hr"
SETTINGS = """
extends = "local"
deployment.name = "Example"

[datasets.hours]
title = "Working hours"
columns = { day = "date", hours = "number" }
time = "day"
audience = ["hr@example.org"]

[datasets.calls]
columns = { start = "time", minutes = "number" }
time = "start"

[datasets.shifts]
columns = { day = "date", hours = "number" }
time = "day"
providers = ["hr@example.org"]
own_sources = false

[statistics.overtime]
title = "Hours per month"
dataset = "hours"
value = "hours"
per = "month"
range = [-50, 300.5]
audience = ["hr@example.org"]

[statistics.calls]
dataset = "calls"
per = "week"
range = [2, 100]

[statistics.shifts]
dataset = "shifts"
value = "hours"
per = "month"
range = [0, 300]
"""
FIRST = countersigned(next_version(None, naming(SETTINGS)))
_DELEGATION = RecordFollower.delegation


def joined(company):
    """Makes the nodes that each test copies."""
    own = {**QUICK, "plugins.local.path": "../../local/ledger.db"}
    for name in ROLES:
        home = Home(company.folder / "people" / name)
        create_joined_node(home, CompanyLayer.to_join(FIRST), f"{name}@example.org", own, {})
        company.people.append(Person(f"{name}@example.org", home.folder))
    company.introduce()
    return company.folder


async def _read_in_a_thread(owner, dataset, sources, folder, endings):
    """A process for each reading, and the wait for a file to be quiet, would only take longer."""
    gathered = Gathered()
    try:
        await asyncio.to_thread(gather, owner, dataset, sources, gathered)
    except KovacsError as error:
        gathered.problem = str(error)
    return gathered


class Contributors(World):
    def __init__(self, template, folder):
        self.bundle, self._folder = FIRST, folder
        self.councils_time = None
        """That of its last checkpoint. If it is None, the council's clock is the owner's."""
        self.new_sealing_key()
        self._patches = contextlib.ExitStack()
        for target, replacement in {
            "kovacs_core.node.datasets.own.read_sources": _read_in_a_thread,
            "kovacs_core.node.council.following.follower.RecordFollower.delegation": self._as_just_read,
        }.items():
            self._patches.enter_context(mock.patch(target, replacement))
        super().__init__(template, folder, ROLES, serves_rows=True)
        self.owner, self.hr = self.sides.values()
        self.sheet = self.owner.home.folder.parent / "sheet.csv"

    def close(self):
        with self._patches:
            super().close()

    def _as_just_read(self, *since):
        node, time_ms = self.owner.node, int(1000 * (self.councils_time or self.clock.now()))
        head = Head(tlog.checkpoint(tlog.tree([]), self.delegation, time_ms), self.delegation)
        return _DELEGATION(mock.Mock(view=mock.Mock(progress=Progress(head)), _membership=node.membership), *since)

    def new_sealing_key(self, signed_by=COUNCIL_KEY):
        self.sealing_key = X25519PrivateKey.generate()
        body = DelegationBody(
            origin="example.org/record",
            log_key=public_of(tlog.LOG_KEY),
            cosigner_key=public_of(tlog.COSIGNER_KEY),
            sealing_key=self.sealing_key.public_key().public_bytes_raw(),
        )
        self.delegation = Delegation.sign(signed_by, body)

    def connect(self, rows, dataset="hours", headings="day,hours"):
        self.sheet.write_text("".join(f"{line}\n" for line in (headings, *rows)))
        self.owner.client.connect(dataset, [Connected("table", str(self.sheet))])

    def send(self, rows, dataset="shifts", **options):
        content = "owner,day,hours\n" + "".join(f"owner@example.org,{line}\n" for line in rows)
        return self.hr.client.send_rows(dataset, content.encode(), **options)

    def read(self):
        """What the owner's timer does."""
        self._run(self.owner.node.datasets.refresh_all())

    def beat(self, *, online=True):
        """All that the owner's node does every few seconds."""
        node = self.owner.node
        if online:
            node.ledger.read_until = self.clock.now()

        async def beat():
            await node.datasets.refresh_all()
            await node.comparing.keep_hearing()
            await node.scheduler.run_due()

        self._run(beat())

    def stay_awake(self, seconds, **options):
        for _ in range(seconds // 50 + 1):
            self.clock.ahead += 50
            self.beat(**options)

    def no_deliveries(self):
        return mock.patch.object(self.hr.node.providing, "attempt")

    def deliver(self):
        self._run(self.hr.node.scheduler.try_now(self.hr.node.providing, ["owner@example.org"], 60))

    def publish(self, old, new, *, agreed=True):
        """A version with `new` in place of `old`. If she agrees to it, her node restarts."""
        assert old in SETTINGS
        self.bundle = next_version(self.bundle, naming(SETTINGS.replace(old, new)))
        self.bundle = countersigned(self.bundle) if agreed else self.bundle
        for side in self.sides.values():
            side.node.membership.update(self.bundle.text().encode())
            if agreed:
                if update := side.node.membership.company().update:
                    side.node.membership.answer(update.id, agree=True)
                side.stop(), side.start()
        self.read()

    def name(self, statistic="overtime", period="2026-03"):
        return name_of(self.owner.node.profile.statistics[statistic], Period.parse(period))

    def contribute(self, *which):
        return self.owner.node.contributions.contribute(self.name(*which))

    def refusal(self, name):
        try:
            self.owner.node.contributions.contribute(name)
        except RefusalError as refusal:
            return refusal
        raise AssertionError("she has contributed")

    def opened(self, content, statistic="overtime", period="2026-03"):
        """What the consumer and the council could learn together: the figure, and the mask."""
        definition = definition_of(self.owner.node.profile.statistics[statistic])
        contribution = Contribution.from_bytes(content)
        binding = Binding("owner@example.org", Period.parse(period), definition)
        mask, _ = open_seal(contribution.seal, binding, self.sealing_key)
        return total_of([contribution], mask.value), mask

    def answer(self, *which):
        """The figure, None for no rows, or the refusal's code. Without a code, its reason."""
        try:
            figure, mask = self.opened(self.contribute(*which), *which)
        except RefusalError as refusal:
            return code_of(refusal.detail) or refusal.reason.name.lower()
        assert mask.has_rows or figure == 0
        return figure if mask.has_rows else None
