import json
from dataclasses import replace

from kovacs_core.cli import checkup
from kovacs_core.plugin.ports import free_port
from kovacs_core.plugin.wording import Text, code_of
from tests.support.faulty_node import program
from tests.support.harness import eventually, kovacs, open_to_everyone
from tests.support.tcp_proxy import TcpProxy

ISSUER_KEY = "did:key:z6MkukNveLMCYbdNT5CF6hoYgJRCUqnQQCvqdBdZHnhoE5tt"


def doctor(person, status):
    findings = json.loads(kovacs(person.home, "doctor", "--json", status=status).stdout)
    assert all(each["remedy"] for each in findings if each["health"] != "ok" and each["check"] != "notice")
    return {each["check"]: each["health"] for each in findings if each["check"] != "notice"}


def test_the_doctor_finds_a_healthy_node_healthy_and_each_fault(make_company, tmp_path):
    company = make_company("alice", "bob", start=False)
    alice, bob = company.people
    assert doctor(alice, 1) == {"file modes": "ok", "profile": "ok", "node": "failed"}
    clock = tmp_path / "clock"
    clock.write_text("0")
    alice.start(program(clock=str(clock)))
    bob.start()
    eventually(lambda: alice.client.status().ledger.height == 0)
    healthy = dict.fromkeys(
        (
            "file modes",
            "profile",
            "node",
            "disk",
            "listener",
            "source",
            "council",
            "ledger",
            "credential",
            "peers",
            "clock",
            "round trip",
        ),
        "ok",
    )
    assert doctor(alice, 0) == healthy
    clock.write_text("90")
    assert doctor(alice, 0) == healthy | {"clock": "warning"}
    clock.write_text("600")
    open_to_everyone(alice.home / "store.key")
    (company.folder / "local/ledger.db").write_text("no ledger" * 100)
    eventually(lambda: alice.client.status().ledger.error)
    failed = dict.fromkeys(("file modes", "ledger", "peers", "clock"), "failed")
    assert doctor(alice, 1) == healthy | failed | {"round trip": "warning"}


def test_the_doctor_knows_a_peer_that_is_offline_by_its_code_and_not_by_its_words(make_company):
    alice, _, carol = make_company("alice", "bob", "carol").people
    carol.stop()
    online, offline = alice.client.peers(check=True)
    reworded = Text("Carol has gone home.", code=code_of(offline.problem))
    refusal = Text("Carol refused. {detail}", "My boss is offline, and our clocks are old.", code="policy")
    found = [checkup._peers([online, replace(offline, problem=each)]).health for each in (reworded, refusal)]
    assert found == ["ok", "warning"]
    assert checkup._clock([replace(offline, problem=refusal)]).health == "warning"


def test_the_doctor_measures_the_round_trip_against_the_deadline_and_sees_a_missing_credential(make_company):
    port, public = free_port(), free_port()
    company = make_company(settings={"exchange.deadline_ms": 100}, start=False)
    alice = company.hire("alice@example.org")
    behind = {"plugins.grpc.listen": f"127.0.0.1:{port}", "plugins.grpc.advertise": [f"127.0.0.1:{public}"]}
    company.hire("bob@example.org", behind)
    company.introduce()
    alice.run(
        "plugins",
        "enable",
        "idp",
        "--set",
        f"plugins.idp.issuer=http://127.0.0.1:{free_port()}",
        "--set",
        f"plugins.idp.issuer_keys={ISSUER_KEY}",
    )
    company.start()
    with TcpProxy(public, port, delay=0.08):
        findings = json.loads(kovacs(alice.home, "doctor", "--json", status=1).stdout)
    failed = {each["check"]: each["remedy"] for each in findings if each["health"] == "failed"}
    assert list(failed) == ["credential", "round trip"]
    assert "preset=wan" in failed["round trip"]
