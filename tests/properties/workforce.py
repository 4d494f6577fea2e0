"""The real nodes behind a sum, inside this process: ten owners, an analyst and the council.

News is handed from node to node, with no network. A node is opened, and told the news, only once it is needed.
"""

import contextlib
import itertools
import shutil
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal
from unittest import mock

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Connected, Kind, KovacsError, UsageFilter
from kovacs_core.model.statistic import MONTH, Statistic
from kovacs_core.node.contribution_key import contribution_key
from kovacs_core.node.council.following.checkpoints import Head
from kovacs_core.node.council.following.view import Progress
from kovacs_core.node.council.record_signer import Signed
from kovacs_core.node.create import create_joined_node
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.proto.members_pb2 import Standing
from kovacs_core.proto.peer_pb2 import Cards
from kovacs_core.protocol.contribution import Contribution, name_of
from kovacs_core.protocol.key_history import public_of
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.properties.consent import read_in_a_thread
from tests.properties.world import CATALOGUE, Side, World
from tests.support import council
from tests.support.harness import QUICK
from tests.support.roster import signed_roster

OWNERS = "abcdefghij"
ANALYST, COUNCIL = "analyst", "council"
INTRODUCED = "ab"
"""They have the analyst's card, and so can take part in a real exchange."""
COLUMNS = ("hours", "breaks")
FIRST_DAY = date(2096, 3, 8)
_DATASET = """extends = "local"
[datasets.hours]
columns = { day = "date", hours = "number", breaks = "number" }
time = "day"
"""


def id_of(name):
    return name if name == "*" else f"{name}@example.org"


def statistic(column, **changes):
    found = Statistic(column, column, "hours", column, "day", MONTH, Decimal(-50), Decimal("300.5"), 5)
    return replace(found, **{"audience": (id_of(ANALYST),), "managers": True} | changes)


STATISTICS = tuple(map(statistic, COLUMNS))


def _settings(statistics, keys=council.COUNCIL):
    tables = (
        f'[statistics.{each.name}]\ndataset = "hours"\nper = "{each.per}"\nrange = ["{each.low}", "{each.high}"]\n'
        f"min_group = {each.min_group}\naudience = {list(each.audience)}\nmanagers = {str(each.managers).lower()}\n"
        + (f'value = "{each.value}"\n' if each.value else "")
        for each in statistics
    )
    return council.naming(_DATASET + "".join(tables), keys)


FIRST_BUNDLE = council.countersigned(council.next_version(None, _settings(STATISTICS)))


def _join(folder, name):
    own = QUICK | {"plugins.local.path": "../../local/ledger.db"}
    create_joined_node(Home(folder), CompanyLayer.to_join(FIRST_BUNDLE), id_of(name), own, {})


def join_all(company):
    """Makes the folders that each workforce copies."""
    for name in (*OWNERS, ANALYST, COUNCIL):
        _join(folder := company.folder / "people" / name, name)
        if name in (*INTRODUCED, ANALYST):
            company.people.append(Person(id_of(name), folder))
    company.introduce()
    return company.folder


@dataclass
class Told:
    """What a node has been told since it was opened."""

    node: object
    bundle: object = None
    rosters: tuple = ()
    rows: tuple = ()


