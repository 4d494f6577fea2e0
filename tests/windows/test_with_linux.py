"""A node on a Python for Windows, under Wine, with a node on Linux. This file itself runs on Linux."""

import contextlib
import json
import os
import ssl
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import grpc
import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import (
    InvalidInputError,
    KovacsError,
    NodeDownError,
    NotFoundError,
    Outcome,
    UsageFilter,
)
from kovacs_core.client.local_port import LocalPortStub
from kovacs_core.common.self_signed import SERVER_NAME, self_signed
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.proto.node_pb2_grpc import NodeServiceStub
from kovacs_core.system.local_port import LocalPort
from tests.support import faulty_node
from tests.support.circuit_relay import WITH_RELAYS, CircuitRelay
from tests.support.datasets import HOURS, connect_sheet
from tests.support.harness import BACKUP_PASSPHRASE, confirmed, eventually, kovacs, need
from tests.support.reports import add_report, csv_rows, settled
from tests.support.wine import Windows, windows_path, wine

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def people(make_module_company, tmp_path_factory):
    """Wine and Linux do not share SQLite's locks, so the ledger is Geth, as in the profile `company`."""
    need("geth")
    with CircuitRelay(tmp_path_factory.mktemp("relay")) as relay:
        settings = WITH_RELAYS | {"ledger.plugin": "geth", "ledger.confirmations": 1, "identity.plugins": ["idp"]}
        settings |= {"transport.plugins": ["grpc", "libp2p"], "plugins.fake-chatter.burst": 0}
        settings |= {key: value for key, value in HOURS.items() if key.startswith("datasets.")}
        settings |= {"datasets.hours.audience": ["winnie@example.org"]}
        company = make_module_company(settings=settings, start=False)
        relayed = {"plugins.libp2p.relays": [relay.address]}
        linux, windows = company.hire("linus@example.org"), Windows(company.hire("winnie@example.org", relayed))
        company.introduce()
        linux.start()
        with wine():
            windows.run("node", "start")
            yield linux, windows


@pytest.mark.parametrize("size", [1024, 64 << 20], ids=["1 KiB", "64 MiB"])
def test_they_exchange_in_both_roles(people, tmp_path, size):
    linux, windows = people
    content, before = b"\r\n\x1a\n" + os.urandom(size - 4), len(list(linux.client.usages()))
    linux.client.put("from-linux", content)
    why = "*@example.org, 50%PATH% für Łukasz"
    windows.run("request", linux.id, "--datum", "from-linux", "--why", why, "--out", windows_path(tmp_path / "got"))
    assert (tmp_path / "got").read_bytes() == content
    windows.run("data", "put", "from-windows", windows_path(tmp_path / "got"))
    assert linux.client.request(windows.id, "from-windows", why).data == {"from-windows": content}
    for person in people:
        usages = confirmed(person, before + 2, 200)[:2]
        assert {(usage.outcome, usage.justification) for usage in usages} == {(Outcome.COMPLETED, why)}
    eventually(lambda: not any((windows.home / "spool").iterdir()))


def test_a_program_that_holds_a_report_open_does_not_stop_the_node_which_says_so_and_catches_up(people, tmp_path):
    linux, windows = people
    connect_sheet(linux)
    report = add_report(windows.client, owners=(linux.id,), justification="Held open")
    path, is_open, may_close = windows.home / "reports/hours.csv", tmp_path / "open", tmp_path / "close"
    wanted = UsageFilter(search="Held open", ledger_state="confirmed")
    (usage,), _ = (eventually(lambda each=each: list(each.client.usages(wanted)), 200) for each in people)
    # Like Excel, Python's `open` leaves out FILE_SHARE_DELETE.
    reader = """
import os, sys, time
with open(sys.argv[1], "rb") as file:
    open(sys.argv[2], "w").close()
    while not os.path.exists(sys.argv[3]):
        time.sleep(0.1)
    print(len(file.readlines()))
"""
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(windows.python, "-c", reader, report.path, windows_path(is_open), windows_path(may_close))
        try:
            eventually(lambda: reading.done() or is_open.exists(), 200)
            linux.client.erase(usage.id)
            eventually(lambda: not list(linux.client.usages(wanted)))
            held = windows.client.report("hours")
            assert (len(csv_rows(path)), held.is_written, held.missing) == (3, False, (linux.id,))
            assert "holds rows that must go" in held.problem
            assert "Close the program" in held.problem
            assert any("report" in line for line in windows.client.status().notices)
            assert add_report(windows.client, "other", owners=(linux.id,), format="parquet").rows == 3
        finally:
            may_close.touch()
        assert reading.result().strip() == "4"
    assert (settled(windows.client).problem, csv_rows(path)) == ("", [])
    eventually(lambda: not any("report" in line for line in windows.client.status().notices))


def test_the_windows_node_is_reached_through_a_relay_and_finds_itself_well(people):
    findings = json.loads(people[1].run("doctor", "--json"))
    assert {each["check"]: each["health"] for each in findings if each["check"] in ("file modes", "relay")} == {
        "file modes": "ok",
        "relay": "ok",
    }


