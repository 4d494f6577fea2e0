"""One node's store, with all its parts."""

import contextlib
import secrets

from kovacs_core.plugin.errors import CorruptError
from kovacs_core.store.approvals import Approvals
from kovacs_core.store.budget import Budgets
from kovacs_core.store.chain import ChainIndex
from kovacs_core.store.copies import Copies
from kovacs_core.store.database import Database, StoreError
from kovacs_core.store.datasets import DatasetSources
from kovacs_core.store.deletion_tasks import DeletionTaskStore
from kovacs_core.store.deliveries import Deliveries
from kovacs_core.store.erasures import Erasures
from kovacs_core.store.following import FollowedRecord
from kovacs_core.store.items import Items
from kovacs_core.store.journal import Journal
from kovacs_core.store.keeping import Keeping
from kovacs_core.store.key_file import read_keys, write_keys
from kovacs_core.store.log import Log
from kovacs_core.store.messages import Messages
from kovacs_core.store.names import LoggedNames
from kovacs_core.store.objections import OpenObjections
from kovacs_core.store.outbox import Outbox
from kovacs_core.store.periods import Claims
from kovacs_core.store.petitions import Petitions
from kovacs_core.store.profile_versions import ProfileVersions
from kovacs_core.store.provided_rows import ProvidedRowsStore
from kovacs_core.store.report_rows import ReportRows
from kovacs_core.store.report_totals import ReportTotals
from kovacs_core.store.reports import Reports
from kovacs_core.store.rules import Rules
from kovacs_core.store.sent_rows import SentRowsLog
from kovacs_core.store.unread import UnreadMarks
from kovacs_core.store.waits import Waits
from kovacs_core.store.witness import WitnessIndex
from kovacs_core.system.home import Home

WRITER = "backup writer"
RESTORED = "restored"
JUST_RESTORED = "just restored"
"""A fact that a restore sets, and that the node clears once it has caught up with the chain."""


class Store:
    def __init__(self, database: Database, passphrase: str = "") -> None:
        self.database = database
        self.passphrase = passphrase
        """Kept so that the node can restart by itself. The key that it guards is in memory anyway."""
        self.transaction = database.transaction
        self.log = Log(database)
        self.names = LoggedNames(database)
        self.journal = Journal(database)
        self.budgets = Budgets(database)
        self.outbox = Outbox(database)
        self.chain = ChainIndex(database)
        self.witness = WitnessIndex(database)
        self.deliveries = Deliveries(database)
        self.waits = Waits(database)
        self.reports = Reports(database)
        self.report_rows = ReportRows(database)
        self.report_totals = ReportTotals(database)
        self.keeping = Keeping(database)
        self.objections = OpenObjections(database)
        self.deletion_tasks = DeletionTaskStore(database)
        self.petitions = Petitions(database)
        self.erasures = Erasures(database)
        self.rules = Rules(database)
        self.approvals = Approvals(database)
        self.copies = Copies(database)
        self.dataset_sources = DatasetSources(database)
        self.provided = ProvidedRowsStore(database)
        self.claims = Claims(database)
        self.sent_rows = SentRowsLog(database)
        self.messages = Messages(database)
        self.unread = UnreadMarks(database)
        self.profile_versions = ProfileVersions(database)
        self.following = FollowedRecord(database)
        self.facts = Items(database, "node")
        self.tokens = Items(database, "tokens")
        self.council = Items(database, "council")
        self.meetings = Items(database, "meetings")
        self.rosters = Items(database, "rosters")
        self.contributions = Items(database, "contributions")
        self.pins = Items(database, "pins")
        self.groups = Items(database, "groups")
        self.cards = Items(database, "cards")

    @classmethod
    def create(cls, home: Home) -> "Store":
        key = secrets.token_bytes(32)
        write_keys(home.store_key, [key], "")
        return cls(Database(home.store, key, create=True))

    @classmethod
    def open(cls, home: Home, passphrase: str = "") -> "Store":
        *others, last = read_keys(home.store_key, passphrase)
        for key in others:
            with contextlib.suppress(CorruptError):
                return cls(Database(home.store, key), passphrase)
        return cls(Database(home.store, last), passphrase)

    def set_passphrase(self, home: Home, current: str, passphrase: str) -> None:
        """The store also gets a new key, or an old copy of the key file would still open it."""
        with self.database.lock:
            read_keys(home.store_key, current)
            both = [secrets.token_bytes(32), self.database.key]
            self._write_keys(home, both, passphrase)  # After a crash, one of them fits.
            try:
                self.database.rekey(both[0])
            except StoreError:
                self._write_keys(home, both, current)
                raise
            self._write_keys(home, both[:1], passphrase)

    def _write_keys(self, home: Home, keys: list[bytes], passphrase: str) -> None:
        write_keys(home.store_key, keys, passphrase)
        self.passphrase = passphrase

    def of_plugin(self, name: str) -> Items:
        return Items(self.database, f"plugin:{name}")

    def close(self) -> None:
        self.database.close()
