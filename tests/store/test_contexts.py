import contextlib
import copy

from kovacs_core.model.usage import Role
from kovacs_core.store.contexts import LONG_BYTES
from kovacs_core.store.journal import Attempt
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.pair import NOW, PURPOSE, Pair


def test_a_long_context_is_stored_once_and_goes_with_the_last_usage_that_holds_it(make_company):
    (alice,) = make_company("alice", start=False).people
    pair, long_list = Pair(), b"revoked " * LONG_BYTES
    begun, finished = copy.copy(pair.owner.transcript), pair.offer().finish().owner.transcript
    for transcript in (begun, finished):
        transcript.owner_context = transcript.consumer_context = long_list
    attempt = Attempt.of(Role.OWNER, pair.owner_session.peer, PURPOSE, NOW, begun)
    with contextlib.closing(Store.open(Home.find(alice.home))) as store:

        def copies():
            sql = "SELECT length(transcript) FROM records UNION ALL SELECT length(content) FROM long_contexts"
            return sum(store.database.column(sql)) // len(long_list)

        first, second = store.journal.begin(attempt), store.journal.begin(attempt)
        store.journal.keep(second, finished)
        assert [store.journal.get(each).record.transcript for each in (first, second)] == [begun, finished]
        assert copies() == 1
        store.erasures.erase(first, None)
        assert store.journal.get(second).record.transcript == finished
        store.erasures.erase(second, None)
        store.journal.keep(second, finished)
        assert copies() == 0
