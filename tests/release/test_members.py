"""The council's node names those whose release ignores it."""

from tests.release.joined import FIRST, joined, person_with, sign
from tests.release.releases import hire_old, introduce, since
from tests.support.witnessed import give_council_keys


def states(council):
    return {each.id.partition("@")[0]: each.state for each in council.client.members()}


def test_an_old_release_is_named_whichever_node_visits(release, make_company):
    company = make_company("council", start=False)
    (council,) = company.people
    give_council_keys(council)
    caller, called = (hire_old(release, company, name) for name in ("caller", "called"))
    for person in (caller, called):
        introduce(person, council)
    for person in company.people:
        person.start()
    assert states(council) == {"called": "unknown", "caller": "unknown"}
    caller.run("peers", "--check")
    assert states(council) == {"called": "unknown", "caller": "old-release"}
    council.run("peers", "--check")
    assert states(council) == {"called": "old-release", "caller": "old-release"}


@since("0.2.0")
def test_someone_who_joined_with_an_old_release_is_named_until_they_update(release, tmp_path):
    alice, council = person_with(release, "alice", tmp_path), person_with(None, "council", tmp_path)
    with joined(sign(council, FIRST), alice, council):
        council.run("council", "init", "--record-listen", "127.0.0.1:0")
        council.run("peers", "--check")
        assert states(council) == {"alice": "old-release"}
        updated = person_with(None, "alice", tmp_path)
        alice.run("node", "stop")
        updated.start()
        try:
            updated.run("peers", "--check")
        finally:
            updated.stop()
            updated.client.close()
        assert states(council) == {"alice": "unaware"}
