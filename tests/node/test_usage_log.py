import asyncio
import contextlib

from kovacs_core.model.usage import Outcome, Role
from kovacs_core.node.in_force import InForce
from kovacs_core.node.usage_log import UsageLog
from kovacs_core.store.database import Database
from kovacs_core.store.journal import Attempt
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from tests.profile.test_profile import profile
from tests.support.pair import PURPOSE, Pair


def test_every_request_is_new_to_its_owner_and_only_a_delivered_one_is_called_a_use(tmp_path):
    async def headlines(store):
        log = UsageLog(store, InForce(profile({}), store), Clock())
        return sorted(notice.headline for notice in log.notices() if notice.headline)

    transcript = Pair().owner.transcript
    with contextlib.closing(Store(Database(tmp_path / "store.db", bytes(32), create=True))) as store:
        for role in Role:
            for outcome in Outcome:
                attempt = Attempt(role, "bob@example.org", outcome.title(), "", PURPOSE, 0, transcript)
                store.journal.finish(store.journal.begin(attempt), outcome)
        assert [store.log.get(each).role for each in store.unread.all().usage_ids] == [Role.OWNER] * len(Outcome)
        assert asyncio.run(headlines(store)) == [
            "Aborted asked for your data, and the exchange broke off",
            "Completed used your data",
            "Unacknowledged used your data",
        ]