def test_names_that_windows_cannot_store_overwrite_nothing_and_stay_in_the_folder(people, tmp_path):
    linux, windows = people
    names = ["CON", "nul/a", "a", "a:b", "C:/b", "a.", "A", "x" * 110]
    for name in names:
        linux.client.put(name, name.encode())
    asked = [word for name in names for word in ("--datum", name)]
    windows.run("request", linux.id, *asked, "--why", "Odd names", "--out", windows_path(tmp_path / "out"))
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert sorted(path.read_text() for path in files) == sorted(names)
    assert all(path.is_relative_to(tmp_path / "out" / linux.id) for path in files)
    windows.client.put("hours.csv", b"hours")
    for alias in ("HOURS.CSV", "hours.csv.", "hours.csv::$DATA"):
        with pytest.raises(InvalidInputError):
            windows.client.put(alias, b"overwritten")
    for alias in ("hours.csv.", "hours.csv::$DATA"):
        with pytest.raises(NotFoundError):
            linux.client.request(windows.id, alias, "By another name")
    assert (windows.home / "data/hours.csv").read_bytes() == b"hours"


def test_a_backup_from_linux_restores_and_names_that_windows_cannot_store_are_set_aside(people, make_company, tmp_path):
    (before,) = make_company("mover").people
    names = ["CON", "a:b", "Plan", "plan", "sub/hours.csv"]
    for name in names:
        before.client.put(name, name.encode())
    kovacs(before.home, "backup", "--out", tmp_path / "backup", env=BACKUP_PASSPHRASE)
    after = Windows(Person(before.id, tmp_path / "home"), BACKUP_PASSPHRASE)
    after.run("restore", windows_path(tmp_path / "backup"))
    served = {each["name"] for each in json.loads(after.run("data", "list", "--json"))}
    assert served in ({"Plan", "sub/hours.csv"}, {"plan", "sub/hours.csv"})
    assert {path.read_text() for path in (after.home / "renamed/data").iterdir()} == set(names) - served


def test_the_api_needs_the_token_and_a_client_needs_the_nodes_certificate(people, tmp_path):
    windows = people[1]
    port = LocalPort.read(windows.home / "api.json")
    options = [("grpc.ssl_target_name_override", SERVER_NAME), ("grpc.enable_http_proxy", 0)]
    with grpc.secure_channel(port.address, grpc.ssl_channel_credentials(port.certificate.encode()), options) as channel:
        for metadata in ((), (("authorization", "Bearer "),), (("authorization", f"Bearer {port.token[:-1]}"),)):
            with pytest.raises(grpc.RpcError) as refused:
                NodeServiceStub(channel).GetStatus(pb.GetStatusRequest(), metadata=metadata)
            assert refused.value.code() is grpc.StatusCode.UNAUTHENTICATED
    # To a client that expects another certificate, this node is a stranger who has taken the port.
    replace(port, certificate=ssl.DER_cert_to_PEM_cert(self_signed()[0])).write(tmp_path / "api.json")
    stub = LocalPortStub(tmp_path / "api.json", (), NodeDownError)
    with contextlib.closing(stub), pytest.raises(grpc.RpcError) as refused:
        stub.GetStatus(pb.GetStatusRequest())
    assert refused.value.code() is grpc.StatusCode.UNAVAILABLE


def test_a_folder_that_was_open_to_everyone_becomes_private(people, tmp_path):
    (folder := tmp_path / "open").mkdir()
    folder.chmod(0o777)
    people[1].python("-m", "kovacs_core", "init", "--id", "new@example.org", "--home", windows_path(folder))
    assert folder.stat().st_mode & 0o007 == 0  # Wine shows an access list as a mode.


def test_the_stores_python_keeps_a_new_node_out_of_the_folder_that_is_deleted_with_it(people):
    code = """
import sys
from kovacs_core.common.operating_system import system
usual = system.default_home()
sys.base_prefix = "C:/Program Files/WindowsApps/PythonSoftwareFoundation.Python.3.13"
print("AppData" in usual.parts, system.default_home().name)
"""
    assert people[1].python("-c", code).split() == ["True", ".kovacs"]


def test_it_starts_at_login_and_stops_cleanly_at_logout(people):
    windows = people[1]
    windows.client.stop_node()
    shortcut = json.loads(windows.run("node", "autostart", "--json"))["file"]
    windows.wait_until_gone()
    try:
        assert "\\Startup\\" in shortcut.replace("StartUp", "Startup")
        windows.python("--wine", "wineboot")  # As at a login, it opens what is in that folder.
        eventually(windows.is_up, 300)
        windows.python("--wine", "wineboot", "--end-session", "--shutdown")
        windows.wait_until_gone()
        eventually(lambda: "The node has stopped." in (windows.home / "node.log").read_text().splitlines()[-1])
    finally:
        windows.run("node", "autostart", "--remove")


def test_it_recovers_from_being_killed_after_the_seed_has_left(people):
    linux, windows = people
    (windows.home / "data").mkdir(exist_ok=True)
    (windows.home / "data/secret").write_bytes(b"secret")
    if windows.is_up():
        windows.run("node", "stop")
    faults = json.dumps({"rounds": 3, "kill": ["kovacs_core.protocol.owner:OwnerExchange.take_receipt", "before", 3]})
    with ThreadPoolExecutor() as pool:
        run = "node", "run", "--home", windows_path(windows.home)
        killed = pool.submit(windows.python, "-P", windows_path(faulty_node.__file__), faults, *run, status=9)
        eventually(lambda: killed.done() or windows.is_up(), 300)
        with contextlib.suppress(KovacsError):
            linux.client.request(windows.id, "secret", "Killed")
        killed.result(120)
    windows.run("node", "start")
    (usage,) = eventually(
        lambda: list(windows.client.usages(UsageFilter(search="Killed", ledger_state="confirmed"))), 200
    )
    assert usage.counterpart == linux.id
    assert linux.client.request(windows.id, "secret", "Afterwards").data == {"secret": b"secret"}
