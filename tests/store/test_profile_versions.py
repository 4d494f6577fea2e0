import contextlib

from kovacs_core.model.usage import Role
from kovacs_core.store.journal import Attempt
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.disks import refusing_writes
from tests.support.joining import SETTINGS, WIDER, signed
from tests.support.pair import NOW, PURPOSE, Pair


def test_a_usage_keeps_the_version_that_was_in_force_whatever_is_erased_or_agreed_later(tmp_path):
    first = signed()
    second = signed(WIDER, first)
    third = signed(SETTINGS, second)
    with contextlib.closing(Store.create(Home(tmp_path))) as store:
        versions = store.profile_versions

        def use():
            pair = Pair()
            return store.journal.begin(Attempt(Role.OWNER, "bob", "", "", PURPOSE, NOW, pair.owner.transcript))

        from_a_release = use()
        assert versions.of_usage(from_a_release) == b""
        versions.begin(first)
        early, erased = use(), use()
        store.journal.remove(erased)
        versions.begin(second)
        versions.begin(third)
        late = use()
        with refusing_writes(store):
            versions.begin(third)
        assert list(map(versions.of_usage, (from_a_release, early, late))) == [first.raw, first.raw, third.raw]
