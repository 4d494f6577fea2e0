"""One round of a council's node, which is killed before its Nth write. The arguments are its folder and N."""

import asyncio
import itertools
import os
import sys
from pathlib import Path

from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.node.node import Node
from kovacs_core.profile.load import load_profile
from kovacs_core.store.database import Database
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home


def kill_before(number):
    writes = itertools.count(1)

    def guard(owner, name, is_write=lambda *_, **__: True):
        original = getattr(owner, name)

        def guarded(*arguments, **keywords):
            if is_write(*arguments, **keywords) and next(writes) == number:
                os.kill(os.getpid(), 9)
            return original(*arguments, **keywords)

        setattr(owner, name, guarded)

    def commits(database, sql, *_):
        return sql == "COMMIT" or not (database._connection.in_transaction or sql.startswith(("SELECT", "BEGIN")))

    guard(Database, "run", commits)
    guard(system, "create_private")
    guard(system, "replace")
    guard(Path, "open", lambda _, mode="r", *__, **___: "x" in mode)
    guard(Path, "unlink", lambda path, **_: path.exists() and path.name != ".part")


async def main(home, number):
    node = Node(home, load_profile(home), Catalogue(), Store.open(home))
    kill_before(number)
    await node.witness.witness()
    await node.witness.show()
    assert not node.witness.status([]).problems


if __name__ == "__main__":
    asyncio.run(main(Home.find(sys.argv[1]), int(sys.argv[2])))
