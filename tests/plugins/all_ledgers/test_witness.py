"""The council's alarm on real chains: a rewrite raises it, and nothing that happens by itself does."""

import json
import os
import shutil
from unittest import mock

import pytest

from tests.plugins.all_ledgers.support import CHAINS, environment
from tests.support.harness import BACKUP_PASSPHRASE, eventually, evidence_of, kovacs, use
from tests.support.witnessed import witnessed_company

pytestmark = pytest.mark.timeout(900)


def alarms(person):
    return [n.text for n in person.client.status().typed_notices if (n.topic, n.gravity) == ("council", "problem")]


def copy_transactions(network, chain, heights):
    """From the first server's blocks to the second server."""
    for height in heights:
        if chain == "geth":
            for each in network.call(0, "eth_getBlockByNumber", hex(height), False)["transactions"]:
                network.call(1, "eth_sendRawTransaction", network.call(0, "eth_getRawTransactionByHash", each))
        else:
            for each in network.call(0, "getblock", network.call(0, "getblockhash", height), 2)["tx"][1:]:
                network.call(1, "sendrawtransaction", each["hex"])


@pytest.mark.parametrize("chain", ["geth", "litecoind"])
def test_only_a_rewrite_raises_the_alarm_and_the_owners_evidence_outlives_it(make_company, chain, tmp_path):
    ledger = CHAINS[chain][0]
    with mock.patch.dict(os.environ, environment(chain)):
        world = witnessed_company(
            make_company, "alice", "bob", profile=ledger, servers=2, settings={"ledger.confirmations": 2}
        )
    (alice, bob), council, network = world.people, world.council, world.company.sandboxes[ledger]
    alice.client.put("hours.csv", b"hours")

    def record():
        return council.client.record_status()

    def witnessed(why):
        usage, _ = use(alice, bob, why)
        eventually(lambda: alice.client.usage(usage.id).witnessed, 200)
        return usage

    def let_the_second_server_win():
        network.mine(1, max(0, network.tip(0).height - network.tip(1).height) + 2)
        tip = network.tip(1)
        network.join()
        eventually(lambda: network.tip(0) == tip, 300)

    def assert_calm(entries):
        """Once the council has signed again on the whole chain."""
        eventually(lambda: record().height == network.tip(0).height and not record().problems, 200)
        before = record().signed
        eventually(lambda: record().signed > before)
        assert (record().entries, record().missing) == (entries, 0)
        assert [alarms(person) for person in world.company.people] == [[], [], []]

    # A reorganisation that is shallower than the confirmations.
    witnessed("First")
    eventually(lambda: network.tip(1) == network.tip(0))
    kovacs(council.home, "backup", "--out", backup := tmp_path / "backup", env=BACKUP_PASSPHRASE)
    network.split(1)
    network.mine(0)
    assert_calm(1)
    let_the_second_server_win()
    assert_calm(1)

    # A deeper one, which keeps the entry in another block.
    network.split(1)
    fork = network.tip(0).height
    witnessed("Moved")
    network.mine(0, 2)  # The other side must not be the longer one before it has the entry.
    network.mine(1)
    copy_transactions(network, chain, range(fork + 1, network.tip(0).height + 1))
    let_the_second_server_win()
    assert_calm(2)

    # The council's node gets a server that lags.
    network.split(1)
    witnessed("Not on the server that lags")
    council.stop()
    council.run("profile", "set", *(f"plugins.{ledger}.{key}={value}" for key, value in network.options(1).items()))
    council.start()
    assert "lacks some blocks" in eventually(lambda: record().problems)[0]
    network.join()
    assert_calm(3)

    # It is restored from a backup that has only the first entry, and the first server.
    origin = record().origin
    council.stop()
    shutil.rmtree(council.home)
    kovacs(council.home, "restore", backup, env=BACKUP_PASSPHRASE)
    council.start()
    assert_calm(3)
    assert record().origin != origin

    # The rewrite. The owner is away, so she cannot publish her entry again before the council has looked.
    network.split(1)
    evidence = tmp_path / "evidence"
    evidence.write_bytes(evidence_of(alice, witnessed("Dropped")))
    alice.stop()
    let_the_second_server_win()
    (alarm,) = eventually(lambda: alarms(council))
    assert ("The ledger was rewritten" in alarm, "left the chain: 1." in alarm, record().missing) == (True, True, 1)
    alice.start()
    eventually(lambda: record().missing == 0, 200)
    assert (alarms(council), record().entries) == ([alarm], 4)

    (profile := tmp_path / "profile").write_bytes(world.bundle.file())
    cards = [tmp_path / person.id for person in world.people]
    for card, person in zip(cards, world.people, strict=True):
        card.write_text(person.run("card"))
    for person in world.company.people:
        person.stop()
    trusted = [word for file in (profile, *cards) for word in ("--trust", file)]
    report = json.loads(kovacs(tmp_path / "nobody", "evidence", "verify", evidence, *trusted, "--json").stdout)
    assert (report["verdict"], bool(report["witnessed"])) == ("delivered", True)
