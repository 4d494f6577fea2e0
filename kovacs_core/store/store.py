"""One node's store, with all its parts."""

from kovacs_core.home import Home
from kovacs_core.store.budget import Budgets
from kovacs_core.store.chain import ChainIndex
from kovacs_core.store.database import Database
from kovacs_core.store.deliveries import Deliveries
from kovacs_core.store.items import Items
from kovacs_core.store.journal import Journal
from kovacs_core.store.key_file import create_key, read_key
from kovacs_core.store.log import Log
from kovacs_core.store.outbox import Outbox


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.transaction = database.transaction
        self.log = Log(database)
        self.journal = Journal(database)
        self.budgets = Budgets(database)
        self.outbox = Outbox(database)
        self.chain = ChainIndex(database)
        self.deliveries = Deliveries(database)
        self.facts = Items(database, "node")
        self.cards = Items(database, "cards")

    @classmethod
    def create(cls, home: Home) -> "Store":
        return cls(Database(home.store, create_key(home.store_key), create=True))

    @classmethod
    def open(cls, home: Home) -> "Store":
        return cls(Database(home.store, read_key(home.store_key)))

    def of_plugin(self, name: str) -> Items:
        return Items(self.database, f"plugin:{name}")

    def close(self) -> None:
        self.database.close()
