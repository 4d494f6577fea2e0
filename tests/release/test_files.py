"""What a release wrote opens today, whole, and its verifier accepts today's evidence."""

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Effect, Rule
from tests.release.releases import lost, only, shown
from tests.support.harness import BACKUP_PASSPHRASE, confirmed, eventually, kovacs, use

LISTINGS = [("log", "list"), ("policy", "list"), ("token", "list"), ("data", "list"), ("rights", "list")]
LISTINGS += [("waiting", "list"), ("trust", "list")]


@pytest.fixture(scope="module")
def nodes(old_and_new):
    return old_and_new()


@pytest.mark.parametrize("with_data", [(), ("--with-data",)], ids=["without data", "with data"])
@pytest.mark.parametrize("author", ["old", "new"])
def test_evidence_of_either_verifies_alike_with_both(nodes, tmp_path, author, with_data):
    holder, other = nodes if author == "old" else nodes[::-1]
    trust = []
    for person in nodes:
        (tmp_path / person.id).write_text(person.client.card())
        trust += ["--trust", tmp_path / person.id]
    why = f"Evidence {author} {with_data}"
    as_owner, _ = use(holder, other, f"{why} as owner")
    _, as_consumer = use(other, holder, f"{why} as consumer", idempotency_key=why)
    for usage in (as_owner, as_consumer):
        file = tmp_path / usage.id
        holder.run("evidence", "export", usage.id, "--out", str(file), *with_data)
        then, now = (shown(person, "evidence", "verify", file, *trust) for person in nodes)
        assert (then["verdict"], then["owner"]["verified"], len(then["contents"])) == (
            "delivered",
            True,
            len(with_data),
        )
        assert lost(then, now) == []


@only("0.1.0")  # test_upgrade.py has the later releases.
def test_a_home_and_its_backup_open_whole(release, old_and_new, tmp_path):
    old, new = old_and_new()
    (held, _), (_, contested) = use(old, new, "Held"), use(old, new, "Contested")
    use(new, old, "Fetched", idempotency_key="job")
    confirmed(old, 3)
    old.client.set_hold(held.id, True)
    new.client.rectify(contested.id, "Corrected")
    old.client.add_rule(Rule(Effect.DENY, datum="health/*"))
    old.client.create_token("tool", ["log"])
    waiting = old.client.stream("absent@example.org", "hours.csv", "Later", idempotency_key="later", wait=True)
    next(event for event in waiting if event.stage == "waiting")
    before = {listing: shown(old, *listing) for listing in LISTINGS}
    assert all(before.values())
    release.kovacs(old.home, "backup", "--out", tmp_path / "backup", env=BACKUP_PASSPHRASE)
    old.stop()
    kovacs(tmp_path / "restored", "restore", tmp_path / "backup", env=BACKUP_PASSPHRASE)

    for home in (old.home, tmp_path / "restored"):
        upgraded = Person(old.id, home)
        upgraded.start()
        try:
            for listing, then in before.items():
                if listing == ("waiting", "list") and home != old.home:  # A restore ends them, and keeps them listed.
                    assert lost(then, shown(upgraded, *listing, "--ended"), ignored={"expires"}) == []
                    assert shown(upgraded, *listing) == []
                else:
                    assert lost(then, shown(upgraded, *listing), ignored={"modified"}) == [], listing
            assert eventually(lambda u=upgraded: u.client.audit().sound) == 3
            replayed = upgraded.client.request(new.id, "hours.csv", "Fetched", idempotency_key="job")
            assert replayed.usage.id == before["log", "list"][0]["id"]
            assert new.client.request(old.id, "hours.csv", "After the upgrade").data
        finally:
            upgraded.stop()