class Workforce(World):
    def __init__(self, template, folder):
        super().__init__(template, folder, roles=())
        self.folder, self._told, self._numbers = folder, {}, itertools.count(1)
        for target, replacement in {  # These only save time.
            "kovacs_core.node.datasets.own.read_sources": read_in_a_thread,
            "kovacs_core.profile.joined.Catalogue": lambda: CATALOGUE,
            "kovacs_core.node.create.Catalogue": lambda: CATALOGUE,
        }.items():
            self._cleanup.enter_context(mock.patch(target, replacement))
        self.bundle, self.rosters, self._last_roster = FIRST_BUNDLE, (), None
        self.rows = dict.fromkeys(OWNERS, ())
        """Each row is a day, and a cell for each column."""
        self._head, self.sealing_key, self.sealing_keys = None, b"", {}
        self._key, self._spare, self._keys = council.COUNCIL_KEY, council.SPARE_KEY, council.COUNCIL
        self.move_to(FIRST_DAY)
        self.side(COUNCIL).node.council_keys.keep(self._key, self._keys)
        self.start_council()

    def move_to(self, day):
        self.today = day
        self.clock.ahead += datetime.combine(day, time(12)).timestamp() - self.clock.now()
        if self._head:  # Owners contribute only once the council's clock has reached the day too.
            self.start_council()

    def side(self, name):
        if name not in self.sides:
            self.sides[name] = side = Side(self.folder / "people" / name, self._run, self.clock)
            self._cleanup.callback(side.client.close)
            self._cleanup.callback(side.close)
        return self.sides[name]

    def node(self, name, *, is_cut_off=False):
        """Its user has agreed to whatever she was offered. One that is cut off has had no news."""
        side = self.side(name)
        if is_cut_off:
            return side.node
        if (membership := side.node.membership).bundle != self.bundle:
            membership.compare("colleague", self.bundle)
            if update := membership.company().update:
                membership.answer(update.id, agree=True)
            if membership.restart_due:
                side.stop()
        if self._told_to(name).rosters != self.rosters:
            side.node.rosters.take([each.head for each in self.rosters], *self.rosters)
            self._told_to(name).rosters = self.rosters
        side.node.record_follower.view.progress = Progress(self._head)
        return side.node

    def _told_to(self, name):
        if name not in self._told or self._told[name].node is not self.sides[name].node:
            self._told[name] = Told(self.sides[name].node)
        return self._told[name]

    def sign_profile(self, statistics, *, countersigned=True):
        self.bundle = council.next_version(self.bundle, _settings(statistics, self._keys))
        if countersigned:
            self.bundle = council.countersigned(self.bundle, self._key, self._keys)

    def sign_roster(self, positions, *, countersigned=True):
        roster = signed_roster(positions, next(self._numbers), council=self._key if countersigned else None)
        self.rosters = (roster,) if countersigned else (self.rosters[0], roster)
        if countersigned:
            self._last_roster = positions

    def owner(self, name, *, is_cut_off=False):
        """Her node, with today's rows connected."""
        node, sheet = self.node(name, is_cut_off=is_cut_off), self.folder / f"{name}.csv"
        if (told := self._told_to(name)).rows != (now := (self.rows[name], self.today, node.membership.bundle)):
            sheet.write_text("".join(f"{','.join(map(str, row))}\n" for row in [("day", *COLUMNS), *self.rows[name]]))
            self.side(name).client.connect("hours", [Connected("table", str(sheet))])
            told.rows = now
        return node

    def remove_rows(self, name):
        """She connects them again when she is next asked."""
        with contextlib.suppress(KovacsError):
            self.side(name).client.remove("hours")
        self._told_to(name).rows = ()

    def contribution(self, node, statistic, period):
        return Contribution.from_bytes(node.contributions.contribute(name_of(statistic, period)))

    def key_of(self, name):
        if name in self.sides:
            return contribution_key(self.sides[name].node.store)
        with contextlib.closing(Store.open(Home(self.folder / "people" / name))) as store:
            return contribution_key(store)

    def meet(self, name, key):
        """Someone with a credential in that name visits the council."""
        standing = Standing(joined=True, contribution_key=public_of(key))
        self._run(self.node(COUNCIL).members.met(id_of(name), Cards(standing=standing)))

    def exchange_and_erase(self, name, statistic, period):
        """Over loopback. Returns the contribution, once the usage is gone from both logs."""
        self.owner(name), self.node(ANALYST)
        sides = owner, analyst = self.side(name), self.side(ANALYST)
        for side in sides:
            side.start()
        datum, why = str(name_of(statistic, period)), f"Plan {next(self._numbers)}."
        result = analyst.client.request(id_of(name), datum, why, kind=Kind.AGGREGATION)
        for side in sides:
            side.follow_ledger()
        this_one = UsageFilter(search=why)
        (usage,) = owner.client.usages(this_one)
        owner.client.erase(usage.id)
        for side in (*sides, *sides):
            side.pursue_rights()
        assert not [usage for side in sides for usage in side.client.usages(this_one)], "the usage was not erased"
        return Contribution.from_bytes(result.data[datum])

    def copy(self, name):
        """A backup, and a copy of the folder. The node is stopped for that."""
        side, folder = self.side(name), self.folder / f"copy{next(self._numbers)}"
        backup = side.back_up()
        side.close()
        shutil.copytree(side.home.folder, folder)
        side._open()
        return backup, folder

    def put_back(self, name, copy, way):
        side, (backup, folder) = self.side(name), copy
        if way == "backup":
            side.restore(backup)
        elif way == "folder":
            side.replace_folder(folder)
        else:
            side.close()
            for file in (side.home.store, side.home.store_key):
                shutil.copy(folder / file.name, file)
            side._open()

    def new_machine(self, name):
        _join(folder := self.folder / f"new{next(self._numbers)}", name)
        self.side(name).replace_folder(folder)

    def set_council_aside(self):
        """Its node goes on running under the name that is returned, and an empty one takes its place."""
        self.sides[former := f"former{next(self._numbers)}"] = self.sides.pop(COUNCIL)
        _join(folder := self.folder / "people" / former, COUNCIL)
        self.sides[COUNCIL] = side = Side(folder, self._run, self.clock)
        self._cleanup.callback(side.client.close)
        self._cleanup.callback(side.close)
        return former

    def take_over_with_the_spare(self):
        key, spare = (council.key(120 + next(self._numbers)) for _ in range(2))
        self._key, self._spare, self._keys = key, spare, council.replaced(self._keys, self._spare, key, spare)
        self.bundle = self.bundle.with_council(key, self._keys, council.NOW_MS)
        self.node(COUNCIL).council_keys.keep(key, self._keys)
        self.sign_roster(self._last_roster)

    def start_council(self):
        """As at its start: it signs a checkpoint, which everyone fetches, and notes since when it remembers."""
        node = self.node(COUNCIL)
        node.witness._signer.sign(node.council_keys.held[0], "", self.clock.now())
        signed = node.store.witness.load(Signed)
        self._head = Head(signed.checkpoint, signed.delegation)
        self.node(COUNCIL).releases._settle()
        self.sealing_key = signed.delegation.body.sealing_key
        self.sealing_keys[self.sealing_key] = X25519PrivateKey.from_private_bytes(bytes.fromhex(signed.sealing_key))
